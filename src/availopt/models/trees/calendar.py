"""The dates at which leaves jump or bend: tests, overhauls, and the ends of laws."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.limits import Limit
from availopt.models.trees import hazards
from availopt.models.trees.states import States

TEST_DATES = Limit("test_dates", 1_000_000, "test dates in the time asked for")

_DATES_AT_ONCE = 1 << 20
_SCALE_RATIO = 8.0
_QUICKEST_MODEL = 1e-4
"""Hours. A model's rates are not known here, and this shows transients up to a million per hour."""
_BOUNDED_LAWS = ("fixed", "uniform", "triangular", "loguniform")
_QUANTILES = np.array([[1e-6, 0.5, 1 - 1e-6]])


def alike_in_dates(states: States, horizon: FloatArray) -> Iterator[tuple[IntArray, States]]:
    """The batch in parts with about as many tests each, so that few pay for the shortest interval.

    Other models answer only for a whole batch.
    """
    layout = states.layout
    if layout.models or not layout.tested:
        yield np.arange(states.size), states
        return
    intervals = states.parameters[:, states.layout.tested_events[:, hazards.INTERVAL]]
    doublings = np.ceil(np.log2(1 + (horizon / intervals).sum(axis=1))).clip(0, 60).astype(int)
    for size in np.unique(doublings).tolist():
        designs, step = np.flatnonzero(doublings == size), max(_DATES_AT_ONCE >> size, 1)
        for first in range(0, len(designs), step):
            yield designs[first : first + step], states.part(designs[first : first + step])


def breaks(states: States, horizon: FloatArray, *, tests: bool = True) -> FloatArray:
    """Each design's dates, in any order and with repeats, up to `horizon[design, 0]` at least."""
    layout = states.layout
    columns = [_scales(states, horizon)]
    if tests and layout.tested:
        columns.append(
            dates_until(states.layout.tested_events, layout.first_tests, states.parameters, horizon)
        )
    for _, leaf in layout.laws:
        assert leaf.law is not None
        onset = states.values(leaf.onset) if leaf.onset else np.zeros((1, 1))
        columns += [onset] if leaf.onset else []
        if leaf.law.name in _BOUNDED_LAWS:
            columns += [onset + states.values(arg) for arg in leaf.law.args]
        elif leaf.law.name == "weibull":  # a narrow law could hide between two nodes
            scale, shape = map(states.values, leaf.law.args)
            columns.append(onset + scale * (-np.log1p(-_QUANTILES)) ** (1 / shape))
        elif leaf.law.name == "exponential":
            columns.append(onset - np.log1p(-_QUANTILES) / states.values(leaf.law.args[0]))
        else:
            columns.append(onset + np.nan_to_num(states.distribution(leaf).quantile(_QUANTILES)))
    return np.hstack([np.broadcast_to(column, (states.size, column.shape[1])) for column in columns])


def _scales(states: States, horizon: FloatArray) -> FloatArray:
    """Dates in geometric progression from the quickest change, so that no early passing peak is missed."""
    events, parameters = states.layout.events, states.parameters
    untested = events[events[:, hazards.KIND] == hazards.EXPONENTIAL]
    fastest = parameters[:, events[:, hazards.RATE]].sum(axis=1, keepdims=True)
    fastest = fastest + (1 / parameters[:, untested[:, hazards.REPAIR_TIME]]).sum(axis=1, keepdims=True)
    first = np.minimum(1 / fastest, _QUICKEST_MODEL if states.layout.models else math.inf)
    steps = np.log(np.fmin(np.max(horizon / first) + 1, 1e300)) / np.log(_SCALE_RATIO)
    return np.asarray(first * _SCALE_RATIO ** np.arange(int(steps) + 1))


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
        starts = span * np.arange(int(counts[0]))
        columns.append((starts[:, :, None] + within[:, None, :]).reshape(len(within), -1))
    return np.hstack(columns)
