"""The network of one design: the components that it has, and what feeds what."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from availopt.base.diagram import Shape
from availopt.base.errors import InputError, Key, raise_all, suggest
from availopt.expressions.tree import Name
from availopt.models.lowering import Lowering
from availopt.models.power_network.keys import KINDS, Body, Breaker, Component, Conductor, Fed


@dataclass(frozen=True)
class Element:
    """A component as one design has it."""

    kind: Shape
    keys: Component
    key: Key
    normal: tuple[str, ...]
    backup: tuple[str, ...]
    needs: int
    normally_open: bool

    @property
    def feeds(self) -> tuple[str, ...]:
        return (*self.normal, *self.backup)

    @property
    def is_supply(self) -> bool:
        return not isinstance(self.keys, Fed)


def closure(starts: Iterable[str], following: Callable[[str], Iterable[str]]) -> set[str]:
    """The starts, and all that they lead to."""
    found, pending = set(), list(starts)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += following(name)
    return found


@dataclass(frozen=True)
class Wiring:
    elements: Mapping[str, Element]

    @cached_property
    def consumers(self) -> Mapping[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in self.elements}
        for name, element in self.elements.items():
            for feed in element.feeds:
                found.get(feed, []).append(name)
        return found

    def neighbours(self, name: str) -> list[str]:
        return list(dict.fromkeys([*self.elements[name].feeds, *self.consumers[name]]))

    def upstream(self, name: str) -> set[str]:
        return closure([name], lambda each: self.elements[each].feeds)

    def supplied(self, without: Collection[str] = ()) -> set[str]:
        """What has a path from a supply."""
        supplies = [
            name for name, element in self.elements.items() if element.is_supply and name not in without
        ]
        return closure(supplies, lambda name: (each for each in self.consumers[name] if each not in without))


def link_errors(body: Body) -> Iterator[InputError]:
    """What is wrong with the feeds of a flat network."""
    known = body.defined()
    for table, name, component in body.components():
        for key, feed in component.links():
            if feed not in known:
                yield InputError(f"unknown component '{feed}'.{suggest(feed, known)}", (table, name, *key))
            elif feed in body.loads:
                yield InputError(
                    f"'{feed}' is a load, and feeds nothing. Make it a busbar.", (table, name, *key)
                )
            elif feed == name:
                yield InputError(f"'{name}' cannot feed itself.", (table, name, *key))


class WiringReader:
    """Reads a flat network. `located` gives the key that the user wrote for one of its own."""

    def __init__(self, body: Body, into: Lowering, located: Callable[[Key], Key]) -> None:
        raise_all(into.error(error.message, located(error.key)) for error in link_errors(body))
        self._body, self._into, self._located = body, into, located
        self._known = body.defined()

    def resolved(self, name: str) -> str:
        """The component that a name stands for in this design."""
        met = []
        while name in self._body.aliases:
            key = self._located(("aliases", name))
            met.append(name)
            target = self._into.chosen(self._body.aliases[name].tree, key)
            if not isinstance(target, Name) or target.id not in self._known or target.id in met:
                raise self._into.error(f"expected the name of a component, not '{target}'.", key)
            name = target.id
        return str(name)

    def wiring(self) -> Wiring:
        """A component is left out when its `when` is false, or when nothing is left to feed it."""
        listed = Wiring(dict(self._listed()))
        present = listed.supplied()
        wiring = Wiring(dict(self._listed(present)))
        for name, element in wiring.elements.items():
            if element.kind == "breaker" and len(sides := wiring.neighbours(name)) > 2:
                message = f"a breaker has two sides, and '{name}' joins {', '.join(sides)}. Add a busbar."
                raise self._into.error(message, element.key)
        return wiring

    def _listed(self, among: Collection[str] | None = None) -> Iterator[tuple[str, Element]]:
        def feeds(names: Iterable[str]) -> tuple[str, ...]:
            found = dict.fromkeys(map(self.resolved, names))
            return tuple(name for name in found if among is None or name in among)

        components = list(self._body.components())
        backups = {
            feed for _, _, each in components if isinstance(each, Conductor) for feed in feeds(each.backup)
        }
        for table, name, component in components:
            key, when = self._located((table, name)), component.when
            if (among is not None and name not in among) or (
                when and not self._into.flag(when, (*key, "when"))
            ):
                continue
            normal = feeds(component.from_) if isinstance(component, Fed) else ()
            backup, needs = tuple[str, ...](), 1
            if isinstance(component, Conductor):
                backup, needs = feeds(component.backup), self._into.count(component.needs, (*key, "needs"), 1)
            is_open = isinstance(component, Breaker) and (component.normally_open or name in backups)
            yield name, Element(KINDS[table], component, key, normal, backup, needs, is_open)
