"""A model as a graph to draw. Models say what is linked; the report decides where it goes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Shape = Literal[
    "gate", "event", "demand", "phase", "model",  # trees; "model" is a leaf that is another model
    "block", "junction",  # block diagrams
    "state", "down_state",  # chains
    "place", "timed", "immediate",  # nets
    "source", "busbar", "line", "transformer", "breaker", "battery", "generator", "load",  # power networks
]  # fmt: skip


@dataclass(frozen=True)
class Vertex:
    id: str
    label: str
    shape: Shape
    mark: str = ""
    """A few characters inside the shape: a gate's "AND" or "2/3", a place's tokens."""
    detail: str = ""
    """A line under the label: a rate or a law."""


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    label: str = ""
    style: Literal["line", "arrow", "trigger", "inverted_trigger", "inhibitor", "backup"] = "line"


@dataclass(frozen=True)
class Diagram:
    kind: Literal["tree", "blocks", "chain", "net", "network"]
    """In a tree the first vertex is the top, and lines run from a gate to its inputs."""
    vertices: Sequence[Vertex]
    edges: Sequence[Edge]
    title: str = ""
