"""Long-run probabilities by GTH elimination within the envelope of a sparse matrix.

It suits queues and lattices, whose states can be ordered so that each is linked only to near ones, and on
which iteration is slowest.
"""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import loop_kernel
from availopt.engines.chain.sparse import Sparse, summed

_HUGE = 1e100
_WORK_AT_A_TIME = 3e8


@loop_kernel
def _reduce(
    lower: FloatArray, upper: FloatArray, first: IntArray, pivots: FloatArray, states: IntArray, k: int
) -> None:
    """Eliminate state k among the later `states`, whose envelopes reach it.

    Entries (i, j) and (j, i), for j < i, are at `first[i + 1] - i + j` of `lower` and `upper`.
    """
    leaving, count = 0.0, len(states)
    for i in states:
        leaving += upper[first[i + 1] - i + k]
    pivots[k] = leaving
    run = 0
    while run < count and states[run] == k + 1 + run:
        run += 1
    # The end of `pivots` lends room for row k, as probabilities, and for column k.
    row, column = pivots[len(first) : len(first) + count], pivots[2 * len(first) : 2 * len(first) + count]
    for at in range(count):
        place = first[states[at] + 1] - states[at] + k
        row[at], column[at] = upper[place] / leaving if leaving else 0.0, lower[place]
    for at in range(count):
        base = first[states[at] + 1] - states[at]
        across, above, entering, onward = lower[base + k + 1 :], upper[base + k + 1 :], column[at], row[at]
        for j in range(min(at, run)):
            across[j] += entering * row[j]
        for j in range(min(at, run)):
            above[j] += onward * column[j]
        for j in range(run, at):
            lower[base + states[j]] += entering * row[j]
            upper[base + states[j]] += onward * column[j]


@loop_kernel
def _eliminate(
    lower: FloatArray, upper: FloatArray, first: IntArray, pivots: FloatArray, start: int, stop: int,
    joining: IntArray, front: IntArray,
) -> None:  # fmt: skip
    """`joining` lists the states by where their envelope starts. `front` holds, after their count and the
    count of those that have joined, the states whose envelope has started, in order."""
    for k in range(start, stop):
        states = front[2:]
        while front[1] < len(joining):
            state = joining[front[1]]
            if state - (first[state + 1] - first[state]) > k:
                break
            at = front[0]
            while at and states[at - 1] > state:
                states[at] = states[at - 1]
                at -= 1
            states[at], front[0], front[1] = state, front[0] + 1, front[1] + 1
        front[0] -= 1
        for at in range(front[0]):
            states[at] = states[at + 1]
        _reduce(lower, upper, first, pivots, states[: front[0]], k)


@loop_kernel
def _substitute(lower: FloatArray, first: IntArray, pivots: FloatArray, mass: FloatArray) -> None:
    mass[-1], pivots[len(mass) - 1], top = 1.0, 1.0, len(mass)
    for i in range(len(mass) - 1, -1, -1):
        # A pivot that has underflowed to zero leaves the later states no mass beside this one's.
        if mass[i] > _HUGE * pivots[i]:
            scale = pivots[i] / mass[i]
            for j in range(top):
                mass[j] *= scale
            mass[i] = 1.0
            while mass[top - 1] == 0.0:
                top -= 1
        else:
            mass[i] /= pivots[i]
        for place in range(first[i], first[i + 1]):
            mass[i - first[i + 1] + place] += mass[i] * lower[place]


class Envelope:
    """An order of the states of an irreducible chain, and what elimination in that order would cost."""

    def __init__(self, rates: Sparse) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        size = rates.rows
        linked = csr_array((np.ones(len(rates.other), bool), rates.other, rates.first), (size, size))
        linked = (linked + linked.T).tocsr()
        # A state linked to very many, such as that of a renewed system, widens only its own row if last.
        degrees = np.diff(linked.indptr)
        is_hub = degrees > 4 * degrees.mean() + 8
        is_hub[-1] = True
        plain = np.flatnonzero(~is_hub)
        order = np.append(plain[reverse_cuthill_mckee(linked[plain][:, plain], True)], np.flatnonzero(is_hub))
        self.place = np.argsort(order)
        nearest = np.minimum.reduceat(self.place[linked.indices], linked.indptr[:-1])[order]
        self.starts = np.minimum(nearest, np.arange(size))
        self.first = np.append(0, np.cumsum(np.arange(size) - self.starts))
        fronts = np.cumsum(np.bincount(self.starts, minlength=size) - 1).astype(float)
        self._work = np.cumsum(fronts**2)
        self.operations, self.entries = float(self._work[-1]), 2 * int(self.first[-1])

    def solve(self, rates: Sparse) -> FloatArray:
        """For the chain that gave the order, or one that differs from it in the last state's edges."""
        size = len(self.place)
        i, j = np.repeat(self.place, np.diff(rates.first)), self.place[rates.other]
        later, earlier = np.maximum(i, j), np.minimum(i, j)
        starts = self.starts.copy()
        starts[-1] = 0
        first = np.append(0, np.cumsum(np.arange(size) - starts))
        places = first[later + 1] - later + earlier
        lower, upper = (summed(places[side], rates.rate[side], first[-1]) for side in (i > j, i < j))
        pivots, mass = np.zeros(3 * size + 3), np.zeros(size)
        joining, front = np.argsort(starts, kind="stable"), np.zeros(size + 2, np.int64)
        stops = np.searchsorted(
            self._work, np.arange(_WORK_AT_A_TIME, self.operations, _WORK_AT_A_TIME)
        ).tolist()
        for start, stop in zip([0, *stops], [*stops, size - 1], strict=True):
            _eliminate(lower, upper, first, pivots, start, stop, joining, front)
        _substitute(lower, first, pivots, mass)
        probabilities: FloatArray = mass[self.place] / mass.sum()
        return probabilities
