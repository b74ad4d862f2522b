"""One parameter at a time: the tornado, and Morris' screening. Neither applies correlations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from availopt.base.arrays import FloatArray
from availopt.dispersion.propagation import Column, Propagation

LOW, HIGH = 0.05, 0.95
"""The part of each law that is explored, in cumulative probability."""
GRID = 4
"""The number of Morris' levels. A step crosses half of them."""
_AT_ONCE = 1 << 21  # values of parameters drawn together


def _ranked(column: Column, entries: dict[str, dict[str, Any]], key: str) -> dict[str, Any]:
    """Largest first, and what could not be evaluated before all. A row lists only what moves it."""
    kept = [item for item in entries.items() if column.row is None or item[1][key] != 0]
    return dict(sorted(kept, key=lambda item: -np.inf if np.isnan(item[1][key]) else -item[1][key]))


def tornado(propagation: Propagation) -> list[dict[str, Any]]:
    """Each column with one parameter at its 5th and 95th percentiles, and the others at their medians."""
    labels = propagation.sampler.labels
    step = max(_AT_ONCE // (2 * len(labels)), 1)
    settings: list[FloatArray] = []

    def matrices() -> Iterator[FloatArray]:
        yield propagation.draw(np.full((1, len(labels)), 0.5))
        for start in range(0, len(labels), step):
            moved = np.arange(start, min(start + step, len(labels))).repeat(2)
            levels = np.full((len(moved), len(labels)), 0.5)
            levels[np.arange(len(moved)), moved] = np.resize([LOW, HIGH], len(moved))
            samples = propagation.draw(levels)
            settings.append(samples[np.arange(len(moved)), moved])
            yield samples

    values = np.concatenate(list(propagation.each("Tornado", matrices(), 2 * len(labels) + 1, None)))
    ends = np.concatenate(settings).reshape(-1, 2).tolist()
    bars = []
    for column, found in zip(propagation.columns, values.T, strict=True):
        base, low, high = found[0], found[1::2], found[2::2]
        with np.errstate(invalid="ignore"):
            highest, lowest = np.maximum(np.maximum(low, high), base), np.minimum(np.minimum(low, high), base)
            swing = np.where(highest == lowest, 0, highest - lowest)
        entries = {
            labels[at]: {
                "low": float(low[at]), "high": float(high[at]), "base": float(base),
                "swing": float(swing[at]), "parameter_low": ends[at][0], "parameter_high": ends[at][1],
            }
            for at in (range(len(labels)) if column.row is None else np.flatnonzero(swing))
        }  # fmt: skip
        bars.append(_ranked(column, entries, "swing"))
    return bars


def trajectory(random: np.random.Generator, factors: int) -> FloatArray:
    """A walk over a grid on [0, 1] that moves each factor once, in random order: (factors + 1, factors)."""
    start = random.integers(GRID, size=factors)
    moved = random.permutation(factors) < np.arange(factors + 1)[:, np.newaxis]
    return np.asarray(np.where(moved, (start + GRID // 2) % GRID, start) / (GRID - 1))


def morris(propagation: Propagation, trajectories: int, seed: int) -> tuple[list[dict[str, Any]], int]:
    """Each column's elementary effects by parameter, and how many steps could not be evaluated.

    An effect is the change of the output in one step, scaled to the whole way from the 5th to the 95th
    percentile.
    """
    labels = propagation.sampler.labels
    random = np.random.default_rng((seed, 2))
    steps: list[tuple[Any, FloatArray]] = []

    def matrices() -> Iterator[FloatArray]:
        together = max(_AT_ONCE // (len(labels) * (len(labels) + 1)), 1)
        for start in range(0, trajectories, together):
            walks = [trajectory(random, len(labels)) for _ in range(min(together, trajectories - start))]
            for changes in np.diff(walks, axis=1):
                steps.append((abs(changes).argmax(axis=0), changes.sum(axis=0)))
            yield from np.split(propagation.draw(LOW + (HIGH - LOW) * np.concatenate(walks)), len(walks))

    along = propagation.each("Morris screening", matrices(), trajectories * (len(labels) + 1), None)
    with np.errstate(invalid="ignore"):
        effects = np.array(
            [
                np.where(v[1:] == v[:-1], 0, np.diff(v, axis=0))[steps[at][0]] / steps[at][1][:, np.newaxis]
                for at, v in enumerate(along)
            ]
        )
    found = [
        {
            labels[factor]: _effects(own[:, factor])
            for factor in range(len(labels))
            if column.row is None or own[:, factor].any()
        }
        for column, own in zip(propagation.columns, np.moveaxis(effects, 2, 0), strict=True)
    ]
    ranked = [
        _ranked(column, entries, "mu_star")
        for column, entries in zip(propagation.columns, found, strict=True)
    ]
    return ranked, int((~np.isfinite(effects)).any(axis=2).sum())


def _effects(effects: FloatArray) -> dict[str, Any]:
    """Trajectories are independent. The intervals take their effects to be normal."""
    effects = effects[np.isfinite(effects)]
    count = len(effects)
    if count < 2:
        return {"mu_star": np.nan, "mu": np.nan, "sigma": np.nan, "intervals": {}}
    scale = float(abs(effects).max()) or 1.0
    mu_star, mu = float(abs(effects).mean()), float(effects.mean())
    spread, sigma = (scale * float((each / scale).std(ddof=1)) for each in (abs(effects), effects))
    student = float(special.stdtrit(count - 1, 0.975)) / count**0.5
    intervals = {
        "mu_star": [max(mu_star - student * spread, 0), mu_star + student * spread],
        "mu": [mu - student * sigma, mu + student * sigma],
        "sigma": (sigma * np.sqrt((count - 1) / special.chdtri(count - 1, [0.025, 0.975]))).tolist(),
    }
    return {"mu_star": mu_star, "mu": mu, "sigma": sigma, "intervals": intervals}
