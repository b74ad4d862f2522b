"""Phase-type laws fitted to others.

A fit is a series of exponential phases that may be entered at any of them, which is the canonical form of
every acyclic phase-type law (Cumani, 1982). Its rates are in geometric progression, and it has the law's
mean exactly.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from availopt.base.arrays import FloatArray
from availopt.engines.chain.limits import PHASES
from availopt.engines.chain.squaring import advanced
from availopt.expressions.distributions import Distribution

_CLOSE_ENOUGH = 0.002
_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_BINDING = 1e3
"""The weight that holds the mean, and the sum of the probabilities, at 1."""
_TAIL = np.geomspace(1e-4, 0.05, 10)[:-1]
_LEVELS = np.concatenate([_TAIL, np.linspace(0.05, 0.95, 19), 1 - _TAIL[::-1]])


class Fit(NamedTuple):
    rates: FloatArray
    entries: FloatArray
    distance: float
    """The largest difference between the two distribution functions, over the law's quantiles."""


def _cdfs(rates: FloatArray, times: FloatArray) -> FloatArray:
    """The distribution function from each phase on: shape (times, phases)."""
    phases = len(rates)
    starts = np.tile(np.eye(phases + 1, phases), len(times))
    masses, _ = advanced(np.diag(rates, 1), np.empty((0, phases + 1)), starts, times.repeat(phases))
    return np.reshape(masses[-1:], (-1, phases))


def _best_entries(point: FloatArray, phases: int, times: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    """The error, rates and entry probabilities, for the logarithms of the first rate and of the last's ratio
    to it. This is linear least squares, weighted towards the early failures that matter most."""
    rates = np.exp(np.clip(point[0] + abs(point[1]) * np.linspace(0, 1, phases), -30, 30))
    means, spread = np.cumsum(1 / rates[::-1])[::-1], np.sqrt(_LEVELS)
    matrix = np.vstack([_cdfs(rates, times) / spread[:, None], _BINDING * means, np.full(phases, _BINDING)])
    entries, error = nnls(matrix, np.append(_LEVELS / spread, [_BINDING] * 2), maxiter=100 * phases)
    entries /= entries.sum()
    return error, rates * (entries @ means), entries


def _measured(rates: FloatArray, entries: FloatArray, times: FloatArray) -> Fit:
    used = slice(int(np.flatnonzero(entries)[0]), None)
    return Fit(rates[used], entries[used], float(np.abs(_cdfs(rates, times) @ entries - _LEVELS).max()))


def _fit(times: FloatArray, phases: int) -> Fit:
    def error(point: FloatArray) -> float:
        return _best_entries(point, phases, times)[0]

    grid = (np.array([first, ratio]) for first in np.log(phases) - np.arange(0.2, 6) for ratio in (0.3, 2, 5))
    point = minimize(
        error, min(grid, key=error), method="Nelder-Mead", options={"xatol": 0.01, "fatol": 1e-3}
    ).x
    return _measured(*_best_entries(point, phases, times)[1:], times)


@lru_cache(maxsize=256)
def _unit_fit(quantiles: tuple[float, ...], variation: float, most: int) -> Fit:
    times = np.array(quantiles)
    best = _measured(np.full(most, float(most)), np.eye(most)[0], times)
    # No law of n phases varies less than Erlang's, whose squared coefficient of variation is 1 / n.
    for phases in sorted({min(n, most) for n in _SIZES if min(n, most) * variation >= 1}):
        best = min(best, _fit(times, phases), key=lambda fit: fit.distance)
        if best.distance <= _CLOSE_ENOUGH:
            break
    return best


def fitted(law: Distribution) -> Fit:
    """The fit with the fewest phases that is within 0.002 of the law, or else the closest."""
    mean = float(law.mean())
    # Rounding lets laws that differ only in scale share one fit.
    *quantiles, variation = (
        float(f"{x:.8g}") for x in (*law.quantile(_LEVELS) / mean, law.variance() / mean**2)
    )
    fit = _unit_fit(tuple(quantiles), variation, max(1, PHASES.value))
    return fit._replace(rates=fit.rates / mean)
