"""The designs that a search may try, as rows of numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Box:
    """One entry for each dimension. A choice is the index of its option; a pinned one has low == high."""

    low: FloatArray
    high: FloatArray
    start: FloatArray
    real: BoolArray
    unordered: BoolArray
    """True for choices, where no option is nearer than another."""
    log: BoolArray
    group: IntArray
    """Dimensions with the same number describe the same row of a table."""
    wide: float = 100.0
    """A range whose ends are this many times apart, seen from 0 or from 1, is put on a log scale."""

    @cached_property
    def declared(self) -> Box:
        """With log scales only where they were asked for.

        The others help to refine, but mislead a wide look.
        """
        return replace(self, wide=np.inf)

    @cached_property
    def reals(self) -> IntArray:
        """The real dimensions that are free to move."""
        return np.flatnonzero(self.real & (self.low < self.high))

    @cached_property
    def discretes(self) -> IntArray:
        """The other free dimensions. Their values make a design's architecture."""
        return np.flatnonzero(~self.real & (self.low < self.high))

    @cached_property
    def levels(self) -> list[int]:
        """How many values each of `discretes` can take."""
        return [int(span) + 1 for span in (self.high - self.low)[self.discretes]]

    @cached_property
    def architectures(self) -> int:
        return math.prod(self.levels)

    def architecture_keys(self, designs: FloatArray) -> list[bytes]:
        return row_keys(designs[:, self.discretes])

    def numbered(self, first: int, last: int) -> FloatArray:
        """The architectures numbered from `first` to before `last`, with the reals at their start."""
        designs = np.tile(self.start, (last - first, 1))
        numbers = np.arange(first, last)
        for dimension, levels in zip(self.discretes[::-1], self.levels[::-1], strict=True):
            numbers, digit = np.divmod(numbers, levels)
            designs[:, dimension] = self.low[dimension] + digit
        return designs

    @cached_property
    def _scale(self) -> tuple[BoolArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        """Which reals are on the scale log(sign * (x - pole)), then pole, sign, and the scale's two ends."""
        low, high = self.low[self.reals], self.high[self.reals]
        from_zero = (low > 0) & (self.log[self.reals] | (high / self.wide >= low))
        from_one = ~from_zero & (low >= 0) & (high < 1) & ((1 - low) / self.wide >= 1 - high)
        curved, pole, sign = from_zero | from_one, from_one.astype(float), np.where(from_one, -1.0, 1.0)
        first, last = (np.log(sign * (end - pole), out=end.copy(), where=curved) for end in (low, high))
        return curved, pole, sign, first, last

    def unit(self, designs: FloatArray) -> FloatArray:
        """The free reals of each design, each mapped onto [0, 1]."""
        curved, pole, sign, first, last = self._scale
        values = designs[:, self.reals]
        np.log(sign * (values - pole), out=values, where=curved)
        return np.clip((values - first) / (last - first), 0.0, 1.0)

    def placed(self, designs: FloatArray, unit: FloatArray) -> FloatArray:
        """Copies of the designs with their reals at `unit`. The ends 0 and 1 give the bounds exactly."""
        curved, pole, sign, first, last = self._scale
        low, high = self.low[self.reals], self.high[self.reals]
        values = first + unit * (last - first)
        values = pole + sign * np.exp(values, out=values, where=curved)
        values = np.minimum(np.maximum(values, low), high)
        moved = designs.copy()
        moved[:, self.reals] = np.where(unit <= 0, low, np.where(unit >= 1, high, values))
        return moved

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random designs, from lean to lavish.

        With many counts, uniform draws all have nearly the same total, so half of the designs lean to one
        end.
        """
        designs = np.tile(self.start, (count, 1))
        strata = rng.permuted(np.tile(np.arange(count)[:, None], (1, len(self.low))), axis=0)
        draws = (strata + rng.random(strata.shape)) / count
        low, high = self.low[self.discretes], self.high[self.discretes]
        lean = np.where(rng.random((count, 1)) < 0.5, 1.0, np.exp(rng.uniform(-1.0, 2.5, (count, 1))))
        share = draws[:, self.discretes] ** np.where(self.unordered[self.discretes], 1.0, lean)
        designs[:, self.discretes] = np.minimum(low + np.floor(share * (high - low + 1)), high)
        guessed = (np.arange(count) % 3 == 2)[:, None]
        unit = draws[:, self.reals]
        return np.where(guessed, self.placed(designs, unit), self.declared.placed(designs, unit))


def row_keys(rows: FloatArray) -> list[bytes]:
    """A hashable key for each row, equal only for equal rows."""
    if not rows.shape[1]:
        return [b""] * len(rows)
    packed = np.ascontiguousarray(rows + 0.0)  # adding zero turns -0.0 into 0.0
    keys: list[bytes] = packed.view(f"V{8 * rows.shape[1]}").ravel().tolist()
    return keys


def first_of_each(keys: list[bytes]) -> IntArray:
    """Where each distinct key first appears, in order."""
    places = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
    return np.sort(np.fromiter(places.values(), np.int64, len(places)))
