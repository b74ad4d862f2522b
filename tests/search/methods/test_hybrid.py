import itertools
import random

import numpy as np
import pytest
from scipy.optimize import minimize
from support.problems import best_design, box, goal

from availopt.search.methods.hybrid import Hybrid


def searched(space, function, evaluations=4000, seed=0):
    aim = goal(space, function, evaluations)
    Hybrid(aim, np.random.default_rng(seed)).search()
    return aim


def test_rosenbrock_valley():
    def valley(*x):
        return (sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x)),)

    assert best_design(searched(box([-2] * 4, [2] * 4, True), valley)) == pytest.approx(np.ones(4), abs=1e-3)


def test_restarts_leave_a_local_minimum():
    def ripples(x, y):
        return (20 + x**2 + y**2 - 10 * np.cos(2 * np.pi * x) - 10 * np.cos(2 * np.pi * y),)

    assert searched(box([-5, -4], [4, 5], True), ripples, 8000).record < 1e-6


def test_a_limit_with_no_slope_is_found_by_the_simplex():
    found = searched(box([1, 0], [4, 10], [0, 1]), lambda n, x: (n + x, 7 - np.floor(n * x)))
    assert best_design(found) == pytest.approx([3, 7 / 3], rel=1e-6)


def test_a_wide_count_is_found_exactly():
    found = searched(box([0, 0], [10**6, 10**6], False), lambda a, b: (abs(a - 123_457) + abs(b - 900_001),))
    assert best_design(found).tolist() == [123_457, 900_001]


def test_a_reliability_of_nine_nines_keeps_its_digits():
    def function(a, b):
        return -(1 - (1 - a) ** 2) * (1 - (1 - b) ** 2), (1 / (1 - a) + 8 / (1 - b)) / 5e5 - 1

    # By Lagrange, 1 - b is twice 1 - a, which is then 5 / 5e5.
    found = searched(box([0.5] * 2, [1 - 1e-8] * 2, True), function)
    assert 1 + found.record == pytest.approx(5e-10, rel=1e-4, abs=0)


def test_the_global_generator_is_left_alone_and_does_not_matter():
    def run():
        return searched(
            box([0, 0], [9, 1], [0, 1]), lambda n, x: ((n - 3) ** 2 + np.sin(9 * x),), 600
        ).ledger.designs

    random.seed(1)
    state = random.getstate()
    first = run()
    assert random.getstate() == state
    random.seed(2)
    assert np.array_equal(first, run())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_allocation_problem_matches_trying_every_count(seed):
    rng = np.random.default_rng(seed)
    alpha, volume = 10 ** rng.uniform(-5.5, -4, 4), rng.integers(1, 6, 4)

    def function(*columns):
        n, r = np.array(columns[:4]).T, np.array(columns[4:]).T
        cost = ((-1000 / np.log(r)) ** 1.5 * (n + np.exp(n / 4))) @ alpha
        return 1 - (1 - (1 - r) ** n).prod(axis=-1), cost / 200 - 1, n**2 @ volume / (9 * volume.sum()) - 1

    def best_for(n):
        spare = {"type": "ineq", "fun": lambda r: -np.log1p(function(*n, *r)[1])}
        found = minimize(
            lambda r: np.log(function(*n, *r)[0]),
            [0.85] * 4,
            bounds=[(0.5, 0.999)] * 4,
            constraints=spare,
            tol=1e-11,
        )
        return np.exp(found.fun) if function(*n, *found.x)[1] < 1e-8 else 1.0

    counts = [
        n for n in itertools.product(range(2, 8), repeat=4) if np.square(n) @ volume <= 9 * volume.sum()
    ]
    found = searched(box([1] * 4 + [0.5] * 4, [10] * 4 + [0.999999] * 4, [0] * 4 + [1] * 4), function, 20_000)
    assert found.record == pytest.approx(min(map(best_for, counts)), rel=1e-6)
