"""Ereau's parameterised trees: a hardware breakdown with roles, lives and repairs."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from graphlib import CycleError, TopologicalSorter

from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, Key, suggest
from availopt.expressions.tree import names_in
from availopt.models.composition import free_paths
from availopt.models.fields import Formula
from availopt.models.lowering import Lowering, Record
from availopt.models.maintenance.dynamics import lower_tree
from availopt.models.maintenance.elements import EVENTS, Element, Kind, Request, read_kinds
from availopt.models.maintenance.expansion import explain_tree, tree_diagram
from availopt.models.model import Calendar, Explanation, Scope
from availopt.models.net_cycles import may_be_fixed, may_end_at_any_time
from availopt.models.state import Lowered, StateModel


class MaintenanceTree(StateModel):
    """In a measure, an element's name is the number of its copies that are down."""

    top: str
    elements: dict[str, Element]

    def own_names(self) -> Collection[str]:
        return [*self.elements, *(net for _, net in self.used_models())]

    def used_models(self) -> Iterator[tuple[Key, str]]:
        for name, element in self.elements.items():
            yield from ((("elements", name, *key, "net"), work.net) for key, work in element._items(Request))

    def formulas(self) -> Iterator[tuple[Key, Formula]]:
        """Laws read only the study, so an element's name hides nothing from them."""
        for key, formula in super().formulas():
            trees = free_paths(formula.tree) if formula.own else [formula.tree]
            yield from ((key, Formula.of(tree)) for tree in trees)

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        named: list[tuple[Key, str]] = [(("top",), self.top)]
        named += [
            (("elements", name, "parts"), part) for name, e in self.elements.items() for part in e.parts
        ]
        for key, name in named:
            if name not in self.elements:
                yield InputError(f"unknown element '{name}'.{suggest(name, self.elements)}", key)
        try:
            self._parts_first()
        except CycleError as cycle:
            loop = cycle.args[1][::-1]
            yield InputError(
                f"an element cannot hold itself: {' > '.join(loop)}.", ("elements", loop[0], "parts")
            )

    def warnings(self) -> Iterator[InputError]:
        may_stand_by = {self.top: False}
        for name in reversed(self._parts_first()):
            element, key = self.elements[name], ("elements", name)
            if name not in may_stand_by:
                yield InputError(f"this element is not under '{self.top}'.", key)
                continue
            for part in element.parts:
                may_stand_by[part] = (
                    may_stand_by.get(part) or may_stand_by[name] or element.active is not None
                )
            if not element.parts and element.failure is None and element.life is None:
                yield InputError("this element has no parts, 'failure' or 'life'.", key)
            if element.standby_failure is not None and not may_stand_by[name]:
                yield InputError(
                    "it never stands by: nothing above it has 'active'.", (*key, "standby_failure")
                )

    def calendar(self) -> Calendar:
        """Its resource nets have their own. A repair through one may take a fixed time."""
        wears: dict[str, bool] = {}
        drifts: dict[str, bool] = {}
        for name in self._parts_first():
            element = self.elements[name]
            laws = (element.failure, element.standby_failure, element.life)
            wears[name] = any(map(may_be_fixed, laws)) or any(wears[part] for part in element.parts)
            needed = any if element.fails_when == "any" and element.active is None else all
            through_parts = bool(element.parts) and needed(drifts[part] for part in element.parts)
            drifts[name] = through_parts or any(map(may_end_at_any_time, (element.failure, element.life)))
            punctual = isinstance(element.repair, Request) or may_be_fixed(element.repair)
            if punctual and wears[name] and not drifts[name]:
                return "cycle"
        return super().calendar()

    def _parts_first(self) -> list[str]:
        return list(TopologicalSorter({name: e.parts for name, e in self.elements.items()}).static_order())

    def lower(self, into: Lowering) -> None:
        top = read_kinds(self.elements, self.top, into)
        observed = {name for subject in into.subjects for name in names_in(subject)}
        plant = lower_tree(top, into, observed, exact=self.method in ("auto", "exact"))
        down = {name: into.terms.total(plant.down.get(name, ())) for name in self.elements}
        into.names.update(down)
        # Like copies are not told apart, so events are counted by element and never by path.
        events = [f"{name}.{event}" for name in self.elements for event in EVENTS]
        into.counted = {event: into.counted.get(event, []) for event in events}
        for name, net in plant.nets.items():
            into.names.update({f"{name}.{place}": term for place, term in net.names.items()})
            into.counted.update({f"{name}.{event}": found for event, found in net.counted.items()})

    def _top(self, scope: Scope) -> Kind:
        return read_kinds(self.elements, self.top, Lowering(Record(scope, 0, {})))

    def explanation(self, scope: Scope, lowered: Lowered, time: float) -> Explanation:
        return explain_tree(self._top(scope)) | super().explanation(scope, lowered, time)

    def diagram(self, scope: Scope, lowered: Lowered) -> Diagram:
        return tree_diagram(self._top(scope))
