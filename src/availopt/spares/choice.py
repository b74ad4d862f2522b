"""The best stock of every item: for a target, for a budget, and along the whole curve between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.allocation import Knapsack, Options
from availopt.spares.parts import Part
from availopt.spares.service import HOPELESS, Service

_USELESS = 1e-16  # a loss that no availability can show
_ROUNDING = 1e-12
_SCALED_LIMIT = 1e3  # the solver's allowance for rounding is absolute, and would swamp a limit such as 1e-9
_REFUSALS = 5  # selections that only the solver's tolerance lets in, before the proof is given up


class Choice(NamedTuple):
    picks: IntArray
    """Each item's option."""
    gap: float
    """The most by which another stock could be better, as a share. Zero is a proof."""


class Curve(NamedTuple):
    """Each point buys more of one item than the point before. The first buys nothing."""

    cost: FloatArray
    loss: FloatArray
    option: IntArray
    """The option taken to reach each point after the first."""


class Catalogue:
    """The levels of stock worth a thought, for every item in turn, with what they cost and lose."""

    def __init__(self, parts: Sequence[Part], services: Sequence[Service]) -> None:
        levels = [_levels(part, service.loss) for part, service in zip(parts, services, strict=True)]
        self.item = np.arange(len(parts)).repeat([len(each) for each in levels])
        self.stock = np.concatenate(levels)
        self.loss = np.concatenate(
            [service.loss[each] for service, each in zip(services, levels, strict=True)]
        )
        self.cost: FloatArray = np.concatenate(
            [part.price * (each - part.owned) for part, each in zip(parts, levels, strict=True)]
        )
        self.first = np.flatnonzero(np.diff(self.item, prepend=-1))
        self.last = np.append(self.first[1:], len(self.item)) - 1
        self.curve = self._curve()

    def _curve(self) -> Curve:
        """Marginal analysis over each item's lower convex hull. No stock beats any of its points."""
        cost, loss = self.cost.tolist(), self.loss.tolist()
        hulls = [
            _lower_hull(cost, loss, a, b + 1)
            for a, b in zip(self.first.tolist(), self.last.tolist(), strict=True)
        ]
        before = np.array([option for hull in hulls for option in hull[:-1]], np.intp)
        option = np.array([option for hull in hulls for option in hull[1:]], np.intp)
        spent, gained = self.cost[option] - self.cost[before], self.loss[before] - self.loss[option]
        order = np.argsort(-gained / spent, kind="stable")
        left = np.append(gained[order][::-1].cumsum()[::-1], 0)
        return Curve(np.append(0, spent[order].cumsum()), self.loss[self.last].sum() + left, option[order])

    def at(self, point: int) -> IntArray:
        """The options at a point of the curve."""
        picks, taken = self.first.copy(), self.curve.option[:point]
        np.maximum.at(picks, self.item[taken], taken)
        return picks

    def cheapest(self, loss: float) -> Choice | None:
        """The least cost at which no more than this is lost, if any stock does that."""
        enough = np.flatnonzero(self.curve.loss <= loss * (1 + _ROUNDING))
        return self._best(self.cost, self.loss, loss, enough[0], enough[0] - 1) if len(enough) else None

    def best_within(self, budget: float) -> Choice:
        point = int(np.searchsorted(self.curve.cost, budget * (1 + _ROUNDING), side="right")) - 1
        return self._best(self.loss, self.cost, budget, point, point + 1)

    def _best(self, objective: FloatArray, use: FloatArray, limit: float, within: int, beyond: int) -> Choice:
        """The optimum, given the two points of the curve on either side of the limit.

        Their slope is the price of the limit. An option whose cost at that price exceeds its item's least by
        more than the first point's own distance from the bound is in no better stock, and is left out.
        """
        known = self.at(within)
        if not 0 <= beyond < len(self.curve.cost):
            return Choice(known, 0.0)
        other = self.at(beyond)
        price = (objective[known] - objective[other]).sum() / (use[other] - use[known]).sum()
        priced = objective + price * use
        least = np.minimum.reduceat(priced, self.first)
        slack = price * max(limit - use[known].sum(), 0)
        kept = np.flatnonzero(priced - least[self.item] <= slack + _ROUNDING * least.sum())
        picks, bound = _solved(Options(self.item[kept], objective[kept, None], use[kept, None]), limit)
        best = known if picks is None else min(known, kept[picks], key=lambda at: objective[at].sum())
        value, bound = objective[best].sum(), max(bound, objective[known].sum() - slack)
        return Choice(best, 0.0 if bound >= value * (1 - _ROUNDING) else float(1 - bound / value))


def _solved(options: Options, limit: float) -> tuple[IntArray | None, float]:
    """The best selection found that truly keeps within the limit, and a cost that none can beat."""
    unit = limit / _SCALED_LIMIT or 1.0
    knapsack = Knapsack(replace(options, uses=options.uses / unit), np.array([limit / unit]), lambda: np.inf)
    refused: list[IntArray] = []
    while len(refused) < _REFUSALS and (found := knapsack.cheapest(refused)).picks is not None:
        if options.uses[found.picks].sum() <= limit * (1 + _ROUNDING):
            return found.picks, options.costs[found.picks].sum() if found.proved else found.bound
        refused.append(found.picks)
    return None, -np.inf


def _levels(part: Part, loss: FloatArray) -> IntArray:
    """What is owned, and each higher level that loses less than all below it."""
    own = loss[part.owned : int(min(part.max_stock, len(loss))) + 1]
    least = np.minimum.accumulate(own)
    useful = (own[1:] < least[:-1]) & (least[:-1] - least[-1] > _USELESS) & (own[1:] < HOPELESS)
    return part.owned + np.flatnonzero(np.append(True, useful))


def _lower_hull(cost: Sequence[float], loss: Sequence[float], start: int, stop: int) -> list[int]:
    hull: list[int] = []
    for new in range(start, stop):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (loss[a] - loss[b]) / (cost[b] - cost[a]) >= (loss[b] - loss[new]) / (cost[new] - cost[b]):
                break
            hull.pop()
        hull.append(new)
    return hull
