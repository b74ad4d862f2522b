"""A Petri net as a diagram."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from availopt.base.diagram import Diagram, Edge, Shape, Vertex
from availopt.engines.system import Transition as Fired
from availopt.engines.system import TransitionSystem

if TYPE_CHECKING:
    from availopt.models.petri_net import Transition


def net_diagram(system: TransitionSystem, written: Mapping[str, Transition]) -> Diagram:
    """Weights come from the system, and laws and guards as the flat net writes them."""
    vertices = [
        Vertex(f"p{at}", name, "place", str(tokens or ""))
        for at, (name, tokens) in enumerate(zip(system.variables, system.initial, strict=True))
    ]
    edges: list[Edge] = []
    for at, transition in enumerate(system.transitions):
        text = written[transition.name]
        detail = [str(text.delay)] * (text.delay is not None)
        detail += [f"if {text.guard}"] * ("guard" in text.model_fields_set)
        shape: Shape = "immediate" if text.delay is None else "timed"
        vertices.append(Vertex(f"t{at}", transition.name, shape, detail=" ".join(detail)))
        edges += _arcs(f"t{at}", transition, text)
    return Diagram("net", vertices, edges)


def _arcs(vertex: str, transition: Fired, text: Transition) -> Iterator[Edge]:
    def label(weight: int, chance: str = "") -> str:
        return " ".join(filter(None, [str(weight) * (weight > 1), chance]))

    yield from (Edge(f"p{place}", vertex, label(weight), "arrow") for place, weight in transition.inputs)
    yield from (Edge(f"p{place}", vertex, label(n), "inhibitor") for place, n in transition.inhibitors)
    chances = [f"({outcome.probability})" for outcome in text.outcomes or ()] or [""]
    for outcome, chance in zip(transition.outcomes, chances, strict=True):
        yield from (Edge(vertex, f"p{place}", label(n, chance), "arrow") for place, n in outcome.add)
