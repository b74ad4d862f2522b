"""What a history adds up as it goes.

The times of observation cut it into cells. A cell holds, for each channel, what happened since the time
before, or what is seen at its own time. Accelerated histories add their branches with weights.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel
from availopt.engines.simulation.history import History
from availopt.engines.simulation.laws import SIMULTANEOUS

FAILURES, LOSSES, LIFE, DOWN, DOWN_TIME = range(5)
"""The first channels. Each further signal has two, like `down`: its value and its integral. Counts follow."""


class Tally(NamedTuple):
    times: FloatArray
    """Increasing."""
    signals: IntArray
    """The nodes to observe, `down` first."""
    channels: IntArray
    """The channel that counts each transition's firings, or 0."""
    width: int
    stretched: bool
    """See `firing.restart`. Failures, counts and integrals are then divided by the stretch."""
    until_lost: bool
    """Whether a history ends at its first loss."""


@inner_kernel
def dwell(h: History, tally: Tally, cells: FloatArray, until: float, weight: float) -> bool:
    """Record a stay in the present marking, up to a date. Say whether the history goes on."""
    head, values = h.head, h.values
    cell, since = np.uint64(head.cell), head.now
    scaled = weight / head.stretch
    down = values[h.layout.down] != 0.0
    if down and not head.was_down:
        cells[cell, FAILURES] += scaled
    head.was_down = down
    if not head.was_lost and values[h.layout.lost] != 0.0:
        cells[cell, LOSSES] += weight
        head.was_lost = True
        if tally.until_lost:
            return False
    while True:
        time = tally.times[cell] * head.stretch
        seen = until > time * SIMULTANEOUS or until == np.inf
        span = max(min(until, time) - since, 0.0)
        if not head.was_lost:
            cells[cell, LIFE] += span * weight
        for signal in range(len(tally.signals)):
            value = values[tally.signals[signal]]
            if value != 0.0:
                cells[cell, DOWN_TIME + 2 * signal] += value * span * scaled
                cells[cell, DOWN + 2 * signal] += value * weight * seen
        if not seen:
            return True
        head.cell += 1
        if head.cell == len(tally.times):
            return False
        cell, since = np.uint64(head.cell), max(since, time)


@inner_kernel
def count_firing(h: History, tally: Tally, cells: FloatArray, t: int, weight: float) -> None:
    if tally.channels[t]:
        cells[np.uint64(h.head.cell), tally.channels[t]] += weight / h.head.stretch
