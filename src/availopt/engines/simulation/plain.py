"""Histories drawn by the model's own laws."""

from __future__ import annotations

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import loop_kernel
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


@loop_kernel
def play(h: History, tally: Tally, census: Census, cells: FloatArray, weight: float) -> None:
    """Take a history from where it is to its end."""
    while True:
        due = next_due(h)
        if h.run.status:
            return
        if h.head.lasting:
            take_census(census, h.values, h.head.now, due, weight)
            if not dwell(h, tally, cells, due, weight):
                return
            pass_time(h, due)
        t = pick_transition(h, gather(h))
        if h.run.status:
            return
        count_firing(h, tally, cells, t, weight)
        fire(h, t, pick_outcome(h, t))


@loop_kernel
def run_plain(
    h: History, start: IntArray, key: Word, first: int, tally: Tally, cells: FloatArray, census: Census
) -> None:
    """One history for each row of `cells`, numbered from `first`."""
    for row in range(len(cells)):
        restart(h, start, key, first + row, tally.times[-1], tally.stretched)
        play(h, tally, census, cells[row], 1.0)
        if h.run.status:
            return
        h.run.last_event = h.run.events + h.run.max_events
