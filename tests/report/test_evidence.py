import math
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support.reports import PUMPS

from availopt.engines.questions import Settings
from availopt.formats.source import Source
from availopt.formats.study_file import compile_document
from availopt.report import evidence
from availopt.report.evidence.budget import Budget, Late
from availopt.study.evaluation import evaluate

ITEMS = {"name": ["a", "b"], "price": [2, 5], "rate": [1e-3, 2e-3]}


def gathered(document, seconds=600.0, **design):
    study = compile_document(document, Source(Path()))
    point = study.space.point(design)
    return evidence.gather(study, point, Settings(), evaluate(study, point, Settings()), seconds)


@pytest.fixture(scope="module")
def pumps():
    return gathered(tomllib.loads(PUMPS), n=2)


def plant_down(times, rate=1e-3):
    pump = rate / (rate + 0.01) * -np.expm1(-(rate + 0.01) * times)
    return 1 - (1 - pump**2) * (1 - 1e-4)


def terms(found):
    return [(term.label, term.depth, term.value) for term in found.breakdowns[0].terms]


def test_the_objective_is_split_into_its_terms_largest_first(pumps):
    outages = 1e4 * plant_down(math.inf)
    assert terms(pumps) == [
        ("cost", 0, pytest.approx(25 + outages)),
        ("10000 * down", 1, pytest.approx(outages)),
        ("purchase", 1, 25), ("10 * n", 2, 20), ("5", 2, 5),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        ("3 * sum(items.price) - 1", [("3 * sum(items.price)", 1, 21), ("-1", 1, -1)]),
        ("3 * sum(items.price)", [("b", 1, 15), ("a", 1, 6)]),
        ("(1 + 5) / (1 + 1)", [("5", 1, 2.5), ("1", 1, 0.5)]),
    ],
)
def test_terms_add_up_to_their_total(total, expected):
    assert terms(gathered({"tables": {"items": ITEMS}, "outputs": {"cost": total}}))[1:] == expected


def test_a_complement_or_a_product_is_not_split():
    assert gathered({"outputs": {"up": "1 - exp(-2)", "both": "(1 + 2) * (3 + 4)"}}).breakdowns == []


def test_the_curve_is_that_of_the_top_model(pumps):
    (curve,) = pumps.curves
    assert (curve.expression, curve.times[-1], pumps.missing) == ("plant.unavailability(t)", 8760, [])
    assert curve.values[0] == pytest.approx(plant_down(curve.times), rel=1e-8, abs=0)


def test_the_band_follows_the_uncertain_rate(pumps):
    band = pumps.curves[0].band
    for key, level in (("p05", 0.05), ("p95", 0.95)):
        expected = plant_down(np.array(band["times"]), 5e-4 + level * 1.5e-3)
        assert band[key] == pytest.approx(expected, rel=0.03, abs=0)


def test_a_lever_is_the_change_for_one_percent(pumps):
    changes = {name: change for name, _, change in pumps.levers[0].changes}
    assert list(changes) == ["rate", "valve_down"]
    assert changes["rate"] == pytest.approx(
        plant_down(math.inf, 1.01e-3) / plant_down(math.inf) - 1, rel=1e-6
    )


def test_each_row_has_its_curve_of_what_the_study_asks():
    unit = {
        "type": "redundancy",
        "for_each": "items",
        "required": 1,
        "installed": 1,
        "failure_rate": "items.rate",
    }
    document = {
        "tables": {"items": ITEMS},
        "models": {"unit": unit},
        "outputs": {"up": "prod(unit.reliability(500))"},
    }
    (curve,) = gathered(document).curves
    assert (curve.expression, curve.labels) == ("unit.unreliability(t)", ("a", "b"))
    assert curve.values[:, -1] == pytest.approx(-np.expm1([-0.5, -1]), rel=1e-9)


@pytest.mark.slow
def test_a_simulated_leaf_gives_the_curve_of_a_tree_its_interval():
    document = tomllib.loads(PUMPS)
    document["models"]["pumps"] |= {"method": "simulation", "histories": 2000, "acceleration": "none"}
    document["outputs"]["down"] = "plant.unavailability(1000)"
    (curve,) = gathered(document, n=2).curves
    (low,), (high,) = curve.ends
    exact = plant_down(curve.times)
    assert (curve.method, curve.band) == ("simulation", None)
    assert 0 < high[-1] - low[-1] < 2 * exact[-1]
    assert np.mean((low <= exact * (1 + 1e-9)) & (exact <= high * (1 + 1e-9))) > 0.8


def endless(*args):
    while True:
        threading.Event().wait(0.001)


def faulty(*args):
    raise ZeroDivisionError


def test_a_fault_is_named_and_the_rest_is_kept(monkeypatch):
    monkeypatch.setattr(evidence, "find_curve", faulty)
    found = gathered(tomllib.loads(PUMPS))
    assert [text.split(":")[0] for text in found.missing] == ["Without the curve of plant"]
    assert list(found.explanations) == ["plant", "pumps"]


def test_endless_evidence_is_stopped_and_named(monkeypatch):
    monkeypatch.setattr(evidence, "find_breakdowns", endless)
    (missing,) = gathered({"outputs": {"x": "1 + 2"}}, seconds=0.3).missing
    assert "the breakdown" in missing
    assert "--report-time" in missing


def test_a_spent_budget_starts_nothing():
    budget = Budget(0.05, 1)
    with pytest.raises(Late):
        budget.spend(endless)
    with pytest.raises(Late):
        budget.spend(faulty)


@pytest.mark.parametrize(("interval", "outruns"), [(2000, False), (50, True)])
def test_a_saw_tooth_is_joined_only_if_the_points_follow_it(interval, outruns):
    valve = {"failure_rate": 1e-5, "test_interval": interval}
    tree = {"type": "fault_tree", "top": "valve", "events": {"valve": valve}}
    (curve,) = gathered({"models": {"t": tree}, "outputs": {"pfd": "t.mean_unavailability(1 y)"}}).curves
    assert curve.outruns_its_points == outruns


def test_a_mission_that_ends_on_a_test_is_explained_before_it():
    tree = {"type": "fault_tree", "top": "v", "events": {"v": {"failure_rate": 1e-5, "test_interval": "1 y"}}}
    found = gathered({"models": {"t": tree}, "outputs": {"pfd": "t.mean_unavailability(1 y)"}})
    time, explanation = found.explanations["t"]
    assert 8700 < time < 8760
    assert explanation.facts["unavailability"] == pytest.approx(-math.expm1(-1e-5 * time), rel=1e-12)
