"""A BDMP as a tree with triggers."""

from __future__ import annotations

from collections.abc import Sequence

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.models.bdmp.keys import Leaf
from availopt.models.bdmp.structure import Gate, Structure
from availopt.models.phases import Phase


def draw(structure: Structure, phases: Sequence[Phase]) -> Diagram:
    durations = {phase.name: str(phase.duration or "") for phase in phases}

    def vertex(node: str) -> Vertex:
        if node in structure.gates:
            return _gate(node, structure.gates[node])
        if node in structure.leaves:
            return _leaf(node, structure.leaves[node])
        return Vertex(node, node, "phase", detail=durations[node])

    edges = [
        Edge(name, node) for name, gate in structure.gates.items() for node in dict.fromkeys(gate.inputs)
    ]
    edges += [
        Edge(str(trigger.from_), str(target), style="inverted_trigger" if trigger.inverted else "trigger")
        for target, trigger in structure.triggers.items()
    ]
    edges += [Edge(str(first), str(second), "before", "arrow") for first, second in structure.precedence]
    return Diagram("tree", [*map(vertex, dict.fromkeys([structure.top, *reversed(structure.order)]))], edges)


def _gate(name: str, gate: Gate) -> Vertex:
    label = "" if name.startswith("(") else name
    if gate.reset is not None:
        return Vertex(name, label, "gate", "THEN", f"{gate.inputs[0]} first, reset by {gate.reset}")
    if not gate.inputs:
        return Vertex(name, label, "event", "0" if gate.needed else "1", "never" if gate.needed else "always")
    marks = {len(gate.inputs): "AND", 1: "OR"}
    return Vertex(name, label, "gate", marks.get(gate.needed, f"{gate.needed}/{len(gate.inputs)}"))


def _leaf(name: str, leaf: Leaf) -> Vertex:
    if leaf.net is not None:
        return Vertex(name, name, "model", detail=leaf.net)
    figures = {
        "λ": leaf.failure_rate, "standby": leaf.standby_rate, "γ": leaf.demand_failure,
        "autonomy": leaf.autonomy, "repair": leaf.repair_time,
    }  # fmt: skip
    detail = ", ".join(f"{word} {formula}" for word, formula in figures.items() if formula is not None)
    return Vertex(name, name, "event" if leaf.demand_failure is None else "demand", detail=detail)
