"""The graph of a BDMP for one design: its gates, with those written inline, its triggers and its order."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

from availopt.base.errors import InputError, Key, raise_all, suggest
from availopt.expressions.tree import Call, Name, Node, Operation, Text, names_in, walk
from availopt.models.bdmp.keys import Body, Leaf, Trigger
from availopt.models.lowering import Lowering

if TYPE_CHECKING:
    from availopt.models.bdmp.model import Bdmp

RESETS = ("either", "first", "second", "both")


class Gate(NamedTuple):
    """True when `needed` inputs are; or, with a `reset`, a THEN gate."""

    inputs: tuple[str, ...]
    needed: int
    key: Key
    reset: str | None = None


@dataclass(frozen=True)
class Structure:
    top: str
    order: Sequence[str]
    """The nodes that this design has, inputs first. A gate written inline is named by its text."""
    gates: Mapping[str, Gate]
    leaves: Mapping[str, Leaf]
    triggers: Mapping[str, Trigger]
    """By target."""
    precedence: Sequence[tuple[str, str]]
    always_relevant: Collection[str]

    def parents(self) -> dict[str, list[str]]:
        parents: dict[str, list[str]] = {node: [] for node in self.order}
        for name, gate in self.gates.items():
            for node in gate.inputs:
                parents[node].append(name)
        return parents

    def required_while(self, true: Collection[str]) -> set[str]:
        """The nodes that are required while just these leaves and phases are true, and no THEN gate is."""
        holds, required, parents = set(true), set[str](), self.parents()
        for node in self.order:
            gate = self.gates.get(node)
            if gate and not gate.reset and sum(each in holds for each in gate.inputs) >= gate.needed:
                holds.add(node)
        for node in reversed(self.order):
            trigger = self.triggers.get(node)
            called = trigger is None or (trigger.from_ in holds) != trigger.inverted
            if called and (not parents[node] or required.intersection(parents[node])):
                required.add(node)
        return required


def reference_errors(model: Bdmp, triggers: Mapping[int, Trigger]) -> Iterator[InputError]:
    """What is wrong with the names in the lists of a flat model, and with those triggers, by position."""
    known = model.own_names()
    on_demand = {name for name, leaf in model.leaves.items() if leaf.demand_failure is not None}
    named: dict[Key, str] = {("always_relevant", at): name for at, name in enumerate(model.always_relevant)}
    for at, trigger in enumerate(model.triggers):
        named |= {("triggers", at, "from"): trigger.from_, ("triggers", at, "to"): trigger.to}
    named |= {
        ("precedence", at, end): pair[end] for at, pair in enumerate(model.precedence) for end in (0, 1)
    }
    for key, name in named.items():
        if name not in known:
            yield InputError(f"unknown gate or leaf '{name}'.{suggest(name, known)}", key)
        elif key[0] == "precedence" and name not in on_demand:
            yield InputError(
                f"'{name}' has no 'demand_failure', and precedence only orders such leaves.", key
            )
    origins: dict[str, str] = {}
    for at, trigger in triggers.items():
        if trigger.to in origins:
            yield InputError(
                f"two triggers are aimed at '{trigger.to}', from '{origins[trigger.to]}' and "
                f"'{trigger.from_}'. Join their origins in one gate, and aim a single trigger from it.",
                ("triggers", at, "to"),
            )
        origins[trigger.to] = trigger.from_
    waits: TopologicalSorter[str] = TopologicalSorter()
    for first, second in model.precedence:
        waits.add(second, first)
    try:
        waits.prepare()
    except CycleError as cycle:
        yield InputError(f"these leaves wait for each other: {' > '.join(cycle.args[1])}.", ("precedence",))


def read_structure(written: Bdmp, flat: Bdmp, into: Lowering, located: Callable[[Key], Key]) -> Structure:
    """`flat` is `written` with its parts assembled, and `located` gives the written key for a flat one."""
    triggers = {
        at: trigger
        for at, trigger in enumerate(flat.triggers)
        if trigger.when is None or into.flag(trigger.when, located(("triggers", at, "when")))
    }
    raise_all(into.error(error.message, located(error.key)) for error in reference_errors(flat, triggers))
    reader = _GateReader(flat.own_names(), into)
    for name, formula in flat.gates.items():
        reader.gates[name] = reader.gate(formula.tree, located(("gates", name)))
    top = reader.node(flat.top.tree, ("top",))
    aimed: dict[str, Trigger] = {trigger.to: trigger for trigger in triggers.values()}

    def reached(nodes: Iterable[str]) -> set[str]:
        found, pending = set(), list(nodes)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += reader.gates[node].inputs if node in reader.gates else ()
                pending += [aimed[node].from_] if node in aimed else ()
        return found

    # Left in, a gate of an architecture that is not chosen would have no parent, and require its inputs.
    chosen_among = _alternatives(written)
    optional = reached(
        [node for node in reader.known if not chosen_among.isdisjoint(_words(node))]
        + [trigger.from_ for trigger in flat.triggers if trigger.when is not None]
    )
    present = reached([top, *flat.always_relevant, *(node for node in reader.known if node not in optional)])
    gates = {name: gate for name, gate in reader.gates.items() if name in present}
    return Structure(
        top,
        _ordered([node for node in reader.known if node in present], gates, into),
        gates,
        {name: leaf for name, leaf in flat.leaves.items() if name in present},
        {target: trigger for target, trigger in aimed.items() if target in present},
        [(first, second) for first, second in flat.precedence if {first, second} <= present],
        frozenset(flat.always_relevant),
    )


def _words(flat_name: str) -> list[str]:
    return [flat_name, *re.sub(r"\[[^\]]*\]", "", flat_name).split(".")]


def _alternatives(model: Bdmp) -> set[str]:
    """The names in the branches of every `a if condition else b`."""
    bodies: list[Body] = [model, *model.types.values()]
    formulas = [formula for body in bodies for formula in (getattr(body, "top", None), *body.gates.values())]
    nodes = (node for formula in formulas if formula is not None for node in walk(formula.tree))
    choices = (node for node in nodes if isinstance(node, Operation) and node.operator == "if")
    return {name for choice in choices for branch in choice.args[1:] for name in names_in(branch)}


def _ordered(nodes: Sequence[str], gates: Mapping[str, Gate], into: Lowering) -> list[str]:
    inputs = dict.fromkeys(nodes, ()) | {name: gate.inputs for name, gate in gates.items()}
    try:
        return list(TopologicalSorter(inputs).static_order())
    except CycleError as cycle:
        loop = [node for node in cycle.args[1][:0:-1] if node in nodes]
        message = f"these gates form a cycle: {' > '.join([*loop, loop[0]])}."
        raise into.error(message, gates[loop[0]].key) from None


class _GateReader:
    def __init__(self, known: Collection[str], into: Lowering) -> None:
        self.known = known
        self.gates: dict[str, Gate] = {}
        self._into = into.with_names(dict.fromkeys(known, into.terms.of(0)))

    def node(self, tree: Node, key: Key) -> str:
        tree = self._into.chosen(tree, key)
        if isinstance(tree, Name) and tree.id in self.known:
            return tree.id
        name = f"({tree})"
        if name not in self.gates:
            self.gates[name] = self.gate(tree, key)
        return name

    def gate(self, tree: Node, key: Key) -> Gate:
        def nodes(trees: Sequence[Node]) -> tuple[str, ...]:
            return tuple(self.node(each, key) for each in trees)

        tree = self._into.chosen(tree, key)
        if not self._into.reads_own(tree):
            return Gate((), 0 if self._into.flag(tree, key) else 1, key)
        match tree:
            case Name(name):
                return Gate((name,), 1, key)
            case Operation("and", args) | Call("all", args, (), None):
                return Gate(nodes(args), len(args), key)
            case Operation("or", args) | Call("any", args, (), None):
                return Gate(nodes(args), 1, key)
            case Call("atleast", (count, *others), (), None) if others and not self._into.reads_own(count):
                return Gate(nodes(others), self._into.count(count, key), key)
            case Call("then", (first, second), (), None):
                return Gate(nodes((first, second)), 2, key, RESETS[0])
            case Call("then", (first, second), (("reset", reset),), None):
                return Gate(nodes((first, second)), 2, key, self._reset(reset, key))
        raise self._into.error(
            f"'{tree}' is not a gate of a BDMP. Write and, or, atleast(k, a, b, ...) or then(a, b).",
            key,
        )

    def _reset(self, tree: Node, key: Key) -> str:
        if not isinstance(tree, Text) or tree.value not in RESETS:
            listed = ", ".join(f"'{reset}'" for reset in RESETS)
            raise self._into.error(f"reset is one of {listed}, in quotes, not {tree}.", key)
        return tree.value
