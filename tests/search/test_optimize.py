import itertools
import math

import pytest
from support.search_studies import mixed, three_stages

import availopt as ao
from availopt.base.errors import InputError

DESIGNS = [
    (2 * a + 3 * b + 5 * c, (1 - 0.1**a) * (1 - 0.2**b) * (1 - 0.05**c))
    for a, b, c in itertools.product(range(1, 5), repeat=3)
]


def cheapest(target):
    return sorted(cost for cost, up in DESIGNS if up >= target)


def test_a_small_space_is_proved_with_its_runners_up_and_savings():
    best = three_stages(minimize="cost", subject_to=["up >= 0.99", "cost <= 100"], relax=0.5).optimize()
    assert (best.method, best.proved_optimal, best.evaluations) == ("exhaustive", True, 64)
    assert [best.outputs["cost"], *(each.outputs["cost"] for each in best.alternatives)] == cheapest(0.99)[:5]
    target, budget = best.constraints
    assert target.relaxed_limit == pytest.approx(0.985)
    assert (target.binding, target.saving) == (True, cheapest(0.99)[0] - cheapest(0.985)[0])
    assert (budget.binding, budget.saving, budget.margin) == (False, 0, 72)


def test_a_limit_whose_small_relaxation_saves_nothing_shows_its_next_step():
    (target,) = three_stages(minimize="cost", subject_to="up >= 0.99", relax=0.001).optimize().constraints
    up, cost = max((up, cost) for cost, up in DESIGNS if cost < 28)
    assert (target.relaxed_limit, target.saving) == (pytest.approx(up), 28 - cost)


def test_the_closest_design_names_only_what_it_misses():
    best = three_stages(minimize="cost", subject_to=["up >= 0.999", "a <= 9"]).optimize()
    assert (best.feasible, best.proved_optimal, best.design) == (False, False, {"a": 4, "b": 4, "c": 4})
    assert "up >= 0.999" in best.shortfall() and "a <= 9" not in best.shortfall()
    assert any("proved that no design" in note for note in best.notes)


def test_an_exact_front_has_one_knee_which_is_the_design():
    best = three_stages(minimize="cost", maximize="up", subject_to="cost <= 30").optimize()
    allowed = [design for design in DESIGNS if design[0] <= 30]
    efficient = [(c, u) for c, u in allowed if sum(c2 <= c and u2 >= u for c2, u2 in allowed) == 1]
    assert [tuple(each.objectives) for each in best.front] == [
        pytest.approx(pair) for pair in sorted(efficient)
    ]
    assert best.proved_optimal
    assert [each.design for each in best.front if each.knee] == [best.design]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("a > 2", 3), ("a >= 2", 2), ("2 < a", 3), ("2 <= a <= 3", 2), ("not a <= 3", 4), ("a == 3", 3),
        ("a != 1", 2), ("a == 4 or b > 9", 4), ("a >= b + 2", 3), ("atleast(2, a > 1, a > 2, a > 3)", 3),
    ],
)  # fmt: skip
def test_every_kind_of_condition(constraint, expected):
    assert three_stages(minimize="cost", subject_to=constraint).optimize().design == {
        "a": expected,
        "b": 1,
        "c": 1,
    }


@pytest.mark.parametrize("method", ["genetic", "exhaustive"])
def test_mixed_variables_reach_the_closed_form_without_claiming_a_proof(method):
    best = mixed(method=method).optimize(seed=3)
    assert best.design == pytest.approx({"n": 3, "x": 1, "y": 2}, rel=1e-4)
    assert (best.feasible, best.proved_optimal) == (True, False)
    assert [each.outputs["cost"] for each in best.alternatives[:2]] == pytest.approx([4 + 9 / 4, 2 + 9 / 2])


def test_the_saving_on_a_smooth_limit_is_that_of_optimising_again():
    (limit,) = mixed(subject_to="x + y <= 3", evaluations=3000).optimize().constraints
    assert (limit.relaxed_limit, limit.saving) == pytest.approx((3.3, 9 / 3 - 9 / 3.3), rel=1e-4)


def test_an_equality_on_reals_is_met():
    best = mixed(subject_to="x + y == 6").optimize()
    assert best.feasible and best.design == pytest.approx({"n": 1, "x": 2, "y": 4}, rel=1e-4)


@pytest.mark.parametrize("method", ["genetic", "bayesian"])
@pytest.mark.parametrize("ceiling", [1, 2, 7, 40])
def test_every_distinct_design_counts_against_the_ceiling(method, ceiling):
    seen = set()

    def cost(n, x, y):
        seen.add((n, x, y))
        return n + 1 / x + 4 / y

    assert mixed(cost, method=method, evaluations=ceiling).optimize().evaluations == len(seen) <= ceiling


def test_bayesian_search_respects_a_constraint():
    best = mixed(method="bayesian", evaluations=120).optimize(seed=1)
    assert best.feasible and best.outputs["cost"] < 6.3


def test_a_pinned_variable_stays_put():
    best = mixed().with_values(n=6).optimize()
    assert best.design == pytest.approx({"n": 6, "x": 2, "y": 4}, rel=1e-4)


@pytest.mark.parametrize("report", ["sqrt(n - 3)", lambda n: math.sqrt(n - 3)])
def test_a_design_loses_if_any_of_its_outputs_is_undefined(report):
    study = ao.Study(
        variables={"n": ao.Integer(1, 5)}, outputs={"report": report}, optimize={"minimize": "n"}
    )
    assert study.optimize().design == {"n": 3}


def test_a_study_that_no_design_can_evaluate_is_bad_input():
    with pytest.raises(InputError, match=r"outputs\.cost.*square root.*None of the"):
        mixed("sqrt(-x)", evaluations=100).optimize()


def test_robust_design_meets_a_quantile_of_the_demand():
    study = ao.Study(
        parameters={"demand": 5},
        variables={"size": ao.Real(0, 20)},
        uncertainty={"demand": "uniform(0, 10)"},
        optimize={"minimize": "size", "subject_to": "chance(demand <= size) >= 0.9", "evaluations": 1000},
    )
    best = study.optimize()
    assert best.design["size"] == pytest.approx(9, abs=0.05)
    assert not best.proved_optimal


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "cost", "subject_to": "up"}, "'up' is not a condition"),
        ({"minimize": "cots"}, "optimize.minimize: unknown name 'cots'"),
        ({"subject_to": "up > 0"}, "nothing to optimise"),
        ({"minimize": "cost", "time_limit": 10}, "with its unit"),
        ({"minimize": "cost", "method": "exhaustive", "evaluations": 10}, "takes 64 evaluations"),
        ({"minimize": "cost", "method": "separable"}, "not separable: no variable has for_each"),
    ],
)
def test_bad_requests_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        three_stages(**keys).optimize()
