import numpy as np
import pytest
from support.problems import box, problem

from availopt.search.methods.dominance import front, knee
from availopt.search.methods.exhaustive import try_every_design
from availopt.search.methods.ledger import Ledger
from availopt.search.methods.pareto import front_rows, search_front


def test_rounding_does_not_add_a_point_to_a_front():
    assert front(np.array([[0.1 + 0.2, 1.0], [0.3, 2.0], [1.0, 0.0]])).tolist() == [0, 2]


def test_the_knee_of_a_hyperbola_is_its_vertex():
    x = np.geomspace(0.1, 10, 21)
    assert x[knee(np.column_stack([x, 1000 / x]))] == pytest.approx(1)


def test_a_smooth_front_is_reached_and_covered():
    def zdt1(x, *others):
        g = 1 + 9 * np.mean(others, axis=0)
        return x, g * (1 - np.sqrt(x / g))

    ledger = Ledger(problem(box([0] * 5, [1] * 5, True), zdt1, 2), 8000)
    first, second = zdt1(*search_front(ledger, np.random.default_rng(0), 8000).T)
    assert second == pytest.approx(1 - np.sqrt(first), abs=1e-4)
    assert np.diff([0, *np.sort(first), 1]).max() < 0.15


@pytest.mark.slow
def test_nsga2_finds_the_whole_front_of_a_space_too_large_for_its_budget():
    q, price = np.array([0.1, 0.2, 0.05, 0.3, 0.15, 0.25, 0.12]), np.array([2, 3, 5, 1, 4, 7, 6])

    def function(*n):
        counts = np.array(n).T
        return counts @ price, -(1 - q**counts).prod(axis=1), counts.sum(axis=1) / 22 - 1

    posed = problem(box([1] * 7, [5] * 7, False), function, 2)
    exact, searched = Ledger(posed, 5**7), Ledger(posed, 10_000)
    try_every_design(exact)
    found = search_front(searched, np.random.default_rng(0), 10_000)
    assert sorted(found.tolist()) == sorted(exact.designs[front_rows(exact)].tolist())
