"""Putting the clocks of non-exponential transitions into the state.

The rewritten system takes more parameters. The first multiplies every exponential rate, and each date or
general law has one as its rate. Rates are linear in them, so setting one to 1 and the others to 0 gives
the generator, or the probabilities of what happens at a date or at the end of a general delay.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from availopt.engines.chain.rewriting import Effect, Rewriting
from availopt.engines.system import AGE, EXPONENTIAL, IMMEDIATE, RESAMPLE, SERVICE, TransitionSystem
from availopt.engines.terms import Operand, Term

# Bands of priority. Clocks follow the marking before anything else happens, and immediates precede dates.
_CLOSING, _DUE, _AT_ONCE, _FOLLOWING = range(4)


class Shape(NamedTuple):
    """How one design's delays are held. Integers that are not counts are positions of transitions."""

    phased: tuple[tuple[int, int, bool], ...] = ()
    """(transition, phases in series, whether any of them may be the first)"""
    instant: tuple[int, ...] = ()
    """Delays of zero."""
    periodic: tuple[int, ...] = ()
    opening: tuple[int, ...] = ()
    """The periodic transitions that have the date 0."""
    dates: tuple[tuple[int, ...], ...] = ()
    """Each set of periodic transitions that share some later date."""
    general: tuple[int, ...] = ()

    @property
    def channels(self) -> int:
        """The count of added parameters that are switches. The phases' rates and probabilities follow."""
        return 1 + len(self.dates) + len(self.general)


class _Clocks:
    def __init__(self, system: TransitionSystem, shape: Shape) -> None:
        self.system, self.shape = system, shape
        self.into = into = Rewriting(system)
        self.parameters = map(into.terms.parameter, count(system.circuit.parameters))
        self.flowing, *self.switches = (next(self.parameters) for _ in range(shape.channels))
        sizes = dict.fromkeys((*shape.periodic, *shape.general), 2) | {t: size for t, size, _ in shape.phased}
        self.held = {t: [into.variable() for _ in range(size)] for t, size in sizes.items()}
        """The count of each transition's clocks in each phase; waiting and due; or new and old."""
        resampled = [t for t in sizes if system.transitions[t].memory == RESAMPLE and t not in shape.periodic]
        self.redrawn: dict[Term, Operand] = {variable: 0 for t in resampled for variable in self.held[t]}

    def ageing(self, ringing: int | None = None) -> dict[Term, Operand]:
        """Time has passed, so the clocks of general laws are no longer new."""
        aged: dict[Term, Operand] = {}
        for t in self.shape.general:
            new, old = self.held[t]
            aged |= {new: 0, old: new + old - int(t == ringing)}
        return aged

    def follow(self, t: int, starts: Sequence[Effect]) -> None:
        """Keep as many clocks as there are enablings. The one to drop is drawn uniformly."""
        into, transition, held = self.into, self.system.transitions[t], self.held[t]
        running, wanted = into.terms.total(held), into.clocks(transition)
        into.add(running < wanted, 1, starts, (_FOLLOWING, t))
        if transition.memory != AGE or t in self.shape.periodic:
            paused = transition.memory == SERVICE and t not in self.shape.periodic
            excess = running & into.inhibited(transition) if paused else running > wanted
            into.add(excess, 1, [Effect(phase / running, {phase: -1}) for phase in held], (_FOLLOWING, t))

    def add_plain(self, t: int) -> None:
        transition, nodes = self.system.transitions[t], self.into.nodes
        if transition.law == EXPONENTIAL:
            rate = nodes[transition.law_args[0]] * self.flowing
            self.into.keep(t, rate, Effect(assign=self.ageing() | self.redrawn), clocked=True)
        else:
            priority = (_AT_ONCE if transition.law == IMMEDIATE else _DUE, transition.priority)
            self.into.keep(t, nodes[transition.weight], Effect(assign=self.redrawn), priority=priority)

    def add_phased(self, t: int, any_first: bool) -> None:
        into, phases = self.into, self.held[t]
        rates = [next(self.parameters) * self.flowing * phase for phase in phases]
        self.follow(
            t,
            [Effect(next(self.parameters), {p: 1}) for p in phases]
            if any_first
            else [Effect(1, {phases[0]: 1})],
        )
        enabled = into.clocks(self.system.transitions[t])
        for phase, following, rate in zip(phases, phases[1:], rates, strict=False):
            into.add(phase & enabled, rate, [Effect(1, {phase: -1, following: 1}, self.ageing())])
        into.keep(t, rates[-1], Effect(1, {phases[-1]: -1}, self.ageing() | self.redrawn), guard=phases[-1])

    def add_periodic(self, t: int) -> None:
        into, transition, (waiting, due) = self.into, self.system.transitions[t], self.held[t]
        starts, closing = [Effect(1, {waiting: 1})], {}
        if t in self.shape.opening:
            is_open = into.variable(1)
            starts, closing = [Effect(is_open, {due: 1}), Effect(~is_open, {waiting: 1})], {is_open: 0.0}
            into.add(is_open, 1, [Effect(assign=closing)], (_CLOSING, t))
        self.follow(t, starts)
        besides = Effect(1, {due: -1}, {**self.redrawn, **closing})
        into.keep(t, into.nodes[transition.weight], besides, guard=due, priority=(_DUE, transition.priority))

    def add_date(self, together: Sequence[int], switch: Term) -> None:
        ringing: dict[Term, Operand] = {}
        for waiting, due in (self.held[t] for t in together):
            ringing |= {waiting: 0, due: waiting}
        self.into.add(1, switch, [Effect(assign=ringing)])

    def add_general(self, t: int, switch: Term) -> None:
        self.follow(t, [Effect(1, {self.held[t][0]: 1})])
        self.into.keep(t, switch, Effect(assign=self.ageing(t) | self.redrawn))
        self.into.observers += self.held[t]


def with_clocks(system: TransitionSystem, shape: Shape) -> TransitionSystem:
    """The system with its clocks as variables. Each general law adds observers of its new and old clocks."""
    clocks = _Clocks(system, shape)
    for t in range(len(system.transitions)):
        if t not in clocks.held:
            clocks.add_plain(t)
    for t, _, any_first in shape.phased:
        clocks.add_phased(t, any_first)
    for t in shape.periodic:
        clocks.add_periodic(t)
    for together, switch in zip(shape.dates, clocks.switches, strict=False):
        clocks.add_date(together, switch)
    for t, switch in zip(shape.general, clocks.switches[len(shape.dates) :], strict=True):
        clocks.add_general(t, switch)
    return clocks.into.finished()
