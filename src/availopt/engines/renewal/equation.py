"""The renewal equation M = G + M * dG, solved on a grid that is refined until the answer settles."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.renewal.lifetime import Lifetime

TOLERANCE = 1e-6
_FEWEST_CELLS, _MOST_CELLS = 256, 1 << 19
_CELLS_AT_ONCE = 1 << 19
_CELLS_PER_FEATURE = 8
_DAMPING = 1e-3


def renewals(
    life: Lifetime, age: FloatArray, until: FloatArray, rate: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The discounted failures, and replacements at `age`, up to `until`, when both renew the unit at once.

    They are NaN where the grid does not settle, as for a life with no spread.
    """
    found = np.full((len(until), 2), np.nan)
    found[(until[:, 0] == 0) | (np.isinf(life.median) & np.isinf(age))[:, 0]] = 0
    before = found.copy()
    needed = (_CELLS_PER_FEATURE * until / np.fmin(life.width, age))[:, 0]
    cells = _FEWEST_CELLS
    while cells <= _MOST_CELLS and np.isnan(found).any():
        waiting = np.flatnonzero(np.isnan(found[:, 0]) & (needed <= cells))
        for start in range(0, len(waiting), _CELLS_AT_ONCE // cells):
            at = waiting[start : start + _CELLS_AT_ONCE // cells]
            now = _on_grid(life.part(at), age[at], until[at], rate[at], cells)
            settled = (abs(now - before[at]) <= TOLERANCE * now).all(axis=1, keepdims=True)
            # The error falls as the square of the step, so a third of the last change is still to come.
            found[at], before[at] = np.where(settled, now + (now - before[at]) / 3, np.nan), now
        cells *= 2
    return found[:, :1], found[:, 1:]


def whole_intervals(t: FloatArray, interval: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How many intervals end by `t`, one that ends at `t` included, and the time since the last."""
    count = np.floor(t / interval * (1 + 1e-12))
    return count, np.where(count > 0, np.maximum(t - count * interval, 0), t)


def first_failure_hazard(life: Lifetime, interval: FloatArray, t: FloatArray) -> FloatArray:
    """The cumulative hazard of the first failure of a unit that is renewed at each interval."""
    count, since = whole_intervals(t, interval)
    return np.where(count > 0, count * life.cumulative_hazard(interval), 0) + life.cumulative_hazard(since)


def _on_grid(life: Lifetime, age: FloatArray, until: FloatArray, rate: FloatArray, cells: int) -> FloatArray:
    """Failures renew the unit and its age, so they are a renewal process of first failures."""
    fine = until * np.linspace(0, 1, 2 * cells + 1)
    failed = life.law.cdf(fine) if np.isinf(age).all() else -np.expm1(-first_failure_hazard(life, age, fine))
    failures = _discounted(_renewal_function(failed), fine[:, ::2], rate)
    kept = life.law.survival(age) * np.exp(-np.where(rate > 0, rate * age, 0))
    replacements = np.zeros(len(until))
    for at in np.flatnonzero(np.isfinite(age[:, 0])):
        # The start and each failure are followed, k ages later, by a replacement if the unit lasts so long.
        k = np.arange(1, whole_intervals(until[at], age[at])[0][0] + 1)
        replacements[at] = (
            kept[at] ** k * (1 + np.interp(until[at] - k * age[at], fine[at, ::2], failures[at]))
        ).sum()
    return np.column_stack([failures[:, -1], replacements])


def _renewal_function(failed: FloatArray) -> FloatArray:
    """At the ends of cells, from the law at their ends and middles.

    Each cell's probability goes to its two ends so as to keep its mean. The convolution is then a division of
    power series, done by FFT after damping them so that nothing wraps round.
    """
    ends = failed[:, ::2]
    means = (ends[:, :-1] + 4 * failed[:, 1::2] + ends[:, 1:]) / 6
    cells = means.shape[1]
    damping = _DAMPING ** np.linspace(0, 1, cells + 1)
    kernel = np.fft.rfft(np.diff(means, axis=1, prepend=0) * damping[:-1], 4 * cells)
    series = np.fft.irfft(np.fft.rfft(ends * damping, 4 * cells) / (1 - kernel))
    return np.asarray(np.maximum(series[:, : cells + 1] / damping, 0))


def _discounted(counts: FloatArray, times: FloatArray, rate: FloatArray) -> FloatArray:
    weights = np.exp(-rate * (times[:, 1:] + times[:, :-1]) / 2)
    return np.hstack([np.zeros((len(counts), 1)), (weights * np.diff(counts, axis=1)).cumsum(axis=1)])
