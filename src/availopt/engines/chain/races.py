"""When the first of several clocks of general laws rings, as the nodes of a quadrature."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import LimitError
from availopt.expressions.distributions import Distribution

_EDGES = np.concatenate([[0.0], 0.05 * 4.0 ** np.arange(-48, 0), np.linspace(0.05, 0.5, 10)])
"""Panels of probability from either end of a law to its median, finer where its quantile is singular."""


class General(NamedTuple):
    law: Distribution
    corners: Sequence[float]
    """Where its density may not be smooth."""


class Race(NamedTuple):
    when: FloatArray
    chance: FloatArray
    winner: IntArray


def _nodes(law: Distribution, breaks: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """Gauss and Legendre's rule over the law's probability, with a panel ending at each of the breaks."""
    if law.is_point:
        return np.array([law.point], float), np.ones(1)
    points, weights = np.polynomial.legendre.leggauss(order)
    when, chance = [], []
    for probability, quantile in ((law.cdf, law.quantile), (law.survival, law.upper_quantile)):
        edges = np.unique(np.append(_EDGES, np.minimum(probability(breaks), 0.5)))
        widths = np.diff(edges)[:, None]
        when.append(quantile(edges[:-1, None] + widths * (1 + points) / 2).ravel())
        chance.append((widths * weights / 2).ravel())
    return np.clip(np.concatenate(when), 0, 1e200), np.concatenate(chance)


def race(laws: Sequence[General], counts: Sequence[int], order: int) -> Race:
    """For `counts[i]` new clocks of each law, with `order` nodes in each panel."""
    running = [at for at, count in enumerate(counts) if count]
    points = sorted(
        float(laws[at].law.point) for at in running if laws[at].law.is_point for _ in range(counts[at])
    )
    if len(points) > 1 and points[1] <= points[0] * (1 + 1e-12):
        raise LimitError("two fixed delays end at the same instant, which only simulation follows.")
    parts = []
    for at in running:
        breaks = [np.array(laws[other].corners, float) for other in running]
        for rival in (laws[other].law for other in running if other != at):
            breaks += [rival.quantile(_EDGES[1:]), rival.upper_quantile(_EDGES[1:])]
        when, chance = _nodes(laws[at].law, np.concatenate(breaks), order)
        for other in running:
            chance = chance * laws[other].law.survival(when) ** (counts[other] - (other == at))
        kept = chance > 0
        parts.append((when[kept], counts[at] * chance[kept], np.full(np.count_nonzero(kept), at)))
    return Race(*map(np.concatenate, zip(*parts, strict=True)))
