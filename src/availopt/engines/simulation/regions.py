"""The regions into which importance splitting sorts the states that it meets, and what it notes of each.

A region is one marking while there is room for all that matter. In a larger model it is a *level*: the
markings that are as far from the usual one, and as near to the rare event. A choice is a region apart.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel
from availopt.engines.circuit import Circuit
from availopt.engines.simulation.census import fingerprint, number_of
from availopt.engines.simulation.nearness import Nearness, nearness
from availopt.engines.simulation.streams import STEP, mixed

STAY, CONFLICT = -1, -2
"""What a history is about to do. Any other number is a transition whose outcome is to be drawn."""

ORDINARY, SOUGHT, PASSING = range(3)
"""The kinds of regions: a stay, a stay in the rare event, and a choice that takes no time."""


_LEVEL = 1.4
"""The width of a level of nearness, in natural logarithms."""


class Regions(NamedTuple):
    target: int
    """The node that is not zero in the rare event."""
    variables: IntArray
    near: Nearness
    """With no nodes, regions are markings."""
    table: IntArray


class Logbook(NamedTuple):
    """What a pilot run has seen. With no rows, nothing is noted, and no region is added.

    An *option* is a transition, then an outcome, and last of all to stay until a set date. Each array ends
    with a row for the regions that found no room, and one for the start.
    """

    kinds: IntArray
    markings: FloatArray
    stays: FloatArray
    """The time spent in each region."""
    exposures: FloatArray
    """By region and option: the hazard run or the chance taken, so the expected number of times it came."""
    offers: FloatArray
    """By region and option: how many times it was open."""
    moves: IntArray
    """Rows of (region, option, next region). The last holds their count."""


@inner_kernel
def region_of(regions: Regions, log: Logbook, circuit: Circuit, values: FloatArray, about_to: int) -> int:
    kind = PASSING if about_to != STAY else SOUGHT if values[regions.target] != 0.0 else ORDINARY
    if len(regions.near.nodes):
        distance = 0.0
        for at in range(len(regions.variables)):
            distance += abs(values[regions.variables[at]] - regions.near.usual[regions.variables[at]])
        depth = -math.log(max(nearness(regions.near, circuit, values), 1e-300)) / _LEVEL
        key = mixed(np.uint64(4096 * np.int64(distance) + 4 * np.int64(depth) + kind))
    else:
        key = mixed(fingerprint(values, regions.variables) + np.uint64(about_to + 2) * STEP)
    region = number_of(regions.table, key, len(log.kinds) > 0)
    if len(log.kinds):
        log.kinds[region] = kind
        for at in range(log.markings.shape[1]):
            log.markings[region, at] = values[regions.variables[at]]
    return region


@inner_kernel
def note_move(log: Logbook, region: int, option: int, reached: int) -> None:
    if len(log.kinds) and log.moves[-1, 0] < len(log.moves) - 1:
        at = log.moves[-1, 0]
        log.moves[at, 0], log.moves[at, 1], log.moves[at, 2] = region, option, reached
        log.moves[-1, 0] += 1
