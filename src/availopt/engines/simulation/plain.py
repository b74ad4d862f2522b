"""Histories drawn by the model's own laws."""

from __future__ import annotations

import math

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.simulation.census import Census, take_census
from availopt.engines.simulation.firing import (
    fire,
    gather,
    next_due,
    pass_time,
    pick_outcome,
    pick_transition,
    restart,
)
from availopt.engines.simulation.history import History
from availopt.engines.simulation.streams import Word
from availopt.engines.simulation.tally import Tally, count_firing, dwell


@inner_kernel
def play(h: History, tally: Tally, census: Census, cells: FloatArray, weight: float, pause: float) -> bool:
    """Take a history to its end or, returning true, to the first stay that begins at `pause` or later."""
    while True:
        due = next_due(h)
        if h.run.status:
            return False
        if h.head.lasting:
            if h.head.now >= pause:
                return True
            take_census(census, h.values, h.head.now, due, weight)
            if not dwell(h, tally, cells, due, weight):
                return False
            pass_time(h, due)
        t = pick_transition(h, gather(h))
        if h.run.status:
            return False
        count_firing(h, tally, cells, t, weight)
        fire(h, t, pick_outcome(h, t))


@loop_kernel
def run_plain(
    h: History, start: IntArray, key: Word, first: int, tally: Tally, cells: FloatArray, census: Census
) -> None:
    """One history for each row of `cells`, numbered from `first`."""
    for row in range(len(cells)):
        restart(h, start, key, first + row, tally.times[-1], tally.stretched)
        play(h, tally, census, cells[row], 1.0, math.inf)
        if h.run.status:
            return
