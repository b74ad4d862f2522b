"""Outputs that a Python program gives as functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError
from availopt.expressions.compiled import Blame, Compiled, blame, failed
from availopt.expressions.tree import Name
from availopt.study.definition import Function

if TYPE_CHECKING:
    from availopt.study.batch import Batch
    from availopt.study.names import StudyCompiler


class Values:
    """One design's values by name, as `values.n` or `values["n"]`."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        self._read = read

    def __getitem__(self, name: str) -> Any:
        return self._read(name)

    __getattr__ = __getitem__


def compile_function(name: str, function: Function, compiler: StudyCompiler) -> Compiled:
    """Call it design by design. Its arguments name values of the study, or its only one takes `Values`."""
    definition = compiler.definition
    known = [*definition.parameters, *definition.variables, *definition.outputs]
    takes_all = len(function.arguments) == 1 and function.arguments[0] not in known
    used = [arg for arg in function.arguments if arg in known or arg not in function.optional]
    # What it will look up cannot be known, so it is taken to depend on all that does not come after it.
    earlier = known[: len(known) - len(definition.outputs) + list(definition.outputs).index(name)]
    parts = {each: compiler.compile(Name(each)) for each in (earlier if takes_all else used)}

    def call(batch: Batch, design: int) -> float:
        def read(each: str) -> Any:
            if each not in parts:
                raise InputError(
                    f"its function reads '{each}', which is not defined before it.", ("outputs", name)
                )
            return _python_value(batch, each, parts[each], design)

        with np.errstate(all="ignore"):
            return float(
                function.call(Values(read)) if takes_all else function.call(**{a: read(a) for a in used})
            )

    def run(batch: Batch) -> FloatArray:
        values = np.full(batch.size, np.nan)
        for design in range(batch.size):
            try:
                values[design] = call(batch, design)
            except (ArithmeticError, ValueError):
                continue
        batch.tainted |= bool(np.isnan(values).any())
        return values

    def why(batch: Batch, designs: BoolArray) -> Iterator[Blame]:
        for part in parts.values():
            yield from blame(part, batch, designs)
            designs = designs & ~failed(part.numbers(batch))
        if designs.any():
            try:
                problem = f"returned {call(batch, int(designs.argmax()))}"
            except (ArithmeticError, ValueError) as error:
                problem = f"raised {type(error).__name__}: {error}"
            yield designs, InputError(f"its function {problem}.")

    return Compiled(
        Name(name), run, reads=frozenset().union(*(part.reads for part in parts.values())), why=why
    )


def _python_value(batch: Batch, name: str, compiled: Compiled, design: int) -> Any:
    values = batch.evaluate(compiled)
    numbers = values[..., design % values.shape[-1]]
    if np.isnan(numbers).any():
        raise ValueError(f"'{name}' cannot be evaluated")
    if compiled.run is None:
        return np.array(compiled.texts)[numbers.astype(int)].tolist()
    variable = batch.study.definition.variables.get(name)
    whole = variable is not None and variable.kind in ("integer", "binary") and math.isfinite(numbers.sum())
    numbers = numbers.astype(int) if whole else numbers.copy()
    return numbers if compiled.table else numbers.item()
