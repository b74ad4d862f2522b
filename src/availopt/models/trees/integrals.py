"""The measures of a function that are integrals over time: means, and the expected number of failures."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.engines.quadrature import Panels, integrate
from availopt.models.trees.calendar import alike_in_dates, breaks
from availopt.models.trees.function import Function
from availopt.models.trees.hazards import DOWN, INTENSITY
from availopt.models.trees.leaves import Basic, is_lasting, is_static
from availopt.models.trees.states import CLOSED_FORM_LAWS, States

Answered = tuple[FloatArray, BoolArray]
"""Values, and the designs for which they hold. The others need the joint process."""
_OnPanels = Callable[[States, Panels], FloatArray]

_START = np.zeros((1, 1))
_NOISE = 1e-11
"""How far another model's down time may be off, as a share of it."""


def mean(function: Function, states: States, times: FloatArray, side: int) -> Answered:
    def chance(part: States, panels: Panels) -> FloatArray:
        return np.asarray(function.at(part, panels.inner_nodes())[side])

    areas, settled = _integral(function, states, times, chance, _unseen_down_time)
    initial = function.at(states, _START)[side] if settled.any() and not times.all() else 0.0
    return np.where(times > 0, areas / times, initial), settled


def _unseen_down_time(states: States, panels: Panels) -> FloatArray:
    """A model may stop briefly at its own dates, between two nodes. Its own mean shows what they miss."""
    unseen = np.zeros(panels.start.shape)
    for row, leaf in states.layout.dated_models:
        if states.is_used(row) and not states.sampled:
            ends = np.hstack(panels)
            before, after = np.hsplit(ends * states.ask(leaf, "mean_unavailability", ends).value, 2)
            seen = panels.area(states.ask(leaf, "unavailability", panels.inner_nodes()).value)
            gap = np.abs(after - before - seen)
            unseen += np.where(gap > _NOISE * after, gap, 0)
    return unseen


def failures(function: Function, states: States, times: FloatArray) -> Answered:
    """Two leaves that fail at one date may fail the function though neither is critical."""
    layout = function.layout
    points = (
        states.distribution(leaf).is_point
        for _, leaf in layout.laws
        if leaf.law and leaf.law.name not in CLOSED_FORM_LAWS
    )
    if len(layout.dated_models) + sum(bool(np.any(point)) for point in points) > 1:
        counts, settled = _unanswered(states, times)
    else:
        counts, settled = _integral(function, states, times, partial(_intensity, function))
    at_most_once = not function.falling and all(is_static(leaf) or is_lasting(leaf) for leaf in layout.leaves)
    if at_most_once and not settled.all():
        rise = function.at(states, times)[DOWN] - function.at(states, _START)[DOWN]
        return np.where(settled[:, None], counts, rise), np.ones_like(settled)
    return np.maximum(counts, 0), settled


def _intensity(function: Function, states: States, panels: Panels) -> FloatArray:
    """Where a leaf gives only its count of failures, its intensity is the slope of that count."""
    now = states.at(panels.inner_nodes(), sides=3)
    for row, basic in function.layout.laws:
        now[row, INTENSITY] = panels.slope(states.law_sides(basic, panels.nodes())[DOWN])
    for row, model in function.layout.models:
        if states.is_used(row):
            now[row, INTENSITY] = panels.slope(states.ask(model, "failures", panels.nodes()).value)
    states.without_unused(now)
    mending = np.zeros_like(now[:, INTENSITY])
    for row in function.falling:
        leaf = function.layout.leaves[row]
        if not isinstance(leaf, Basic):
            mending[row] = now[row, INTENSITY] - panels.slope(now[row, DOWN])
        elif leaf.repair_time:
            mending[row] = now[row, DOWN] / states.values(leaf.repair_time)
    return function.intensity(now, now[:, INTENSITY], mending)


def _integral(
    function: Function,
    states: States,
    times: FloatArray,
    integrand: _OnPanels,
    unseen: _OnPanels | None = None,
) -> Answered:
    """An estimate is no smooth function of time, so the first that a leaf gives ends the work."""

    def smooth(part: States, panels: Panels) -> FloatArray:
        return np.zeros_like(panels.nodes()) if part.sampled else integrand(part, panels) * (not part.sampled)

    times = np.broadcast_to(times, (states.size, times.shape[1]))
    horizon = times.max(axis=1, keepdims=True)
    areas, settled = _unanswered(states, times)
    for designs, part in alike_in_dates(states, horizon):
        dates = breaks(part, horizon[designs])
        doubt = partial(unseen, part) if unseen else None
        found = integrate(partial(smooth, part), times[designs], dates, function.times_at_once(1), doubt)
        areas[designs], settled[designs] = found.values, ~found.unsettled & (not part.sampled)
    return areas, settled


def _unanswered(states: States, times: FloatArray) -> Answered:
    return np.zeros((states.size, times.shape[1])), np.zeros(states.size, bool)
