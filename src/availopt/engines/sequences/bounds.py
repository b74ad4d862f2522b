"""Bounds on the chance of each ending of a fragment, by the cheapest method that makes them tight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.sequences.fragment import CUT_OFF, FAILURE, Fragment
from availopt.engines.sequences.renewal import excursions
from availopt.engines.sequences.transient import Pair, absorption, jumps_needed, work_needed

_ROUNDING = 1e-9
_CHEAP = 5e6


class Bounds(NamedTuple):
    """Shape (times, endings + 1); the last column is for no ending yet."""

    low: FloatArray
    high: FloatArray

    @property
    def cut_off(self) -> FloatArray:
        """At most this chance is left unexplored."""
        return self.high[:, CUT_OFF]

    def unreliability(self) -> Pair:
        """All that is cut off may end well, or all of it badly."""
        low, high = self.low[:, FAILURE:-1].sum(axis=1), self.high[:, :-1].sum(axis=1)
        return np.minimum(low, 1.0) * (1 - _ROUNDING), np.minimum(high * (1 + _ROUNDING), 1.0)

    def reliability(self) -> Pair:
        least, most = self.unreliability()
        low, high = self.low[:, -1] * (1 - _ROUNDING), (self.high[:, -1] + self.cut_off) * (1 + _ROUNDING)
        return np.maximum(low, 1 - most), np.minimum(high, 1 - least)


def bounds(fragment: Fragment, times: FloatArray, slack: float, work: float) -> Bounds:
    """Uniformisation is exact, but its cost grows with the mission. The excursions' bounds serve where it
    would exceed `work`, or where their relative gap is already within `slack`."""
    cycles = None if work_needed(fragment, times) < _CHEAP else excursions(fragment)
    if cycles is None:
        return Bounds(*absorption(fragment, times, work))
    least, most = cycles.bounds(times)
    low, high = np.column_stack([least, np.zeros(len(times))]), np.column_stack([most, np.ones(len(times))])
    small_side = np.minimum(least[:, FAILURE:].sum(axis=1), 1 - most.sum(axis=1))
    loose = (most - least)[:, FAILURE:].sum(axis=1) > slack * small_side
    if loose.any() and work_needed(fragment, times[loose]) > work:
        # Uniformisation stops early once all but a negligible chance has ended.
        loose &= (
            jumps_needed(fragment, np.minimum(times, 100 * cycles.mean_life)) * len(fragment.rate) <= work
        )
    if loose.any():
        least, most = absorption(fragment, times[loose], 2 * work)
        low[loose], high[loose] = np.maximum(low[loose], least), np.minimum(high[loose], most)
    return Bounds(low, high)
