"""Layered layout, after Sugiyama: rank the vertices, order each rank to avoid crossings, then straighten.

Vertices are numbers, and no step depends on a hash or on chance, so a model is always drawn the same.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

Pair = tuple[int, int]

_SWEEPS = 8
_LANE = 14.0
"""The room that a link takes in a rank that it only crosses."""


def distances(count: int, steps: Iterable[Pair], roots: Sequence[int]) -> list[int]:
    """The fewest steps from a root. What no root reaches starts again from its first vertex."""
    following: list[list[int]] = [[] for _ in range(count)]
    for source, target in steps:
        following[source].append(target)
    found: dict[int, int] = {}
    for starts in (roots, *([vertex] for vertex in range(count))):
        waiting = deque(start for start in starts if start not in found)
        found |= dict.fromkeys(waiting, 0)
        while waiting:
            vertex = waiting.popleft()
            for other in following[vertex]:
                if other not in found:
                    found[other] = found[vertex] + 1
                    waiting.append(other)
    return [found[vertex] for vertex in range(count)]


def depths(count: int, steps: Sequence[Pair]) -> list[int]:
    """The most steps that lead to each vertex of a graph without cycles."""
    ranks = [0] * count
    for _ in range(count):
        before = list(ranks)
        for source, target in steps:
            ranks[target] = max(ranks[target], ranks[source] + 1)
        if ranks == before:
            break
    return ranks


class Layers:
    """A link that crosses ranks gets a point in each, numbered after the vertices."""

    def __init__(self, ranks: Sequence[int], links: Sequence[Pair]) -> None:
        self.ranks = list(ranks)
        self.routes = [self._route(source, target) for source, target in links]
        self._neighbours: list[list[int]] = [[] for _ in self.ranks]
        for first, second in dict.fromkeys(step for route in self.routes for step in pairwise(route)):
            if self.ranks[first] != self.ranks[second]:
                self._neighbours[first].append(second)
                self._neighbours[second].append(first)
        self.layers = self._ordered()

    def _route(self, source: int, target: int) -> list[int]:
        start, end = self.ranks[source], self.ranks[target]
        crossed = range(start + 1, end) if start < end else range(start - 1, end, -1)
        self.ranks += crossed
        return [source, *range(len(self.ranks) - len(crossed), len(self.ranks)), target]

    def _beside(self, vertex: int, side: int) -> list[int]:
        return [other for other in self._neighbours[vertex] if self.ranks[other] == self.ranks[vertex] + side]

    def _depth_first(self) -> list[list[int]]:
        """This order has no crossing for a tree or a series-parallel graph."""
        layers: list[list[int]] = [[] for _ in range(max(self.ranks) + 1)]
        seen: set[int] = set()
        waiting = sorted(range(len(self.ranks)), key=self.ranks.__getitem__)[::-1]
        while waiting:
            if (vertex := waiting.pop()) not in seen:
                seen.add(vertex)
                layers[self.ranks[vertex]].append(vertex)
                waiting += reversed(self._beside(vertex, 1))
        return layers

    def _ordered(self) -> list[list[int]]:
        """Sweeps that sort each rank by the mean position of its neighbours. The first best one is kept."""
        tried = [self._depth_first()]
        for sweep in range(_SWEEPS):
            layers, side = [list(layer) for layer in tried[-1]], 1 if sweep % 2 else -1
            places = {vertex: float(at) for layer in layers for at, vertex in enumerate(layer)}
            for layer in layers[::-side]:
                means = {v: _mean([places[o] for o in self._beside(v, side)], places[v]) for v in layer}
                layer.sort(key=means.__getitem__)
                places |= {vertex: at for at, vertex in enumerate(layer)}
            tried.append(layers)
        return min(tried, key=self.crossings)

    def crossings(self, layers: Sequence[Sequence[int]]) -> int:
        places = {vertex: at for layer in layers for at, vertex in enumerate(layer)}
        gaps = ([(places[v], places[o]) for v in layer for o in self._beside(v, 1)] for layer in layers)
        return sum((a - c) * (b - d) < 0 for gap in gaps for (a, b), (c, d) in combinations(gap, 2))

    def across(self, extents: Sequence[tuple[float, float]], gap: float, balanced: bool) -> list[float]:
        """Each point's position in its rank, given how far each vertex reaches before and after its own.

        Unless `balanced` between both its sides, a point lies straight after what leads to it.
        """
        reach = [*extents, *[(_LANE / 2, _LANE / 2)] * (len(self.ranks) - len(extents))]
        places = [0.0] * len(self.ranks)
        for side in (-1, 1) * _SWEEPS + (-1,) + (0,) * balanced:
            for layer in self.layers[::-1] if side == 1 else self.layers:
                pulls = (self._beside(vertex, side) or self._neighbours[vertex] for vertex in layer)
                wanted = [
                    _mean([places[o] for o in pull], places[v]) for v, pull in zip(layer, pulls, strict=True)
                ]
                spacing = [reach[first][1] + gap + reach[second][0] for first, second in pairwise(layer)]
                for vertex, place in zip(layer, _spread(wanted, spacing), strict=True):
                    places[vertex] = place
        return places


def _mean(values: Sequence[float], otherwise: float) -> float:
    return sum(values) / len(values) if values else otherwise


def _spread(wanted: Sequence[float], spacing: Sequence[float]) -> list[float]:
    """The nearest positions that keep their order and spacing, by pooling adjacent violators."""
    offsets = [sum(spacing[:at]) for at in range(len(wanted))]
    pools: list[tuple[float, int]] = []
    for place, offset in zip(wanted, offsets, strict=True):
        total, size = place - offset, 1
        while pools and pools[-1][0] / pools[-1][1] > total / size:
            before = pools.pop()
            total, size = total + before[0], size + before[1]
        pools.append((total, size))
    means = (total / size for total, size in pools for _ in range(size))
    return [mean + offset for mean, offset in zip(means, offsets, strict=True)]
