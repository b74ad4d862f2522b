"""The claims that the READMEs make in words. Their transcripts are run with the manual."""

from pathlib import Path

import pytest

import availopt as ao

STUDIES = Path(__file__).parents[2] / "studies"
pytestmark = pytest.mark.slow


def test_the_optimum_holds_more_of_the_cheap_parts():
    stock = ao.load(STUDIES / "fleet_spares").spares()
    items = stock.items.assign(price=stock.purchase["price"]).dropna().sort_values("price")
    assert items["fill_rate"][:20].mean() > 0.95 > items["fill_rate"][-20:].mean()
    assert stock.simulation["achieved"] == pytest.approx(0.9693, abs=4e-4)


def test_the_limit_on_the_valve_sets_its_tests():
    study = ao.load(STUDIES / "pump_maintenance")
    best, rarer = (study.evaluate(drive_years=7, test_weeks=weeks).outputs for weeks in (8, 13))
    assert rarer["valve_cost"] < best["valve_cost"]
    assert best["valve_down"] < 0.012 < rarer["valve_down"]
    assert (best["cost"], best["pump_cost"]) == pytest.approx((2350, 1900), abs=100)


def test_the_second_pump_is_insurance():
    designs = {"nominal": {"extra": 1}, "robust": {"extra": 1, "extra.pump": 2}}
    found = ao.load(STUDIES / "cooling_uncertainty").compare(designs, seed=1).designs
    assert found["mean"].tolist() == pytest.approx([795, 804], abs=0.5)
    assert [*found["feasible"], *found["wins"]] == pytest.approx([0.84, 0.9, 0.79, 0.12], abs=0.005)
