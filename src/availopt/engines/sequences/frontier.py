"""The steps followed so far, and the kernel that follows more.

Sequences that meet in a state share what comes after it. A state is kept as its differences from the
first, and a step that is not followed is kept only as part of its state's `leak`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.circuit import Circuit
from availopt.engines.sequences.cursor import (
    Choices,
    Cursor,
    instant_choices,
    move,
    settle,
    timed_choices,
)
from availopt.engines.system import Transitions, fire

FAILED = -1
"""The target of a step that ends a sequence."""
STATES, STEPS, NEXT = range(3)
"""Positions in `Frontier.counts`."""
DONE, FULL, PAUSED = range(3)


class Frontier(NamedTuple):
    counts: IntArray
    origin: IntArray
    """The first state."""
    slots: IntArray
    """A hash table of states, twice their capacity."""
    hashes: IntArray
    first_pair: IntArray
    pairs: IntArray
    """(variable, value) where a state differs from the origin."""
    instant: BoolArray
    """The state lasts no time, and its rates are chances."""
    exit_rate: FloatArray
    leak: FloatArray
    """The sum of the rates that are not followed."""
    largest: FloatArray
    """The largest of those; infinite until the state is opened."""
    visits: FloatArray
    """An estimate of how often the state is entered during the mission."""
    source: IntArray
    target: IntArray
    outcome: IntArray
    rate: FloatArray


class Scratch(NamedTuple):
    parent: IntArray
    child: IntArray
    steps: Choices
    forced: Choices


def new_frontier(origin: IntArray) -> Frontier:
    """The origin alone, not yet opened."""
    counts, whole, none = np.array([1, 0, 0], np.int64), np.zeros(0, np.int32), np.zeros(0)
    return Frontier(
        counts, origin, np.array([0, -1], np.int32), np.zeros(1, np.int64), np.zeros(2, np.int64),
        np.zeros((0, 2), np.int32), np.ones(1, bool), np.ones(1), np.ones(1), np.full(1, np.inf), np.ones(1),
        whole, whole, whole, none,
    )  # fmt: skip


def enlarged(frontier: Frontier, outcomes: int) -> Frontier:
    """The same frontier with room for at least one more state's steps."""
    states, steps = map(int, frontier.counts[:NEXT])
    pairs = int(frontier.first_pair[states]) + outcomes * len(frontier.origin)
    wanted = {
        **dict.fromkeys(("hashes", "instant", "exit_rate", "leak", "largest", "visits"), states + outcomes),
        **dict.fromkeys(("source", "target", "outcome", "rate"), steps + outcomes),
        "pairs": pairs,
    }
    sizes = {name: 1 << max(size, 1024).bit_length() for name, size in wanted.items()}
    sizes["first_pair"] = sizes["hashes"] + 1
    grown = {}
    for name, size in sizes.items():
        old = getattr(frontier, name)
        if size > len(old):
            grown[name] = np.empty((size, *old.shape[1:]), old.dtype)
            grown[name][: len(old)] = old
    frontier = frontier._replace(**grown)
    if "hashes" in grown:
        frontier = frontier._replace(slots=np.full(2 * sizes["hashes"], -1, np.int32))
        _rehash(frontier.slots, frontier.hashes[:states])
    return frontier


@loop_kernel
def _rehash(slots: IntArray, hashes: IntArray) -> None:
    for state in range(len(hashes)):
        slot = hashes[state] & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = state


@loop_kernel
def _slot(frontier: Frontier, state: IntArray) -> int:
    """Where the table holds a state, or would. It is written after the last one, ready to be kept."""
    pairs, new = frontier.pairs, frontier.counts[STATES]
    start = stop = frontier.first_pair[new]
    mixed = 0
    for variable in range(len(state)):
        if state[variable] != frontier.origin[variable]:
            pairs[stop, 0], pairs[stop, 1] = variable, state[variable]
            stop += 1
            mixed = (mixed ^ (variable << 32) ^ state[variable]) * 0x2545F4914F6CDD1D
            mixed ^= (mixed >> 32) & 0xFFFFFFFF
    frontier.first_pair[new + 1], frontier.hashes[new] = stop, mixed
    slot = mixed & (len(frontier.slots) - 1)
    while frontier.slots[slot] >= 0:
        known = frontier.slots[slot]
        other = frontier.first_pair[known]
        same = frontier.hashes[known] == mixed and frontier.first_pair[known + 1] - other == stop - start
        for at in range(stop - start if same else 0):
            same &= (
                pairs[start + at, 0] == pairs[other + at, 0] and pairs[start + at, 1] == pairs[other + at, 1]
            )
        if same:
            break
        slot = (slot + 1) & (len(frontier.slots) - 1)
    return slot


@inner_kernel
def _keep(frontier: Frontier, slot: int) -> None:
    """Until it is opened, a state is an instant that leads only to the cut-off."""
    new = frontier.slots[slot] = frontier.counts[STATES]
    frontier.counts[STATES] += 1
    frontier.instant[new], frontier.exit_rate[new], frontier.leak[new] = True, 1.0, 1.0
    frontier.largest[new], frontier.visits[new] = np.inf, 0.0


@inner_kernel
def _unpack(frontier: Frontier, index: int, state: IntArray) -> None:
    for variable in range(len(state)):
        state[variable] = frontier.origin[variable]
    for at in range(frontier.first_pair[index], frontier.first_pair[index + 1]):
        state[frontier.pairs[at, 0]] = frontier.pairs[at, 1]


@inner_kernel
def _flow(frontier: Frontier, index: int, rate: float, haste: float) -> float:
    """How often a step is taken, in a mission that ends at the rate `haste`."""
    flow: float = frontier.visits[index] * rate
    return flow if frontier.instant[index] else flow / float(frontier.exit_rate[index] + haste)


@loop_kernel
def largest_flow(frontier: Frontier, haste: float) -> float:
    """The highest threshold at which `follow` would take another step."""
    best = 0.0
    for index in range(frontier.counts[STATES]):
        if frontier.leak[index] > 0.0:
            best = max(
                best, _flow(frontier, index, min(frontier.largest[index], frontier.leak[index]), haste)
            )
    return best


@loop_kernel
def _open(
    circuit: Circuit, transitions: Transitions, lost: int, cursor: Cursor, frontier: Frontier,
    scratch: Scratch, index: int, threshold: float, haste: float,
) -> int:  # fmt: skip
    """Follow those steps of one state that reach the threshold and are not yet followed."""
    steps, child = scratch.steps, scratch.child
    _unpack(frontier, index, scratch.parent)
    move(circuit, cursor, scratch.parent)
    count = instant_choices(transitions, cursor, steps)
    frontier.instant[index] = count != 0
    if count == 0:
        count = timed_choices(transitions, cursor, steps)
    total = 0.0
    for at in range(count):
        total += steps.rate[at]
    waiting = frontier.largest[index]
    frontier.exit_rate[index], frontier.leak[index], frontier.largest[index] = total, 0.0, 0.0
    for at in range(count):
        outcome, rate = steps.outcome[at], steps.rate[at]
        if rate > waiting:
            continue
        if _flow(frontier, index, rate, haste) < threshold:
            frontier.leak[index] += rate
            frontier.largest[index] = max(frontier.largest[index], rate)
            continue
        _unpack(frontier, index, child)
        if transitions.first_assignment[outcome] < transitions.first_assignment[outcome + 1]:
            move(circuit, cursor, child)
        fire(transitions, cursor.values, outcome, child)
        target = frontier.slots[_slot(frontier, child)]
        if target < 0:
            due = settle(circuit, transitions, cursor, child, scratch.forced)
            if due < 0:
                return due
            target = FAILED
            if due > 0 or cursor.values[lost] == 0.0:
                slot = _slot(frontier, child)
                if frontier.slots[slot] < 0:
                    _keep(frontier, slot)
                target = frontier.slots[slot]
        if target > index:
            frontier.visits[target] += _flow(frontier, index, rate, haste)
        step = frontier.counts[STEPS]
        frontier.source[step], frontier.target[step] = index, target
        frontier.outcome[step], frontier.rate[step] = outcome, rate
        frontier.counts[STEPS] += 1
    return count


@loop_kernel
def follow(
    circuit: Circuit, transitions: Transitions, lost: int, cursor: Cursor, frontier: Frontier,
    scratch: Scratch, threshold: float, haste: float, pause: int,
) -> int:  # fmt: skip
    """From state `counts[NEXT]` on, follow every step whose flow reaches the threshold.

    Gives DONE, FULL (enlarge the frontier), PAUSED (there are `pause` steps), or a cursor's complaint.
    """
    counts, outcomes = frontier.counts, len(scratch.steps.rate)
    while counts[NEXT] < counts[STATES]:
        index, largest = counts[NEXT], frontier.largest[counts[NEXT]]
        if largest == np.inf or (largest > 0.0 and _flow(frontier, index, largest, haste) >= threshold):
            if counts[STEPS] >= pause:
                return PAUSED
            if (
                counts[STATES] + outcomes >= len(frontier.hashes)
                or counts[STEPS] + outcomes >= len(frontier.rate)
                or frontier.first_pair[counts[STATES]] + outcomes * circuit.variables >= len(frontier.pairs)
            ):
                return FULL
            status = _open(circuit, transitions, lost, cursor, frontier, scratch, index, threshold, haste)
            if status < 0:
                return status
        counts[NEXT] += 1
    return DONE
