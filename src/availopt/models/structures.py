"""Building a structure once for all the designs of a batch that agree on what shapes it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.base.kernels import tuple_kernel
from availopt.expressions.tree import Node
from availopt.models.model import Scope

T = TypeVar("T")


class UnknownValueError(InputError):
    """A shape could not be evaluated, for a reason that the study knows better."""


@tuple_kernel
def _group(values: FloatArray) -> tuple[IntArray, IntArray]:
    """Number the distinct columns, and give the first of each. np.unique is far slower on small batches."""
    bits = values.view(np.uint64)
    count = bits.shape[1]
    size = 16
    while size < 2 * count:
        size *= 2
    slots = np.full(size, -1, np.int32)
    group = np.empty(count, np.int32)
    firsts = np.empty(count, np.int32)
    groups = 0
    for design in range(count):
        mixed = np.uint64(0)
        for row in range(bits.shape[0]):
            mixed = (mixed ^ bits[row, design] ^ (bits[row, design] >> np.uint64(32))) * np.uint64(
                0x9E3779B97F4A7C15
            )
        at = np.int64(mixed >> np.uint64(33)) & (size - 1)
        while slots[at] >= 0:
            same = True
            for row in range(bits.shape[0]):
                same = same and bits[row, design] == bits[row, firsts[slots[at]]]
            if same:
                break
            at = (at + 1) & (size - 1)
        if slots[at] < 0:
            slots[at], firsts[groups] = groups, design
            groups += 1
        group[design] = slots[at]
    return group, firsts[:groups]


class Structures(Generic[T]):
    """What has been built, by the values of the expressions that were read in building it.

    `build(scope, design, shapes)` works on one design, and notes in `shapes` each value that it relied on.
    """

    def __init__(self, build: Callable[[Scope, int, dict[Node, float]], T]) -> None:
        self._build = build
        self.built: list[T | None] = []
        """None where building failed."""
        self._errors: dict[int, InputError] = {}
        self._shapes: dict[Node, None] = {}
        self._by_reading: dict[tuple[Node, ...], dict[bytes, int]] = {}
        self._by_values: dict[bytes, int] = {}

    def assign(self, scope: Scope) -> IntArray:
        """Each design's position in `built`. Those that cannot be built are rejected."""
        which = None
        while which is None:
            which = self._try(scope)
        if self._errors:
            for position in self._errors.keys() & set(np.unique(which).tolist()):
                error = self._errors[position]
                scope.reject(which == position, None if isinstance(error, UnknownValueError) else error)
        return which

    def _try(self, scope: Scope) -> IntArray | None:
        """None if building met a new shape, by which the designs must be grouped again."""
        shapes = list(self._shapes)
        columns = [scope.numbers(tree) for tree in shapes]
        values = np.empty((len(shapes), max(map(len, columns), default=1)))
        for row, column in enumerate(columns):
            values[row] = column
        group, firsts = _group(values) if values.shape[1] > 1 else (None, np.zeros(1, np.int32))
        distinct, width = values.T.take(firsts, axis=0).tobytes(), 8 * len(shapes)
        keys = [distinct[at * width : (at + 1) * width] for at in range(len(firsts))]
        for key, design in zip(keys, firsts.tolist(), strict=True):
            if key not in self._by_values:
                position = self._find(scope, design, dict(zip(shapes, values[:, design], strict=True)))
                if len(self._shapes) > len(shapes):
                    self._by_values.clear()
                    return None
                self._by_values[key] = position
        positions = np.array([self._by_values[key] for key in keys], np.int32)
        return positions.repeat(scope.size) if group is None else positions.take(group)

    def _find(self, scope: Scope, design: int, values: dict[Node, float]) -> int:
        for reading, positions in self._by_reading.items():
            if (position := positions.get(_packed([values[tree] for tree in reading]))) is not None:
                return position
        read: dict[Node, float] = {}
        position = len(self.built)
        try:
            self.built.append(self._build(scope, design, read))
        except InputError as error:
            self.built.append(None)
            self._errors[position] = error
        self._shapes.update(dict.fromkeys(read))
        self._by_reading.setdefault(tuple(read), {})[_packed(list(read.values()))] = position
        return position


def _packed(values: list[float]) -> bytes:
    return np.array(values, float).tobytes()
