"""Long-run averages when events are proof-tested, and so go on cycling.

Events whose periods have a common multiple keep their phases to one another, and are averaged together over
that multiple. Between such classes every combination of phases is met equally often.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.limits import Limit
from availopt.models.trees import hazards
from availopt.models.trees.calendar import dates_until
from availopt.models.trees.function import Function
from availopt.models.trees.states import States

TEST_PHASES = Limit("test_phases", 20_000_000, "combinations of phases among unrelated test intervals")

_LARGEST_DENOMINATOR = 10_000
"""A ratio of periods that needs more correlates two events by less than about 1e-9."""
_MOST_CYCLES = 30_000

UNRELATED = (
    "some test intervals repeat together only after tens of thousands of tests. The long run takes their "
    "phases as unrelated; mean_unavailability(t) does not."
)


class Average(NamedTuple):
    values: FloatArray
    """Shape (quantities, designs, 1)."""
    exact: bool


class _Class(NamedTuple):
    events: list[int]
    base: float
    cycle: Fraction
    """The common period, in units of `base`."""


def over_cycles(
    function: Function, states: States, limit: FloatArray, measure: Callable[[FloatArray], FloatArray]
) -> Average:
    """The time average of `measure`, which is linear in each leaf. `limit` has the other leaves."""
    events = states.layout.tested_events
    parameters = np.broadcast_to(states.parameters, (states.size, states.parameters.shape[1]))
    used = np.column_stack(
        [~np.broadcast_to(states.unused.get(row, False), states.size) for row in events[:, 0]]
    )
    dates = [*states.layout.first_tests, *events[:, hazards.INTERVAL], *events[:, hazards.OVERHAUL]]
    halvings = _halvings(events, parameters, used)
    _, kinds = np.unique(np.column_stack([parameters[:, dates], used, halvings]), axis=0, return_inverse=True)
    values, exact = np.full((len(measure(limit[:, :, :1])), states.size, 1), np.nan), True
    for kind in range(kinds.max() + 1):
        designs = np.flatnonzero(kinds.ravel() == kind)
        active = events[used[designs[0]]]
        classes, whole = _classes(active, parameters[designs[0]])
        grids = [
            _grid(
                states,
                active[each.events],
                parameters[designs[0]],
                float(each.cycle) * each.base,
                halvings[designs[0]],
            )
            for each in classes
        ]
        step = function.times_at_once(max((len(weights) for _, _, weights in grids), default=1))
        for part in np.split(designs, range(step, len(designs), step)):
            values[:, part, 0] = _average(
                function, states, grids, parameters[part], limit[:, :, part], measure
            )
        exact &= whole
    return Average(values, exact)


def _periods(events: IntArray, parameters: FloatArray) -> FloatArray:
    overhauls = parameters[..., events[:, hazards.OVERHAUL]]
    return np.where(overhauls < math.inf, overhauls, parameters[..., events[:, hazards.INTERVAL]])


def _halvings(events: IntArray, parameters: FloatArray, used: FloatArray) -> IntArray:
    """How often the time between two tests must be halved for the fastest change to be slow within it."""
    repair_times = parameters[:, events[:, hazards.REPAIR_TIME]]
    rates = parameters[:, events[:, hazards.RATE]] + np.where(repair_times > 0, 1 / repair_times, 0)
    longest = np.where(used, parameters[:, events[:, hazards.INTERVAL]], 0).max(axis=1)
    exposure = np.where(used, rates, 0).sum(axis=1) * longest
    return np.asarray(np.ceil(np.log2(np.clip(exposure, 1, 1e30))), int)


def _classes(events: IntArray, parameters: FloatArray) -> tuple[list[_Class], bool]:
    """The classes, and whether none was cut for its length."""
    classes: list[_Class] = []
    whole = True
    periods = _periods(events, parameters)
    for event in np.argsort(periods, kind="stable").tolist():
        for at, known in enumerate(classes):
            exact = min(periods[event] / known.base, 1e15)
            ratio = Fraction(exact).limit_denominator(_LARGEST_DENOMINATOR)
            if abs(ratio - exact) <= 1e-14 * exact:
                numerator = math.lcm(ratio.numerator, known.cycle.numerator)
                cycle = Fraction(numerator, math.gcd(ratio.denominator, known.cycle.denominator))
                if cycle <= _MOST_CYCLES:
                    classes[at] = _Class([*known.events, event], known.base, cycle)
                    break
                whole = False
        else:
            classes.append(_Class([event], periods[event], Fraction(1)))
    return classes, whole


def _grid(
    states: States, events: IntArray, parameters: FloatArray, cycle: float, halvings: int
) -> tuple[IntArray, FloatArray, FloatArray]:
    """The events, with the times and weights of Gauss's rule on panels that shrink towards each test."""
    dates = dates_until(
        events, states.layout.first_tests, parameters[None, :], np.array([[cycle]]), cycling=True
    )
    edges = np.unique([0, *dates[dates < cycle], cycle])
    cuts = np.append(0, 0.5 ** np.arange(halvings, -1, -1))
    panels = edges[:-1, None] + np.diff(edges)[:, None] * cuts
    nodes, weights = np.polynomial.legendre.leggauss(min(len(events) // 2 + (10 if halvings else 7), 40))
    half = np.diff(panels).reshape(-1, 1) / 2
    times = panels[:, :-1].reshape(-1, 1) + half * (nodes + 1)
    return events, times.reshape(1, -1), (half * weights).ravel() / cycle


def _average(
    function: Function,
    states: States,
    grids: list[tuple[IntArray, FloatArray, FloatArray]],
    parameters: FloatArray,
    limit: FloatArray,
    measure: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """An event alone in its class is replaced by its mean. The other classes' phases are combined."""
    limit, cycling = limit.copy(), []
    for events, times, weights in grids:
        own = np.empty((len(events), *limit.shape[1:3], len(weights)))
        renumbered = np.column_stack([np.arange(len(events), dtype=np.int32), events[:, 1:]])
        hazards.fill_events(
            renumbered, states.layout.first_tests, parameters.copy(), times, hazards.CYCLING, own
        )
        if len(events) == 1:
            limit[events[0, hazards.ROW], :, :, 0] = (own[0] * weights).sum(axis=2)
        else:
            cycling.append((events[:, hazards.ROW], own, weights))
    shape = (1, *(len(weights) for _, _, weights in cycling))
    TEST_PHASES.check(math.prod(shape))
    total, step = np.zeros((1, len(parameters), 1)), function.times_at_once(len(parameters))
    for first in range(0, math.prod(shape), step):
        unit, *phases = np.unravel_index(np.arange(first, min(first + step, math.prod(shape))), shape)
        columns, combined = limit.repeat(len(unit), axis=3), np.ones(len(unit))
        for (rows, own, weights), phase in zip(cycling, phases, strict=True):
            columns[rows] = own[..., phase]
            combined *= weights[phase]
        terms = measure(columns) * combined
        terms[..., :1] += total
        total = np.cumsum(terms, axis=2)[..., -1:]  # in order, so that the cut into steps changes no digit
    return total[..., 0]
