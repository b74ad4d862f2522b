"""Small changes to an architecture: neighbouring counts, other choices, and swaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.box import Box, first_of_each, row_keys

NARROW = 12
"""A count with a wider range than this also moves by 4, 16, 64 and so on."""
MOST_OPTIONS = 64
"""How many other options of one choice are tried at a time."""


@dataclass(frozen=True, eq=False)
class Moves:
    """Each move adds two shifts to two dimensions. A move of one dimension names it twice."""

    dimensions: IntArray
    shifts: FloatArray

    def __len__(self) -> int:
        return len(self.shifts)

    def __getitem__(self, rows: IntArray) -> Moves:
        return Moves(self.dimensions[rows], self.shifts[rows])

    def __add__(self, other: Moves) -> Moves:
        return Moves(
            np.concatenate([self.dimensions, other.dimensions]), np.concatenate([self.shifts, other.shifts])
        )

    def changes(self, width: int) -> FloatArray:
        """What each move adds to a design of `width` dimensions."""
        changes = np.zeros((len(self), width))
        for side in (0, 1):
            changes[np.arange(len(self)), self.dimensions[:, side]] += self.shifts[:, side]
        return changes

    def at_most(self, count: int, rng: np.random.Generator) -> Moves:
        return self if len(self) <= count else self[np.sort(rng.choice(len(self), count, replace=False))]


def single_moves(box: Box, design: FloatArray, rng: np.random.Generator) -> Moves:
    found: list[tuple[int, float]] = []
    for dimension, levels in zip(box.discretes.tolist(), box.levels, strict=True):
        down, up = box.low[dimension] - design[dimension], box.high[dimension] - design[dimension]
        if box.unordered[dimension]:
            options = np.arange(levels) if levels <= MOST_OPTIONS else rng.choice(levels, MOST_OPTIONS, False)
            shifts = (down + options).tolist()
        else:
            strides = [4**power for power in range((levels.bit_length() + 1) // 2 if levels > NARROW else 1)]
            shifts = [sign * stride for stride in strides for sign in (-1, 1)]
        found += [(dimension, shift) for shift in shifts if shift and down <= shift <= up]
    table = np.array(found, dtype=float).reshape(-1, 2)
    return Moves(table[:, [0, 0]].astype(np.int64), table[:, [1, 1]] * [1.0, 0.0])


def row_moves(box: Box, design: FloatArray, singles: Moves) -> Moves:
    """Changes to two dimensions of one row, whose effects seldom add up: one make of unit for another."""
    groups = box.group[singles.dimensions[:, 0]]
    first, second = np.nonzero(np.triu(groups[:, None] == groups, 1))
    return _paired(box, design, singles, first, second, uneven=True)


def cross_moves(box: Box, design: FloatArray, singles: Moves, count: int, rng: np.random.Generator) -> Moves:
    """At most `count` changes to two dimensions of different rows."""
    if len(singles) ** 2 <= 64 * count:
        first, second = np.triu_indices(len(singles), 1)
    else:
        first, second = np.sort(rng.integers(len(singles), size=(2, 8 * count)), axis=0)
    groups = box.group[singles.dimensions[:, 0]]
    apart = groups[first] != groups[second]
    return _paired(box, design, singles, first[apart], second[apart], uneven=False).at_most(count, rng)


def _paired(
    box: Box, design: FloatArray, singles: Moves, first: IntArray, second: IntArray, uneven: bool
) -> Moves:
    """Pairs of single moves that trade one thing for another, exchanges of two counts, and two for one."""
    dimensions = np.column_stack([singles.dimensions[first, 0], singles.dimensions[second, 0]])
    shifts = np.column_stack([singles.shifts[first, 0], singles.shifts[second, 0]])
    counts = ~box.unordered[dimensions].any(axis=1)
    distinct = dimensions[:, 0] != dimensions[:, 1]
    swaps = np.flatnonzero(distinct & counts & (shifts[:, 0] == -shifts[:, 1]))
    pairs = Moves(dimensions, shifts)
    traded = pairs[swaps]
    moves = pairs[np.flatnonzero(distinct & ~counts)] + traded
    moves += Moves(traded.dimensions, design[traded.dimensions[:, ::-1]] - design[traded.dimensions])
    if uneven:
        moves += Moves(traded.dimensions, traded.shifts * [1, 2])
        moves += Moves(traded.dimensions, traded.shifts * [2, 1])
    ends = design[moves.dimensions] + moves.shifts
    allowed = (box.low[moves.dimensions] <= ends) & (ends <= box.high[moves.dimensions]) & (moves.shifts != 0)
    moves = moves[np.flatnonzero(allowed.all(axis=1))]
    return moves[first_of_each(row_keys(np.column_stack([moves.dimensions, moves.shifts])))]
