import numpy as np
import pandas as pd
import pytest

import availopt as ao
from availopt.base.errors import InputError


def parts_study(seed, optimize, rows=3, models=None, **variables):
    rng = np.random.default_rng(seed)
    parts = pd.DataFrame(
        {
            "name": [f"p{row}" for row in range(rows)],
            "q": rng.uniform(0.05, 0.4, rows),
            "price": rng.integers(1, 9, rows),
            "mass": rng.uniform(1, 3, rows).round(1),
        }
    )
    return ao.Study(
        tables={"parts": parts, "sites": pd.DataFrame({"name": ["a", "b"], "rent": [3, 5]})},
        parameters={"lost": "(parts.q / (2 if grade == 'high' else 1))^n"},
        variables={
            "n": ao.Integer(0, 3, for_each="parts"),
            "grade": ao.Choice(["low", "high"], for_each="parts"),
            **variables,
        },
        models=models,
        outputs={"up": "prod(1 - lost)", "cost": "sum(n * parts.price * (1.5 if grade == 'high' else 1))"},
        optimize=optimize,
    )


def both_ways(study):
    return study.optimize(method="separable"), study.optimize(method="exhaustive")


def objectives(best):
    return [best.objectives[0]["value"], *(each.objectives[0] for each in best.alternatives)]


@pytest.mark.parametrize(
    "keys",
    [
        {"maximize": "up", "subject_to": ["cost <= 30", "sum(n * parts.mass) <= 14"]},
        {"minimize": "cost", "subject_to": "1 - up <= 0.1"},
        {"minimize": "1 - up", "subject_to": ["cost < 30", "max(n) <= 2"]},
        {"minimize": "3 * cost - sum(n) / 2 + 7", "subject_to": ["log(0.9) <= -sum(lost)", "all(n >= 1)"]},
        {"maximize": "exp(-sum(lost)) * 4", "subject_to": ["sum(n) == 5", "n['p1'] >= 2"]},
        {"minimize": "cost", "subject_to": ["prod(lost) <= 1e-4", "n >= 2 or grade == 'low'"]},
        {"minimize": "cost", "subject_to": "up <= 0.1 * sum(parts.q)"},
        {"minimize": "up", "subject_to": "cost >= 12"},
    ],
)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_separable_agrees_with_trying_every_design(keys, seed):
    separable, exhaustive = both_ways(parts_study(seed, {**keys, "alternatives": 2}))
    assert separable.proved_optimal and exhaustive.proved_optimal
    assert objectives(separable) == pytest.approx(objectives(exhaustive), rel=1e-12)
    assert [each.binding and each.saving > 0 for each in separable.constraints] == [
        each.binding and each.saving > 0 for each in exhaustive.constraints
    ]


def test_two_tables_and_a_shared_variable():
    keys = {
        "minimize": "cost * (1.2 if screened else 1) + sum(crew * sites.rent)",
        "subject_to": "prod(1 - lost / (3 if screened else 1)) * prod(1 - 0.1^crew) >= 0.9",
    }
    study = parts_study(1, keys, screened=ao.Binary(), crew=ao.Integer(1, 3, for_each="sites"))
    separable, exhaustive = both_ways(study)
    assert separable.proved_optimal
    assert objectives(separable) == pytest.approx(objectives(exhaustive))


def test_pinned_rows_still_count():
    study = parts_study(0, {"maximize": "up", "subject_to": "cost <= 30"})
    separable, exhaustive = both_ways(study.with_values({"n[p0]": 3, "grade[p0]": "low"}))
    assert objectives(separable) == pytest.approx(objectives(exhaustive))


def test_the_separable_front_is_the_exhaustive_one():
    keys = {"minimize": "cost", "maximize": "up", "subject_to": ["n >= 1", "sum(n * parts.mass) <= 15.05"]}
    separable, exhaustive = both_ways(parts_study(2, keys))
    assert separable.proved_optimal
    assert [each.objectives for each in separable.front] == [
        pytest.approx(each.objectives) for each in exhaustive.front
    ]


def test_an_impossible_target_gives_the_closest_design():
    best = parts_study(0, {"minimize": "cost", "subject_to": "up >= 0.9999999"}, rows=8).optimize()
    assert (best.method, best.feasible, best.proved_optimal) == ("separable", False, False)
    assert set(best.design["n"].values()) == {3}


def test_a_target_of_eleven_nines_is_not_lost_in_the_solver_tolerance():
    keys = {"minimize": "cost", "subject_to": "prod(1 - lost^6) >= 0.99999999999"}
    separable, exhaustive = both_ways(parts_study(3, keys))
    assert separable.proved_optimal and objectives(separable) == objectives(exhaustive)


def test_a_tiny_sum_is_proved_like_a_large_one():
    def cheapest(unit):
        keys = {"minimize": "cost", "subject_to": f"sum(lost * {unit}) <= {0.3 * unit}", "alternatives": 0}
        return parts_study(0, keys, rows=40).optimize()

    tiny, large = cheapest(1e-18), cheapest(1)
    assert tiny.proved_optimal and tiny.outputs["cost"] == large.outputs["cost"]


COUPLED_MODEL = {
    "unit": {
        "type": "fault_tree",
        "for_each": "parts",
        "top": "e",
        "events": {"e": {"probability": "lost / (1 + sum(n))"}},
    }
}


@pytest.mark.parametrize(
    ("objective", "models"),
    [
        ("cost + 100 * (1 - up)", None),
        ("sum(n * sum(n))", None),
        ("sum(n * n['p0'])", None),
        ("max(lost)", None),
        ("cost^2", None),
        ("prod(n - 1)", None),
        ("sum(unit.unavailability())", COUPLED_MODEL),
    ],
)
def test_coupled_rows_are_never_taken_for_separable(objective, models):
    study = parts_study(0, {"minimize": objective, "evaluations": 300}, rows=8, models=models)
    with pytest.raises(InputError, match="not separable"):
        study.optimize(method="separable")
    best = study.optimize()
    assert (best.method, best.proved_optimal) == ("genetic", False)
    assert "not separable" in best.reason
