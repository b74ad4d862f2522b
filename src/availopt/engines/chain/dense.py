"""Solvers for chains held as full matrices. None subtracts, so a probability of 1e-18 keeps its digits.

Each works on the first `n` rows and columns of its arrays, and ignores the diagonal of `rates`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel

_HUGE = 1e150
_NEGLIGIBLE = 1e-18
STEP = 1 / 16
"""The mean number of uniformised jumps in the step that is then doubled."""


class Elimination(NamedTuple):
    """Room for one value for each state."""

    pivots: FloatArray
    shares: FloatArray
    totals: FloatArray
    ends: IntArray
    classes: IntArray


@loop_kernel
def _eliminate(rates: FloatArray, n: int, mass: FloatArray, work: Elimination) -> None:
    """Grassmann, Taksar and Heyman's elimination, from the last state down, carrying `mass` along.

    A state with no way left to go is the last of a closed class: it stays, and gathers the class's mass.
    """
    ends, closed = work.ends, 0
    for k in range(n - 1, -1, -1):
        low, leaving = 0, 0.0
        while low < k and rates[k, low] == 0.0:
            low += 1
        row = rates[k, low:k]
        for j in range(len(row)):
            leaving += row[j]
        for end in range(closed):
            leaving += rates[k, ends[end]]
        work.pivots[k] = leaving
        if leaving == 0.0:
            ends[closed] = k
            closed += 1
            continue
        for j in range(len(row)):
            row[j] /= leaving
        for end in range(closed):
            rates[k, ends[end]] /= leaving
        for i in range(k + 1):
            entering = rates[i, k] if i < k else mass[k]
            if entering != 0.0:
                into = rates[i] if i < k else mass
                part = into[low:k]
                for j in range(len(row)):
                    part[j] += entering * row[j]
                for end in range(closed):
                    into[ends[end]] += entering * rates[k, ends[end]]


@loop_kernel
def settle(rates: FloatArray, n: int, mass: FloatArray, work: Elimination) -> None:
    """Turn `mass`, the initial probabilities, into those of the long run. `rates` is spent."""
    _eliminate(rates, n, mass, work)
    shares, totals, classes = work.shares, work.totals, work.classes
    for k in range(n):
        share, classes[k], totals[k] = 1.0, k, 0.0
        if work.pivots[k] != 0.0:
            share = 0.0
            for i in range(k):
                if rates[i, k] != 0.0 and shares[i] != 0.0:
                    share += shares[i] * rates[i, k]
                    classes[k] = classes[i]
            share /= work.pivots[k]
        shares[k] = share
        totals[classes[k]] += share
        if share > _HUGE:
            totals[classes[k]] /= share
            for i in range(k + 1):
                if classes[i] == classes[k]:
                    shares[i] /= share
    for k in range(n - 1, -1, -1):
        mass[k] = shares[k] / totals[classes[k]] * mass[classes[k]] if shares[k] != 0.0 else 0.0


@loop_kernel
def sojourn(rates: FloatArray, n: int, mass: FloatArray, lost: IntArray, work: Elimination) -> None:
    """Turn `mass` into the mean time spent in each state before a lost one, which has no rates.

    Where the chain may stay clear of them for ever, some time is infinite.
    """
    _eliminate(rates, n, mass, work)
    for k in range(n):
        entries = mass[k]
        for i in range(k if work.pivots[k] != 0.0 else 0):
            if rates[i, k] != 0.0:
                entries += mass[i] * rates[i, k]
        mass[k] = 0.0 if lost[k] or entries == 0.0 else entries / work.pivots[k]


class Series(NamedTuple):
    """Room for distributions in columns. Below the `n` states, a row for each reward holds its integral."""

    columns: FloatArray
    term: FloatArray
    following: FloatArray
    jumps: FloatArray
    """For each column, its time step times the uniformisation rate."""
    doublings: FloatArray
    totals: FloatArray


@loop_kernel
def uniformise(rates: FloatArray, n: int) -> float:
    """Turn rates into the probabilities of one jump of a Poisson process, and return that process's rate."""
    fastest = 0.0
    for i in range(n):
        rates[i, i] = leaving = 0.0
        for j in range(n):
            leaving += rates[i, j]
        rates[i, i], fastest = -leaving, max(fastest, leaving)
    fastest = fastest or 1.0
    for i in range(n):
        rates[i, i] += fastest
        for j in range(n):
            rates[i, j] /= fastest
    return fastest


@inner_kernel
def _add_multiple(into: FloatArray, factor: float, row: FloatArray, width: int) -> None:
    if factor != 0.0:
        for c in range(width):
            into[c] += factor * row[c]


@inner_kernel
def _add_states(matrix: FloatArray, n: int, totals: FloatArray, width: int) -> None:
    for c in range(width):
        totals[c] = 0.0
    for i in range(n):
        _add_multiple(totals, 1.0, matrix[i], width)


@loop_kernel
def short_step(moves: FloatArray, n: int, rate: float, rewards: FloatArray, width: int, work: Series) -> None:
    """Advance each column by its own short step, summing Poisson's series until no entry moves."""
    columns, term, following, height = work.columns, work.term, work.following, n + len(rewards)
    for i in range(height):
        for c in range(width):
            term[i, c] = columns[i, c]
    order, moving = 0, 1
    while moving:
        order, moving = order + 1, 0
        for j in range(height):
            into = following[j]
            for c in range(width):
                into[c] = 0.0 if j < n else term[j, c]
            for i in range(n):
                _add_multiple(into, moves[i, j] if j < n else rewards[j - n, i] / rate, term[i], width)
        for c in range(width):
            work.totals[c] = work.jumps[c] / order
        for i in range(height):
            for c in range(width):
                term[i, c] = following[i, c] * work.totals[c]
                columns[i, c] += term[i, c]
                moving += abs(term[i, c]) > _NEGLIGIBLE * abs(columns[i, c])
    _add_states(columns, n, work.totals, width)
    for i in range(height):
        for c in range(width):
            columns[i, c] /= work.totals[c]


@inner_kernel
def _double(n: int, height: int, width: int, work: Series) -> bool:
    """Square the step that the first `n` columns hold, and apply it to the others that need it now.

    Scaling each column back to a sum of one keeps rounding errors from doubling too.
    """
    columns, following, more = work.columns, work.following, False
    for j in range(height):
        for c in range(width):
            following[j, c] = 0.0
        for i in range(n):
            _add_multiple(following[j], columns[j, i], columns[i], width)
    _add_states(following, n, work.totals, width)
    for c in range(width):
        half = np.floor(work.doublings[c] / 2)
        if c < n or work.doublings[c] > 2 * half:
            scale = 1.0 / work.totals[c]
            for j in range(n):
                columns[j, c] = following[j, c] * scale
            for j in range(n, height):
                columns[j, c] += following[j, c]
        work.doublings[c], more = half, more or 0 < half < np.inf
    return more


@loop_kernel
def advance(
    rates: FloatArray, n: int, start: FloatArray, rewards: FloatArray, times: FloatArray, work: Series
) -> None:
    """Put in `work.columns[:, n + k]` the distribution at `times[k]` and the rewards earned by then.

    A time is a whole number of steps, taken by its binary digits, and a remainder. So a stiff chain or a long
    horizon costs only the logarithm of the number of jumps.
    """
    rate = uniformise(rates, n)
    height, width = n + len(rewards), n + len(times)
    for c in range(width):
        steps = 0.0 if c < n else times[c - n] * rate / STEP
        work.doublings[c] = np.floor(steps)
        work.jumps[c] = STEP if c < n else (steps - work.doublings[c]) * STEP
        for i in range(height):
            work.columns[i, c] = start[i] if i < n <= c else 1.0 if i == c < n else 0.0
    short_step(rates, n, rate, rewards, width, work)
    while _double(n, height, width, work):
        pass
