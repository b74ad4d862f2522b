"""One design's chain as numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.errors import AvailoptError
from availopt.engines.chain import requests as ask
from availopt.engines.chain.chain import Chain
from availopt.engines.chain.classes import reached
from availopt.engines.chain.formulas import ONE
from availopt.engines.chain.graph import DOWN, LOST
from availopt.engines.chain.sparse import Sparse, regrouped, row_products, summed


class InvalidRateError(AvailoptError):
    """The design reaches a rate that is not a number. `chain.why_invalid` tells more."""


class Numeric(NamedTuple):
    """As in a Chain, each array has a last row for the start, to which nothing leads."""

    rates: Sparse
    lost: BoolArray
    rewards: FloatArray
    """Shape (rewards, rows). The start's are earned once."""

    @property
    def size(self) -> int:
        return len(self.lost) - 1

    @property
    def start(self) -> FloatArray:
        edges = slice(self.rates.first[-2], None)
        return summed(self.rates.other[edges], self.rates.rate[edges], self.size)


def by_edge(chain: Chain, marks: BoolArray) -> BoolArray:
    """A mark of each row, for each of its edges."""
    return np.repeat(marks, np.diff(chain.first))


def reachable(chain: Chain, values: FloatArray, stopped: bool) -> tuple[BoolArray, BoolArray]:
    """The rows that can be reached, and those of them that can be left."""
    usable = (values > 0)[chain.rate]
    moving = chain.observed[:, LOST] != ONE if stopped else np.ones(chain.size + 1, bool)
    if stopped:
        usable &= by_edge(chain, moving)
    seen = reached(chain.first, chain.target, usable, np.arange(chain.size + 1) == chain.size)
    moving &= seen
    invalid = ~((values >= 0) & (values < 1e305))
    if (invalid[chain.rate] & by_edge(chain, moving)).any():
        raise InvalidRateError
    return seen, moving


def rates_of(chain: Chain, values: FloatArray, moving: BoolArray) -> Sparse:
    rate = values[chain.rate]
    if not moving.all():
        rate[by_edge(chain, ~moving)] = 0
    return Sparse(chain.first, chain.target, rate)


def rewards_of(
    chain: Chain, values: FloatArray, rates: Sparse, recipes: IntArray, seen: BoolArray
) -> FloatArray:
    rewards = np.empty((len(recipes), chain.size + 1))
    for reward, (how, column) in zip(rewards, recipes.tolist(), strict=True):
        observed = values[chain.observed[:, column]]
        if how == ask.FAILING:
            reward[:] = np.where(observed, 0, row_products(rates, values[chain.observed[:, DOWN]]))
        elif how in (ask.TRUE, ask.FALSE):
            reward[:] = np.where(np.isnan(observed), np.nan, (observed != 0) == (how == ask.TRUE))
        else:
            reward[:] = observed
        if how != ask.FIRING:
            reward[-1] = 0
    rewards[:, ~seen] = 0
    return rewards


def numeric(chain: Chain, values: FloatArray, recipes: IntArray, stopped: bool) -> Numeric:
    """The states that the design reaches, from the values of the chain's formulas."""
    seen, moving = reachable(chain, values, stopped)
    rates = rates_of(chain, values, moving)
    rewards, lost = rewards_of(chain, values, rates, recipes, seen), chain.observed[:, LOST] == ONE
    if seen.all():
        return Numeric(rates, lost, rewards)
    members, number = np.flatnonzero(seen), np.cumsum(seen) - 1
    return Numeric(regrouped(rates, members, number, np.ones(len(seen))), lost[seen], rewards[:, seen])


def expected(mass: FloatArray, rewards: FloatArray) -> FloatArray:
    """Each reward's sum over states. One that has no mass counts for nothing, even if it is infinite."""
    held = np.flatnonzero(mass)
    return np.array([(reward[held] * mass[held]).sum() for reward in rewards])
