"""On random small BDMPs, every engine agrees with a chain worked out from the rules alone."""

import numpy as np
import pytest
from support.bdmp import as_keys, lowered, random_bdmp, reference

from availopt.engines.sequences.bounds import Bounds, bounds
from availopt.engines.sequences.renewal import excursions
from availopt.engines.sequences.search import Search
from availopt.models.bdmp import Bdmp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MISSION = 30.0
ROUNDING = 1e-13  # of the reference's matrix exponential


def model(seed, **settings):
    return Bdmp(**as_keys(random_bdmp(seed)), **settings)


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(s, marks=pytest.mark.slow) for s in range(20, 160))]
)
def test_exact_chain_follows_the_rules_and_lies_inside_the_sequence_bounds(seed):
    down, lost = reference(random_bdmp(seed), MISSION)
    exact = model(seed, method="exact")
    assert exact.unavailability(MISSION) == pytest.approx(down, rel=1e-9, abs=ROUNDING)
    assert exact.unreliability(MISSION) == pytest.approx(lost, rel=1e-9, abs=ROUNDING)
    low, high = model(seed, method="sequences").unreliability(MISSION).interval
    assert low - ROUNDING <= lost <= high + ROUNDING
    assert high - low <= 2e-3 * lost + ROUNDING


def test_bounds_hold_however_much_is_cut_off():
    times, cut, renewed = np.array([0.0, 0.5, MISSION, 2000.0]), 0, 0
    for seed in range(40):
        exact = model(seed, method="exact")
        lost = exact.unreliability(times)
        for budget in (3, 12, 40, 10_000):
            search = Search(*lowered(exact), MISSION, budget)
            search.refine(1e-9)
            found = [bounds(search.fragment, times, 1e-3, work) for work in (10.0, 1e9)]
            if cycles := excursions(search.fragment):
                least, most = cycles.bounds(times)
                found.append(
                    Bounds(np.column_stack([least, 0 * times]), np.column_stack([most, 0 * times + 1]))
                )
            for each in found:
                low, high = each.unreliability()
                assert (low <= lost).all() and (lost <= high + 1e-15).all(), (seed, budget)
                low, high = each.reliability()
                assert (low <= 1 - lost + 1e-15).all() and (1 - lost <= high + 1e-15).all(), (seed, budget)
            cut += found[1].cut_off[2] > 0.01 * lost[2]
            renewed += cycles is not None
    assert cut > 40 and renewed > 40


def test_simulation_agrees_with_the_exact_chain():
    histories, scores = 20_000, []
    for seed in range(25):
        simulated = model(seed, method="simulation", histories=histories, acceleration="none")
        found = simulated.unavailability(MISSION, seed=seed), simulated.unreliability(MISSION, seed=seed)
        for value, chance in zip(found, reference(random_bdmp(seed), MISSION), strict=True):
            scores.append((value - chance) / np.sqrt((chance * (1 - chance) + 1 / histories) / histories))
    assert np.abs(scores).max() < 4.5
    assert abs(np.mean(scores)) < 0.6
