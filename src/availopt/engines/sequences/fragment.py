"""The explored part of a chain, in which every way out leads to a numbered ending."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.kernels import loop_kernel

CUT_OFF, FAILURE = range(2)
"""The first endings. Any further ones are failures told apart."""


@dataclass(frozen=True, eq=False)
class Fragment:
    """State 0 is the start. Steps are sorted by source, and ending e is the target `states + e`."""

    instant: BoolArray
    """The state lasts no time, and its rates are chances."""
    source: IntArray
    target: IntArray
    rate: FloatArray
    outcome: IntArray
    """The system's numbered outcome behind each step, or -1."""
    endings: int = 2

    @classmethod
    def of(
        cls, instant: BoolArray, source: IntArray, target: IntArray, rate: FloatArray, outcome: IntArray,
        endings: int = 2,
    ) -> Fragment:  # fmt: skip
        """From steps in any order."""
        order = np.argsort(source, kind="stable")
        source, target = (states[order].astype(np.int32, copy=False) for states in (source, target))
        return cls(instant, source, target, rate[order], outcome[order], endings)

    @property
    def states(self) -> int:
        return len(self.instant)

    @cached_property
    def first(self) -> IntArray:
        """State i owns the steps `first[i]:first[i + 1]`."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.source, minlength=self.states))])

    @cached_property
    def exit_rate(self) -> FloatArray:
        return np.bincount(self.source, self.rate, self.states).astype(float)

    def sojourns(self, haste: float) -> FloatArray:
        """The mean stay in each state, in a mission that ends at the rate `haste`."""
        return np.where(self.instant, 0.0, 1 / (self.exit_rate + haste))

    def odds(self, haste: float) -> FloatArray:
        """The chance of each step from its source, in such a mission."""
        return self.rate * np.where(self.instant, 1.0, self.sojourns(haste))[self.source]

    def visits(
        self, odds: FloatArray, entries: FloatArray, tolerance: float, sweeps: int
    ) -> tuple[FloatArray, float, bool]:
        """Follow `entries` until they end or come back to a start where time passes.

        Gives the entries into each state and ending, the returns, and whether all those counts reached the
        relative tolerance. They are sums of positive terms, and never too large.
        """
        waiting = np.concatenate([entries, np.zeros(self.endings)])
        visits, returns = np.zeros(len(waiting)), 0.0
        home = -1 if self.instant[0] else 0
        converged = False
        while sweeps > 0 and not converged:
            returned, converged = _sweep(self.first, self.target, odds, home, waiting, visits, tolerance)
            returns, sweeps = returns + returned, sweeps - 1
        visits[self.states :] = waiting[self.states :]
        return visits, returns, converged


@loop_kernel
def _sweep(
    first: IntArray, target: IntArray, odds: FloatArray, home: int, waiting: FloatArray, visits: FloatArray,
    tolerance: float,
) -> tuple[float, bool]:  # fmt: skip
    """One Gauss–Seidel pass each way: failures mostly lead to later states, and repairs to earlier ones."""
    states, returned, converged = len(first) - 1, 0.0, True
    for turn in range(2 * states):
        state = turn if turn < states else 2 * states - 1 - turn
        mass = waiting[state]
        if mass > tolerance * visits[state]:
            converged = False
            waiting[state] = 0.0
            visits[state] += mass
            for step in range(first[state], first[state + 1]):
                if target[step] == home:
                    returned += mass * odds[step]
                else:
                    waiting[target[step]] += mass * odds[step]
    return returned, converged
