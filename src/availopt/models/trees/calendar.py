"""The dates at which leaves jump or bend: tests, overhauls, and the ends of laws."""

from __future__ import annotations

import math

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.limits import Limit
from availopt.models.trees import hazards
from availopt.models.trees.states import States

TEST_DATES = Limit("test_dates", 1_000_000, "test dates in the time asked for")

_BOUNDED_LAWS = ("fixed", "uniform", "triangular", "loguniform")
_QUANTILES = np.array([[1e-6, 0.5, 1 - 1e-6]])


def breaks(states: States, horizon: FloatArray, *, tests: bool = True) -> FloatArray:
    """Each design's dates, in any order and with repeats, up to `horizon[design, 0]` at least."""
    layout = states.layout
    columns = [np.zeros((states.size, 0))]
    if tests and layout.tested:
        events = layout.events[layout.events[:, hazards.KIND] >= hazards.TESTED]
        columns.append(dates_until(events, layout.first_tests, states.parameters, horizon))
    for _, leaf in layout.laws:
        assert leaf.law is not None
        onset = states.values(leaf.onset) if leaf.onset else np.zeros((1, 1))
        columns += [onset] if leaf.onset else []
        if leaf.law.name in _BOUNDED_LAWS:
            columns += [onset + states.values(arg) for arg in leaf.law.args]
        elif leaf.law.name not in ("exponential", "weibull"):  # a narrow law could hide between two nodes
            columns.append(onset + np.nan_to_num(states.distribution(leaf).quantile(_QUANTILES)))
    return np.hstack([np.broadcast_to(column, (states.size, column.shape[1])) for column in columns])


def dates_until(
    events: IntArray,
    first_tests: IntArray,
    parameters: FloatArray,
    horizon: FloatArray,
    *,
    cycling: bool = False,
) -> FloatArray:
    """The tests and overhauls of events of `hazards`. An overhaul starts the calendar of tests again."""
    calendars = {
        (first, event[hazards.INTERVAL], event[hazards.OVERHAUL])
        for event in events.tolist()
        for first in first_tests[event[hazards.TESTS_FROM] : event[hazards.TESTS_TO]].tolist()
    }
    columns = []
    for calendar in sorted(calendars):
        first, interval, overhaul = (parameters[:, slot, None] for slot in calendar)
        if cycling:
            first = np.where(overhaul < math.inf, first, first % interval)
        span = np.minimum(overhaul, horizon)
        counts = [np.max(horizon / overhaul) + 1, max(np.max((span - first) / interval), 0) + 1]
        TEST_DATES.check(math.prod(counts) * len(calendars))
        tests = np.minimum(first + interval * np.arange(int(counts[1])), span)
        within = np.hstack([np.zeros((len(tests), 1)), tests])
        columns += [within + span * cycle for cycle in range(int(counts[0]))]
    return np.hstack(columns)
