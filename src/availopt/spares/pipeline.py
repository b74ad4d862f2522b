"""The law of the number of parts in resupply, and the shortages that a stock leaves.

Tails are summed from their far end, so a risk of 1e-18 keeps its digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.limits import Limit

STOCK_LEVELS = Limit("stock_levels", 10_000_000, "combinations of stock levels for one item")


class Pipeline(NamedTuple):
    """The last axis is the count k, from zero to where nothing is left of the law."""

    mass: FloatArray
    """P(X = k)."""
    beyond: FloatArray
    """P(X > k): the risk of a shortage with a stock of k."""
    backorders: FloatArray
    """E[max(X - k, 0)]."""

    @property
    def below(self) -> FloatArray:
        """P(X < k): the chance that a demand finds a part on the shelf."""
        before = np.concatenate([np.zeros_like(self.mass[..., :1]), self.mass[..., :-1]], axis=-1)
        return np.asarray(np.minimum(before.cumsum(axis=-1), 1))

    @property
    def backorder_variance(self) -> FloatArray:
        squares = 2 * from_the_end(self.backorders) - self.backorders
        return np.asarray(squares - self.backorders**2)


def from_the_end(values: FloatArray) -> FloatArray:
    """Each value plus all that follow it."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def after(values: FloatArray) -> FloatArray:
    """The sum of all that follow each value."""
    return np.concatenate([from_the_end(values)[..., 1:], np.zeros_like(values[..., :1])], axis=-1)


def reach(mean: FloatArray | float, excess: FloatArray | float = 0.0) -> float:
    """A count that is exceeded with a chance under 1e-25."""
    return float(np.max(mean + 12 * np.sqrt(mean * (1 + excess)) + 24 + 60 * excess))


def pipeline(mean: FloatArray | float, excess: FloatArray | float = 0.0, at_least: float = 0) -> Pipeline:
    """Poisson's law, or the negative binomial whose variance is (1 + excess) times its mean."""
    mean, excess = (np.asarray(each, float)[..., np.newaxis] for each in (mean, excess))
    length = max(reach(mean, excess), at_least) + 2
    STOCK_LEVELS.check(length * mean.size)
    counts = np.arange(int(length))
    with np.errstate(divide="ignore"):
        steps = np.log((mean + counts * excess) / ((counts + 1) * (1 + excess)))
    logs = np.concatenate([np.zeros_like(steps[..., :1]), steps[..., :-1].cumsum(axis=-1)], axis=-1)
    mass = np.exp(logs - logs.max(axis=-1, keepdims=True))
    mass /= mass.sum(axis=-1, keepdims=True)
    beyond = np.minimum(after(mass), 1)
    return Pipeline(mass, beyond, from_the_end(beyond))
