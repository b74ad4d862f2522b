"""Long-run probabilities of a large irreducible chain, each with its own relative accuracy."""

from __future__ import annotations

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import LimitError
from availopt.base.kernels import kernel, loop_kernel
from availopt.engines.chain.classes import strong_components
from availopt.engines.chain.dense import Elimination, settle
from availopt.engines.chain.envelope import Envelope
from availopt.engines.chain.sparse import Sparse, leaving_rates, regrouped, summed, transposed

FLOOR = 1e-250
"""Iteration does not tell smaller probabilities from zero."""

_DENSE = 400
_MOST_ORDERED = 6_000_000
_MOST_ENTRIES = 70_000_000
_MOST_OPERATIONS = 1e11
_TOLERANCE = 1e-12
_ROUNDING = 2e-14
_SWEEPS = 3
_UNDAMPED_CYCLES = 20
_TASK = "Solving for the long run"


def dense_long_run(rates: FloatArray, start: FloatArray) -> FloatArray:
    """For any chain. Both arrays are spent."""
    size = len(start)
    floats, marks = np.empty((3, size)), np.empty((2, size), np.int64)
    settle(rates, size, start, Elimination(floats[0], floats[1], floats[2], marks[0], marks[1]))
    return start


@loop_kernel
def _sweep(incoming: Sparse, leaving: FloatArray, mass: FloatArray, kept: float) -> None:
    """One pass of Gauss and Seidel over the balance equations."""
    for state in range(len(mass)):
        entering = 0.0
        for edge in range(np.uint32(incoming.first[state]), np.uint32(incoming.first[state + 1])):
            entering += mass[np.uint32(incoming.other[edge])] * incoming.rate[edge]
        mass[state] = max(kept * mass[state] + (1.0 - kept) * entering / leaving[state], FLOOR)


@kernel
def _likeliest(rates: Sparse) -> IntArray:
    """The state that each one most often leads to."""
    following = np.zeros(len(rates.first) - 1, np.int32)
    for state in range(len(following)):
        fastest = 0.0
        for edge in range(rates.first[state], rates.first[state + 1]):
            if rates.rate[edge] > fastest and rates.other[edge] != state:
                fastest, following[state] = rates.rate[edge], rates.other[edge]
    return following


def _basins(rates: Sparse) -> IntArray:
    """Number the states by the cycle that their likeliest moves end in.

    A set of states that is seldom left is a union of basins, and it is such sets that stall iteration.
    """
    following, size = _likeliest(rates), rates.rows
    cycles, _ = strong_components(np.arange(size + 1, dtype=np.int32), following, np.ones(size, bool))
    for _ in range(size.bit_length()):
        following = following[following]
    return np.unique(cycles[following], return_inverse=True)[1]


class _Level:
    """Sweeps, and a correction of the mass of each basin from the smaller chain between basins."""

    def __init__(self, rates: Sparse) -> None:
        self.rates, self.basin = rates, _basins(rates)
        self.members = np.argsort(self.basin, kind="stable")
        self.incoming, self.leaving = transposed(rates), leaving_rates(rates)

    def cycle(self, mass: FloatArray, kept: float) -> FloatArray:
        mass = mass.copy()
        for _ in range(_SWEEPS):
            _sweep(self.incoming, self.leaving, mass, kept)
            mass /= mass.sum()
        if self.basin[self.members[-1]]:
            totals = summed(self.basin, mass)
            mass /= totals[self.basin]
            coarse = regrouped(self.rates, self.members, self.basin, mass)
            if coarse.rows <= _DENSE:
                totals = dense_long_run(coarse.dense(), totals)
            else:
                totals = _Level(coarse).cycle(totals, kept)
            mass *= totals[self.basin]
        return np.maximum(mass, FLOOR)


def _iterate(rates: Sparse, mass: FloatArray, cycles: float) -> FloatArray | None:
    """None unless the relative change of every probability, summed over all cycles to come, is negligible."""
    level, changes = _Level(rates), [np.inf] * 3
    for cycle in range(int(cycles)):
        # Sweeps that run against a loop of states would go round it for ever.
        before, mass = mass, level.cycle(mass, 0.0 if cycle < _UNDAMPED_CYCLES else 0.2)
        if not np.isfinite(mass).all():
            break
        told = np.maximum(mass, before) > FLOOR * 1e30
        change = float(np.abs(before[told] / mass[told] - 1).max())
        ratio = max(change / changes[-1], (change / changes[-3]) ** (1 / 3))
        if change <= _ROUNDING or (cycle >= 3 and change <= _TOLERANCE * (1 - ratio)):
            return np.where(told, mass, 0)
        changes.append(change)
        if len(rates.rate) > _MOST_ORDERED:
            progress.advance(_TASK, cycle, None, f"relative change {change:.0e}")
    return None


class Stationary:
    """A solver for one chain, or several that differ only in the last state's edges.

    It iterates for as long as elimination would take, and then eliminates.
    """

    def __init__(self, rates: Sparse) -> None:
        self._envelope = None
        edges = len(rates.rate) + 5 * rates.rows + 20_000
        self._cycles = max(300, 3e9 / edges)
        if rates.rows > _DENSE and len(rates.rate) <= _MOST_ORDERED:
            envelope = Envelope(rates)
            if envelope.entries <= _MOST_ENTRIES and envelope.operations <= _MOST_OPERATIONS:
                self._envelope, self._cycles = envelope, envelope.operations / (40 * edges)

    def solve(self, rates: Sparse, guess: FloatArray | None = None) -> FloatArray:
        if guess is None:
            guess = np.zeros(rates.rows)
            guess[[0, -1]] = 1, 1e-30
        if rates.rows <= _DENSE:
            return dense_long_run(rates.dense(), guess / guess.sum())
        if self._cycles > 10:
            mass = _iterate(rates, np.maximum(guess, FLOOR), self._cycles)
            progress.advance(_TASK, 1, 1)
            if mass is not None:
                return mass
            self._cycles = 0
        if self._envelope is not None:
            with np.errstate(all="ignore"):
                mass = self._envelope.solve(rates)
            if np.isfinite(mass).all():
                return mass
        raise LimitError(
            f"iteration on {rates.rows:,} states did not converge, and elimination is out of reach. "
            "Simulate the model, or make it smaller."
        )
