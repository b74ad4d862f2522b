"""A net as read from a file, whatever the format."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from availopt.base.errors import InputError, Key, suggest
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Name, Node, Number, Operation, names_in
from availopt.formats.xml import Element

UNLIMITED = Name("unlimited")

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|#\s*\((?P<bracketed>[^()]+)\)|(?P<mark>#\s*)?"
    r"(?P<word>[^\W\d]\w*)(?P<call>\s*[\[(])?|&&|\|\||[<>=!]=|\S"
)
_SIGNS = {"&&": "and", "||": "or", "!": "not", "=": "==", "[": "(", "]": ")", "True": "1", "False": "0"}


@dataclass
class NetFile:
    """`keys` is the table of a `petri_net`, with syntax trees for its values."""

    title: str
    keys: dict[str, Any] = field(default_factory=lambda: {"places": {}, "transitions": {}})
    lines: dict[Key, int] = field(default_factory=dict)
    constants: dict[str, Node] = field(default_factory=dict)
    templates: dict[str, Node | None] = field(default_factory=dict)
    """Parameters that the file leaves open, each with the last value that it was given, if any."""
    untimed: list[str] = field(default_factory=list)
    """Transitions of which the file does not say when they fire."""

    def add(self, table: str, name: str, value: object, element: Element) -> None:
        if name in self.keys.setdefault(table, {}):
            raise element.error(f"'{name}' is defined twice.")
        self.keys[table][name], self.lines[table, name] = value, element.line

    def table(self, change: Callable[[Node], Node] = lambda tree: tree) -> dict[str, Any]:
        """The keys as a study would write them."""

        def plain(value: object, key: Key) -> Any:
            if isinstance(value, Mapping):
                table = {name: plain(item, (*key, name)) for name, item in value.items()}
                is_arcs = len(key) > 2 and all(weight == 1 for weight in table.values())
                return table if not is_arcs else next(iter(table)) if len(table) == 1 else list(table)
            if isinstance(value, list):
                return [{name: plain(part, key) for name, part in outcome.items()} for outcome in value]
            return written(change(value)) if isinstance(value, Node) else value

        return {key: plain(value, (key,)) for key, value in self.keys.items()}


def written(tree: Node) -> float | str:
    if not isinstance(tree, Number):
        return str(tree)
    return int(tree.value) if tree.value.is_integer() and abs(tree.value) < 1e15 else tree.value


def add_arc(transition: dict[str, Any], end: str, place: str, weight: Node) -> None:
    """Two arcs between the same nodes add up. Of two inhibitors, the lighter decides."""
    arcs = transition.setdefault(end, {})
    if place in arcs:
        both = (arcs[place], weight)
        weight = Call("min", both) if end == "inhibit" else Operation("+", both)
    arcs[place] = weight


def rate_law(rate: Node) -> Node:
    return Call("exponential", keywords=(("rate", rate),))


def clean_name(text: str) -> str:
    """A name that an expression, and a measure's quotes, can hold."""
    return re.sub(r"[`'\"]", "_", " ".join(unicodedata.normalize("NFC", text).split()))


def chosen(nets: Sequence[Element], names: Sequence[str], wanted: str | None, root: Element) -> Element:
    if not nets:
        raise root.error("the file holds no net.")
    if wanted is None and len(nets) > 1:
        raise root.error(
            f"the file holds {len(nets)} nets: {', '.join(names)}. "
            'Pick one with net = "..." beside file in a study, or with convert --model.'
        )
    if wanted is not None and wanted not in names:
        raise root.error(f"there is no net '{wanted}'.{suggest(wanted, names)}")
    return nets[0 if wanted is None else names.index(wanted)]


def refuse_others(element: Element, known: Collection[str]) -> None:
    for child in element.children:
        if child.tag not in known:
            raise child.error(f"this is not supported in a <{element.tag}>.")


def expression(text: str, element: Element, places: Collection[str], known: Iterable[str]) -> Node:
    """An expression as GreatSPN and PIPE write them: `#place`, `&&`, `!`, `Min[a, b]`, `If[c, a, b]`."""

    def token(match: re.Match[str]) -> str:
        word, place = match["word"], match["bracketed"] or (match["mark"] and match["word"])
        if place and (clean_name(place) not in places or match["call"]):
            raise InputError(f"'{match[0]}' is not supported here. It is no place, or must be a constant.")
        if place:
            return f"`{clean_name(place)}`"
        if match["call"]:
            return f"`{word.lower()}`("
        if word and word not in _SIGNS and word not in known:
            raise InputError(f"unknown name '{word}'.{suggest(word, known)}")
        return _SIGNS.get(match[0], f"`{clean_name(word)}`" if word else match[0])

    try:
        return _ours(parse(" ".join(map(token, _TOKEN.finditer(unicodedata.normalize("NFC", text))))))
    except InputError as error:
        raise element.error(f'in "{text[:80]}": {error.message}') from None


def _ours(tree: Node) -> Node:
    tree = tree.rebuilt(_ours)
    match tree:
        case Call("if", (_, _, _) as args):
            return Operation("if", args)
        case Call("pow" | "mod" as function, (_, _) as args):
            return Operation("^" if function == "pow" else "%", args)
    return tree


def reads_marking(tree: Node, places: Collection[str]) -> bool:
    return any(name in places for name in names_in(tree))
