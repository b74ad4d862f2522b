"""How often a few variables hold each combination of values, at given times: what dissociation combines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.simulation.laws import SIMULTANEOUS
from availopt.engines.simulation.streams import STEP, Word, index, mixed


class Census(NamedTuple):
    times: FloatArray
    """Increasing. With none, no census is taken."""
    variables: IntArray
    table: IntArray
    states: FloatArray
    """The combinations met, in order. The last row stands for all those that found no room."""
    steps: FloatArray
    """Shape (states, times + 1): by how much a state's weight changes from the time before."""


def new_table(capacity: int) -> IntArray:
    """For `number_of`: rows of (key, number + 1). The last row holds the count and the capacity."""
    table = np.zeros((1 + (1 << (2 * capacity).bit_length()), 2), np.int64)
    table[-1, 1] = capacity
    return table


def new_census(times: FloatArray, variables: IntArray, capacity: int) -> Census:
    states, steps = np.zeros((capacity + 1, len(variables))), np.zeros((capacity + 1, len(times) + 1))
    return Census(times, variables.astype(np.uint32), new_table(capacity), states, steps)


@inner_kernel
def fingerprint(values: FloatArray, variables: IntArray) -> Word:
    key = STEP
    for at in range(len(variables)):
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(np.int64(values[variables[at]]))) * STEP
    return mixed(key)


@inner_kernel
def number_of(table: IntArray, key: Word, add: bool) -> int:
    """Number keys as they come. One that is not there, and is not added, gets the capacity."""
    last = len(table) - 1
    signed = np.int64(key)
    at = signed & (last - 1)
    while table[at, 1] and table[at, 0] != signed:
        at = (at + 1) & (last - 1)
    if not table[at, 1]:
        if not add or table[last, 0] == table[last, 1]:
            return index(table[last, 1])
        table[last, 0] += 1
        table[at, 0], table[at, 1] = signed, table[last, 0]
    return index(table[at, 1] - 1)


@inner_kernel
def times_before(times: FloatArray, date: float) -> int:
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) >> 1
        if times[middle] * SIMULTANEOUS < date:
            low = middle + 1
        else:
            high = middle
    return low


@loop_kernel
def _enter(census: Census, values: FloatArray, first: int, end: int, weight: float) -> None:
    state = number_of(census.table, fingerprint(values, census.variables), True)
    for at in range(len(census.variables)):
        census.states[state, at] = values[census.variables[at]]
    census.steps[state, first] += weight
    census.steps[state, end] -= weight


@inner_kernel
def take_census(census: Census, values: FloatArray, since: float, until: float, weight: float) -> None:
    if len(census.times):
        first, end = times_before(census.times, since), times_before(census.times, until)
        if first < end:
            _enter(census, values, first, end, weight)
