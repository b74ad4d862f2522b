"""The minimal invariants of a net, by Farkas's elimination in whole numbers."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from availopt.base.limits import Limit
from availopt.engines.nets.plain import PlainNet

INVARIANT_WORK = Limit("invariant_work", 20_000_000, "operations in the search for a net's invariants")

_ANCHORS_TRIED = 16

Weights = dict[str, int]


@dataclass(frozen=True, eq=False)
class _Row:
    weights: Weights
    support: int
    """A bit for each name that has a weight."""
    rest: Weights
    """The weighted sum, which elimination brings to zero."""


_Rows = dict[_Row, None]
"""A set that keeps its order, so that every run does the same work."""


def place_invariants(net: PlainNet) -> list[Weights]:
    """Positive weights of places under which no firing changes the sum of the tokens."""
    rows: dict[str, Weights] = {place: {} for place in net.marking}
    for step in net.steps:
        for place, amount in step.change.items():
            rows[place][step.name] = amount
    return _semiflows(rows)


def transition_invariants(net: PlainNet) -> list[Weights]:
    """Counts of firings that together leave the marking as it was."""
    return _semiflows({step.name: step.change for step in net.steps})


def _semiflows(matrix: Mapping[str, Weights]) -> list[Weights]:
    """The positive combinations of rows that sum to zero and hold no smaller one."""
    table = _Table()
    for at, (name, row) in enumerate(matrix.items()):
        table.add(_Row({name: 1}, 1 << at, row))
    while (column := table.cheapest_column()) is not None:
        table.eliminate(column)
    order = {name: at for at, name in enumerate(matrix)}
    found = [dict(sorted(row.weights.items(), key=lambda item: order[item[0]])) for row in table.anchors]
    return sorted(found, key=lambda weights: [order[name] for name in weights])


class _Table:
    """The rows, indexed so that eliminating a column looks only at those that it concerns."""

    def __init__(self) -> None:
        self.anchors: dict[_Row, str] = {}
        """Each row, with one name of its support under which `_anchored` finds it."""
        self._anchored: defaultdict[str, _Rows] = defaultdict(dict)
        self._gaining: defaultdict[str, _Rows] = defaultdict(dict)
        self._losing: defaultdict[str, _Rows] = defaultdict(dict)
        self._changed: Weights = {}
        self._growths: dict[str, int] = {}
        """For each column left, at most how many more rows there are once it is eliminated."""
        self._queue: list[tuple[int, str]] = []
        self._work = 0

    def add(self, row: _Row) -> None:
        candidates = itertools.islice(reversed(row.weights), _ANCHORS_TRIED)
        anchor = self.anchors[row] = min(candidates, key=lambda name: len(self._anchored[name]))
        self._anchored[anchor][row] = None
        for column, amount in row.rest.items():
            (self._gaining if amount > 0 else self._losing)[column][row] = None
        self._changed |= row.rest
        self._spend(len(row.weights) + len(row.rest))

    def _remove(self, row: _Row) -> None:
        del self._anchored[self.anchors.pop(row)][row]
        for column, amount in row.rest.items():
            del (self._gaining if amount > 0 else self._losing)[column][row]
        self._changed |= row.rest

    def _spend(self, work: int) -> None:
        self._work += work
        INVARIANT_WORK.check(self._work)

    def cheapest_column(self) -> str | None:
        for column in self._changed:
            gains, losses = len(self._gaining[column]), len(self._losing[column])
            if not gains and not losses:
                self._growths.pop(column, None)
            elif (growth := gains * losses - gains - losses) != self._growths.get(column):
                self._growths[column] = growth
                heapq.heappush(self._queue, (growth, column))
        self._changed.clear()
        while self._queue:
            growth, column = heapq.heappop(self._queue)
            if growth == self._growths.get(column):
                return column
        return None

    def eliminate(self, column: str) -> None:
        gaining, losing = list(self._gaining[column]), list(self._losing[column])
        self._spend(10 * len(gaining) * len(losing))
        pairs = [pair for pair in itertools.product(gaining, losing) if self._is_minimal(*pair)]
        for row in gaining + losing:
            self._remove(row)
        for plus, minus in pairs:
            self.add(_combined(plus, minus, column))

    def _is_minimal(self, plus: _Row, minus: _Row) -> bool:
        """A pair gives a minimal row exactly when no third row lies within their supports."""
        union = plus.support | minus.support
        near = [row for name in plus.weights | minus.weights for row in self._anchored[name]]
        self._spend(len(plus.weights) + len(minus.weights) + len(near))
        return sum(row.support | union == union for row in near) == 2


def _combined(plus: _Row, minus: _Row, column: str) -> _Row:
    a, b = -minus.rest[column], plus.rest[column]
    weights, rest = _mixed(a, plus.weights, b, minus.weights), _mixed(a, plus.rest, b, minus.rest)
    if (divisor := math.gcd(*weights.values())) > 1:
        weights, rest = ({name: n // divisor for name, n in part.items()} for part in (weights, rest))
    return _Row(weights, plus.support | minus.support, rest)


def _mixed(a: int, first: Weights, b: int, second: Weights) -> Weights:
    """`a * first + b * second`, without its zeros."""
    if len(first) < len(second):
        return _mixed(b, second, a, first)
    total = dict(first) if a == 1 else {name: a * amount for name, amount in first.items()}
    for name, amount in second.items():
        if summed := total.pop(name, 0) + b * amount:
            total[name] = summed
    return total
