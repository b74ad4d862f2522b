"""PNML: the standard's place/transition nets, and the stochastic labels of PIPE and Storm.

A timed transition has one server unless it says `infiniteServer`. The `rate` of an immediate one is its
weight. What neither dialect can say is read from availopt's own `toolspecific` labels.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import Any

from availopt.base.errors import InputError
from availopt.expressions.parser import parse
from availopt.expressions.tree import Name, Node, Number, Operation
from availopt.formats.nets.capacities import hold_back, lose_surplus, whole_number
from availopt.formats.nets.net_file import (
    UNLIMITED,
    NetFile,
    add_arc,
    chosen,
    clean_name,
    expression,
    rate_law,
    refuse_others,
)
from availopt.formats.xml import Element

TOOL, VERSION = "availopt", "1"
OWN_LABELS = ("delay", "guard", "servers", "priority", "weight", "memory")

_DECOR = ("name", "graphics", "toolspecific")
_REFERENCES = ("referencePlace", "referenceTransition")
_IN_NET = ("page", "place", "transition", "arc", *_REFERENCES, "definition", "token", "labels", "stategroup")
_IN_TRANSITION = ("rate", "timed", "infiniteServer", "priority", "orientation")
_IN_ARC = ("inscription", "type", "arctype", "arcpath", "tagged")
_ARC_KINDS = {
    "normal": "from",
    "inhibitor": "inhibit",
    "inhibition": "inhibit",
    "read": "test",
    "test": "test",
}
_HIGH_LEVEL = re.compile(r"symmetric|highlevel|hlpng|hlcore", re.IGNORECASE)
_BY_TOKEN = re.compile(r"(?:^|,)\s*([^\W\d][\w ]*),")


def read_pnml(root: Element, wanted: str | None) -> NetFile:
    nets = list(root.each("net"))
    net = chosen(nets, [net.attributes.get("id", "") for net in nets], wanted, root)
    if _HIGH_LEVEL.search(kind := net.attributes.get("type", "")):
        raise net.error(f"high-level nets ({kind}) are not supported. Unfold it to a place/transition net.")
    return _Reader(net).read()


def _label(element: Element, tag: str) -> str | None:
    """The standard puts a label's content in <text>, and PIPE in <value>."""
    label = element.find(tag)
    if label is None:
        return None
    inner = label.find("text") or label.find("value")
    return inner.text if inner else label.attributes.get("value", label.text).strip()


def _flag(element: Element, tag: str) -> bool | None:
    text = _label(element, tag)
    if text is not None and text.lower() not in ("true", "false"):
        raise element.error(f"expected true or false for <{tag}>, not '{text}'.")
    return None if text is None else text.lower() == "true"


def _own(element: Element) -> Element | None:
    own = next((tool for tool in element.each("toolspecific") if tool.attributes.get("tool") == TOOL), None)
    if own is not None and own.attributes.get("version") != VERSION:
        raise own.error("this was written by a newer availopt. Upgrade to read it.")
    return own


def _parsed(text: str, element: Element) -> Node:
    try:
        return parse(text)
    except InputError as error:
        raise element.error(error.message) from None


def _objects(holder: Element) -> Iterator[Element]:
    refuse_others(holder, (*_DECOR, *_IN_NET))
    for child in holder.children:
        yield from _objects(child) if child.tag == "page" else [child]


def _names(nodes: list[Element]) -> dict[str, str]:
    """By id: the labelled names if they tell the nodes apart, else the ids."""
    ids = [node.attribute("id") for node in nodes]
    names = [clean_name(_label(node, "name") or id_) for node, id_ in zip(nodes, ids, strict=True)]
    return dict(zip(ids, names if len(set(names)) == len(names) else map(clean_name, ids), strict=True))


class _Reader:
    def __init__(self, net: Element) -> None:
        self.element = net
        self.net = NetFile(_label(net, "name") or net.attributes.get("id", ""))
        self.objects: dict[str, list[Element]] = {tag: [] for tag in (*_DECOR, *_IN_NET)}
        self.by_id: dict[str, Element] = {}
        for found in _objects(net):
            self.objects[found.tag].append(found)
            is_node = found.tag in ("place", "transition", *_REFERENCES)
            if is_node and self.by_id.setdefault(found.attribute("id"), found) is not found:
                raise found.error(f"the id '{found.attribute('id')}' is used twice.")
        self.names = _names(self.objects["place"]) | _names(self.objects["transition"])
        self.places = {self._name(place) for place in self.objects["place"]}
        self.tokens: set[str] = set()

    def _name(self, node: Element) -> str:
        return self.names[node.attribute("id")]

    def read(self) -> NetFile:
        net = self.net
        for definition in self.objects["definition"]:
            name = clean_name(definition.attributes.get("name") or definition.attribute("id"))
            if name in self.places or name in net.constants:
                raise definition.error(f"'{name}' is defined twice.")
            net.constants[name] = self._value(definition.attribute("expression"), definition)
        for place in self.objects["place"]:
            refuse_others(place, (*_DECOR, "initialMarking", "capacity"))
            net.add("places", self._name(place), self._tokens(place, "initialMarking", 0), place)
        for transition in self.objects["transition"]:
            net.add("transitions", self._name(transition), self._transition(transition), transition)
        for arc in self.objects["arc"]:
            self._arc(arc)
        self._capacities()
        self._own_labels()
        return net

    def _value(self, text: str, element: Element, places: Collection[str] = ()) -> Node:
        return expression(text, element, places, self.net.constants)

    def _tokens(self, element: Element, tag: str, default: float) -> Node:
        """A count, which PIPE writes for each colour of token: "Default,2,Red,0"."""
        text = _label(element, tag) or str(default)
        first, *pairs = _BY_TOKEN.split(text)
        counts = {
            token: self._value(count, element) for token, count in zip(pairs[::2], pairs[1::2], strict=True)
        }
        if first or not counts:
            return self._value(text, element)
        counts = {token: count for token, count in counts.items() if count != Number(0)}
        self.tokens.update(counts)
        if len(self.tokens) > 1:
            raise element.error(
                f"tokens of several colours ({', '.join(sorted(self.tokens))}) are not supported."
            )
        return next(iter(counts.values()), Number(0.0))

    def _transition(self, element: Element) -> dict[str, Any]:
        refuse_others(element, (*_DECOR, *_IN_TRANSITION))
        keys: dict[str, Any] = {"from": {}, "to": {}}
        if (own := _own(element)) is not None:
            refuse_others(own, (*OWN_LABELS, "outcome"))
            labels = (label for label in own.children if label.tag != "outcome")
            return keys | {a.tag: a.text if a.tag == "memory" else _parsed(a.text, a) for a in labels}
        timed, text = _flag(element, "timed"), _label(element, "rate")
        if timed is None and text is not None:
            raise element.error("it has a <rate> but no <timed>, so the rate may be a weight. Add <timed>.")
        if timed and text is None:
            raise element.error("it is timed, and has no <rate>.")
        rate = self._value(text or "1", element, self.places)
        if timed is None:
            self.net.untimed.append(self._name(element))
        elif timed:
            keys["delay"] = rate_law(rate)
            keys |= {"servers": UNLIMITED} if _flag(element, "infiniteServer") else {}
        else:
            keys["priority"] = self._tokens(element, "priority", 1)
            keys |= {"weight": rate} if rate != Number(1) else {}
        return keys

    def _end(self, arc: Element, attribute: str) -> Element:
        id_ = arc.attribute(attribute)
        for _ in range(len(self.by_id) + 1):
            if id_ not in self.by_id:
                raise arc.error(f"its {attribute} '{id_}' is no place or transition.")
            if self.by_id[id_].tag not in _REFERENCES:
                return self.by_id[id_]
            id_ = self.by_id[id_].attribute("ref")
        raise arc.error(f"its {attribute} leads to references that refer to each other.")

    def _arc(self, arc: Element) -> None:
        refuse_others(arc, (*_DECOR, *_IN_ARC))
        kind = (
            _label(arc, "type") or _label(arc, "arctype") or arc.attributes.get("type") or "normal"
        ).lower()
        if kind not in _ARC_KINDS or _flag(arc, "tagged"):
            raise arc.error(f"{kind if kind not in _ARC_KINDS else 'tagged'} arcs are not supported.")
        source, target, end = self._end(arc, "source"), self._end(arc, "target"), _ARC_KINDS[kind]
        if source.tag == target.tag or (source.tag == "transition" and end != "from"):
            raise arc.error(f"a {kind} arc cannot lead from a {source.tag} to a {target.tag}.")
        place, transition = (source, target) if source.tag == "place" else (target, source)
        keys, weight = (
            self.net.keys["transitions"][self._name(transition)],
            self._tokens(arc, "inscription", 1),
        )
        if end == "test":
            test = Operation(">=", (Name(self._name(place)), weight))
            keys["guard"] = Operation("and", (keys["guard"], test)) if "guard" in keys else test
        else:
            add_arc(keys, end if place is source else "to", self._name(place), weight)

    def _capacities(self) -> None:
        """A capacity of 0 is no limit. Storm's files are told by their lack of what PIPE always writes."""
        given = {self._name(place): self._tokens(place, "capacity", 0) for place in self.objects["place"]}
        servers = any(transition.find("infiniteServer") for transition in self.objects["transition"])
        try:
            capacities = {place: whole_number(n, place) for place, n in given.items() if n != Number(0)}
            if not capacities or servers or self.objects["token"] or "type" in self.element.attributes:
                hold_back(self.net, capacities)
            elif lose_surplus(self.net, capacities):
                self.net.keys["note"] = "any token beyond a place's capacity is lost."
        except InputError as error:
            raise self.element.error(error.message) from None

    def _own_labels(self) -> None:
        net, own = self.net, _own(self.element)
        for label in own.children if own else ():
            if label.tag == "up":
                net.keys["up"] = _parsed(label.text, label)
            else:
                net.add("define", label.attribute("name"), _parsed(label.text, label), label)
        transitions = net.keys["transitions"]
        merged: dict[str, Any] = {}
        for element in self.objects["transition"]:
            # The outcomes of one transition are written as several, which other tools can analyse.
            name, outcome = self._name(element), (_own(element) or element).find("outcome")
            keys = transitions[name]
            if outcome is not None:
                name = outcome.attribute("of")
                branch = {"probability": _parsed(outcome.text, outcome), "to": keys.pop("to")}
                keys = merged.get(name, keys)
                keys.setdefault("outcomes", []).append(branch)
            merged[name] = keys
        net.keys["transitions"] = merged
