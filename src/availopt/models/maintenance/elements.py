"""The elements of a maintenance tree: as they are written, and with the values of one design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

from pydantic import PlainSerializer, PlainValidator

from availopt.base.errors import InputError, Key
from availopt.base.limits import Limit
from availopt.engines.system import EXPONENTIAL
from availopt.expressions.laws import read_law
from availopt.models.fields import Delay, Formula, Keys, checked
from availopt.models.lowering import Lowering, Timing

TREE_DEPTH = Limit("tree_depth", 50, "levels in a maintenance tree")
TREE_ELEMENTS = Limit("tree_elements", 100_000, "elements in an expanded maintenance tree")

EVENTS = ("failure", "standby_failure", "life", "switch", "repair", "initialise")


class Request(Keys):
    """Work done by a resource net: a token goes into `request`, and one is awaited in `done`."""

    net: str
    request: str
    done: str

    def __str__(self) -> str:
        return f"{self.net}: {self.request} to {self.done}"


def _work(given: object) -> Delay | Request:
    return Request.read(given) if isinstance(given, Mapping | Request) else Delay.of(given)


def _threshold(given: object) -> object:
    return given if isinstance(given, str) and given in ("any", "all") else Formula.of(given)


Work = Annotated[
    Delay | Request,
    PlainValidator(lambda given: checked(_work, given), json_schema_input_type=str | Request),
    PlainSerializer(lambda work: work.to_table() if isinstance(work, Request) else work.written),
]
Threshold = Annotated[
    Literal["any", "all"] | Formula,
    PlainValidator(lambda given: checked(_threshold, given), json_schema_input_type=str | int),
    PlainSerializer(lambda threshold: threshold if isinstance(threshold, str) else threshold.written),
]


class Element(Keys):
    parts: tuple[str, ...] = ()
    copies: Formula = Formula.of(1)
    fails_when: Threshold = "any"
    failure: Delay | None = None
    standby_failure: Delay | None = None
    active: Formula | None = None
    switch: Delay | None = None
    repair: Work | None = None
    life: Delay | None = None
    initialise: Work | None = None

    def errors(self) -> Iterator[InputError]:
        for key in ("failure", "standby_failure"):
            if self.parts and getattr(self, key) is not None:
                yield InputError("an element with parts fails through them. Give this law to a part.", (key,))
        if not self.parts and (self.active is not None or self.fails_when != "any"):
            key = "fails_when" if self.active is None else "active"
            yield InputError("this key is about an element's parts. Give it to the parent.", (key,))
        if self.switch is not None and self.active is None:
            yield InputError("add 'active', the number of parts that do not stand by.", ("switch",))
        if len(set(self.parts)) < len(self.parts):
            yield InputError("a part is listed twice. Give it 'copies' instead.", ("parts",))


@dataclass(frozen=True, eq=False)
class Kind:
    """An element with the values of one design."""

    name: str
    element: Element
    copies: int
    parts: Sequence[Kind]
    active: int
    """How many of its parts' copies hold active positions: the first ones, at the start."""
    threshold: int
    """How many of those must be down for it to be."""
    laws: Mapping[str, Timing]
    requests: Mapping[str, Request]
    """Each of `EVENTS` that it has is in one of these two."""

    @property
    def key(self) -> Key:
        return ("elements", self.name)

    def has(self, event: str) -> bool:
        return event in self.laws or event in self.requests

    @property
    def has_standby(self) -> bool:
        return self.active < sum(part.copies for part in self.parts)

    def positions(self) -> Iterator[tuple[Kind, int]]:
        """Each part, with the number of its copies that start in active positions."""
        left = self.active
        for part in self.parts:
            yield part, min(left, part.copies)
            left -= min(left, part.copies)

    @cached_property
    def below(self) -> frozenset[Kind]:
        return frozenset(self.parts).union(*(part.below for part in self.parts))

    @cached_property
    def size(self) -> int:
        return 1 + sum(part.copies * part.size for part in self.parts)

    @cached_property
    def height(self) -> int:
        return 1 + max((part.height for part in self.parts), default=0)

    @cached_property
    def stays_down(self) -> bool:
        """Whether, once it is down, only a renewal brings it back."""
        mended = any(kind.has("repair") or kind.has("initialise") for kind in self.below)
        return not mended and not any(kind.has("switch") for kind in (self, *self.below))

    @cached_property
    def is_series(self) -> bool:
        """Whether any event below it brings it down."""
        return all(k.threshold == 1 and not k.has_standby for k in (self, *self.below))

    @cached_property
    def memoryless(self) -> bool:
        return all(law.law == EXPONENTIAL for kind in (self, *self.below) for law in kind.laws.values())


def read_kinds(elements: Mapping[str, Element], top: str, into: Lowering) -> Kind:
    """The top, leading to all that this design holds at least one copy of."""
    found: dict[str, Kind] = {}

    def read(name: str, depth: int) -> Kind:
        TREE_DEPTH.check(depth, into.key(("elements", name)))
        if name not in found:
            parts = [read(part, depth + 1) for part in elements[name].parts]
            found[name] = _kind(name, elements[name], [part for part in parts if part.copies], into)
        return found[name]

    kind = read(top, 1)
    TREE_DEPTH.check(kind.height, into.key(("elements",)))
    TREE_ELEMENTS.check(kind.size, into.key(("elements",)))
    if kind.copies != 1:
        raise into.error("the top has one copy. Make it a part of a new top.", (*kind.key, "copies"))
    return kind


def _is_at_once(delay: Delay, key: Key, into: Lowering) -> bool:
    law = read_law(into.chosen(delay.tree, key), delay=True)
    return law.name == "fixed" and into.is_zero(law.args[0], key)


def _kind(name: str, element: Element, parts: Sequence[Kind], into: Lowering) -> Kind:
    key, held = ("elements", name), sum(part.copies for part in parts)
    active = held if element.active is None else into.count(element.active, (*key, "active"), 1)
    if active > held:
        raise into.error(f"{active} parts cannot be active: it holds {held}.", (*key, "active"))
    if isinstance(element.fails_when, str):
        threshold = 1 if element.fails_when == "any" else active
    elif (threshold := into.count(element.fails_when, (*key, "fails_when"), 1)) > active:
        raise into.error(f"{threshold} parts cannot be down: {active} are active.", (*key, "fails_when"))
    given = {event: getattr(element, event) for event in EVENTS}
    if element.switch and (active == held or _is_at_once(element.switch, (*key, "switch"), into)):
        del given["switch"]
    return Kind(
        name,
        element,
        into.count(element.copies, (*key, "copies")),
        parts,
        active,
        threshold,
        {event: into.delay(law, (*key, event)) for event, law in given.items() if isinstance(law, Delay)},
        {event: work for event, work in given.items() if isinstance(work, Request)},
    )
