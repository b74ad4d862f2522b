"""GreatSPN's project files.

A `delay` is a rate, 1 if absent. A timed transition has unlimited servers unless `nservers` says otherwise,
and an immediate one has priority 1.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from availopt.expressions.tree import Call, Node, Number, Operation, walk
from availopt.formats.nets.net_file import (
    UNLIMITED,
    NetFile,
    add_arc,
    chosen,
    clean_name,
    expression,
    rate_law,
    reads_marking,
    refuse_others,
)
from availopt.formats.xml import Element

_ENDS = {"INPUT": "from", "OUTPUT": "to", "INHIBITOR": "inhibit"}
_LAWS = {("i", 1): "fixed", ("uniform", 2): "uniform"}


def read_pnpro(root: Element, wanted: str | None) -> NetFile:
    pages = list(root.each("gspn"))
    page = chosen(pages, [page.attributes.get("name", "") for page in pages], wanted, root)
    return _Reader(page).read()


def _name(element: Element, attribute: str = "name") -> str:
    return clean_name(element.attribute(attribute))


class _Reader:
    def __init__(self, page: Element) -> None:
        refuse_others(page, ("nodes", "edges"))
        self.nodes, self.edges = (
            page.find(tag) or Element(tag, {}, page.file, page.line) for tag in ("nodes", "edges")
        )
        self.net = NetFile(page.attributes.get("name", ""))
        self.places = {_name(place) for place in self.nodes.each("place")}
        self.parameters = [
            _name(node) for node in self.nodes.children if node.tag in ("constant", "template")
        ]

    def read(self) -> NetFile:
        for node in self.nodes.children:
            if node.tag in ("color-class", "color-var") or node.attributes.get("domain", "").strip():
                raise node.error("GreatSPN's colours are not supported. Unfold the net there first.")
        refuse_others(self.nodes, ("place", "transition", "constant", "template", "text-box"))
        refuse_others(self.edges, ("arc",))
        for node in self.nodes.children:
            if node.tag == "place":
                self._one_of(node, "type", "DISCRETE")
                self.net.add("places", _name(node), self._count(node, "marking", 0), node)
            elif node.tag == "transition":
                self.net.add("transitions", _name(node), self._transition(node), node)
            elif node.tag != "text-box":
                self._parameter(node)
        for arc in self.edges.children:
            self._arc(arc)
        return self.net

    def _one_of(self, element: Element, attribute: str, *allowed: str) -> str:
        """The first is the default."""
        value = element.attributes.get(attribute, allowed[0]).strip()
        if value not in allowed:
            raise element.error(f'{attribute}="{value}" is not supported. Known: {", ".join(allowed)}.')
        return value

    def _value(self, element: Element, attribute: str, default: float, places: Collection[str] = ()) -> Node:
        text = element.attributes.get(attribute, "").strip()
        return expression(text, element, places, self.parameters) if text else Number(float(default))

    def _count(self, element: Element, attribute: str, default: float) -> Node:
        """GreatSPN divides whole numbers without a remainder."""

        def whole(tree: Node) -> Node:
            tree = tree.rebuilt(whole)
            return (
                Operation("//", tree.args) if isinstance(tree, Operation) and tree.operator == "/" else tree
            )

        tree = self._value(element, attribute, default)
        rounds = any(isinstance(node, Call) and node.function in ("floor", "ceil") for node in walk(tree))
        return tree if rounds else whole(tree)

    def _parameter(self, node: Element) -> None:
        name, is_constant = _name(node), node.tag == "constant"
        if name in self.places or name in self.net.constants or name in self.net.templates:
            raise node.error(f"'{name}' is defined twice.")
        kind = self._one_of(node, "consttype" if is_constant else "type", "REAL", "INTEGER")
        read = self._count if kind == "INTEGER" else self._value
        self.net.lines["parameters", name] = node.line
        if is_constant:
            node.attribute("value")
            self.net.constants[name] = read(node, "value", 0)
        else:
            bound = node.attributes.get("last-binding", "").strip()
            self.net.templates[name] = read(node, "last-binding", 0) if bound else None

    def _transition(self, node: Element) -> dict[str, Any]:
        node.attribute("type")
        kind = self._one_of(node, "type", "EXP", "IMM", "GEN")
        keys: dict[str, Any] = {"from": {}, "to": {}}
        if (guard := self._value(node, "guard", 1, self.places)) != Number(1):
            if any(isinstance(part, Operation) and part.operator == "/" for part in walk(guard)):
                raise node.error("a division in a guard is not supported: it may be one of whole numbers.")
            keys["guard"] = guard
        if kind == "EXP":
            return keys | self._exponential(node)
        if kind == "GEN":
            keys["delay"] = self._general(node)
        keys["priority"] = self._count(node, "priority", 1)
        if (weight := self._value(node, "weight", 1, self.places)) != Number(1):
            keys["weight"] = weight
        return keys

    def _exponential(self, node: Element) -> dict[str, Any]:
        rate = self._value(node, "delay", 1, self.places)
        unlimited = node.attributes.get("nservers", "").strip().lower() in ("", "infinite")
        servers = UNLIMITED if unlimited else self._count(node, "nservers", 1)
        if reads_marking(rate, self.places) and servers != Number(1):
            raise node.error(
                f"the rate of '{_name(node)}' reads the marking, and may already count its servers. "
                'Give it nservers="1", with the whole rate as its delay.'
            )
        return {"delay": rate_law(rate), "servers": servers}

    def _general(self, node: Element) -> Node:
        law = self._value(node, "delay", 1)
        if not isinstance(law, Call) or (law.function, len(law.args)) not in _LAWS:
            density = node.attributes.get("delay", "")
            raise node.error(f"the density '{density}' is not supported. Known: I[x] and Uniform[a, b].")
        return Call(_LAWS[law.function, len(law.args)], law.args)

    def _arc(self, arc: Element) -> None:
        arc.attribute("kind")
        end = _ENDS[self._one_of(arc, "kind", *_ENDS)]
        tail, head, transitions = _name(arc, "tail"), _name(arc, "head"), self.net.keys["transitions"]
        transition, place = (tail, head) if end == "to" else (head, tail)
        if place not in self.places or transition not in transitions:
            raise arc.error(f"expected a place '{place}' and a transition '{transition}' at its ends.")
        if "#" in arc.attributes.get("mult", ""):
            raise arc.error("a multiplicity that depends on the marking is not supported.")
        add_arc(transitions[transition], end, place, self._count(arc, "mult", 1))
