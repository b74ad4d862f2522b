"""The figures of studies/constellation/README.md."""

from pathlib import Path

import pytest

import availopt as ao

FOLDER = Path(__file__).parents[2] / "studies" / "constellation"


def test_three_planes_written_once_agree_with_an_independent_simulator_of_the_flat_net():
    found = ao.load(FOLDER).evaluate(seed=1)
    expected = {"deployed": 0.42896, "plateau": 0.6987, "availability": 0.57404, "launches": 12.923}
    for name, value in expected.items():
        low, high = found.intervals[name]
        assert found.outputs[name] == pytest.approx(value, abs=high - low), name


@pytest.mark.parametrize(
    ("production", "figures"),
    [("unplanned", [0.43, 0.47, 0.70, 0.75, 0.58]), ("planned", [0.43, 0.47, 0.75, 0.83, 0.61])],
)
def test_the_readme_gives_the_curves(production, figures):
    found = ao.load(FOLDER).evaluate(production=production, seed=1).outputs
    names = ("deployed", "dip", "plateau", "eight_years", "availability")
    assert [found[name] for name in names] == pytest.approx(figures, abs=0.025)
    assert found["ordered"] == pytest.approx(3.8, abs=0.1)


def test_planned_production_orders_the_first_lots_and_one_every_18_months():
    assert ao.load(FOLDER).evaluate(production="planned").outputs["lots"] == 4 + len(range(38, 245, 18))


@pytest.mark.slow
def test_the_cheapest_design_that_meets_the_target():
    best = ao.load(FOLDER).optimize(seed=1)
    assert dict(best.design) == {
        "production": "unplanned",
        "stock": 2,
        "production_lines": 3,
        "launch_pads": 1,
    }
    assert (best.outputs["cost"], best.outputs["availability"]) == pytest.approx((1530, 0.755), rel=0.007)


@pytest.mark.slow
def test_the_tree_beside_the_net():
    found = ao.load(FOLDER / "as_tree.toml").evaluate(seed=1).outputs
    for form, figures in {"tree": [0.04, 0.77, 0.64], "net": [0.43, 0.70, 0.57]}.items():
        assert found[f"simple_{form}_availability"] == pytest.approx(0.873262081409, rel=1e-9)
        assert [found[f"{form}_{name}"] for name in ("deployed", "plateau", "mean")] == pytest.approx(
            figures, abs=0.015
        )
    assert (found["tree_launches"], found["net_launches"]) == pytest.approx((14.2, 12.9), abs=0.1)
