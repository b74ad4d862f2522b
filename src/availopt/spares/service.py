"""What each level of stock gives, for one item at one site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.limits import Limit
from availopt.spares.parts import Part
from availopt.spares.pipeline import from_the_end, pipeline, reach

EXACT_STOCK = Limit(
    "exact_stock", 3000, 'spares of one item for the exact method (method = "poisson" takes more)'
)
HOPELESS = 700.0
"""The loss that stands for no availability at all."""


class Service(NamedTuple):
    """By stock, from zero to where more would change nothing."""

    loss: FloatArray
    """Minus the logarithm of the item's availability, so that the items' losses add up."""
    backorders: FloatArray
    fill_rate: FloatArray
    shortage_risk: FloatArray


def one_system(part: Part) -> Service:
    """The long run of a system that stops using an item while it lacks one: a `redundancy` with shelf stock.

    A failure that finds the shelf empty waits for the first of stock + 1 repairs. Seen at its failures, the
    item is then a loss system with one server for each spare, whose arrivals are a swap and a life apart.
    Takács' formula gives the chance that all are busy; with no swap time it is Erlang's.
    """
    load = part.demand * part.resupply
    length = max(reach(load), part.owned) + 1
    EXACT_STOCK.check(length)
    stock = np.arange(int(length))
    empty = (stock == 0).astype(float)
    if load > 0:
        busy = stock[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            steps = (
                (stock[:, np.newaxis] - busy + 1)
                * (1 + part.demand * part.swap_time * (1 + busy / load))
                / load
            )
            empty = 1 / (1 + steps.cumprod(axis=1).sum(axis=1, where=busy <= stock[:, np.newaxis]))
    waiting = load * empty / (stock + 1)
    down_over_up = part.demand * part.swap_time + waiting
    short = waiting / (1 + down_over_up)
    return Service(np.log1p(down_over_up), short, 1 - empty, short)


def fleet_loss(part: Part, backorders: FloatArray) -> FloatArray:
    """Sherbrooke's availability: backorders are holes spread at random over the item's places."""
    places = max(part.systems * part.quantity, 1)
    with np.errstate(divide="ignore"):
        holes = -part.quantity * np.log1p(-np.minimum(backorders / places, 1))
    return np.asarray(np.minimum(holes, HOPELESS) + np.log1p(part.demand / part.systems * part.swap_time))


def resupplied(part: Part) -> Service:
    """Poisson demand that goes on during a shortage, with lots ordered when the stock falls by one lot.

    The stock on hand and on order is then evenly spread over its last `order_quantity` levels. With lots of
    one, Palm's theorem makes the figures hold for any law of the resupply time. A lot that is larger than
    the stock is ordered only once parts are missing.
    """
    lot, load = part.order_quantity, part.demand * part.resupply
    law = pipeline(load, at_least=max(reach(load) + lot, part.owned))
    missing = np.arange(lot - 1, 0, -1, dtype=float)

    def falling(values: FloatArray, when_negative: FloatArray) -> FloatArray:
        sums = from_the_end(np.concatenate([when_negative, values, [0]]))
        return values if lot == 1 else (sums[:-lot] - sums[lot:]) / lot

    filled = np.concatenate([np.zeros(lot), law.below.cumsum()])
    backorders = falling(law.backorders, load + missing) * (part.demand > 0)
    return Service(
        fleet_loss(part, backorders),
        backorders,
        law.below if lot == 1 else np.minimum((filled[lot:] - filled[:-lot]) / lot, 1),
        np.minimum(falling(law.beyond, np.ones(lot - 1)), 1) * (part.demand > 0),
    )


def unsupplied(part: Part) -> Service:
    """A mission with no resupply. What adds up is the logarithm of the chance that no part is missing."""
    need = part.demand * part.resupply
    law = pipeline(need, at_least=part.owned)
    with np.errstate(divide="ignore"):
        loss = np.where(law.beyond < 0.5, -np.log1p(-law.beyond), -np.log(law.mass.cumsum()))
    used = np.concatenate([[0], law.beyond[:-1].cumsum()])
    fill_rate = np.minimum(used / need, 1) if need else np.ones(len(used))
    return Service(np.minimum(loss, HOPELESS), law.backorders, fill_rate, law.beyond)
