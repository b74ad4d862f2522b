"""A graph too large to read at once, cut into parts. A vertex is repeated in each part that links to it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from availopt.base.diagram import Diagram, Edge

_WHOLE_VERTICES, _WHOLE_EDGES = 70, 130
_PART_EDGES = 50


def split(diagram: Diagram) -> list[Diagram]:
    """A net is cut between transitions, and first between the subnets that their names show."""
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
            parts.append(replace(diagram, vertices=[vertices[end] for end in ends], edges=edges, title=title))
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
