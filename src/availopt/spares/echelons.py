"""A depot and its bases, by METRIC and VARI-METRIC, and by simulation.

A base repairs a share of its failed parts. It sends the others to the depot, which ships one back as soon as
it has one. A base's pipeline is its own repairs, the parts on their way, and its share of the depot's
backorders. METRIC takes that count as Poisson, and VARI-METRIC as negative binomial with its true variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.dispersion.estimates import mean
from availopt.spares.parts import Part
from availopt.spares.pipeline import STOCK_LEVELS, Pipeline, from_the_end, pipeline
from availopt.spares.service import Service, fleet_loss

_NEGLIGIBLE = 1e-17  # backorders at the depot below which more stock there is useless


class Split(NamedTuple):
    """Where an item's stock is kept, and what each base then sees."""

    depot: int
    bases: IntArray
    backorders: FloatArray
    fill_rate: FloatArray
    shortage_risk: FloatArray


def base_pipelines(part: Part, with_variance: bool) -> Pipeline:
    """By stock at the depot, then base, then count."""
    sent = part.demands * (1 - part.base_share)
    depot = pipeline(sent.sum() * part.resupply)
    useful = slice(int((depot.backorders > _NEGLIGIBLE).sum()) + 1)
    backorders, variance = depot.backorders[useful, np.newaxis], depot.backorder_variance[useful, np.newaxis]
    shares = sent / (sent.sum() or 1)
    means = (
        part.demands * part.base_share * part.base_turnaround
        + sent * part.shipping_time
        + shares * backorders
    )
    excess = shares**2 * np.maximum(variance - backorders, 0) / np.where(means > 0, means, 1)
    return pipeline(means, excess if with_variance else 0.0, part.owned)


class Echelons:
    """The split with the fewest backorders at the bases, for each total stock of one item.

    For one stock at the depot, each base's backorders are convex, so its spares go one by one where they
    remove most. Every stock at the depot is tried.
    """

    def __init__(self, part: Part, with_variance: bool) -> None:
        self._part, self._with_variance = part, with_variance
        law = base_pipelines(part, with_variance)
        depots, _, counts = law.mass.shape
        order = self._order(law.beyond)
        weights = (part.demands / (part.demand or 1))[:, np.newaxis]

        def ranked(values: FloatArray) -> FloatArray:
            return np.take_along_axis(values.reshape(depots, -1), order, axis=1)

        left = from_the_end(ranked(law.beyond))
        STOCK_LEVELS.check(depots * (left.shape[1] + depots))
        by_total = np.full((depots, left.shape[1] + depots), np.inf)
        rows = np.arange(depots)[:, np.newaxis]
        by_total[rows, rows + np.arange(left.shape[1])] = left
        self._depot = by_total[:, : left.shape[1]].argmin(axis=0)
        at = (self._depot, np.arange(left.shape[1]) - self._depot)
        gained = ranked(weights * law.mass)
        eased = ranked(weights * np.roll(law.mass, -1, axis=-1) * (np.arange(counts) < counts - 1))
        self.service = Service(
            fleet_loss(part, left[at]),
            left[at],
            np.clip(gained.cumsum(axis=1) - gained, 0, 1)[at],
            np.minimum(from_the_end(eased), 1)[at],
        )

    @staticmethod
    def _order(gains: FloatArray) -> IntArray:
        """The spares of all the bases, most useful first."""
        return np.argsort(-gains.reshape(*gains.shape[:-2], -1), axis=-1, kind="stable")

    def split(self, total: int) -> Split:
        depot = int(self._depot[total])
        law = Pipeline(*(values[depot] for values in base_pipelines(self._part, self._with_variance)))
        bases, counts = law.mass.shape
        stock = np.bincount(self._order(law.beyond)[: total - depot] // counts, minlength=bases)
        at = (np.arange(bases), np.minimum(stock, counts - 1))
        return Split(depot, stock, law.backorders[at], law.below[at], law.beyond[at])


def simulated_backorders(
    part: Part, depot: int, bases: IntArray, demands: int, random: np.random.Generator
) -> tuple[float, float]:
    """The bases' total backorders with fixed delays, and the half-width of its 95 % interval.

    Demands are served in turn, so with a stock of s the k-th takes the (k - s)-th part to come back. By
    Little's law, backorders are the rate of demand times the mean wait.
    """
    if not part.demand:
        return 0.0, 0.0
    longest = part.resupply + float(part.shipping_time.max() + part.base_turnaround.max())
    margin = (
        int(2 * part.demand * longest) + 50
    )  # at the start the pipelines fill, and at the end they lack returns
    count = max(demands, min(200 * margin, STOCK_LEVELS.value)) + 2 * margin
    times = random.exponential(1 / part.demand, count).cumsum()
    base = random.choice(len(bases), count, p=part.demands / part.demand)
    sent = random.random(count) >= part.base_share[base]
    back = times + part.base_turnaround[base]
    back[sent] = _served(times[sent], times[sent] + part.resupply, depot) + part.shipping_time[base[sent]]
    waits = np.zeros(count)
    for at, stock in enumerate(bases):
        own = np.flatnonzero(base == at)
        waits[own] = _served(times[own], np.sort(back[own]), int(stock)) - times[own]
    value, (_, high) = mean(part.demand * waits[margin:-margin])
    return value, high - value


def _served(demands: FloatArray, returns: FloatArray, stock: int) -> FloatArray:
    return np.asarray(np.maximum(demands, np.concatenate([np.zeros(stock), returns])[: len(demands)]))
