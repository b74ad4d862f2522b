"""Pareto dominance, where every column is to be minimised."""

from __future__ import annotations

import moocore
import numpy as np

from availopt.base.arrays import FloatArray, IntArray


def undominated(points: FloatArray) -> IntArray:
    """The rows that no other row beats, in order of the first column. Of equal rows only one is kept."""
    if len(points) < 2 or points.shape[1] == 1:
        return np.argsort(points[:, 0], kind="stable")[:1]
    rows = np.flatnonzero(moocore.is_nondominated(np.clip(points, -1e300, 1e300)))
    return rows[np.lexsort(points[rows].T[::-1])]


def front(points: FloatArray) -> IntArray:
    """As `undominated`, but values that differ only by rounding count as equal."""
    rows = undominated(points)
    ranks = np.zeros((len(rows), points.shape[1]))
    for column, values in enumerate(points[rows].T):
        order = np.argsort(values, kind="stable")
        ranks[order[1:], column] = np.cumsum(np.diff(values[order]) > 4 * np.spacing(abs(values[order[1:]])))
    return rows[undominated(ranks)]


def _normalised(points: FloatArray) -> FloatArray:
    spread = np.ptp(points, axis=0)
    scaled: FloatArray = (points - points.min(axis=0)) / np.where(spread > 0, spread, 1.0)
    return scaled


def knee(points: FloatArray) -> int:
    """The point of a front that gives up least in all, once each objective is scaled onto [0, 1].

    With two objectives it is the point furthest below the line that joins the ends.
    """
    return int(np.argmin(_normalised(points).sum(axis=1)))


def spread_out(points: FloatArray, count: int) -> IntArray:
    """At most `count` rows: the best on each column, then again and again the furthest from those taken."""
    if len(points) <= count:
        return np.arange(len(points))
    scaled = _normalised(points)
    taken = list(dict.fromkeys(scaled.argmin(axis=0).tolist()))
    distance = np.min([np.square(scaled - scaled[row]).sum(axis=1) for row in taken], axis=0)
    while len(taken) < count and distance.max() > 0:
        taken.append(int(distance.argmax()))
        distance = np.minimum(distance, np.square(scaled - scaled[taken[-1]]).sum(axis=1))
    return np.sort(taken)
