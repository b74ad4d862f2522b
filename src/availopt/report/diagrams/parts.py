"""Cutting a graph that is too large to read at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.report.diagrams.graphs import pairs, ranks

_WHOLE_VERTICES, _WHOLE_EDGES = 70, 130
_PART_EDGES = 50
_LINE_BLOCKS = 7


def lines_of_blocks(diagram: Diagram) -> list[Diagram]:
    """A long block diagram wraps like text, where all paths meet. Numbered circles join its lines."""
    depth, steps = ranks(diagram), pairs(diagram)
    cuts = _cuts(diagram, depth, steps)
    lines = []
    for number, (start, end) in enumerate(pairwise([-1, *cuts, max(depth)])):
        vertices = [
            vertex for vertex, rank in zip(diagram.vertices, depth, strict=True) if start < rank <= end
        ]
        edges = [
            replace(edge, source="") if depth[source] == start else edge
            for edge, (source, target) in zip(diagram.edges, steps, strict=True)
            if start < depth[target] <= end
        ]
        if number:
            vertices.insert(0, Vertex("", "", "junction", str(number)))
        if end in cuts:
            vertices.append(Vertex(" ", "", "junction", str(number + 1)))
            edges.append(Edge(diagram.vertices[depth.index(end)].id, " "))
        lines.append(replace(diagram, vertices=vertices, edges=edges))
    return lines


def _cuts(diagram: Diagram, depth: Sequence[int], steps: Sequence[tuple[int, int]]) -> list[int]:
    """The ranks after which to wrap: each holds one vertex, which no link passes by."""
    passed = {rank for source, target in steps for rank in range(depth[source] + 1, depth[target])}
    meetings = sorted(rank for rank, count in Counter(depth).items() if count == 1 and rank not in passed)
    with_blocks = {
        rank for rank, vertex in zip(depth, diagram.vertices, strict=True) if vertex.shape == "block"
    }
    before = list(accumulate(rank in with_blocks for rank in range(max(depth) + 1)))
    cuts = [0]
    for meeting, following in pairwise(meetings):
        if before[cuts[-1]] < before[meeting] and before[following] - before[cuts[-1]] > _LINE_BLOCKS:
            cuts += [meeting] * (before[following] > before[meeting])
    return cuts[1:]


def split(diagram: Diagram) -> list[Diagram]:
    """A vertex is repeated in each part that links to it.

    A net is cut between transitions, and first between the subnets that their names show.
    """
    if len(diagram.vertices) <= _WHOLE_VERTICES and len(diagram.edges) <= _WHOLE_EDGES:
        return [diagram]
    vertices = {vertex.id: vertex for vertex in diagram.vertices}
    order = {name: at for at, name in enumerate(vertices)}
    groups: dict[str, dict[str, list[Edge]]] = {}
    for edge in diagram.edges:
        owner = vertices[edge.target if vertices[edge.source].shape == "place" else edge.source]
        subnet = owner.label.rpartition(".")[0] if diagram.kind == "net" else ""
        groups.setdefault(subnet, {}).setdefault(owner.id, []).append(edge)
    parts = []
    for title, bundles in groups.items():
        for edges in _packed(list(bundles.values())):
            ends = sorted(
                {end for edge in edges for end in (edge.source, edge.target)}, key=order.__getitem__
            )
            parts.append(
                replace(
                    diagram,
                    vertices=[_within(vertices[end], title) for end in ends],
                    edges=edges,
                    title=title,
                )
            )
    return parts


def _packed(bundles: Sequence[list[Edge]]) -> Iterator[list[Edge]]:
    """The edges of one vertex stay together, unless they alone would overfill a part."""
    packed: list[Edge] = []
    for bundle in bundles:
        for start in range(0, len(bundle), _PART_EDGES):
            piece = bundle[start : start + _PART_EDGES]
            if len(packed) + len(piece) > _PART_EDGES:
                yield packed
                packed = []
            packed += piece
    yield packed


def _within(vertex: Vertex, subnet: str) -> Vertex:
    """A subnet's own names lose its prefix, and those from outside it say so."""
    if not subnet:
        return vertex
    own = vertex.label.removeprefix(f"{subnet}.")
    return replace(vertex, label=own) if own != vertex.label else replace(vertex, detail="outside")
