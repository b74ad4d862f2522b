"""An expression ready to run over batches, and the search for why it failed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError
from availopt.expressions.arithmetic import trouble
from availopt.expressions.tree import Node


class Context(Protocol):
    """The batch in which expressions run. Names bring their own ways to read it."""

    size: int
    tainted: bool
    """Set once a NaN has appeared: until then, operators need not look for one."""


Run = Callable[[Any], FloatArray]
Blame = tuple[BoolArray, InputError]


@dataclass(frozen=True, eq=False)
class Compiled:
    """A value is a number, a text, or both (a cell, or an option such as "6 month")."""

    tree: Node
    run: Run | None
    table: str | None = None
    """The table over whose rows it is a vector."""
    reads: frozenset[Any] = frozenset()
    """Whatever its names declare that they depend on, at any depth."""
    parts: Sequence[Compiled] = ()
    operator: str = ""
    texts: tuple[str, ...] = ()
    position: Run | None = None
    """Which of `texts` it is."""
    row_of: str | None = None
    """The table whose rows `texts` names, so that it has columns."""
    not_a_number: InputError | None = None
    why: Callable[[Any, BoolArray], Iterator[Blame]] | None = None
    """Replaces the usual search for blame, for a name or a measure."""

    def numeric(self) -> Run:
        if self.run is None:
            raise self.not_a_number or InputError(
                f"'{self.tree}' is a text, not a number. Compare it, as in {self.tree} == '{self.texts[0]}'."
            )
        return self.run

    def numbers(self, context: Context) -> FloatArray:
        """Its value or, for a text, its position."""
        return (self.run or self.position or self.numeric())(context)


def failed(values: FloatArray) -> BoolArray:
    """The designs for which a scalar, or any row of a vector, is NaN."""
    unknown = np.isnan(values)
    return unknown if unknown.ndim == 1 else np.asarray(unknown.any(axis=0))


def blame(compiled: Compiled, context: Context, designs: BoolArray) -> Iterator[Blame]:
    """The innermost causes of NaN among the designs, each with those that it explains."""
    designs = designs & failed(compiled.numbers(context))
    if not designs.any():
        return
    if compiled.why:
        yield from compiled.why(context, designs)
        return
    values = [part.numbers(context) for part in compiled.parts]
    for position, (part, value) in enumerate(zip(compiled.parts, values, strict=True)):
        if compiled.operator == "if" and position:
            value = np.where((values[0] != 0) == (position == 1), value, 0)
        causing = designs & failed(value)
        yield from blame(part, context, causing)
        designs = designs & ~causing
    if designs.any():
        result, *args = np.broadcast_arrays(compiled.numbers(context), *values, designs)
        at = tuple(np.argwhere(np.isnan(result) & args[-1])[0])
        problem = trouble(compiled.operator, [float(arg[at]) for arg in args[:-1]])
        yield designs, InputError(f"'{compiled.tree}' {problem}.")
