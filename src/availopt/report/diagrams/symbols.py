"""The usual symbols of trees, nets and one-line diagrams, and the links between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from availopt.base.diagram import Edge, Vertex
from availopt.report.diagrams.svg import LINE, Box, Canvas, Line, Point, caption, width_of


class Symbol(NamedTuple):
    rx: float
    ry: float
    outline: str
    style: str = ""
    round: bool = False
    mark: str = ""

    def draw(self, canvas: Canvas, x: float, y: float, tip: str = "") -> Box:
        box = canvas.shape(Box(x, y, self.rx, self.ry, self.round), self.outline, self.style, tip)
        canvas.write([Line(self.mark, "small inside")] * bool(self.mark), x, y - LINE / 2)
        return box


def _ring(radius: float, y: float = 0) -> str:
    return f"M{-radius},{y}a{radius},{radius} 0 1 0 {2 * radius},0a{radius},{radius} 0 1 0 {-2 * radius},0"


def _disc(radius: float, style: str = "", extra: str = "", mark: str = "") -> Symbol:
    return Symbol(radius, radius, _ring(radius) + extra, style, True, mark)


def rectangle(rx: float, ry: float, style: str = "", corner: float = 0) -> Symbol:
    across, down = 2 * (rx - corner), 2 * (ry - corner)
    bend = f"a{corner},{corner} 0 0 1 "
    outline = (
        f"M{corner - rx:.1f},{-ry:.1f}h{across:.1f}{bend}{corner},{corner}v{down:.1f}{bend}{-corner},{corner}"
        f"h{-across:.1f}{bend}{-corner},{-corner}v{-down:.1f}{bend}{corner},{-corner}z"
    )
    return Symbol(rx, ry, outline, style)


TRANSFER = Symbol(15, 13, "M0,-16L15,10H-15z")
"""Stands for a gate that is drawn elsewhere."""

_AND = Symbol(20, 17, "M-20,15V0a20,17 0 0 1 40,0V15z", "tinted")
_OR = Symbol(20, 17, "M-20,17Q-20,-9 0,-17Q20,-9 20,17Q0,6 -20,17z", "tinted")
_OTHER_GATE = Symbol(21, 17, "M0,-17L21,-8V8L0,17L-21,8V-8z", "tinted")
_SYMBOLS = {
    "event": _disc(12),
    "demand": _disc(12, "warm", "M2,-7L-4,1H4L-2,7L4,1H-4z"),
    "phase": _disc(12, "tinted", "M0,-8V0H6H0z"),
    "model": Symbol(13, 12, "M-13,-12h26v24h-26zM-9,-8h18v16h-18z", "tinted"),
    "junction": _disc(2.5, "solid"),
    "place": _disc(15),
    "timed": rectangle(9, 9, "tinted"),
    "immediate": rectangle(3, 13, "solid"),
    "source": _disc(14, "tinted", "M-8,0q4,-9 8,0t8,0q-4,9 -8,0t-8,0"),
    "generator": _disc(14, "warm", mark="G"),
    "busbar": rectangle(30, 2.5, "solid"),
    "line": rectangle(4, 13),
    "transformer": Symbol(10, 16, _ring(10, -6) + _ring(10, 6), round=True),
    "breaker": Symbol(7, 7, "M-7,-7h14v14h-14zM-7,-7L7,7M7,-7L-7,7"),
    "battery": Symbol(13, 8, "M-13,-8h26M-7,-3h14M-13,3h26M-7,8h14"),
    "load": Symbol(11, 10, "M-11,-10H11L0,10z", "solid"),
}
_LABEL_PLACES = (0.5, 0.35, 0.65, 0.22, 0.78)
_BOXED = {"block": ("tinted", 2), "state": ("", 10), "down_state": ("down", 10)}


def is_boxed(vertex: Vertex) -> bool:
    """Whether its caption goes inside it."""
    return vertex.shape in _BOXED


def boxed(lines: Sequence[Line], style: str = "", corner: float = 2) -> Symbol:
    return rectangle(max(width_of(lines) / 2 + 8, 18), max(len(lines), 1) * LINE / 2 + 6, style, corner)


def symbol_of(vertex: Vertex) -> Symbol:
    if vertex.shape in _BOXED:
        return boxed(caption(vertex.label, vertex.detail), *_BOXED[vertex.shape])
    if vertex.shape == "gate":
        gate = {"AND": _AND, "THEN": _AND, "OR": _OR, "XOR": _OR}.get(vertex.mark, _OTHER_GATE)
        return gate._replace(mark=vertex.mark)
    if vertex.shape == "junction" and vertex.mark:
        return _disc(16, mark=vertex.mark)
    if vertex.shape == "place" and vertex.mark == "1":
        return _SYMBOLS["place"]._replace(mark="⬤")
    symbol = _SYMBOLS[vertex.shape]
    return symbol._replace(mark=vertex.mark or symbol.mark)


def tip(vertex: Vertex) -> str:
    return ": ".join(filter(None, (vertex.label, vertex.detail)))


def curve(canvas: Canvas, edge: Edge, source: Box, target: Box, through: Sequence[Point]) -> None:
    """A smooth link that is drawn towards each point of `through`, with its head and its label."""
    start = source.towards(through[0])
    end = target.towards(through[-1], 1.5 * (edge.style != "line"))
    joints = [_between(a, b) for a, b in pairwise(through)]
    points = [point for pair in zip(through, [*joints, end], strict=True) for point in pair]
    canvas.link("Q " * len(through), [start, *points], edge.style)
    if edge.style != "line":
        canvas.head(through[-1], end, edge.style)
    if edge.label:
        middle = len(through) // 2
        before, after = [start, *joints][middle], [*joints, end][middle]
        control = through[middle]
        places = [
            _between(_between(before, control, t), _between(control, after, t), t) for t in _LABEL_PLACES
        ]
        canvas.label(caption("", edge.label, 12), places)


def bowed(source: Box, target: Box, bow: float) -> list[Point]:
    """The point that draws a link out to the left of its way, by `bow`."""
    dx, dy = target.x - source.x, target.y - source.y
    length = math.hypot(dx, dy)
    if not length:
        return [(source.x - 18, source.y - source.ry - 28), (source.x + 18, source.y - source.ry - 28)]
    x, y = _between(source[:2], target[:2])
    return [(x + bow * dy / length, y - bow * dx / length)]


def _between(first: Point, second: Point, share: float = 0.5) -> Point:
    return first[0] + share * (second[0] - first[0]), first[1] + share * (second[1] - first[1])
