"""Finding the states that a transition system can reach."""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from availopt.base import progress
from availopt.base.arrays import IntArray
from availopt.base.errors import LimitError
from availopt.base.limits import Limit
from availopt.engines.chain import successors as core
from availopt.engines.chain.formulas import formulas_from, is_full
from availopt.engines.chain.graph import Graph, ancestry, edges_along, transitions_of, unpacked
from availopt.engines.chain.growth import Pumping, independent_firings
from availopt.engines.chain.limits import EDGES, FORMULAS, STATES
from availopt.engines.chain.successors import EXPANDED, FOUND, LOW, MASK, SHIFT, VANISHING, WORD
from availopt.engines.system import Symmetries, TransitionSystem

_WORD_BITS = 62
_LARGEST_VALUE = 2**31
_MOST_WORDS = 2**25
_FIRST_LOOK = 2048
_LONGEST_PUMP = 512
_WORK_BETWEEN_LOOKS = 20_000_000
_TASK = "Exploring states"


def explore(
    system: TransitionSystem,
    max_states: int | None = None,
    *,
    until_lost: bool = False,
    symmetric: bool = False,
    work: Limit | None = None,
) -> Graph:
    """The reachability graph. Any enabled timed transition may fire first, whatever its law.

    With `until_lost`, nothing leaves a tangible state in which the system is lost. With `symmetric`, one
    state stands for all that the system's symmetries make of it. Raises UnboundedError where that can be
    proved, and LimitError past `max_states` tangible states, or when those found would take more `work`.
    """
    try:
        groups = system.symmetries if symmetric else ()
        return _Explorer(system, max_states, system.lost if until_lost else -1, groups).run(work)
    finally:
        progress.advance(_TASK, 1, 1)


def grown(array: NDArray[Any], length: int, kept: int) -> NDArray[Any]:
    """A longer array that starts alike. The system gives it memory only as it is written."""
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[:kept] = array[:kept]
    return longer


def _layout(bits: list[int], lows: list[int]) -> IntArray:
    rows, word, shift = [], 0, 0
    for width, low in zip(bits, lows, strict=True):
        if shift + width > _WORD_BITS:
            word, shift = word + 1, 0
        rows.append((word, shift, (1 << width) - 1, low))
        shift += width
    return np.array(rows, np.int64).reshape(-1, 4)


def _packed(values: IntArray, layout: IntArray) -> IntArray:
    fields = (values - layout[:, LOW]) << layout[:, SHIFT]
    if not len(layout):
        return np.zeros((len(values), 1), np.int64)
    return np.add.reduceat(fields, np.flatnonzero(layout[:, SHIFT] == 0), axis=1)


class _Explorer:
    def __init__(
        self, system: TransitionSystem, max_states: int | None, ending: int, groups: Symmetries
    ) -> None:
        self.system, self.max_states, self.ending = system, max_states, ending
        self.limit = max_states or STATES.value
        self.pumping = Pumping(system, ending)
        self.observers = np.array([system.down, system.lost, *system.observers.values()], np.int32)
        self.formulas = formulas_from()
        self.widenings = 0
        self.interchangeable = {variable for group in groups for variable in chain(*group)}
        share = min(32, max(1, _WORD_BITS // max(1, len(system.initial))))
        self.lows = [min(0, value) for value in system.initial]
        self.bits = [max(share, value.bit_length()) for value in system.initial]
        layout = _layout(self.bits, self.lows)
        words = _packed(np.array([system.initial], np.int64), layout)
        none, zero = np.empty(0, np.int32), np.zeros(1, np.int32)
        observed = np.empty((1, len(self.observers)), np.int32)
        counts = np.array([1, 0, 0, 0, 0], np.int64)
        flat = np.array([x for group in groups for x in chain((len(group), len(group[0])), *group)], np.int32)
        self.store = core.Store(
            layout, flat, words, none, zero, np.zeros(1, bool), observed, zero, none, none, none, counts
        )
        self._make_room()

    def run(self, work: Limit | None) -> Graph:
        circuit, arrays, counts = self.system.circuit, self.system.arrays, self.store.counts
        nodes, transitions = len(circuit.constants), len(arrays.law)
        scratch = core.Scratch(
            circuit.constants.copy(), np.zeros(nodes, np.int64), np.zeros(transitions, np.int64)
        )
        stride = 1 + _WORK_BETWEEN_LOOKS // (nodes + transitions)
        next_look = _FIRST_LOOK
        while counts[EXPANDED] < counts[FOUND]:
            stop = counts[EXPANDED] + min(stride, next_look, self.limit)
            status = core.expand(
                self.store, self.formulas, circuit, arrays, scratch, self.observers, self.ending, stop
            )
            if counts[FOUND] >= next_look:
                self._look_ahead(first_time=next_look == _FIRST_LOOK)
                next_look = 2 * int(counts[FOUND])
            self._check_size()
            if work:
                work.check(int(counts[FOUND]) * (nodes + transitions))
            if status == core.NO_ROOM:
                self._make_room()
            elif status == core.TOO_NARROW:
                self._widen(int(counts[core.VARIABLE]), int(counts[core.VALUE]))
            if counts[FOUND] > 100_000:
                progress.advance(_TASK, int(counts[FOUND]), None, f"{counts[FOUND]:,} states")
        store, size = self.store, int(counts[FOUND])
        edges = store.first[size]
        return Graph(
            self.system, store.layout, store.words[:size], store.parent[:size], store.vanishing[:size],
            store.observed[:size], store.first[: size + 1], store.target[:edges], store.formula[:edges],
            store.outcome[:edges], self.formulas.table,
        )  # fmt: skip

    def _check_size(self) -> None:
        found, expanded, vanishing = self.store.counts[: VANISHING + 1].tolist()
        surely_tangible = (expanded if vanishing or not self.system.arrays.law.all() else found) - vanishing
        most = max(2 * self.limit, STATES.value)
        if surely_tangible > self.limit or found > most:
            raise self._too_many(self.limit if surely_tangible > self.limit else most)
        if found * self.store.words.shape[1] > _MOST_WORDS * max(1, self.limit / STATES.default):
            raise self._too_many(found)

    def _too_many(self, count: int) -> LimitError:
        if self.max_states is None or self.max_states >= _FIRST_LOOK:
            self._refuse_unbounded()
        last = unpacked(self.store.words[self.store.counts[FOUND] - 1], self.store.layout)
        gain = last - self.system.initial
        growing = f" '{self.system.variables[gain.argmax()]}' reaches {last[gain.argmax()]:,}: is it bounded?"
        return LimitError(
            f"the chain has more than {count:,} states. Raise the model's max_states, or simulate."
            + growing * bool(gain.max() > 1000)
        )

    def _look_ahead(self, first_time: bool) -> None:
        self._refuse_unbounded()
        store = self.store
        tangible = np.flatnonzero(~store.vanishing[: store.counts[EXPANDED]])
        if first_time and len(tangible) and self.ending < 0:
            outcomes = store.outcome[store.first[tangible[0]] : store.first[tangible[0] + 1]]
            if (
                2 ** len(outcomes) > self.limit
                and 2 ** independent_firings(self.system, outcomes, self.interchangeable) > self.limit
            ):
                raise self._too_many(self.limit)

    def _refuse_unbounded(self) -> None:
        store = self.store
        expanded = int(store.counts[EXPANDED])
        for state in np.linspace(expanded // 2, expanded - 1, 8 * bool(expanded), dtype=int).tolist():
            states = ancestry(store.parent, state, _LONGEST_PUMP)
            path = unpacked(store.words[states], store.layout)
            if (start := self.pumping.start(path)) is not None:
                outcomes = store.outcome[edges_along(store.first, store.target, states[start:])]
                raise self.pumping.error(path[-1] - path[start], transitions_of(self.system, outcomes))

    def _make_room(self) -> None:
        store, spare = self.store, len(self.system.arrays.probability) + 1
        found, expanded = store.counts[: EXPANDED + 1].tolist()
        if is_full(self.formulas):
            FORMULAS.check(len(self.formulas.rows))
            self.formulas = formulas_from(self.formulas.rows)
        if found + spare > len(store.words):
            room = max(128, 1 << (found + spare).bit_length())
            names = ("words", "parent", "vanishing", "observed")
            store = store._replace(**{name: grown(getattr(store, name), room, found) for name in names})
            self.store = store._replace(first=grown(store.first, room + 1, expanded + 1))
            self._index()
        edges = int(store.first[expanded])
        if edges + spare > len(store.target):
            EDGES.check(edges)
            room = min(max(1024, 4 * edges), EDGES.value + 1) + spare
            del store
            for name in ("target", "formula", "outcome"):
                self.store = self.store._replace(**{name: grown(getattr(self.store, name), room, edges)})

    def _index(self) -> None:
        self.store = self.store._replace(slots=np.full(2 * len(self.store.words), -1, np.int32))
        core.index_states(self.store.words, self.store.slots, self.store.counts[FOUND])

    def _widen(self, variable: int, value: int) -> None:
        if abs(value) >= _LARGEST_VALUE:
            raise LimitError(f"'{self.system.variables[variable]}' passes {_LARGEST_VALUE:,}: is it bounded?")
        highest = max(value, self.lows[variable] + int(self.store.layout[variable, MASK]))
        narrow = self.bits[variable]
        self.lows[variable] = min(self.lows[variable], 2 * value)
        self.bits[variable] = (highest - self.lows[variable]).bit_length() + 1
        self.widenings += 1
        if self.widenings % 4 == 0:  # many variables are alike, and packing again for each would be slow
            self.bits = [bits + (bits == narrow) for bits in self.bits]
        old, layout = self.store, _layout(self.bits, self.lows)
        words = np.empty((len(old.words), layout[-1, WORD] + 1), np.int64)
        found, step = int(old.counts[FOUND]), 1 + 2**20 // len(layout)
        for start in range(0, found, step):
            part = slice(start, min(found, start + step))
            words[part] = _packed(unpacked(old.words[part], old.layout), layout)
        self.store = old._replace(layout=layout, words=words)
        self._index()
