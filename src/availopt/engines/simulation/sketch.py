"""A small Markov chain on regions, fitted to a pilot run. It steers the splitting, and never gives a figure.

It goes through time in spans of exponential length. Each takes one linear system however stiff the chain, and
their long tails keep a plan from neglecting what happens early when the true laws are not exponential.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.kernels import loop_kernel
from availopt.engines.simulation.regions import PASSING, SOUGHT


@loop_kernel
def _eliminate(moves: FloatArray, leaks: FloatArray) -> None:
    """Factor I - moves in place, from the last region on. As in GTH elimination, no step subtracts."""
    for k in range(len(leaks) - 1, -1, -1):
        leaving = leaks[k]
        for j in range(k):
            leaving += moves[k, j]
        moves[k, k] = leaving = max(leaving, 1e-300)
        for i in range(k):
            if moves[i, k]:
                share = moves[i, k] / leaving
                leaks[i] += share * leaks[k]
                for j in range(k):
                    moves[i, j] += share * moves[k, j]


@loop_kernel
def _substitute(factors: FloatArray, values: FloatArray) -> None:
    for k in range(len(values) - 1, -1, -1):
        share = values[k] / factors[k, k]
        for i in range(k):
            values[i] += factors[i, k] * share
    for k in range(len(values)):
        for j in range(k):
            values[k] += factors[k, j] * values[j]
        values[k] /= factors[k, k]


@dataclass(frozen=True, eq=False)
class Sketch:
    """Its last region is the start. A *move* is a way that was seen to leave a region."""

    kinds: IntArray
    stays: FloatArray
    exposures: FloatArray
    openness: FloatArray
    """By region and option: the share of the visits in which it is open."""
    sources: IntArray
    options: IntArray
    targets: IntArray
    shares: FloatArray
    """Of each move, among those of its source and option."""
    absorbing: bool
    """Whether the sought regions end a history."""

    @cached_property
    def sought(self) -> BoolArray:
        found: BoolArray = self.kinds == SOUGHT
        return found

    @cached_property
    def flows(self) -> FloatArray:
        size = len(self.kinds)
        amounts = self.shares * self.exposures[self.sources, self.options]
        flows = np.zeros((size, size))
        np.add.at(flows, (self.sources, self.targets), amounts)
        return flows * ~(self.sought & self.absorbing)[:, None]

    def mean_by_option(self, values: FloatArray) -> FloatArray:
        """For each region and option, the mean of some values over where it leads."""
        means = np.zeros(self.exposures.shape)
        np.add.at(means, (self.sources, self.options), self.shares * values[self.targets])
        return means


class Outlook:
    """A sketch up to a horizon of a given mean."""

    def __init__(self, sketch: Sketch, hours: float) -> None:
        self._sketch = sketch
        ending = np.where(sketch.kinds == PASSING, 0.0, sketch.stays / hours)
        leaving = ending + sketch.flows.sum(axis=1)
        self._ending = np.divide(ending, leaving, out=np.ones(len(leaving)), where=leaving > 0)
        self._scale = np.divide(1, leaving, out=np.zeros(len(leaving)), where=leaving > 0)
        self._factors = sketch.flows * self._scale[:, None]
        self._entering = self._factors[:, sketch.sought].sum(axis=1) * ~sketch.sought
        _eliminate(self._factors, self._ending.copy())

    @cached_property
    def visits(self) -> FloatArray:
        """The expected number to each region, from the start."""
        visits = np.zeros(len(self._ending))
        visits[-1] = 1
        _substitute(np.ascontiguousarray(self._factors.T), visits)
        return visits

    @property
    def takings(self) -> FloatArray:
        """The expected number of times that each option is taken in each region."""
        taken: FloatArray = (self.visits * self._scale)[:, None] * self._sketch.exposures
        return taken * ~(self._sketch.sought & self._sketch.absorbing)[:, None]

    @property
    def occupancy(self) -> FloatArray:
        """The chance of each region at the horizon."""
        chances: FloatArray = self.visits * self._ending
        return chances

    @property
    def entries(self) -> float:
        """The expected number of times that the rare event begins."""
        return float((self.visits * self._entering).sum())

    def earlier(self, later: FloatArray, entries: bool = False) -> FloatArray:
        """From each region, the mean of some values at the horizon, and of the `entries` on the way."""
        values: FloatArray = self._ending * later + self._entering * entries
        _substitute(self._factors, values)
        return values
