import itertools

import numpy as np
import pytest

from availopt.search.methods import allocation
from availopt.search.methods.allocation import Knapsack, Options, efficient_selections


def random_options(seed, objectives=1):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-12, 7, objectives + 2)
    values = rng.uniform(-0.3, 1, (24, objectives + 2)) * scale
    limits = rng.uniform(0, 2.5, 2) * scale[objectives:]
    return Options(np.repeat(np.arange(6), 4), values[:, :objectives], values[:, objectives:]), limits


def feasible_costs(options, limits):
    picks = np.array(list(itertools.product(*np.arange(24).reshape(6, 4))))
    return options.costs[picks[(options.uses[picks].sum(axis=1) <= limits).all(axis=1)]].sum(axis=1)


@pytest.mark.parametrize("seed", range(25))
def test_the_three_cheapest_match_brute_force_at_any_scale(seed, monkeypatch):
    monkeypatch.setattr(allocation, "FIRST_CORE", 1)
    options, limits = random_options(seed)
    expected = np.sort(feasible_costs(options, limits)[:, 0])[:3]
    knapsack, found = Knapsack(options, limits, lambda: np.inf), []
    for _ in range(3):
        selection = knapsack.cheapest(found)
        assert selection.proved
        if selection.picks is not None:
            found.append(selection.picks)
    assert [options.costs[picks].sum() for picks in found] == pytest.approx(
        expected.tolist(), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("seed", range(8))
def test_efficient_selections_match_brute_force(seed):
    options, limits = random_options(seed, objectives=2)
    costs = feasible_costs(options, limits)
    expected = sorted(tuple(cost) for cost in costs if (costs <= cost).all(axis=1).sum() == 1)
    picks, _, exact = efficient_selections(options, limits, lambda: None)
    assert exact
    assert sorted(map(tuple, options.costs[picks].sum(axis=1))) == expected


def test_a_thinned_front_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(allocation, "MOST_PARTIAL_SUMS", 30)
    steps = np.tile(np.arange(4.0), 6) * np.repeat(2.0 ** np.arange(6), 4)
    options = Options(np.repeat(np.arange(6), 4), np.column_stack([steps, -steps]), np.empty((24, 0)))
    picks, _, exact = efficient_selections(options, np.empty(0), lambda: None)
    assert not exact
    assert steps[picks].sum(axis=1)[[0, -1]].tolist() == [0, 3 * 63]
