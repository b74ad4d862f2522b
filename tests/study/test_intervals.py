"""Intervals of outputs, from a model whose figures and correlation are given."""

import math
from typing import ClassVar

import numpy as np
import pytest

import availopt as ao
from availopt.engines.questions import Figure, Signature
from availopt.models import registry
from availopt.models.model import Model, Solver


class Given(Model):
    measures: ClassVar = {"a": Signature("none"), "b": Signature("none")}
    ends: tuple[float, float, float] = (9, 10, 11)
    correlation: float = 0

    def solver(self):
        return GivenSolver(self)


class GivenSolver(Solver):
    def __init__(self, model):
        self.model = model

    def answer(self, scope, questions):
        low, value, high = (np.full((scope.size, 1), end) for end in self.model.ends)
        rho = self.model.correlation
        rows = {"a": [1.0, 0.0], "b": [rho, math.sqrt(1 - rho**2)]}
        return [
            Figure(value, "simulation", low, high, np.tile(rows[q.measure], (scope.size, 1)))
            for q in questions
        ]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry.TYPES, "given", ":Given")


def interval(output, **keys):
    study = ao.Study(models={"m": Given(**keys), "n": Given(**keys)}, outputs={"y": output, "exact": 1})
    result = study.evaluate()
    assert result.methods == {"y": "simulation", "exact": "exact"}
    assert list(result.intervals) == ["y"]
    return result.intervals["y"]


def test_one_figure_keeps_its_interval_through_any_monotone_expression():
    assert interval("100 / m.a()", ends=(5, 10, 50)) == pytest.approx([2, 20])


def test_independent_models_add_in_quadrature():
    assert interval("3 * m.a() - 4 * n.a()") == pytest.approx([-15, -5])


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.5])
def test_figures_from_the_same_histories_add_with_their_correlation(correlation):
    half = math.sqrt(2 + 2 * correlation)
    assert interval("m.a() + m.b()", correlation=correlation) == pytest.approx([20 - half, 20 + half])


def test_a_figure_used_twice_is_one_figure():
    assert interval("m.a() + m.a()") == pytest.approx([18, 22])


def test_a_product_of_two_unseen_events_is_not_zero_plus_or_minus_zero():
    assert interval("m.a() * n.a()", ends=(0, 0, 1e-3)) == pytest.approx([0, 1e-6], abs=0)


def test_tiny_probabilities_keep_their_width():
    low, high = interval("m.a() + n.a()", ends=(0.9e-200, 1e-200, 1.1e-200))
    assert (high - low) / 2 == pytest.approx(math.sqrt(2) * 1e-201, rel=1e-9, abs=0)
