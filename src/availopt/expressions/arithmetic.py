"""The operators over arrays, where NaN means "cannot be evaluated" and is never lost.

A scalar has shape (designs,) and a vector (rows, designs), with 1 for designs when all agree.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray

Operator = Callable[..., FloatArray]


def _chained(step: np.ufunc) -> Operator:
    return lambda *args: reduce(step, args)


def _logical(step: np.ufunc) -> Operator:
    return lambda *args: np.asarray(reduce(step, args) if args[1:] else step(args[0]), float)


OPERATORS: Mapping[str, Operator] = {
    "+": _chained(np.add), "*": _chained(np.multiply),
    "min": _chained(np.minimum), "max": _chained(np.maximum),
    "neg": np.negative, "/": np.divide, "//": np.floor_divide, "%": np.mod, "^": np.power,
    "<": _logical(np.less), "<=": _logical(np.less_equal), "==": _logical(np.equal),
    ">": _logical(np.greater), ">=": _logical(np.greater_equal), "!=": _logical(np.not_equal),
    "and": _logical(np.logical_and), "or": _logical(np.logical_or), "not": _logical(np.logical_not),
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "floor": np.floor, "ceil": np.ceil,
}  # fmt: skip


def _over_rows(step: np.ufunc) -> Operator:
    # accumulate always goes in order, whereas reduce rounds differently for one design and for many.
    return lambda vector: np.asarray(step.accumulate(vector, axis=0)[-1], float)


OVER_ROWS: Mapping[str, Operator] = {
    "+": _over_rows(np.add),
    "*": _over_rows(np.multiply),
    "min": _over_rows(np.minimum),
    "max": _over_rows(np.maximum),
}


def strictly() -> Any:
    """The context in which operators run: anything but an underflow raises FloatingPointError."""
    return np.errstate(all="raise", under="ignore")


def carefully(name: str, operator: Operator, args: Sequence[FloatArray]) -> FloatArray:
    """The slow path: NaN wherever an argument is NaN, or the result is undefined or newly infinite."""
    with np.errstate(all="ignore"):
        result = operator(*args)
        if name in ("and", "or"):
            return np.where(_undecided(name == "or", args), np.nan, result)
        unknown, infinite = (
            reduce(
                np.logical_or, (test(arg) if arg.ndim <= result.ndim else test(arg).any(0) for arg in args)
            )
            for test in (np.isnan, np.isinf)
        )
        return np.where(unknown | (np.isinf(result) & ~infinite), np.nan, result)


def _undecided(decisive: bool, args: Sequence[FloatArray]) -> Any:
    """As in Python, `x > 0 and log(x) < 1` does not look at its right side where the left is false."""
    unknown: Any = False
    for arg in reversed(args):
        unknown = np.isnan(arg) | (unknown & ((arg != 0) != decisive))
    return unknown


def trouble(name: str, args: Sequence[float]) -> str:
    """Why an operator has no result for arguments that are numbers."""
    if (name in ("/", "//", "%") and args[1] == 0) or (name == "^" and args[0] == 0):
        return "divides by zero"
    if name == "sqrt":
        return "takes the square root of a negative number"
    if name in ("log", "log10"):
        return "takes the logarithm of a number that is not positive"
    if name == "^" and args[0] < 0 and args[1] % 1:
        return "raises a negative number to a fractional power"
    return "is undefined for an infinite value" if np.isinf(args).any() else "overflows"
