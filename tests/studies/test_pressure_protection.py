"""The figures of studies/pressure_protection/README.md."""

from pathlib import Path

import numpy as np
import pytest

import availopt as ao

FOLDER = Path(__file__).parents[2] / "studies" / "pressure_protection"


def stuck(years):
    """The chance that a valve is stuck, by the renewal equation over yearly tests with instant repair."""

    def survival(age):
        return np.exp(-((age / 40) ** 1.6))

    def since(start, time):
        return survival(np.floor(time) - start) - survival(time - start)

    renewed = [1.0]
    for year in range(1, 20):
        renewed.append(sum(p * since(start, year - 1e-9) for start, p in enumerate(renewed)))
    return np.array([sum(renewed[start] * since(start, t) for start in range(int(t) + 1)) for t in years])


def test_the_two_nets_agree_with_the_formulas_that_leave_repairs_out():
    found = ao.load(FOLDER).evaluate(seed=1).outputs
    assert found["sensor_pfd"] == pytest.approx((3e-7 * 8760) ** 2 + 3e-9 * 8760 / 2, rel=0.06, abs=0)
    both = (stuck((np.arange(400) + 0.5) / 20) ** 2).mean()
    assert found["valve_pfd"] == pytest.approx(both + 1e-8 * 8760 / 2, rel=0.08, abs=0)


@pytest.mark.parametrize(
    ("design", "pfd", "sil", "cost"),
    [
        ({}, 1.7e-4, 3, 732),
        ({"sensor_months": 24}, 2.0e-4, 3, 714),
        ({"voting": "1oo2"}, 1.6e-4, 3, 918),
        ({"valves": 1, "valve_months": 3}, 2.1e-3, 2, 642),
    ],
)
def test_the_readme_gives_the_designs(design, pfd, sil, cost):
    found = ao.load(FOLDER).evaluate(design, seed=1).outputs
    assert found["pfd"] == pytest.approx(pfd, rel=0.07, abs=0)
    assert (found["sil"], round(found["cost"])) == (sil, cost)


@pytest.mark.slow
def test_the_best_design():
    best = ao.load(FOLDER).optimize(seed=1)
    assert dict(best.design) == {"voting": "2oo3", "valves": 2, "sensor_months": 12, "valve_months": 12}
