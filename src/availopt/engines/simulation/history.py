"""The state of one history. All that changes lies in one block of memory, so a copy of it is a snapshot."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel
from availopt.engines.simulation.layout import COUNTED, Layout, Records, record
from availopt.engines.simulation.streams import STEP, Word, mixed, stream_key

RUNNING, INVALID, WEIGHTLESS, ENDLESS, TOO_LONG, OUT_OF_CLOCKS = range(6)
"""Why a history was stopped. The head's `culprit` is the transition concerned."""

HEAD = record(
    f8="now horizon stretch",
    u8="key draws",
    i8="cell heap ready dirty deferred low_word high_word instant_firings",
    u1="vacant lasting was_down was_lost",
)
RUN = record(
    f8="overhead", i8="status culprit events last_event max_events max_total max_instant_firings", u1="random"
)
"""`overhead` is the work of an acceleration besides its firings, in events."""
STATUS = record(u8="draws", u4="running paused ready ringing unmet", u1="dirty watching fired listed looping")
CLOCK = record(f8="due origin left a b c", i4="position", u4="transition slot")
ENTRY = record(f8="due", u4="clock")

_CHOICES = stream_key("choices")


class History(NamedTuple):
    layout: Layout
    run: Any
    """What goes on from one history to the next, and is in no snapshot."""
    memory: IntArray
    """The block of which the fields from `head` to `dirty` are views."""
    head: Any
    values: FloatArray
    sums: FloatArray
    """For each node, the sum or the count that it follows."""
    status: Records
    clocks: Records
    """A running clock had age 0 at the date `origin` and rings at `due`; its arguments are `a`, `b`, `c`.
    A paused one keeps its age in `origin` and its time to run in `left`. An exponential one keeps its total
    rate in `a` and, while that is zero, the hazard still to go in `left`."""
    slots: IntArray
    """Each transition's clocks: those that run, those that are paused, then the free ones."""
    heap: Records
    ready: IntArray
    """The enabled immediate transitions."""
    watching: IntArray
    """How many conditions watch each crowded node."""
    watchers: IntArray
    watch_slots: IntArray
    dirty: IntArray
    """Transitions to look at again: from the front at once, from the back when time is about to pass."""
    stale: IntArray
    """One bit for each node to recompute."""
    options: IntArray
    scratch: FloatArray


def _carved(shapes: list[tuple[Any, int]]) -> tuple[IntArray, list[Any]]:
    sizes = [np.dtype(kind).itemsize * count for kind, count in shapes]
    starts = np.cumsum([0, *(-(-size // 8) for size in sizes)]).tolist()
    memory = np.zeros(starts[-1], np.int64)
    raw = memory.view(np.uint8)
    return memory, [
        raw[8 * start : 8 * start + size].view(kind)
        for start, size, (kind, _) in zip(starts, sizes, shapes, strict=False)
    ]


def _sums(layout: Layout, values: FloatArray) -> FloatArray:
    circuit = layout.circuit
    owners = np.repeat(np.arange(len(values)), np.diff(circuit.first))
    true = np.bincount(owners, values[circuit.arguments] != 0, len(values))
    return np.where(layout.nodes["mode"] == COUNTED, true, values)


def _unmet(layout: Layout, values: FloatArray) -> IntArray:
    """For each transition, among its conditions on nodes that are not crowded."""
    conditions = layout.readers
    read = values[conditions["node"]]
    unmet = (conditions["low"] <= read) & (read <= conditions["high"])
    return np.bincount(conditions["transition"][unmet], minlength=len(layout.rules))


def new_history(layout: Layout, values: FloatArray) -> History:
    """A history at time 0, before any clock is drawn."""
    nodes, rules = len(values), len(layout.rules)
    capacities = layout.rules["capacity"]
    clocks = int(capacities.sum())
    any_crowded = bool(layout.nodes["crowded"].any())
    watches = len(layout.conditions) * any_crowded
    memory, (head, *views) = _carved([
        (HEAD, 1), ("f8", nodes), ("f8", nodes), (STATUS, rules), (CLOCK, clocks), ("u4", clocks),
        (ENTRY, clocks + 1), ("u4", rules), ("u4", nodes * any_crowded), ("u4", watches), ("u4", watches),
        ("u4", rules),
    ])  # fmt: skip
    h = History(
        layout, np.zeros(1, RUN)[0], memory, head[0], *views,
        np.zeros(nodes // 64 + 1, np.uint64), np.zeros(rules + clocks, np.uint32), np.zeros(nodes),
    )  # type: ignore[call-arg]  # fmt: skip
    h.values[:], h.sums[:] = values, _sums(layout, values)
    h.slots[:] = h.clocks["slot"] = np.arange(clocks)
    h.clocks["position"], h.clocks["transition"] = -1, np.repeat(np.arange(rules), capacities)
    h.status["unmet"] = _unmet(layout, values)
    first = np.flatnonzero(h.status["unmet"] == 0)
    h.dirty[: len(first)], h.status["dirty"][first] = first[::-1], 1
    # A system that starts down has not failed.
    h.head["dirty"], h.head["low_word"], h.head["high_word"], h.head["was_down"] = len(first), nodes, -1, 1
    return h


@inner_kernel
def copy_memory(source: IntArray, target: IntArray) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inner_kernel
def own_word(h: History, t: int) -> Word:
    """The next word of a transition's stream in this history."""
    status = h.status[t]
    status.draws += STEP
    h.run.random = True
    return mixed(h.head.key + h.layout.rules[t].key + status.draws)


@inner_kernel
def shared_word(h: History) -> Word:
    """The next word for a choice that belongs to no one transition."""
    h.head.draws += STEP
    h.run.random = True
    return mixed(h.head.key + _CHOICES + h.head.draws)


@inner_kernel
def stop(h: History, status: int, culprit: int) -> None:
    if h.run.status == RUNNING:
        h.run.status, h.run.culprit = status, culprit
