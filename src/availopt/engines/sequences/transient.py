"""The chance of each ending of a fragment by given times, by uniformisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import loop_kernel
from availopt.engines.chain.dense import STEP, Series, advance
from availopt.engines.sequences.fragment import CUT_OFF, Fragment

_NEGLIGIBLE = 1e-30
_WORK_AT_A_TIME = 2e7

Pair = tuple[FloatArray, FloatArray]


def jumps_needed(fragment: Fragment, times: FloatArray) -> FloatArray:
    """The uniformised jumps after which Poisson's tail is negligible."""
    mean = times * fragment.exit_rate[~fragment.instant].max(initial=0.0)
    return np.asarray(mean + 10 * np.sqrt(mean) + 60)


def _plan(fragment: Fragment, times: FloatArray) -> tuple[float, Callable[..., Pair]]:
    size, jumps = (
        int((~fragment.instant).sum()) + fragment.endings,
        float(jumps_needed(fragment, times).max()),
    )
    squaring = size**2 * (size + len(times)) * (10 + math.log2(jumps / STEP)) / 8
    jumping = jumps * (len(fragment.rate) + 10 * len(times))
    return (squaring, _by_squaring) if squaring < jumping else (jumping, _by_jumps)


def work_needed(fragment: Fragment, times: FloatArray) -> float:
    """Roughly, in products of a sparse matrix's entries."""
    return _plan(fragment, times)[0]


def absorption(fragment: Fragment, times: FloatArray, work: float) -> Pair:
    """Bounds of shape (times, endings + 1), the last column for no ending yet. They meet if `work` allows."""
    needed, solve = _plan(fragment, times)
    start, rates = _timed_only(fragment)
    return (solve if needed <= work else _by_jumps)(start, rates, times, work)


def _timed_only(fragment: Fragment) -> tuple[FloatArray, Any]:
    """The initial chances and the rates from the states in which time passes, to those and to the endings."""
    from scipy import sparse

    width = fragment.states + fragment.endings
    steps = sparse.csr_array((fragment.rate, (fragment.source, fragment.target)), (fragment.states, width))
    instant, timed = np.flatnonzero(fragment.instant), np.flatnonzero(~fragment.instant)
    kept = np.concatenate([timed, np.arange(fragment.states, width)])
    rates, start = steps[timed][:, kept], np.eye(1, len(kept))[0]
    if len(instant):
        onward, out = steps[instant][:, instant], steps[instant][:, kept]
        # Each turn doubles the length of the runs of instants that are accounted for. Loops never let
        # `onward` empty, and what is left in them is cut off.
        for _ in range(24):
            if onward.nnz:
                out, onward = out + onward @ out, onward @ onward
        left = (onward.sum(axis=1), (np.arange(len(instant)), np.full(len(instant), len(timed) + CUT_OFF)))
        out = out + sparse.csr_array(left, out.shape)
        rates = rates + steps[timed][:, instant] @ out
        start = out[[0]].toarray()[0] if fragment.instant[0] else start
    return start, rates.tocsr()


def _by_squaring(start: FloatArray, rates: Any, times: FloatArray, work: float) -> Pair:
    timed, size = rates.shape
    square = np.zeros((size, size))
    square[:timed] = rates.toarray()
    width = size + len(times)
    series = Series(*np.empty((3, size, width)), *np.empty((3, width)))
    advance(square, size, start, np.empty((0, size + 1)), times, series)
    found = series.columns[:, size:]
    chances = np.column_stack([found[timed:].T, found[:timed].sum(axis=0)])
    return chances, chances


def _by_jumps(start: FloatArray, rates: Any, times: FloatArray, work: float) -> Pair:
    """Whatever the jumps that are not made would do, they can only move what has not ended yet."""
    from scipy.special import pdtrc

    timed, size = rates.shape
    leaving = rates.sum(axis=1)
    fastest = float(leaving.max(initial=0.0)) or 1.0
    entering = (rates / fastest).T.tocsr()
    stay = np.concatenate([(fastest - leaving) / fastest, np.ones(size - timed)])
    means = times * fastest
    wanted = means.max() + 10 * math.sqrt(means.max()) + 60
    chunk = int(min(wanted, 20_000, _WORK_AT_A_TIME / (entering.nnz + size))) + 1
    first, source = entering.indptr.astype(np.int64), entering.indices.astype(np.int32)
    mass, seen = np.stack([start, start]), np.empty((chunk, size - timed + 1))
    total, done = np.zeros((len(times), seen.shape[1])), 0
    while not done or (done < min(wanted, work / (entering.nnz + size)) and seen[-1, -1] > _NEGLIGIBLE):
        _jump(first, source, entering.data, stay, mass, seen)
        total += _poisson(means, done, chunk) @ seen
        done += chunk
    tail = pdtrc(done - 1, means)[:, None]
    ended, alive = np.append(seen[-1, :-1], 0.0), seen[-1, -1]
    return total + tail * ended, total + tail * (ended + alive)


def _poisson(means: FloatArray, start: int, count: int) -> FloatArray:
    """Shape (means, count). Stirling's form keeps digits that k log(m) − m − log(k!) loses for large k."""
    from scipy.special import gammaln, xlog1py, xlogy

    k, m = np.arange(start, start + count, dtype=float), means[:, None]
    with np.errstate(all="ignore"):
        large = -xlog1py(k, (k - m) / m) + (k - m) - 0.5 * np.log(2 * np.pi * k) - 1 / (12 * k)
        return np.asarray(np.exp(np.where((k > 2000) & (m > 1), large, xlogy(k, m) - m - gammaln(k + 1))))


@loop_kernel
def _jump(
    first: IntArray,
    source: IntArray,
    chance: FloatArray,
    stay: FloatArray,
    mass: FloatArray,
    seen: FloatArray,
) -> None:
    """For each row of `seen`, note the endings of `mass[0]` and what is left, then make one jump."""
    now, before = mass[0], mass[1]
    timed = len(now) - seen.shape[1] + 1
    for jump in range(len(seen)):
        alive = 0.0
        for state in range(len(now)):
            before[state] = now[state] if now[state] > 1e-290 else 0.0  # subnormal numbers are slow
            if state < timed:
                alive += now[state]
            else:
                seen[jump, state - timed] = now[state]
        seen[jump, -1] = alive
        for state in range(len(now)):
            total = stay[state] * before[state]
            for at in range(first[state], first[state + 1]):
                total += chance[at] * before[source[at]]
            now[state] = total
