"""Which moves to make together, supposing that the effects of moves on different rows add up.

Under tight limits no single move helps, and a better design is several moves away. The supposition only
proposes designs: each is then evaluated.
"""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.search.methods.ledger import ranking, violation

BEAM = 128
FEWEST_MOVES, MOST_MOVES = 48, 400
ROUNDING = 1e-12


def compound_moves(
    groups: IntArray, gains: FloatArray, effects: FloatArray, excess: FloatArray, count: int
) -> BoolArray:
    """The `count` most promising sets of two or more moves, as rows of flags.

    Each move touches two `groups`, changes the objective by its entry of `gains`, and adds its row of
    `effects` to `excess`.
    """
    usable = np.flatnonzero(_usable(groups, gains, effects, excess))
    if len(usable) < 2:
        return np.zeros((0, len(gains)), dtype=bool)
    at_risk = excess + np.maximum(effects[usable], 0.0).sum(axis=0) > 0
    at_risk &= (effects[usable] != 0).any(axis=0)
    groups, effects, excess = groups[usable], effects[usable][:, at_risk], excess[at_risk] - ROUNDING
    changes = gains[usable] / (np.median(abs(gains[usable])) or abs(gains[usable]).max() or 1.0)
    prices = _prices(groups, changes, effects, excess)
    reduced = changes + effects @ prices
    width = np.clip(2 * np.count_nonzero(reduced < 0), FEWEST_MOVES if len(excess) else 10, MOST_MOVES)
    best = np.argsort(reduced, kind="stable")[:width]
    sets, totals = _beam(groups[best], np.column_stack([changes, effects])[best], excess, prices)
    chosen = _of_every_size(sets, ranking(totals[:, 0], totals[:, 1:]), totals[:, 1:], count)
    flags = np.zeros((len(chosen), len(gains)), dtype=bool)
    flags[:, usable[best]] = sets[chosen]
    return flags


def _usable(groups: IntArray, gains: FloatArray, effects: FloatArray, excess: FloatArray) -> BoolArray:
    """Leave out moves that failed, and those that break a limit which no move elsewhere can mend."""
    usable: BoolArray = (abs(gains) < 1e100) & (abs(effects) < 1e100).all(axis=1)
    breaks = (excess + effects > 0) & (effects > 0)
    for constraint in np.flatnonzero(breaks.any(axis=0)):
        menders = groups[usable & (effects[:, constraint] < 0)]
        if not len(menders):
            usable &= ~breaks[:, constraint]
        for group in menders[:1].ravel():
            if (menders == group).any(axis=1).all():
                usable &= ~(breaks[:, constraint] & (groups == group).any(axis=1))
    return usable


def _prices(groups: IntArray, changes: FloatArray, effects: FloatArray, excess: FloatArray) -> FloatArray:
    """What a unit of each limit is worth: the duals of a linear relaxation where limits can be bought."""
    limits = len(excess)
    if not limits:
        return np.zeros(0)
    from scipy import sparse
    from scipy.optimize import linprog

    moves = np.repeat(np.arange(len(changes)), 2)
    once = sparse.csr_array((np.ones(len(moves)), (groups.ravel(), moves))).sign()
    scale = abs(effects).max(axis=0)
    rows = sparse.block_array(
        [[sparse.csr_array((effects / scale).T), -sparse.eye_array(limits)], [once, None]]
    )
    costs = np.concatenate([np.clip(changes, -1e6, 1e6), np.full(limits, 1e4)])
    solution = linprog(
        costs, rows, np.concatenate([np.clip(-excess / scale, -1e6, 1e6), np.ones(once.shape[0])])
    )
    prices: FloatArray = (
        -solution.ineqlin.marginals[:limits] / scale if solution.success else np.zeros(limits)
    )
    return prices


def _beam(
    groups: IntArray, effects: FloatArray, excess: FloatArray, prices: FloatArray
) -> tuple[BoolArray, FloatArray]:
    """Sets of compatible moves with their totals, grown by offering each move in turn to the sets so far.

    The beam keeps the sets that are cheapest at the prices, which may yet be balanced by later moves, and
    those that are best as they stand.
    """
    clashes = (groups[:, None, :, None] == groups[None, :, None, :]).any(axis=(2, 3))
    sets = np.zeros((1, len(groups)), dtype=bool)
    totals = np.concatenate([[0.0], excess])[None, :]
    for move, effect in enumerate(effects):
        free = ~sets[:, clashes[move]].any(axis=1)
        grown = sets[free]
        grown[:, move] = True
        sets, totals = np.concatenate([sets, grown]), np.concatenate([totals, totals[free] + effect])
        if len(sets) > 3 * BEAM:
            kept = (sets.sum(axis=1) <= 1) & (move < FEWEST_MOVES)
            kept[0] = True
            kept[np.argsort(totals[:, 0] + totals[:, 1:] @ prices, kind="stable")[:BEAM]] = True
            kept[ranking(totals[:, 0], totals[:, 1:])[:BEAM]] = True
            sets, totals = sets[kept], totals[kept]
    return sets, totals


def _of_every_size(sets: BoolArray, order: IntArray, excess: FloatArray, count: int) -> IntArray:
    """The best sets, with places kept for pairs and triples, whose forecasts are the safest."""
    sizes = sets[order].sum(axis=1)
    missed = violation(excess[order])
    hopeful = (sizes >= 2) & ((missed == 0) | (missed[0] > 0))
    order, sizes = order[hopeful], sizes[hopeful]
    small = np.concatenate([order[sizes == 2][: count // 3], order[sizes == 3][: count // 6]])
    return np.concatenate([small, order[~np.isin(order, small)]])[:count]
