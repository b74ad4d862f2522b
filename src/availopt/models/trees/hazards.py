"""The closed forms of basic events: the chances of being down and up at a time, and the failure intensity."""

from __future__ import annotations

import math

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel

ROW, KIND, TESTS_FROM, TESTS_TO, START, RATE, REPAIR_TIME, INTERVAL, COVERAGE, OVERHAUL, SHARE = range(11)
"""An event's columns. From START on, they hold the positions of parameters."""
STATIC, EXPONENTIAL, TESTED, READ_BEFORE_TEST = range(4)
NOW, EVER, CYCLING = range(3)
"""What is asked: the state at a time; whether it has failed by then; the state in the long run, at a phase
of the tests."""
DOWN, UP, INTENSITY = range(3)

_SAME_DATE = 4e-16


@inner_kernel
def _exposure(rate: float, time: float) -> float:
    """Zero for a zero rate, even over endless time."""
    return rate * time if rate > 0.0 else 0.0


@inner_kernel
def _two_states(start: float, rate: float, repair_rate: float, time: float) -> tuple[float, float]:
    total = rate + repair_rate
    if total == 0.0:
        return start, 1.0 - start
    kept, mixed = math.exp(-total * time), -math.expm1(-total * time)
    return start * kept + rate / total * mixed, (1.0 - start) * kept + repair_rate / total * mixed


@inner_kernel
def _periods(time: float, first: float, period: float, before: bool) -> tuple[float, float]:
    """How many of the dates `first + k period` have come, and the time since the last of them, or since 0."""
    slack = _SAME_DATE * time
    count = max((time - first + (-slack if before else slack)) // period + 1.0, 0.0)
    if count == 0.0 or time == 0.0:
        return 0.0, time
    return count, max(time - first - (count - 1.0) * period, 0.0)


@inner_kernel
def _back_in_service(rate: float, repair_rate: float, age: float) -> float:
    """The chance that a repair begun `age` ago is over, with no failure since."""
    gap = abs(repair_rate - rate) * age
    spread = -math.expm1(-gap) / gap if gap > 0.0 else 1.0
    return repair_rate * age * math.exp(-min(rate, repair_rate) * age) * spread


@inner_kernel
def _repaired_after_tests(
    rate: float, repair_rate: float, first: float, interval: float, tests: float, age: float
) -> tuple[float, float]:
    """The chance of being found down follows `found = fresh + carried * found` from one test to the next."""
    fresh = -math.expm1(-rate * interval)
    returned = _back_in_service(rate, repair_rate, interval)
    carried = math.exp(-rate * interval) - returned
    steady = fresh / (fresh + returned) if fresh > 0.0 else 0.0
    fading = abs(carried) ** (tests - 1.0) * (-1.0 if carried < 0.0 and tests % 2.0 == 0.0 else 1.0)
    faded = 1.0 - fading
    if carried > 0.5 and fresh > 0.0:  # with slow repairs, `fading` is too near one to subtract
        faded = -math.expm1((tests - 1.0) * math.log1p(-fresh - returned))
    found = steady * faded - math.expm1(-rate * first) * fading
    back = _back_in_service(rate, repair_rate, age)
    not_back = max(1.0 - back, math.exp(-repair_rate * age))
    down = (1.0 - found) * -math.expm1(-rate * age) + found * not_back
    return down, (1.0 - found) * math.exp(-rate * age) + found * back


@loop_kernel
def _tested(
    event: IntArray, first_tests: IntArray, values: FloatArray, time: float, cycling: bool
) -> tuple[float, float]:
    """Two modes in series: the failures that tests find, and those that only an overhaul does."""
    interval, overhaul = values[event[INTERVAL]], values[event[OVERHAUL]]
    before = event[KIND] == READ_BEFORE_TEST
    if overhaul < math.inf:
        time, cycling = _periods(time, overhaul, overhaul, before)[1], False
    tests, age, first = 0.0, math.inf, 0.0
    for at in range(event[TESTS_FROM], event[TESTS_TO]):
        first = values[first_tests[at]] % interval if cycling else values[first_tests[at]]
        tests, since = _periods(time + interval if cycling else time, first, interval, before)
        age = min(age, since)
    rate, coverage = values[event[RATE]], values[event[COVERAGE]]
    if tests > 0.0 and values[event[REPAIR_TIME]] > 0.0:
        repair_rate, tests = 1.0 / values[event[REPAIR_TIME]], math.inf if cycling else tests
        down, up = _repaired_after_tests(coverage * rate, repair_rate, first, interval, tests, age)
    else:
        down, up = _two_states(0.0, coverage * rate, 0.0, age)
    missed = _exposure((1.0 - coverage) * rate, math.inf if cycling else time)
    return down - up * math.expm1(-missed), up * math.exp(-missed)


@loop_kernel
def fill_events(
    events: IntArray,
    first_tests: IntArray,
    parameters: FloatArray,
    times: FloatArray,
    asked: int,
    states: FloatArray,
) -> None:
    """Write `states[leaf, side, design, time]`. One row of `parameters` or `times` serves every design."""
    for event in events:
        kind, sides = event[KIND], states[event[ROW]]
        for design in range(sides.shape[1]):
            values = parameters[min(design, len(parameters) - 1)]
            start, rate, share = values[event[START]], values[event[RATE]], values[event[SHARE]]
            for column in range(sides.shape[2]):
                time = times[min(design, len(times) - 1), column]
                if kind == STATIC:
                    down, up = start, 1.0 - start
                elif asked == EVER:
                    down, up = _two_states(start, rate, 0.0, time)
                elif kind == EXPONENTIAL:
                    time = math.inf if asked == CYCLING else time
                    down, up = _two_states(start, rate, 1.0 / values[event[REPAIR_TIME]], time)
                else:
                    down, up = _tested(event, first_tests, values, time, asked == CYCLING)
                sides[DOWN, design, column] = share * down
                sides[UP, design, column] = 1.0 - share + share * up
                if len(sides) > INTENSITY:
                    sides[INTENSITY, design, column] = share * rate * up
