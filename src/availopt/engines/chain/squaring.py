"""`dense.advance` for chains of up to a few thousand states, with its products left to BLAS."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.chain.dense import STEP, Series, short_step, uniformise

LARGEST = 2000
_TINY = 1e-150
"""Smaller probabilities of a step are dropped: their products would be subnormal, which is very slow."""


def advanced(
    rates: FloatArray, rewards: FloatArray, starts: FloatArray, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each column of `starts` after its own time, and the rewards that it earned. `rates` is spent."""
    size = len(rates)
    rate = uniformise(rates, size)
    remainders, doublings = np.modf(times * rate / STEP)
    columns = np.zeros((size + len(rewards), size + len(times)))
    columns[:size] = np.hstack([np.eye(size), starts])
    jumps = STEP * np.append(np.ones(size), remainders)
    work = Series(columns, np.empty_like(columns), np.empty_like(columns), jumps, jumps, np.empty_like(jumps))
    short_step(rates, size, rate, np.ascontiguousarray(rewards), len(jumps), work)
    step, results = columns[:, :size].copy(), columns[:, size:].copy()
    while doublings.any():
        doublings, odd = np.divmod(doublings, 2)
        results[:, odd > 0] = _followed(results[:, odd > 0], step)
        if doublings.any():
            step = _followed(step, step)
            step[:size][step[:size] < _TINY] = 0
    return results[:size], results[size:]


def _followed(columns: FloatArray, step: FloatArray) -> FloatArray:
    size = step.shape[1]
    following = step @ columns[:size]
    following[:size] /= following[:size].sum(axis=0)
    following[size:] += columns[size:]
    return following
