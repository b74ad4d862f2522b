"""One design's chain, split by what moves it: exponential rates, each kind of date, each general law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.engines.chain import requests as ask
from availopt.engines.chain.chain import Chain
from availopt.engines.chain.formulas import ONE, values_of
from availopt.engines.chain.graph import LOST
from availopt.engines.chain.numeric import Numeric, rates_of, reachable, rewards_of
from availopt.engines.chain.sparse import Sparse


class Jump(NamedTuple):
    """Where each state goes when something rings, itself included, and the events counted on the way."""

    chances: Sparse
    rewards: FloatArray


class Channels(NamedTuple):
    flow: Numeric
    jumps: list[Jump]
    seen: BoolArray
    moving: BoolArray
    """The rows that can be reached, and those of them that can be left. Others have no edges."""


def _without_zeros(matrix: Sparse) -> Sparse:
    kept = np.flatnonzero(matrix.rate)
    return Sparse(np.searchsorted(kept, matrix.first).astype(np.int32), matrix.other[kept], matrix.rate[kept])


def split(
    chain: Chain, parameters: FloatArray, switches: slice, recipes: IntArray, stopped: bool
) -> Channels:
    """`parameters` are those of a system with clocks, with all its switches on."""
    seen, moving = reachable(chain, values_of(chain.table, parameters), stopped)
    parts = []
    for switch in range(switches.start, switches.stop):
        chosen = parameters.copy()
        chosen[switches], chosen[switch] = 0, 1
        values = values_of(chain.table, chosen)
        rates = _without_zeros(rates_of(chain, values, moving))
        parts.append((rates, rewards_of(chain, values, rates, recipes, seen)))
    events = np.isin(recipes[:, :1], (ask.FAILING, ask.FIRING))
    jumps = [Jump(rates, np.where(events, rewards[:, :-1], 0)) for rates, rewards in parts[1:]]
    return Channels(Numeric(parts[0][0], chain.observed[:, LOST] == ONE, parts[0][1]), jumps, seen, moving)
