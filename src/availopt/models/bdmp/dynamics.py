"""A BDMP as a transition system.

Truth, being required and being relevant are functions of the state. What must be remembered from one
recomputation to the next (whether a leaf is armed, how a THEN gate stood) is written by a single immediate
transition, which also marks the leaves that are due. Those are then all drawn before it fires again, so they
are drawn together, and no THEN gate sees one of them fail before another.
"""

from __future__ import annotations

from collections.abc import Callable

from availopt.base.errors import Key
from availopt.engines.system import UNLIMITED
from availopt.engines.terms import Term
from availopt.models.bdmp.keys import Leaf
from availopt.models.bdmp.structure import Gate, Structure
from availopt.models.lowering import Branch, Lowering, exponential
from availopt.models.registry import type_of
from availopt.models.state import StateModel

SPENT, ARMED, DUE, REFUSED = range(4)
"""The values of a demand leaf's memory."""
IDLE, PRIMED, ON = range(3)
"""Those of a THEN gate's. It is primed while its first input is true and its second is false."""

# The immediate transitions of the leaves' own nets come between the draws and the rest.
_DRAW, _SIGNAL, _UPDATE = UNLIMITED, -UNLIMITED - 1, -UNLIMITED - 2


class Dynamics:
    """Lowers a structure, once its phases are among `into.names`."""

    def __init__(self, structure: Structure, into: Lowering, located: Callable[[Key], Key]) -> None:
        self._structure, self._into, self._located = structure, into, located
        self._terms = into.terms
        self.truth: dict[str, Term] = {}
        self.required: dict[str, Term] = {}
        self.relevant: dict[str, Term] = {}
        self._updates: dict[Term, Term] = {}
        self._outdated: list[Term] = []
        self._signals: list[tuple[Term, str, dict[str, Term]]] = []
        self._reserves: dict[str, tuple[Term, int]] = {}

    def lower(self, trim: bool) -> None:
        structure, into = self._structure, self._into
        for node in structure.order:
            self.truth[node] = self._truth(node)
        self._spread(trim)
        for name, leaf in structure.leaves.items():
            self._lower_timed(name, leaf, self._located(("leaves", name)))
        self._lower_demands()
        self._lower_signals()
        if self._updates:
            guard = self._terms.any(self._outdated)
            into.transition("(update)", (), guard=guard, assign=self._updates, priority=_UPDATE)
        into.down = self.truth[structure.top].truth()

    def _truth(self, node: str) -> Term:
        structure, into = self._structure, self._into
        if node in structure.gates:
            return self._gate(node, structure.gates[node])
        if node not in structure.leaves:
            phase = into.names[node]
            assert isinstance(phase, Term)
            return phase
        leaf, key = structure.leaves[node], self._located(("leaves", node))
        if leaf.net is not None:
            return self._net(node, leaf.net, (*key, "net"))
        if leaf.autonomy is None:
            return into.variable(node)
        stages = 1 if leaf.stages is None else into.count(leaf.stages, (*key, "stages"), 1)
        used = into.variable(f"{node}.used")
        self._reserves[node] = used, stages
        return used >= stages

    def _gate(self, name: str, gate: Gate) -> Term:
        terms, inputs = self._terms, [self.truth[node] for node in gate.inputs]
        if gate.reset is None:
            if gate.needed == len(inputs):
                return terms.all(inputs)
            return terms.any(inputs) if gate.needed == 1 else terms.at_least(gate.needed, inputs)
        first, second = inputs
        held = {"either": first & second, "first": first, "second": second, "both": first | second}[
            gate.reset
        ]
        memory = self._into.variable(f"({name} memory)", IDLE, public=False)
        truth = (memory.equals(ON) & held) | (memory.equals(PRIMED) & first & second)
        self._updates[memory] = terms.select(truth, ON, terms.select(first & ~second, PRIMED, IDLE))
        self._outdated.append(~memory.equals(self._updates[memory]))
        return truth

    def _net(self, leaf: str, name: str, key: Key) -> Term:
        into = self._into
        net = into.scope.model(name)
        if net is None:
            raise into.error(f"unknown model '{name}'. Put the net and the BDMP in one study.", key)
        if not isinstance(net, StateModel) or type_of(net) != "petri_net" or net.for_each:
            raise into.error(f"'{name}' must be a single petri_net.", key)
        part = into.part(f"{leaf}.", ("", "models", name))
        net.lower(part)
        if part.down.constant == 0:
            raise into.error(
                f"the net '{name}' needs an 'up' that can be false, to say when the leaf is true.", key
            )
        into.names.update({f"{leaf}.{place}": tokens for place, tokens in part.names.items()})
        into.counted.update({f"{leaf}.{label}": found for label, found in part.counted.items()})
        for place, signals in (("required", self.required), ("relevant", self.relevant)):
            if isinstance(tokens := part.names.get(place), Term):
                self._signals.append((tokens, leaf, signals))
        return part.down

    def _spread(self, trim: bool) -> None:
        """Which nodes are required and which are relevant, from the top down."""
        structure, terms, truth = self._structure, self._terms, self.truth
        parents = structure.parents()
        targets: dict[str, list[str]] = {}
        for target, trigger in structure.triggers.items():
            targets.setdefault(trigger.from_, []).append(target)
        for node in reversed(structure.order):
            required = terms.any([self.required[parent] for parent in parents[node]] or [1.0])
            if node in structure.triggers:
                trigger = structure.triggers[node]
                required &= ~truth[trigger.from_] if trigger.inverted else truth[trigger.from_]
            self.required[node] = required
            self.relevant[node] = terms.any(
                [
                    not trim or node == structure.top or node in structure.always_relevant,
                    *(self.relevant[parent] & ~truth[parent] for parent in parents[node]),
                    *(~truth[target] for target in targets.get(node, ())),
                ]
            )

    def _lower_timed(self, name: str, leaf: Leaf, key: Key) -> None:
        into, required, relevant = self._into, self.required[name], self.relevant[name]
        if leaf.failure_rate is not None:
            rate = into.rate(leaf.failure_rate, (*key, "failure_rate"))
            resting = (
                0.0 if leaf.standby_rate is None else into.rate(leaf.standby_rate, (*key, "standby_rate"))
            )
            if self._terms.of(resting).constant == 0:
                relevant &= required
            else:
                rate = self._terms.select(required, rate, resting)
            failed = [self.truth[name]]
            into.transition(name, key, exponential(rate), inhibit=failed, add=failed, guard=relevant)
        if leaf.repair_time is not None:
            rate = 1 / into.positive(leaf.repair_time, (*key, "repair_time"))
            into.transition(f"{name} repaired", key, exponential(rate), take=[self.truth[name]])
        if leaf.autonomy is not None:
            used, stages = self._reserves[name]
            rate = stages / into.positive(leaf.autonomy, (*key, "autonomy"))
            timing, draining, label = exponential(rate), required & relevant, f"{name} drains"
            guard = draining & (used < stages - 1)
            into.transition(f"({label})", key, timing, add=[used], guard=guard, counted_as=[label])
            into.transition(name, key, timing, add=[used], guard=draining & used.equals(stages - 1))
            if leaf.recharge_time is not None:
                rate = 1 / into.positive(leaf.recharge_time, (*key, "recharge_time"))
                guard = (used > 0) & ~required
                into.transition(f"{name} recharged", key, exponential(rate), assign={used: 0}, guard=guard)

    def _lower_demands(self) -> None:
        structure, into, terms = self._structure, self._into, self._terms
        chances = {n: leaf.demand_failure for n, leaf in structure.leaves.items() if leaf.demand_failure}
        memories = {name: into.variable(f"({name} memory)", SPENT, public=False) for name in chances}
        due = {
            name: terms.all(
                [memory.equals(ARMED), self.required[name], ~self.truth[name], self.relevant[name]]
            )
            for name, memory in memories.items()
        }
        for at, (name, memory) in enumerate(memories.items()):
            key, required = self._located(("leaves", name)), self.required[name]
            drawn = due[name] & ~terms.any(
                due[first] for first, second in structure.precedence if second == name
            )
            self._updates[memory] = terms.select(required, terms.select(drawn, DUE, memory), ARMED)
            self._outdated.append(terms.select(required, due[name], ~memory.equals(ARMED)))
            chance = into.probability(chances[name], (*key, "demand_failure"))
            outcomes = [
                Branch(1 - chance, assign={memory: SPENT}, label="succeeds"),
                Branch(chance, assign={memory: REFUSED}, label="fails"),
            ]
            priority = _DRAW + len(memories) - at
            into.transition(
                f"({name})", key, guard=memory.equals(DUE), priority=priority,
                counted_as=[f"{name} demanded"],
                branches=[outcome for outcome in outcomes if terms.of(outcome.probability).constant != 0],
            )  # fmt: skip
            # The failure is a transition of its own, so that `firings` and sequences know it by name.
            into.transition(
                name, key, guard=memory.equals(REFUSED), priority=priority,
                add=[self.truth[name]], assign={memory: SPENT},
            )  # fmt: skip

    def _lower_signals(self) -> None:
        """Keep the nets' places `required` and `relevant` up to date, from before their first firing."""
        if not self._signals:
            return
        into = self._into
        marks = {place: signals[leaf] for place, leaf, signals in self._signals}
        unset = into.variable("(unset)", 1, public=False)
        into.transition("(start)", (), take=[unset], assign=marks, priority=_DRAW)
        guard = self._terms.any(~place.equals(mark) for place, mark in marks.items())
        into.transition("(signal)", (), guard=guard, assign=marks, priority=_SIGNAL)
