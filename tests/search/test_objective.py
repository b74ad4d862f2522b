import numpy as np
import optuna
import pytest
from scipy.optimize import NonlinearConstraint, differential_evolution
from support.search_studies import mixed, three_stages


def test_scipy_finds_the_optimum_through_the_plain_objective():
    objective = three_stages(minimize="cost", subject_to="up >= 0.99").objective()
    found = differential_evolution(
        objective,
        objective.bounds,
        integrality=objective.integrality,
        constraints=NonlinearConstraint(objective.margins, 0, np.inf),
        vectorized=True,
        updating="deferred",
        rng=1,
    )
    assert (found.fun, objective.design(found.x)) == (28, {"a": 3, "b": 4, "c": 2})


@pytest.mark.filterwarnings("ignore:BruteForceSampler is experimental")
def test_optuna_sees_the_constraints_and_the_direction():
    objective = three_stages(maximize="up", subject_to="cost <= 12").objective()
    study = optuna.create_study(
        directions=objective.directions, sampler=optuna.samplers.BruteForceSampler(seed=0)
    )
    study.optimize(objective.trial, n_trials=64)
    assert (study.best_params, study.best_value) == (
        {"a": 2, "b": 1, "c": 1},
        pytest.approx(0.99 * 0.8 * 0.95),
    )


def test_no_points_have_no_values():
    assert mixed().objective()(np.empty((3, 0))).tolist() == []


def test_pinned_variables_are_left_out_and_undefined_designs_are_worst():
    objective = mixed("sqrt(x - 1) + n").with_values(y=2).objective()
    assert (objective.names, objective([2.2, 5]), objective([2, 0.5])) == (["n", "x"], 4, np.inf)
