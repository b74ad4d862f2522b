import numpy as np
import pytest
from scipy.optimize import minimize
from support.problems import best_design, box, goal

from availopt.search.methods.quadratic import quadratic_steps
from availopt.search.methods.simplex import nelder_mead
from availopt.search.methods.sqp import Tracks


@pytest.mark.parametrize("seed", range(10))
def test_quadratic_step_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 5))
    hessian, gradient = root @ root.T + 0.1 * np.eye(5), 3 * rng.normal(size=5)
    jacobian, excess, at = rng.normal(size=(3, 5)), -0.3 * rng.random(3), rng.random(5)
    arrays = (hessian, gradient, jacobian, excess, at, np.zeros(3))
    step, _ = quadratic_steps(*(array[None] for array in arrays))
    expected = minimize(
        lambda d: gradient @ d + d @ hessian @ d / 2,
        np.zeros(5),
        bounds=list(zip(-at, 1 - at, strict=True)),
        constraints={"type": "ineq", "fun": lambda d: -excess - jacobian @ d},
        tol=1e-13,
    )
    assert step[0] == pytest.approx(expected.x, abs=1e-5)


def test_sqp_follows_a_curved_limit_and_ends_inside_it():
    searched = goal(box([-2, -2], [2, 2], True), lambda x, y: (x + 2 * y, x**2 + y**2 - 1))
    with np.errstate(all="ignore"):
        Tracks(searched, np.array([[1.5, 1.5]])).run(1e-13, 60, racing=False)
    assert searched.record == pytest.approx(-np.sqrt(5), rel=1e-9)
    assert searched.record >= -np.sqrt(5)


def test_sqp_lands_exactly_on_a_bound():
    searched = goal(box([0.3, 0], [7, 1], True), lambda x, y: (x + (y - 0.4) ** 2,))
    with np.errstate(all="ignore"):
        Tracks(searched, np.array([[7.0, 1.0]])).run(1e-13, 60, racing=False)
    assert best_design(searched)[0] == 0.3


def test_simplices_in_lockstep_each_find_their_own_minimum():
    searched = goal(box([0, 0, 0], [3, 5, 5], [0, 1, 1]), lambda n, x, y: (abs(x - n) + (y - n - 1) ** 2,))
    starts = np.array([[n, 5.0, 0.0] for n in range(4)])
    found = nelder_mead(searched, starts, 0.1, 1e-9, 400)
    assert found.designs == pytest.approx(np.array([[n, n, n + 1] for n in range(4)]), abs=1e-3)


def test_simplex_prefers_a_feasible_design():
    searched = goal(box([0], [10], True), lambda x: (x, np.where(x >= 3.3, -1.0, 4 - x)))
    assert nelder_mead(searched, np.array([[1.0]]), 0.1, 1e-10, 200).designs[0, 0] == pytest.approx(
        3.3, rel=1e-7
    )
