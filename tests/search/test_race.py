"""Search over simulated outputs, on systems whose exact figures are known."""

import math

import pytest

import availopt as ao
from availopt.search import scoring

MISSION, RATE = 1000, 1e-3
ONE_LOST = -math.expm1(-RATE * MISSION)


def bank(histories=4000, **optimize):
    """n units in parallel with no repair: all are lost with the chance ONE_LOST^n."""
    return ao.Study(
        variables={"n": ao.Integer(1, 12)},
        models={
            "bank": ao.Redundancy(
                required=1,
                installed="n",
                failure_rate=RATE,
                method="simulation",
                histories=histories,
                acceleration="none",
            )
        },
        outputs={"lost": f"bank.unreliability({MISSION})", "cost": "n + 40 * lost"},
        optimize=optimize,
    )


@pytest.fixture
def runs(monkeypatch):
    """The effort and the designs of every batch of a search."""
    seen, call = [], scoring.Reading.__call__

    def watched(reading, designs):
        seen.extend((reading.settings.effort, int(n)) for n in designs[:, 0])
        return call(reading, designs)

    monkeypatch.setattr(scoring.Reading, "__call__", watched)
    return seen


def test_poor_designs_get_few_histories_and_close_ones_all(runs):
    best = bank(minimize="cost", alternatives=0).optimize(seed=1)
    assert best.design["n"] in (6, 7) and not best.proved_optimal
    assert {n for effort, n in runs if effort < 0.1} == set(range(1, 13))
    assert {6, 7} <= {n for effort, n in runs if effort == 1} <= set(range(4, 10))


def test_the_winner_is_judged_on_fresh_numbers():
    study = bank(minimize="cost")
    best = study.optimize(seed=1)
    low, high = best.intervals["lost"]
    assert abs(best.outputs["lost"] - ONE_LOST ** best.design["n"]) < high - low
    assert best.outputs["lost"] != study.evaluate(best.design, seed=1).outputs["lost"]


def test_a_clear_constraint_is_met():
    best = bank(minimize="n", subject_to="lost <= 0.13").optimize(seed=2)
    assert (best.design, best.feasible, best.constraints[0].status) == ({"n": 5}, True, "met")


def test_a_constraint_on_its_limit_is_too_close_to_call():
    study = bank(minimize="n", subject_to=f"lost <= {ONE_LOST**5}").with_values(n=5)
    best = study.optimize(seed=2)
    assert best.constraints[0].status == "too close to call"
    assert any("too close to call" in note for note in best.notes)


def test_a_design_that_looked_safe_on_few_histories_does_not_win():
    best = bank(histories=800, minimize="n", subject_to="lost <= 0.001").optimize(seed=3)
    assert best.constraints[0].status != "met"


def test_a_simulated_front():
    best = bank(minimize=["n", "lost"], subject_to="n <= 6").optimize()
    assert [each.design["n"] for each in best.front] == [1, 2, 3, 4, 5, 6]
    assert all("lost" in each.intervals for each in best.front) and not best.proved_optimal


def test_a_real_variable_stays_on_the_safe_side_of_a_noisy_limit():
    unit = ao.Redundancy(
        required=1, installed=1, failure_rate="rate", method="simulation", histories=4000, acceleration="none"
    )
    study = ao.Study(
        variables={"rate": ao.Real(1e-5, 1e-2, log=True)},
        models={"unit": unit},
        optimize={"maximize": "rate", "subject_to": f"unit.unreliability({MISSION}) <= {ONE_LOST}"},
    )
    best = study.optimize(seed=1)
    assert best.feasible and 0.88 * RATE < best.design["rate"] < 1.02 * RATE
    assert study.optimize(seed=1, jobs=2).to_json() == best.to_json()
