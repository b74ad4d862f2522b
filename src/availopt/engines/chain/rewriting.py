"""A transition system opened up again, to add variables and transitions to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from availopt.engines import circuit as op
from availopt.engines.system import EXPONENTIAL, IMMEDIATE, Arcs, Outcome, Transition, TransitionSystem
from availopt.engines.terms import Operand, Term, Terms


@dataclass(frozen=True)
class Effect:
    """An outcome, over terms."""

    probability: Operand = 1.0
    add: Mapping[Term, int] = field(default_factory=dict)
    assign: Mapping[Term, Operand] = field(default_factory=dict)


@dataclass(frozen=True)
class _Rule:
    guard: Term
    intensity: Term
    effects: Sequence[Effect]
    priority: tuple[int, int] | None
    origin: int | None
    clocked: bool


class Rewriting:
    """The new system has only immediate and exponential transitions. What is added to it has no name."""

    def __init__(self, system: TransitionSystem) -> None:
        self.system, self.terms = system, Terms()
        self.initial = list(system.initial)
        self.observers: list[Term] = []
        self.nodes: list[Term] = []
        """The term of each node of the old circuit."""
        self._rules: list[_Rule] = []
        circuit = system.circuit
        for node, operation in enumerate(circuit.operation.tolist()):
            if operation == op.VARIABLE:
                term = self.terms.variable(node)
            elif operation == op.PARAMETER:
                term = self.terms.parameter(node - circuit.variables)
            elif operation == op.CONSTANT:
                term = self.terms.of(circuit.constants[node])
            else:
                arguments = circuit.arguments[circuit.first[node] : circuit.first[node + 1]]
                term = self.terms.apply(operation, *(self.nodes[argument] for argument in arguments))
            self.nodes.append(term)

    def variable(self, initial: int = 0) -> Term:
        self.initial.append(initial)
        return self.terms.variable(len(self.initial) - 1)

    def inhibited(self, transition: Transition) -> Term:
        return self.terms.any(self.nodes[variable] >= weight for variable, weight in transition.inhibitors)

    def clocks(self, transition: Transition) -> Term:
        """As `system.clocks`."""
        enablings = [
            self.terms.apply(op.FLOOR_DIVIDE, self.nodes[v], weight) for v, weight in transition.inputs
        ]
        count = self.terms.maximum(
            0, self.terms.minimum(transition.servers, *enablings or [self.terms.of(1)])
        )
        return self.terms.select(self.nodes[transition.guard] & ~self.inhibited(transition), count, 0)

    def add(
        self,
        guard: Operand,
        intensity: Operand,
        effects: Sequence[Effect],
        priority: tuple[int, int] | None = None,
    ) -> None:
        """A transition with a rate, or with a priority, an immediate one with a weight."""
        self._rules.append(
            _Rule(self.terms.of(guard), self.terms.of(intensity), effects, priority, None, False)
        )

    def keep(
        self,
        position: int,
        intensity: Operand,
        besides: Effect,
        *,
        guard: Operand = 1.0,
        priority: tuple[int, int] | None = None,
        clocked: bool = False,
    ) -> None:
        """One of the old transitions, doing something besides. Only a `clocked` rate is for each clock."""
        transition, nodes = self.system.transitions[position], self.nodes
        effects = [
            Effect(
                nodes[outcome.probability],
                {**{nodes[variable]: amount for variable, amount in outcome.add}, **besides.add},
                {**{nodes[variable]: nodes[node] for variable, node in outcome.assign}, **besides.assign},
            )
            for outcome in transition.outcomes
        ]
        rule = _Rule(
            nodes[transition.guard] & guard, self.terms.of(intensity), effects, priority, position, clocked
        )
        self._rules.append(rule)

    def finished(self) -> TransitionSystem:
        old, of = self.system, self.terms.of
        observers = {text: self.nodes[node] for text, node in old.observers.items()}
        observers |= {f"\0{at}": term for at, term in enumerate(self.observers)}
        roots = [self.nodes[node] for node in (old.down, old.lost, *(t.valid for t in old.transitions))]
        for rule in self._rules:
            roots += [rule.guard, rule.intensity]
            roots += [of(x) for effect in rule.effects for x in (effect.probability, *effect.assign.values())]
        circuit, number = self.terms.circuit([of(1), *roots, *observers.values()], len(self.initial))
        ranks = sorted({rule.priority for rule in self._rules if rule.priority is not None})
        rank = {priority: at for at, priority in enumerate(ranks)}
        return TransitionSystem(
            (*old.variables, *[""] * (len(self.initial) - len(old.variables))),
            tuple(self.initial),
            tuple(
                self._transition(rule, number, rank[rule.priority] if rule.priority else 0)
                for rule in self._rules
            ),
            circuit,
            number[roots[0]],
            number[roots[1]],
            {text: number[term] for text, term in observers.items()},
            {
                name: tuple(at for at, rule in enumerate(self._rules) if rule.origin in counted)
                for name, counted in old.counters.items()
            },
            merged=old.merged,
            symmetries=old.symmetries,
        )

    def _transition(self, rule: _Rule, number: Mapping[Term, int], priority: int) -> Transition:
        def node(operand: Operand) -> int:
            return number[self.terms.of(operand)]

        def outcome(effect: Effect) -> Outcome:
            added: Arcs = tuple((node(variable), amount) for variable, amount in effect.add.items())
            assigned = tuple((node(variable), node(value)) for variable, value in effect.assign.items())
            return Outcome(node(effect.probability), added, assigned, "")

        timed, intensity = rule.priority is None, node(rule.intensity)
        new = Transition(
            "", (), (), (), node(rule.guard), EXPONENTIAL if timed else IMMEDIATE, (intensity,) * timed,
            tuple(map(outcome, rule.effects)), 1, 0, priority, node(1) if timed else intensity, node(1), "",
        )  # fmt: skip
        if rule.origin is None:
            return new
        old = self.system.transitions[rule.origin]
        return replace(
            new, name=old.name, key=old.key, inputs=old.inputs, inhibitors=old.inhibitors,
            servers=old.servers if rule.clocked else min(1, old.servers), valid=node(self.nodes[old.valid]),
            invalid=old.invalid,
        )  # fmt: skip
