"""The long run and the time to absorption of any sparse chain, from irreducible ones."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.engines.chain.classes import reached, strong_components
from availopt.engines.chain.sparse import Sparse, add_flows, regrouped
from availopt.engines.chain.stationary import Stationary


def _classes(rates: Sparse) -> tuple[IntArray, BoolArray, BoolArray]:
    """Each row's class, and which rows that the start reaches are in closed classes and which are not."""
    usable = rates.rate > 0
    label, closed = strong_components(rates.first, rates.other, usable)
    seen = reached(rates.first, rates.other, usable, np.arange(rates.rows) == rates.rows - 1)
    return label, seen & closed[label], seen & ~closed[label]


def _time_before_leaving(rates: Sparse, passing: BoolArray) -> FloatArray:
    """The mean time in each passing row, with 1 for the start.

    Starting again on leaving makes the chain irreducible, and its probabilities proportional to these times.
    """
    members, times = np.flatnonzero(passing), np.zeros(rates.rows)
    group = np.where(passing, np.cumsum(passing) - 1, len(members) - 1)
    renewed = regrouped(rates, members, group, np.ones(rates.rows))
    mass = Stationary(renewed).solve(renewed)
    times[members] = mass / mass[-1]
    return times


def time_to_loss(rates: Sparse, lost: BoolArray) -> FloatArray:
    """The mean time in each state of a stopped chain. Where it may never be lost, some are infinite."""
    _, ending, passing = _classes(rates)
    if (ending & ~lost).any():
        return np.where(ending & ~lost, np.inf, 0)[:-1]
    return _time_before_leaving(rates, passing)[:-1]


def long_run(rates: Sparse) -> FloatArray:
    """The limit of the probabilities, from the distribution in the last row."""
    label, ending, passing = _classes(rates)
    size, members = rates.rows - 1, np.flatnonzero(ending)
    members = members[np.argsort(label[members], kind="stable")]
    bounds = np.flatnonzero(np.diff(label[members], prepend=-1, append=-1))
    mass = np.zeros(size)
    if len(bounds) == 2:
        mass[members[0]] = 1
    else:
        add_flows(rates, _time_before_leaving(rates, passing), mass)
        mass[passing[:-1]] = 0
    number, ones = np.zeros(size + 1, np.int64), np.ones(size + 1)
    for at in np.flatnonzero(np.diff(bounds) > 1):
        inside = members[bounds[at] : bounds[at + 1]]
        if len(inside) == size:
            part = Sparse(rates.first[:-1], rates.other[: rates.first[-2]], rates.rate[: rates.first[-2]])
        else:
            number[inside] = np.arange(len(inside))
            part = regrouped(rates, inside, number, ones)
        mass[inside] = mass[inside].sum() * Stationary(part).solve(part)
    return mass
