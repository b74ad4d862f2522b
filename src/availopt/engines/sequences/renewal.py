"""Bounds from the excursions that leave the initial state, whose cost does not grow with the mission.

Counted in time spent in the initial state, the excursions with a given ending are a Poisson process. So the
chance of each ending by t follows from how much of [0, t] is spent there, σ. Wald's identity bounds the mean
of σ from below and Lorden's inequality from above, and the concave 1 − exp(−ασ) lies between its chord and
its value at the mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.sequences.fragment import Fragment

_TOLERANCE = 1e-13
_SWEEPS = 100


@dataclass(frozen=True, eq=False)
class Excursions:
    """For each hour spent in the initial state: a number of excursions, then the sums of their durations
    and of the squares of those."""

    ending: FloatArray
    """Shape (3, endings)."""
    returning: FloatArray
    """Shape (3,)."""

    @property
    def mean_life(self) -> float:
        """The mean time until an ending."""
        rate = self.ending[0].sum()
        return float((1 + self.returning[1] + self.ending[1].sum()) / rate) if rate else np.inf

    def ended(self, stay: FloatArray) -> FloatArray:
        """The chance of each ending within some time in the initial state; the last axis is the endings'."""
        rates = self.ending[0]
        total = rates.sum()
        return np.asarray(-np.expm1(-total * stay) * (rates / total) if total else rates * stay)

    def bounds(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """On the chance of each ending by each time: shape (times, endings)."""
        t = times[:, None]
        rates, stretch = self.ending[0], 1 + self.returning[1]
        mean, square = np.divide(self.ending[1:], rates, out=np.zeros((2, len(rates))), where=rates > 0)
        with np.errstate(all="ignore"):
            # The last excursion needs a time D of its own, and (D − t)⁺ ≤ D² / 4t.
            left = np.fmin(t, t - mean + square / (4 * t))
            least = np.fmax(0, 1 - mean / t) / stretch
        most = np.minimum(t, (left + self.returning[2] / stretch) / stretch)
        return self.ended(t) * least, self.ended(most)


def excursions(fragment: Fragment) -> Excursions | None:
    """None if the start lasts no time, or if some excursions neither end nor soon come back."""
    if fragment.instant[0] or not fragment.exit_rate.all():
        return None
    odds, sojourns = fragment.odds(0.0), fragment.sojourns(0.0)
    entries = np.zeros(fragment.states)
    entries[0], sojourns[0] = fragment.exit_rate[0], 0.0
    ending, returning = np.empty((3, fragment.endings)), np.empty(3)
    for power in range(3):
        visits, returning[power], converged = fragment.visits(odds, entries, _TOLERANCE, _SWEEPS)
        if not converged:
            return None
        ending[power] = visits[fragment.states :]
        entries = (power + 1) * visits[: fragment.states] * sojourns
    return Excursions(ending, returning)
