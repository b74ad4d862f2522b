"""Writing the net of one design as PNML."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from availopt.base.errors import InputError, Key
from availopt.engines import system as form
from availopt.engines.circuit import CONSTANT
from availopt.engines.nets.plain import outcome_names
from availopt.expressions.tree import Call, Node, Number, Operation, names_in
from availopt.formats.nets.pnml import TOOL, VERSION
from availopt.models.fields import Formula
from availopt.models.model import Scope
from availopt.models.petri_net import PetriNet, Transition

_GRAMMAR = "http://www.pnml.org/version-2009/grammar"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class _Branch(NamedTuple):
    """One outcome of a transition, which PNML holds as a transition of its own."""

    name: str
    transition: form.Transition
    at: int


def write_pnml(net: PetriNet, scope: Scope, *, gspn: bool = False) -> tuple[str, list[str]]:
    """A standard place/transition net with the timing in availopt's own labels, and what its user must know.

    With `gspn`, the labels that PIPE and Storm read instead. What those cannot say is refused.
    """
    writer = _Writer(net, scope, gspn)
    indent(writer.root)
    text = _NOT_XML.sub("_", tostring(writer.root, "unicode"))
    timed = [t for t in writer.system.transitions if t.law != form.IMMEDIATE]
    notes = {
        "Storm ignores infiniteServer, and gives each transition one server.": any(
            t.servers > 1 for t in timed
        ),
        "priorities are written for PIPE. Storm does not read them in this form.": len(writer.priorities) > 1,
    }
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n', [
        n for n, due in notes.items() if gspn and due
    ]


class _Writer:
    def __init__(self, net: PetriNet, scope: Scope, gspn: bool) -> None:
        self.scope, self.gspn = scope, gspn
        self.flat, self.system = net.for_design(scope)
        self.priorities = sorted({t.priority for t in self.system.transitions if t.law == form.IMMEDIATE})
        self.own: Collection[str] = self.flat.own_names()
        self.root = Element("pnml", {} if gspn else {"xmlns": f"{_GRAMMAR}/pnml"})
        holder = SubElement(self.root, "net", id="net", type="P/T net" if gspn else f"{_GRAMMAR}/ptnet")
        self.page = holder if gspn else self._heading(holder)
        # Storm calls a node by its id, so a name serves as one wherever it can.
        names = [*self.system.variables, *outcome_names(self.system)]
        usable = gspn and len(set(names)) == len(names)
        self.ids = [
            n if usable and re.fullmatch(r"[A-Za-z]\w*", n) else f"_{at}" for at, n in enumerate(names)
        ]
        for at, (name, tokens) in enumerate(zip(self.system.variables, self.system.initial, strict=True)):
            place = self._node("place", at, name)
            self._count(place, "initialMarking", tokens)
        branches = list(enumerate(self._branches(), len(self.system.variables)))
        for at, branch in branches:
            (self._rates if gspn else self._own_labels)(self._node("transition", at, branch.name), branch)
        for at, branch in branches:
            self._arcs(self.ids[at], branch)

    def _branches(self) -> Iterator[_Branch]:
        names = iter(outcome_names(self.system))
        return (_Branch(next(names), t, at) for t in self.system.transitions for at in range(len(t.outcomes)))

    def _heading(self, holder: Element) -> Element:
        self._label(holder, "name", self.scope.name)
        own = SubElement(holder, "toolspecific", tool=TOOL, version=VERSION)
        if self.flat.up is not None:
            SubElement(own, "up").text = self._text(self.flat.up)
        for name, formula in self.flat.define.items():
            SubElement(own, "define", name=name).text = self._text(formula)
        return SubElement(holder, "page", id="page")

    def _node(self, tag: str, at: int, name: str) -> Element:
        node = SubElement(self.page, tag, id=self.ids[at])
        self._label(node, "name", name)
        return node

    def _label(self, parent: Element, tag: str, text: object) -> None:
        SubElement(SubElement(parent, tag), "value" if self.gspn else "text").text = str(text)

    def _count(self, parent: Element, tag: str, count: int) -> None:
        self._label(parent, tag, f"Default,{count}" if self.gspn else count)

    def _text(self, formula: Formula, *, law: bool = False) -> str:
        """An expression with the study's names replaced by their values."""

        def reads_own(tree: Node) -> bool:
            return any(name in self.own for name in names_in(tree))

        def valued(tree: Node, law: bool = False) -> Node:
            while isinstance(tree, Operation) and tree.operator == "if" and not reads_own(tree.args[0]):
                tree = tree.args[1 if self.scope.numbers(tree.args[0])[0] else 2]
            if reads_own(tree) or (law and isinstance(tree, Call)):
                return tree.rebuilt(valued)
            return Number(float(self.scope.numbers(tree)[0]))

        return str(valued(formula.tree, law))

    def _own_labels(self, node: Element, branch: _Branch) -> None:
        transition = branch.transition
        text: Transition = self.flat.transitions[transition.name]
        labels = {
            "delay": self._text(text.delay, law=True) if text.delay else None,
            "guard": self._text(text.guard),
            "servers": "unlimited" if transition.servers == form.UNLIMITED else str(transition.servers),
            "memory": text.memory,
            "priority": str(transition.priority),
            "weight": self._text(text.weight),
        }
        if any(self._text(Formula.of(weight)) == "0" for weight in text.inhibit.values()):
            labels["guard"] = "0"
        own = SubElement(node, "toolspecific", tool=TOOL, version=VERSION)
        for tag, label in labels.items():
            if label and (tag in text.model_fields_set or (label == "0" and tag == "guard")):
                SubElement(own, tag).text = label
        if text.outcomes:
            SubElement(own, "outcome", of=transition.name).text = self._text(
                text.outcomes[branch.at].probability
            )

    def _constant(self, node: int, what: str, key: Key) -> float:
        if self.system.circuit.operation[node] != CONSTANT:
            raise _unfit(f"{what} that depends on the marking", key)
        return float(self.system.circuit.constants[node])

    def _rates(self, node: Element, branch: _Branch) -> None:
        transition, key = branch.transition, branch.transition.key
        timed = transition.law == form.EXPONENTIAL
        if transition.law > form.EXPONENTIAL:
            raise _unfit(f"a {form.LAW_NAMES[transition.law]} delay", key)
        if not self._constant(transition.guard, "a guard", key):
            raise _unfit("a guard", key)
        if transition.servers not in (1, form.UNLIMITED):
            raise _unfit(f"{transition.servers} servers", key)
        rate = self._constant(transition.law_args[0] if timed else transition.weight, "a rate", key)
        chance = self._constant(transition.outcomes[branch.at].probability, "a probability", key)
        self._label(node, "rate", repr(rate * chance))
        self._label(node, "timed", str(timed).lower())
        self._label(node, "infiniteServer", str(timed and transition.servers > 1).lower())
        if not timed and len(self.priorities) > 1:
            self._label(node, "priority", 1 + self.priorities.index(transition.priority))

    def _arcs(self, node: str, branch: _Branch) -> None:
        transition = branch.transition
        ends = {
            "in": transition.inputs,
            "out": transition.outcomes[branch.at].add,
            "not": transition.inhibitors,
        }
        for end, arcs in ends.items():
            for place, weight in arcs:
                source, target = (node, self.ids[place]) if end == "out" else (self.ids[place], node)
                arc = SubElement(
                    self.page, "arc", id=f"{source}-{end}-{target}", source=source, target=target
                )
                self._count(arc, "inscription", weight)
                if self.gspn or end == "not":
                    inhibitor = "inhibition" if self.gspn else "inhibitor"
                    SubElement(arc, "type", value=inhibitor if end == "not" else "normal")


def _unfit(what: str, key: Key) -> InputError:
    return InputError(f"the PNML of PIPE and Storm cannot hold {what}. Write it without --gspn.", key)
