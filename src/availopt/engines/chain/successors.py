"""The compiled core of exploration: states packed into words, a hash table of them, and their edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.chain.formulas import (
    INVALID,
    ONE,
    ZERO,
    Formulas,
    constant,
    formula_of,
    is_full,
    plus,
    scrambled,
    specialise,
    times,
    unless,
)
from availopt.engines.circuit import Circuit, compute
from availopt.engines.system import EXPONENTIAL, IMMEDIATE, Transitions, clocks

WORD, SHIFT, MASK, LOW = range(4)
"""The columns of a layout, which has a row for each variable. Its field holds `value - LOW`."""

FOUND, EXPANDED, VANISHING, VARIABLE, VALUE = range(5)
"""The counts of a store, and the variable and value that did not fit their field."""

GOING, NO_ROOM, TOO_NARROW = range(3)


class Store(NamedTuple):
    """The graph so far, in arrays with room to spare. States are expanded in the order found."""

    layout: IntArray
    symmetries: IntArray
    """For each group, its count of blocks, their width, and the variables of each block in turn."""
    words: IntArray
    slots: IntArray
    parent: IntArray
    vanishing: BoolArray
    observed: IntArray
    first: IntArray
    target: IntArray
    formula: IntArray
    outcome: IntArray
    counts: IntArray


class Scratch(NamedTuple):
    values: FloatArray
    made: IntArray
    running: IntArray
    """The clocks of each transition."""


@inner_kernel
def _home(words: IntArray, slots: IntArray, state: int) -> int:
    key = 0
    for word in range(words.shape[1]):
        key = scrambled(key + words[state, word])
    return key & (len(slots) - 1)


@inner_kernel
def _slot(words: IntArray, slots: IntArray, state: int) -> int:
    """Where the table holds a state equal to this row of `words`, or else the free place for it."""
    at = _home(words, slots, state)
    while slots[at] >= 0:
        other, word = slots[at], 0
        while word < words.shape[1] and words[other, word] == words[state, word]:
            word += 1
        if word == words.shape[1]:
            break
        at = (at + 1) & (len(slots) - 1)
    return at


@loop_kernel
def index_states(words: IntArray, slots: IntArray, count: int) -> None:
    for state in range(count):
        slots[_slot(words, slots, state)] = state


@inner_kernel
def _read(store: Store, state: int, variable: int) -> int:
    layout = store.layout
    field = store.words[state, layout[variable, WORD]] >> layout[variable, SHIFT] & layout[variable, MASK]
    return int(field + layout[variable, LOW])


@inner_kernel
def _write(store: Store, state: int, variable: int, value: int) -> bool:
    layout = store.layout
    field, mask, shift = value - layout[variable, LOW], layout[variable, MASK], layout[variable, SHIFT]
    if field < 0 or field > mask:
        store.counts[VARIABLE], store.counts[VALUE] = variable, value
        return False
    word = layout[variable, WORD]
    store.words[state, word] = store.words[state, word] & ~(mask << shift) | field << shift
    return True


@loop_kernel
def _sort_blocks(store: Store, state: int) -> bool:
    """Sort the blocks of each group, so that symmetric states become one. False as for `_write`."""
    groups, start = store.symmetries, 0
    while start < len(groups):
        width, first = groups[start + 1], start + 2
        start = first + groups[start] * width
        for block in range(first + width, start, width):
            for at in range(block, first, -width):
                difference = 0
                for k in range(at, at + width):
                    difference = difference or _read(store, state, groups[k]) - _read(
                        store, state, groups[k - width]
                    )
                if difference >= 0:
                    break
                for k in range(at, at + width):
                    a, b = _read(store, state, groups[k]), _read(store, state, groups[k - width])
                    if not (
                        _write(store, state, groups[k], b) and _write(store, state, groups[k - width], a)
                    ):
                        return False
    return True


@inner_kernel
def _fire(store: Store, transitions: Transitions, values: FloatArray, outcome: int, new: int) -> bool:
    """Apply an outcome to a row that holds the state at hand. False if a variable outgrows its field."""
    for at in range(transitions.first_change[outcome], transitions.first_change[outcome + 1]):
        variable = transitions.changes[at, 0]
        if not _write(store, new, variable, int(values[variable]) + transitions.changes[at, 1]):
            return False
    for at in range(transitions.first_assignment[outcome], transitions.first_assignment[outcome + 1]):
        if not _write(
            store, new, transitions.assignments[at, 0], int(values[transitions.assignments[at, 1]])
        ):
            return False
    return len(store.symmetries) == 0 or _sort_blocks(store, new)


@inner_kernel
def _number_targets(store: Store, state: int) -> None:
    """Look up the successors, which wait in the rows of `words` past the states found."""
    words, slots, counts = store.words, store.slots, store.counts
    edges, waiting = store.target[store.first[state] : store.first[state + 1]], counts[FOUND]
    # Reading each one's likely match first, with no branch, lets the cache misses overlap.
    for edge in range(len(edges)):
        edges[edge] = max(0, slots[_home(words, slots, waiting + edge)])
    for edge in range(len(edges)):
        edges[edge] = edges[edge] if words[edges[edge], 0] == words[waiting + edge, 0] else -1
    for edge in range(len(edges)):
        if edges[edge] < 0 or words.shape[1] > 1:
            at = _slot(words, slots, waiting + edge)
            if slots[at] < 0:
                for word in range(words.shape[1]):
                    words[counts[FOUND], word] = words[waiting + edge, word]
                slots[at], store.parent[counts[FOUND]] = counts[FOUND], state
                counts[FOUND] += 1
            edges[edge] = slots[at]


@inner_kernel
def _enable(transitions: Transitions, values: FloatArray, running: IntArray) -> bool:
    """Count the clocks of what may fire next, and tell whether that is at once."""
    vanishing, top = False, 0
    for t in range(len(running)):
        running[t] = clocks(transitions, values, t)
        if (
            running[t]
            and transitions.law[t] == IMMEDIATE
            and (not vanishing or transitions.priority[t] > top)
        ):
            vanishing, top = True, transitions.priority[t]
    if vanishing:
        for t in range(len(running)):
            if transitions.law[t] != IMMEDIATE or transitions.priority[t] != top:
                running[t] = 0
    return vanishing


@inner_kernel
def _intensity(
    formulas: Formulas, circuit: Circuit, transitions: Transitions, scratch: Scratch, t: int
) -> int:
    """The weight of an immediate transition, the rate of an exponential one, and 1 for another law."""
    if transitions.law[t] > EXPONENTIAL:
        return ONE
    timed = transitions.law[t] == EXPONENTIAL
    node = transitions.law_args[t, 0] if timed else transitions.weight[t]
    single = formula_of(formulas, circuit, scratch.values, scratch.made, node)
    if timed and scratch.running[t] > 1:
        return times(formulas, constant(formulas, float(scratch.running[t])), single)
    return single


@inner_kernel
def _add_edges(
    store: Store, formulas: Formulas, circuit: Circuit, transitions: Transitions, scratch: Scratch, state: int
) -> bool:
    values, made, edge = scratch.values, scratch.made, store.first[state]
    for t in range(len(scratch.running)):
        if not scratch.running[t]:
            continue
        intensity = _intensity(formulas, circuit, transitions, scratch, t)
        valid = formula_of(formulas, circuit, values, made, transitions.valid[t])
        poison = ZERO if valid == ONE else unless(formulas, valid, np.int64(INVALID))  # type: ignore[arg-type]
        for outcome in range(transitions.first_outcome[t], transitions.first_outcome[t + 1]):
            chance = formula_of(formulas, circuit, values, made, transitions.probability[outcome])
            formula = intensity if chance == ONE else times(formulas, intensity, chance)
            if formula == ZERO and valid != ZERO:
                continue
            new = store.counts[FOUND] + edge - store.first[state]
            for word in range(store.words.shape[1]):
                store.words[new, word] = store.words[state, word]
            if valid == ZERO:
                formula = INVALID
            elif not _fire(store, transitions, values, outcome, new):
                return False
            elif poison != ZERO:
                formula = plus(formulas, formula, poison)
            store.formula[edge], store.outcome[edge] = formula, outcome
            edge += 1
    store.first[state + 1] = edge
    return True


@loop_kernel
def expand(
    store: Store,
    formulas: Formulas,
    circuit: Circuit,
    transitions: Transitions,
    scratch: Scratch,
    observers: IntArray,
    ending: int,
    stop: int,
) -> int:
    """Give their edges to the states before `stop`, or tell what must grow first.

    A tangible state gets none if the node `ending` is true in it; -1 stands for no such node.
    """
    counts, values, made = store.counts, scratch.values, scratch.made
    outcomes, nodes = len(transitions.probability), len(values)
    specialise(formulas, circuit, values, made, circuit.variables, circuit.first_logic)
    while counts[EXPANDED] < min(counts[FOUND], stop):
        state = counts[EXPANDED]
        if counts[FOUND] + outcomes >= len(store.words) or store.first[state] + outcomes > len(store.target):
            return NO_ROOM
        for variable in range(circuit.variables):
            values[variable] = _read(store, state, variable)
        compute(circuit, values, circuit.first_logic, circuit.first_mixed)
        specialise(formulas, circuit, values, made, circuit.first_mixed, nodes)
        vanishing = store.vanishing[state] = _enable(transitions, values, scratch.running)
        for column in range(len(observers)):
            store.observed[state, column] = formula_of(formulas, circuit, values, made, observers[column])
        if ending >= 0 and not vanishing and values[ending] != 0.0:
            store.first[state + 1] = store.first[state]
        elif not _add_edges(store, formulas, circuit, transitions, scratch, state):
            return NO_ROOM if is_full(formulas) else TOO_NARROW
        if is_full(formulas):
            return NO_ROOM
        _number_targets(store, state)
        counts[EXPANDED] += 1
        counts[VANISHING] += vanishing
    return GOING
