"""The transition system: the form to which every state model is lowered.

Its rules are those of `petri_net` (docs/nets.md), with integer variables for places. Integers below are
positions of variables or, where they stand for a quantity, nodes of the circuit.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import Key
from availopt.base.kernels import leaf_kernel
from availopt.engines.circuit import Circuit

LAW_NAMES = (
    "immediate", "exponential", "fixed", "uniform", "normal", "lognormal", "weibull", "erlang", "gamma",
    "beta", "triangular", "loguniform", "periodic",
)  # fmt: skip
(
    IMMEDIATE, EXPONENTIAL, FIXED, UNIFORM, NORMAL, LOGNORMAL, WEIBULL, ERLANG, GAMMA, BETA,
    TRIANGULAR, LOGUNIFORM, PERIODIC,
) = range(13)  # fmt: skip

MEMORY_NAMES = ("enabling", "age", "resample")
ENABLING, AGE, RESAMPLE = range(3)
SERVICE = 3
"""For a life in service, on a transition with no inputs: as AGE while only its guard is false, but an
inhibitor drops the clock, even in a state that lasts no time. No key of a study asks for it."""

UNLIMITED = 2**30

Arcs = tuple[tuple[int, int], ...]
Symmetries = tuple[tuple[tuple[int, ...], ...], ...]
"""Groups of blocks of variables, inner groups first. Permuting a group's blocks gives an equivalent state."""


@dataclass(frozen=True)
class Outcome:
    """One way for a firing to end. Its nodes are read in the state before the firing."""

    probability: int
    add: Arcs
    """(variable, amount), after the transition's inputs are taken. An amount may be negative."""
    assign: Arcs
    """(variable, node), last."""
    label: str


@dataclass(frozen=True)
class Transition:
    name: str
    key: Key
    """Where the model defines it, for errors."""
    inputs: Arcs
    """(variable, weight): needed, and taken. They count the enablings; with none there is one."""
    inhibitors: Arcs
    guard: int
    """A node of the state alone, so that the reachable states are the same for every design."""
    law: int
    law_args: tuple[int, ...]
    """The standard arguments of `expressions.laws.Law`. A rate is for each clock, and may be zero. An
    infinite period makes a single date."""
    outcomes: tuple[Outcome, ...]
    servers: int
    memory: int
    priority: int
    weight: int
    valid: int
    """A node that must be true wherever the transition is enabled: its arguments are in range and its
    outcomes sum to one. Only what depends on the state is left to be checked here."""
    invalid: str
    """The message for when it is not."""


class Transitions(NamedTuple):
    """The transitions as flat arrays. Item i of a list owns `first[i]:first[i + 1]` of its pairs."""

    first_input: IntArray
    inputs: IntArray
    first_inhibitor: IntArray
    inhibitors: IntArray
    guard: IntArray
    law: IntArray
    law_args: IntArray
    """Three nodes for each transition; unused ones are 0."""
    servers: IntArray
    memory: IntArray
    priority: IntArray
    weight: IntArray
    valid: IntArray
    first_outcome: IntArray
    probability: IntArray
    first_change: IntArray
    changes: IntArray
    """For each outcome, (variable, net amount) with the inputs taken; none is zero."""
    first_assignment: IntArray
    assignments: IntArray


@dataclass(frozen=True, eq=False)
class TransitionSystem:
    variables: tuple[str, ...]
    initial: tuple[int, ...]
    transitions: tuple[Transition, ...]
    circuit: Circuit
    down: int
    """A node of the state alone: the system is unavailable."""
    lost: int
    """Likewise, what ends `reliability` and `mttf`: mostly `down` itself."""
    observers: Mapping[str, int] = field(default_factory=dict)
    """The node for each subject of `probability`, `mean` and `accumulated` that is asked."""
    counters: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The transitions behind each subject of `firings` and `firing_rate` that is asked."""
    shown: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """What to show of a state when stepping through: heading, then name, then node."""
    merged: bool = False
    """Whether its count of states is the one after merging equivalent ones."""
    symmetries: Symmetries = ()
    notes: tuple[str, ...] = ()
    """What every figure of this system must say, such as an approximation made in lowering."""

    @cached_property
    def arrays(self) -> Transitions:
        transitions = self.transitions
        outcomes = [(t, outcome) for t in transitions for outcome in t.outcomes]

        def column(name: str) -> IntArray:
            return np.array([getattr(t, name) for t in transitions], np.int32)

        return Transitions(
            *_pairs([t.inputs for t in transitions]),
            *_pairs([t.inhibitors for t in transitions]),
            column("guard"),
            column("law"),
            np.array([(*t.law_args, 0, 0, 0)[:3] for t in transitions], np.int32).reshape(-1, 3),
            column("servers"),
            column("memory"),
            column("priority"),
            column("weight"),
            column("valid"),
            _firsts(t.outcomes for t in transitions),
            np.array([outcome.probability for _, outcome in outcomes], np.int32),
            *_pairs([net_changes(t, outcome) for t, outcome in outcomes]),
            *_pairs([outcome.assign for _, outcome in outcomes]),
        )


def net_changes(transition: Transition, outcome: Outcome) -> Arcs:
    changes = {variable: -weight for variable, weight in transition.inputs}
    for variable, amount in outcome.add:
        changes[variable] = changes.get(variable, 0) + amount
    return tuple((variable, amount) for variable, amount in changes.items() if amount)


def _firsts(lists: Iterable[Sequence[object]]) -> IntArray:
    return np.cumsum([0, *map(len, lists)], dtype=np.int32)


def _pairs(lists: Sequence[Arcs]) -> tuple[IntArray, IntArray]:
    return _firsts(lists), np.array([pair for pairs in lists for pair in pairs], np.int32).reshape(-1, 2)


@leaf_kernel
def clocks(transitions: Transitions, values: FloatArray, t: int) -> int:
    """How many clocks of transition `t` run in the state that `values` holds; 0 when it is disabled."""
    if values[transitions.guard[t]] == 0.0:
        return 0
    for arc in range(transitions.first_inhibitor[t], transitions.first_inhibitor[t + 1]):
        if values[transitions.inhibitors[arc, 0]] >= transitions.inhibitors[arc, 1]:
            return 0
    start, stop = transitions.first_input[t], transitions.first_input[t + 1]
    count = int(transitions.servers[t])
    if start == stop:
        return min(count, 1)
    for arc in range(start, stop):
        tokens, weight = int(values[transitions.inputs[arc, 0]]), int(transitions.inputs[arc, 1])
        if tokens < weight:
            return 0
        count = min(count, tokens if weight == 1 else tokens // weight)
    return count


@leaf_kernel
def fire(transitions: Transitions, values: FloatArray, outcome: int, state: IntArray) -> None:
    """Turn `state`, a copy of the one that `values` holds, into its successor by a numbered outcome."""
    for at in range(transitions.first_change[outcome], transitions.first_change[outcome + 1]):
        state[transitions.changes[at, 0]] += transitions.changes[at, 1]
    for at in range(transitions.first_assignment[outcome], transitions.first_assignment[outcome + 1]):
        state[transitions.assignments[at, 0]] = int(values[transitions.assignments[at, 1]])
