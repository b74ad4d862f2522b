"""A maintenance tree with every copy written out, to be read or drawn."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.base.sheets import Sheet
from availopt.models.maintenance.elements import EVENTS, Kind
from availopt.models.model import Explanation


class Expanded(NamedTuple):
    path: str
    label: str
    parent: str | None
    kind: Kind
    standby: bool
    """At the start."""

    @property
    def events(self) -> dict[str, str]:
        return {event: str(getattr(self.kind.element, event)) for event in EVENTS if self.kind.has(event)}

    @property
    def fails_when(self) -> str:
        return f"{self.kind.threshold} of {self.kind.active} active" if self.kind.element.parts else ""


def expand(top: Kind) -> list[Expanded]:
    def below(element: Expanded) -> Iterator[Expanded]:
        yield element
        for part, active in element.kind.positions():
            for at in range(part.copies):
                label = part.name + f"[{at + 1}]" * (part.copies > 1)
                standby = element.standby or at >= active
                yield from below(Expanded(f"{element.path}.{label}", label, element.path, part, standby))

    return list(below(Expanded(top.name, top.name, None, top, False)))


def explain_tree(top: Kind) -> Explanation:
    elements = [
        {
            "element": e.path,
            "starts": "standby" if e.standby else "active",
            "fails_when": e.fails_when,
            **e.events,
        }
        for e in expand(top)
    ]
    columns = [c for c in ("element", "starts", "fails_when", *EVENTS) if any(e.get(c) for e in elements)]
    rows = [[element.get(column, "") for column in columns] for element in elements]
    return Explanation({"elements": elements}, [Sheet("elements", "The expanded tree", columns, rows)])


def tree_diagram(top: Kind) -> Diagram:
    elements = expand(top)
    edges = [Edge(e.parent, e.path, style="backup" if e.standby else "line") for e in elements if e.parent]
    return Diagram("tree", [_vertex(element) for element in elements], edges)


def _vertex(element: Expanded) -> Vertex:
    kind = element.kind
    detail = "; ".join(f"{event} {law}" for event, law in element.events.items())
    if not kind.element.parts:
        return Vertex(element.path, element.label, "event", detail=detail)
    mark = {kind.active: "AND", 1: "OR"}.get(kind.threshold, f"{kind.threshold}/{kind.active}")
    if kind.has_standby:
        detail = "; ".join(filter(None, [f"{kind.active} active", detail]))
    return Vertex(element.path, element.label, "gate", mark, detail)
