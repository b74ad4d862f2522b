"""Search over simulated outputs: few histories for every design, and more for those that stay in the running.

All designs share their random numbers, so their differences are known better than their intervals suggest.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.context import FIRST_EFFORT, Context
from availopt.search.methods.box import first_of_each
from availopt.search.methods.dominance import spread_out, undominated
from availopt.search.methods.hybrid import Hybrid
from availopt.search.methods.ledger import Goal, Ledger, Spent, ranking

FIRST_SHARE = 0.7
"""Of the evaluations, for the first heat."""
HEATS = ((1 / 4, 0.7), (1.0, 1.0))
"""The later heats: their effort, and their share of the evaluations that are left."""


def race(
    context: Context, first_heat: Callable[[Ledger], object], first_ceiling: int, ceiling: int, places: int
) -> None:
    """Run the heats. At least `places` architectures go through to the last."""
    ledger = context.open_ledger(first_ceiling, FIRST_EFFORT)
    first_heat(ledger)
    box, single = context.box, len(context.criteria.aims) == 1
    # Where every architecture was tried, there is nothing left to look for.
    exploring = single and (len(box.reals) > 0 or ledger.spent < box.architectures)
    for effort, share in HEATS:
        budget = int((ceiling - context.spent) * share)
        count = max(budget // 3, min(places, budget)) if exploring else budget
        rows = _contenders(ledger, count, places) if single else _front_contenders(ledger, count)
        if not len(rows):
            continue
        # Reals would settle right on a limit, where fresh numbers miss it every other time.
        designs, ledger = (
            ledger.designs[rows],
            context.open_ledger(budget, effort, cautious=len(box.reals) > 0),
        )
        with suppress(Spent):
            ledger.evaluate(designs)
        if exploring:
            goal = Goal(ledger)
            hybrid = Hybrid(goal, context.rng, noisy=True)
            hybrid.improve(ledger.designs[goal.leaders(hybrid.refiner.affordable(goal.left // 2, 3))])


def _bounds(ledger: Ledger) -> list[tuple[FloatArray, FloatArray]]:
    """The objectives and the excesses: as estimated, at best, and at worst."""
    return [ledger.split(part) for part in np.split(ledger.values, 3, axis=1)]


def _contenders(ledger: Ledger, count: int, places: int) -> IntArray:
    """The leaders, and the designs that may yet beat the best sure one: the likely and the safe in turn."""
    (objective, excess), (at_best, least_excess), (at_worst, most_excess) = _bounds(ledger)
    to_beat = at_worst[(most_excess <= 0).all(axis=1), 0].min(initial=np.inf)
    running = (least_excess <= 0).all(axis=1) & (at_best[:, 0] <= to_beat) & (objective[:, 0] < np.inf)
    order = np.column_stack([ranking(objective[:, 0], excess), ranking(at_worst[:, 0], most_excess)]).ravel()
    order = order[running[order]]
    keys = ledger.box.architecture_keys(ledger.designs[order])
    # Points of one architecture lie close together, so the best of each goes first, and few others follow.
    others = order[: 4 if len(ledger.box.reals) else 0]
    leaders = Goal(ledger).leaders(places)
    rows = [*leaders[:1], *order[:2], *leaders, *order[first_of_each(keys)], *others]
    return np.array(list(dict.fromkeys(rows))[:count], dtype=np.int64)


def _front_contenders(ledger: Ledger, count: int) -> IntArray:
    """The front, and then the designs that no sure design clearly beats."""
    (objectives, _), (at_best, least_excess), (at_worst, most_excess) = _bounds(ledger)
    sure = at_worst[(most_excess <= 0).all(axis=1)]
    running = (least_excess <= 0).all(axis=1) & (objectives[:, 0] < np.inf)
    for point in sure[undominated(sure)]:
        running &= ~((point <= at_best).all(axis=1) & (point < at_best).any(axis=1))
    front = ledger.front()
    front = front[spread_out(objectives[front], count)]
    rows = [*front, *np.flatnonzero(running), *Goal(ledger).leaders(1)]
    return np.array(list(dict.fromkeys(rows))[:count], dtype=np.int64)
