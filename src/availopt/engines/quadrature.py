"""Integrals over time for a batch of designs, each refined on its own.

Panels use the Clenshaw-Curtis rule. Its nodes include both ends, so a transient that dies out within an hour
is seen even in a panel of ten years.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from availopt.base.arrays import BoolArray, FloatArray, IntArray

_POINTS = 17
_NODES = -np.cos(np.pi * np.arange(_POINTS) / (_POINTS - 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _POINTS - 1))
_WEIGHTS = np.array([2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(_POINTS)]) @ _TO_SERIES
_SLOPES = chebyshev.chebvander(_NODES, _POINTS - 2) @ chebyshev.chebder(_TO_SERIES)

_TOLERANCE = 1e-10
"""On the last terms of a panel's series, which are far larger than the error of its integral."""
_LAST_RESORT = 1e-7
"""What may be left when refining stops, as it does on the rounding noise of other models' figures."""
_MOST_ROUNDS = 80
_MOST_NEW_PANELS = 2048
_CUTS = np.array([[0, 1 / 4, 1 / 2, 3 / 4, 1], [0, 1 / 64, 1 / 16, 1 / 4, 1]])
"""Where a panel is cut: evenly, or towards its start if a transient may begin there."""


class Panels(NamedTuple):
    """Intervals of time, shape (designs, panels). Values at their nodes have shape (designs, nodes)."""

    start: FloatArray
    stop: FloatArray

    def nodes(self) -> FloatArray:
        return self._between(self.start, self.stop)

    def inner_nodes(self) -> FloatArray:
        """With the ends moved in by a few units of rounding, to stay on this side of a jump."""
        margin = np.minimum(2e-15 * self.stop, (self.stop - self.start) / 2)
        return self._between(self.start + np.where(self.start > 0, margin, 0), self.stop - margin)

    def area(self, values: FloatArray) -> FloatArray:
        """Each panel's integral. The sums avoid BLAS, whose order depends on the batch."""
        grouped = values.reshape(*self.start.shape, _POINTS)
        return np.asarray((self.stop - self.start) / 2 * np.einsum("dpk,k->dp", grouped, _WEIGHTS))

    def error(self, values: FloatArray) -> FloatArray:
        """A bound on the error of `area`, for a function that does nothing new between the nodes."""
        last_terms = np.einsum("dpk,jk->dpj", values.reshape(*self.start.shape, _POINTS), _TO_SERIES[-3:])
        return np.asarray((self.stop - self.start) / 2 * np.abs(last_terms).sum(axis=2))

    def slope(self, values: FloatArray) -> FloatArray:
        """The derivative of the polynomial through each panel's values."""
        grouped = values.reshape(*self.start.shape, _POINTS)
        half = ((self.stop - self.start) / 2)[..., None]
        slopes = np.einsum("dpk,jk->dpj", grouped - grouped[..., :1], _SLOPES)
        scaled: FloatArray = np.divide(slopes, half, out=np.zeros_like(slopes), where=half > 0)
        return scaled.reshape(values.shape)

    @staticmethod
    def _between(start: FloatArray, stop: FloatArray) -> FloatArray:
        nodes: FloatArray = start[..., None] + (stop - start)[..., None] * (_NODES + 1) / 2
        nodes[..., -1] = stop
        return nodes.reshape(len(nodes), -1)


OnPanels = Callable[[Panels], FloatArray]


class Integrals(NamedTuple):
    values: FloatArray
    unsettled: BoolArray
    """The designs for which refining did not bring the error down."""


class _Work(NamedTuple):
    """Panels still to do. Rows are filled out with empty ones."""

    start: FloatArray
    stop: FloatArray
    segment: IntArray
    """The first of the sorted times that includes the panel."""
    at_break: BoolArray


def integrate(
    integrand: OnPanels,
    times: FloatArray,
    breaks: FloatArray,
    nodes_at_once: int,
    unseen: OnPanels | None = None,
) -> Integrals:
    """The integrals from 0 to `times[design, :]` of a function that may jump at `breaks[design, :]`.

    `unseen` bounds, for each panel, the area of any pulse that falls between its nodes.
    """
    order = np.argsort(times, axis=1)
    work = _first_panels(np.take_along_axis(times, order, 1), breaks)
    first_count = (work.stop > work.start).sum(axis=1, keepdims=True)
    settled, doubt = np.zeros(times.shape), np.zeros(times.shape)
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        values, errors = _apply_rule(integrand, unseen, work, max(nodes_at_once // (_POINTS * len(times)), 1))
        totals = np.abs(np.cumsum(settled + _by_segment(work, values, times.shape), axis=1))
        share = np.take_along_axis(totals, work.segment, 1) / (first_count + 16)
        rough = errors > _TOLERANCE * (np.abs(values) + share) + 1e-300
        few = rough.sum(axis=1, keepdims=True) <= 4 * first_count + _MOST_NEW_PANELS
        again = rough & few & (work.stop - work.start > 1e-13 * work.stop) & (rounds_left > 0)
        settled += _by_segment(work, np.where(again, 0, values), times.shape)
        doubt += _by_segment(work, np.where(rough & ~again, errors, 0), times.shape)
        if not again.any():
            break
        work = _cut(work, again)
    totals = np.cumsum(settled, axis=1)
    unsettled = np.any(np.cumsum(doubt, axis=1) > _LAST_RESORT * np.abs(totals), axis=1)
    return Integrals(np.take_along_axis(totals, np.argsort(order, axis=1), 1), np.asarray(unsettled))


def _first_panels(times: FloatArray, breaks: FloatArray) -> _Work:
    edges = np.hstack([times, np.clip(breaks, 0, times[:, -1:]), np.zeros((len(times), 1))])
    order = np.argsort(edges, axis=1, kind="stable")
    edges = np.take_along_axis(edges, order, 1)
    is_time = order[:, :-1] < times.shape[1]
    segment = np.minimum(np.cumsum(is_time, axis=1), times.shape[1] - 1)
    return _kept(_Work(edges[:, :-1], edges[:, 1:], segment, ~is_time), edges[:, 1:] > edges[:, :-1])


def _kept(work: _Work, keep: BoolArray) -> _Work:
    order = np.argsort(~keep, axis=1, kind="stable")[:, : max(keep.sum(axis=1).max(), 1)]
    start, stop, segment, at_break = (np.take_along_axis(each, order, 1) for each in work)
    used = np.take_along_axis(keep, order, 1)
    return _Work(np.where(used, start, 0), np.where(used, stop, 0), segment, at_break)  # type: ignore[arg-type]


def _cut(work: _Work, chosen: BoolArray) -> _Work:
    start, stop, segment, at_break = _kept(work, chosen)
    edges = start[..., None] + (stop - start)[..., None] * _CUTS[at_break.astype(int)]
    edges[..., -1] = stop
    leading = at_break[..., None] & (np.arange(4) == 0)
    pieces = (edges[..., :-1], edges[..., 1:], segment.repeat(4, axis=1), leading)
    return _Work._make(each.reshape(len(start), -1) for each in pieces)


def _apply_rule(
    integrand: OnPanels, unseen: OnPanels | None, work: _Work, at_once: int
) -> tuple[FloatArray, FloatArray]:
    """Each panel's integral, and a bound on its error."""
    integrals, errors = np.empty(work.start.shape), np.empty(work.start.shape)
    for first in range(0, work.start.shape[1], at_once):
        part = np.s_[:, first : first + at_once]
        panels = Panels(work.start[part], work.stop[part])
        values = integrand(panels)
        integrals[part] = panels.area(values)
        errors[part] = panels.error(values) + (unseen(panels) if unseen else 0)
    return integrals, errors


def _by_segment(work: _Work, values: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    cells = work.segment + shape[1] * np.arange(shape[0])[:, None]
    return np.bincount(cells.ravel(), values.ravel(), shape[0] * shape[1]).reshape(shape).astype(float)
