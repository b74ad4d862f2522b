"""The published records, which the studies' READMEs quote."""

import csv
import itertools

import numpy as np
import pytest
from support.search_studies import STUDIES

import availopt as ao

RECORDS = {
    "series": (0.9316823879, [3, 2, 2, 3, 3]),
    "bridge": (0.9998896376, [3, 3, 2, 4, 1]),
    "series_parallel": (0.9999766491, [2, 2, 2, 2, 4]),
    "overspeed": (0.9999546747, None),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", RECORDS)
def test_the_record_is_reached(name, seed):
    reliability, counts = RECORDS[name]
    best = ao.load(STUDIES / f"classic_{name}").optimize(seed=seed)
    assert best.outputs["reliability"] == pytest.approx(reliability, abs=1e-10)
    assert best.feasible and best.evaluations <= 20_000
    found = list(best.design["n"].values())
    assert found == counts if counts else found in ([5, 6, 4, 5], [5, 5, 4, 6])


def fyffe_by_dynamic_programming():
    """The best reliability for every weight limit, over whole costs and weights."""
    best = np.ones((131, 192))
    with (STUDIES / "classic_fyffe" / "stages.csv").open() as stream:
        rows = [np.array(row[2:], dtype=float).reshape(4, 3) for row in list(csv.reader(stream))[1:]]
    for makes in rows:
        makes, before, best = makes[makes[:, 0] > 0], best, np.zeros_like(best)
        for size in range(1, 9):
            for units in map(np.array, itertools.combinations_with_replacement(makes, size)):
                cost, weight = units[:, 1:].sum(axis=0).astype(int)
                reached = before[: 131 - cost, : 192 - weight] * (1 - np.prod(1 - units[:, 0]))
                best[cost:, weight:] = np.maximum(best[cost:, weight:], reached)
    return best[130]


@pytest.mark.slow
def test_fyffe_is_proved_for_all_33_weight_limits():
    expected = fyffe_by_dynamic_programming()[159:]
    assert (round(expected[0], 5), round(expected[-1], 5)) == (0.95456, 0.98681)
    points = ao.load(STUDIES / "classic_fyffe").sweep({"weight_limit": range(159, 192)}, optimize=True).points
    assert all(point.proved_optimal for point in points)
    assert [point.outputs["reliability"] for point in points] == pytest.approx(expected.tolist(), rel=1e-12)


@pytest.mark.slow
def test_fyffe_by_the_genetic_method_comes_within_one_percent():
    best = ao.load(STUDIES / "classic_fyffe").optimize(method="genetic", evaluations=100_000)
    assert best.feasible and 1 - best.outputs["reliability"] <= 1.01 * (1 - 0.98681)
