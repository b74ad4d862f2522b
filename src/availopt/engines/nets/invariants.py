"""The minimal invariants of a net, by Farkas's elimination in whole numbers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from availopt.base.limits import Limit
from availopt.engines.nets.plain import PlainNet

INVARIANT_WORK = Limit("invariant_work", 20_000_000, "operations in the search for a net's invariants")

Weights = dict[str, int]


class _Row(NamedTuple):
    weights: Weights
    support: int
    """A bit for each name that has a weight."""
    rest: Weights
    """The weighted sum, which elimination brings to zero."""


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
    rows = [_Row({name: 1}, 1 << at, row) for at, (name, row) in enumerate(matrix.items())]
    gains: Counter[str] = Counter()
    losses: Counter[str] = Counter()

    def tally(changed: list[_Row], sign: int) -> None:
        for row in changed:
            for column, amount in row.rest.items():
                (gains if amount > 0 else losses)[column] += sign

    tally(rows, 1)
    columns, work = dict.fromkeys((*gains, *losses)), 0
    while columns:
        column = min(columns, key=lambda c: (gains[c] - 1) * (losses[c] - 1))  # the fewest new rows
        del columns[column]
        work += gains[column] * losses[column] * (len(rows) + 100) + len(rows) + 4 * len(columns)
        INVARIANT_WORK.check(work)
        made = _cancelling(rows, column)
        tally([row for row in rows if column in row.rest], -1)
        tally(made, 1)
        rows = [row for row in rows if column not in row.rest] + made
    order = {name: at for at, name in enumerate(matrix)}
    found = [dict(sorted(row.weights.items(), key=lambda item: order[item[0]])) for row in rows]
    return sorted(found, key=lambda weights: [order[name] for name in weights])


def _cancelling(rows: list[_Row], column: str) -> list[_Row]:
    """A pair gives a minimal row exactly when no third row lies within their supports."""
    supports = [row.support for row in rows]
    negative = [row for row in rows if row.rest.get(column, 0) < 0]
    return [
        _combined(plus, minus, column)
        for plus in rows
        if plus.rest.get(column, 0) > 0
        for minus in negative
        if _within(supports, plus.support | minus.support) == 2
    ]


def _within(supports: list[int], union: int) -> int:
    return len([support for support in supports if support | union == union])


def _combined(plus: _Row, minus: _Row, column: str) -> _Row:
    def mixed(first: Weights, second: Weights) -> Weights:
        a, b = -minus.rest[column], plus.rest[column]
        return {name: a * first.get(name, 0) + b * second.get(name, 0) for name in (*first, *second)}

    weights, rest = mixed(plus.weights, minus.weights), mixed(plus.rest, minus.rest)
    divisor = math.gcd(*weights.values())
    return _Row(
        {name: weight // divisor for name, weight in weights.items()},
        plus.support | minus.support,
        {name: amount // divisor for name, amount in rest.items() if amount},
    )
