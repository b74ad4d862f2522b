"""Block diagrams, chains, nets and power networks, drawn in layers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise

from markupsafe import Markup

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.report.diagrams.layers import Layers, Pair, depths, distances
from availopt.report.diagrams.svg import LINE, Box, Canvas, Point, caption, width_of
from availopt.report.diagrams.symbols import bowed, curve, is_boxed, rectangle, symbol_of, tip

_PAGE_WIDTH, _SPACIOUS_WIDTH = 1150, 960
_GAPS: dict[str, tuple[float, float]] = {
    "blocks": (22, 14),
    "chain": (88, 44),
    "net": (26, 22),
    "network": (26, 24),
}
"""Between ranks, and within one."""
_SOURCES = ("source", "generator")

Reach = tuple[float, float]


def pairs(diagram: Diagram) -> list[Pair]:
    numbers = {vertex.id: at for at, vertex in enumerate(diagram.vertices)}
    return [(numbers[edge.source], numbers[edge.target]) for edge in diagram.edges]


def ranks(diagram: Diagram) -> list[int]:
    """Along the flow. In a net the direction of arcs is ignored, so that a cycle closes as a ring."""
    count, steps = len(diagram.vertices), pairs(diagram)
    if diagram.kind == "blocks":
        return depths(count, steps)
    if diagram.kind == "chain":
        return distances(count, steps, [0])
    both_ways = [*steps, *((target, source) for source, target in steps)]
    if diagram.kind == "net":
        return distances(count, both_ways, [at for at, v in enumerate(diagram.vertices) if v.mark][:1])
    normal = [step for step, edge in zip(steps, diagram.edges, strict=True) if edge.style != "backup"]
    for flows in (steps, normal):  # back-ups may run in a circle, as between two busbars
        if max(downstream := depths(count, flows)) < count:
            return _lowered(downstream, flows)
    return distances(count, both_ways, [at for at, v in enumerate(diagram.vertices) if v.shape in _SOURCES])


def _lowered(depth: Sequence[int], steps: Sequence[Pair]) -> list[int]:
    """A local source is drawn beside what it feeds, and not at the top."""
    lowered = list(depth)
    for vertex in sorted(range(len(depth)), key=lambda vertex: -depth[vertex]):
        fed = [lowered[target] - 1 for source, target in steps if source == vertex]
        if sum(target == vertex for _, target in steps) <= len(fed):
            lowered[vertex] = min(fed, default=lowered[vertex])
    return lowered


def draw_graph(diagram: Diagram) -> Markup:
    """From left to right where that fits the page. Power flows downwards."""
    layers = Layers(ranks(diagram), pairs(diagram))
    sideways, downwards = _Graph(diagram, layers, False), _Graph(diagram, layers, True)
    goes_down = diagram.kind == "network" or sideways.width > max(_PAGE_WIDTH, downwards.width)
    return (downwards if goes_down else sideways).draw()


class _Graph:
    def __init__(self, diagram: Diagram, layers: Layers, downwards: bool) -> None:
        self.diagram, self.layers, self.downwards = diagram, layers, downwards
        self.symbols = [
            rectangle(13, 3, "solid") if downwards and v.shape == "immediate" else symbol_of(v)
            for v in diagram.vertices
        ]
        self.captions = [caption(vertex.label, vertex.detail) for vertex in diagram.vertices]
        xs, ys = zip(*(self._reach(at) for at in range(len(diagram.vertices))), strict=True)
        along, across = (ys, xs) if downwards else (xs, ys)
        if diagram.kind == "blocks":  # with equal room for each, parallel branches run straight
            across = (max(across),) * len(across)
        between, within = _GAPS[diagram.kind]
        places = layers.across(across, within, balanced=diagram.kind in ("chain", "net"))
        halves = [
            max((max(along[v]) for v in layer if v < len(along)), default=0.0) for layer in layers.layers
        ]
        if diagram.kind == "net" and not downwards:  # arcs part more clearly where there is width to spare
            between = max(between, min((_SPACIOUS_WIDTH - 2 * sum(halves)) / len(halves), 80))
        self.lines = list(accumulate((a + between + b for a, b in pairwise(halves)), initial=0.0))
        """Where each rank lies."""
        self.gaps = [line + half + between / 2 for line, half in zip(self.lines, halves, strict=True)]
        self.points = [
            self._point(self.lines[rank], place) for rank, place in zip(layers.ranks, places, strict=True)
        ]
        ends = [
            x + side
            for (x, _), (left, right) in zip(self.points, xs, strict=False)
            for side in (-left, right)
        ]
        self.width = max(ends) - min(ends)

    def _point(self, along: float, across: float) -> Point:
        return (across, along) if self.downwards else (along, across)

    def _reach(self, at: int) -> tuple[Reach, Reach]:
        """To the left and right, and up and down. A caption goes where the links do not: beside, or below."""
        symbol, lines = self.symbols[at], self.captions[at]
        rx, ry, width, height = symbol.rx, symbol.ry, width_of(lines), len(lines) * LINE
        if is_boxed(self.diagram.vertices[at]) or not lines:
            return (rx, rx), (ry, ry)
        if self.downwards:
            return (rx, rx + 6 + width), (max(ry, height / 2),) * 2
        return (max(rx, width / 2),) * 2, (ry, ry + 2 + height)

    def draw(self) -> Markup:
        canvas = Canvas()
        boxes = [self._vertex(canvas, at, vertex) for at, vertex in enumerate(self.diagram.vertices)]
        routes = self.layers.routes
        shared, drawn = Counter(frozenset(route) for route in routes), Counter[tuple[int, ...]]()
        for edge, route in zip(self.diagram.edges, routes, strict=True):
            source, target = boxes[route[0]], boxes[route[-1]]
            if self.diagram.kind == "blocks":
                self._elbows(canvas, route)
            elif len(route) > 2:
                curve(canvas, edge, source, target, self._lane(route))
            else:
                drawn[tuple(route)] += 1
                bow = self._bow(edge, route, shared[frozenset(route)]) * drawn[tuple(route)]
                curve(canvas, edge, source, target, bowed(source, target, bow))
        return canvas.svg()

    def _vertex(self, canvas: Canvas, at: int, vertex: Vertex) -> Box:
        box, lines = self.symbols[at].draw(canvas, *self.points[at], tip(vertex)), self.captions[at]
        if is_boxed(vertex):
            canvas.write(lines, box.x, box.y - len(lines) * LINE / 2)
        elif self.downwards:
            canvas.write(lines, box.x + box.rx + 6, box.y - len(lines) * LINE / 2, "start halo")
        else:
            canvas.write(lines, box.x, box.y + box.ry + 2, "halo")
        return box

    def _lane(self, route: Sequence[int]) -> list[Point]:
        """A link keeps to its lane for the whole depth of each rank that it crosses."""
        lane = []
        for before, point in pairwise(route[:-1]):
            rank, across = self.layers.ranks[point], self.points[point][not self.downwards]
            ends = [(self.gaps[rank - 1] + self.lines[rank]) / 2, (self.gaps[rank] + self.lines[rank]) / 2]
            lane += [
                self._point(end, across) for end in ends[:: 1 if self.layers.ranks[before] < rank else -1]
            ]
        return lane

    def _bow(self, edge: Edge, route: Sequence[int], sharing: int) -> float:
        """Links between the same two vertices part ways, and one within a rank goes round the others."""
        first, second = route
        if self.layers.ranks[first] == self.layers.ranks[second]:
            layer = self.layers.layers[self.layers.ranks[first]]
            if abs(layer.index(first) - layer.index(second)) > 1 or edge.style == "backup":
                return 2.0 * max(self.symbols[first][:2]) + 30
        return 0 if sharing == 1 else 30 if edge.label else 14

    def _elbows(self, canvas: Canvas, route: Sequence[int]) -> None:
        points = [self.points[route[0]]]
        for before, point in pairwise(route):
            gap = self.gaps[self.layers.ranks[before]]
            points += [self._point(gap, self.points[end][not self.downwards]) for end in (before, point)]
        canvas.link("L" * len(points), [*points, self.points[route[-1]]])
