"""Many designs at once: a DataFrame in, a DataFrame out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Settings
from availopt.expressions.tree import Name
from availopt.study.compiled import CompiledStudy
from availopt.study.space import Dimension, number_of

_CHUNK = 1 << 14  # designs evaluated together: their arrays stay in the processor's cache


def evaluate_frame(study: CompiledStudy, designs: Any, settings: Settings) -> pd.DataFrame:
    """A column for each output, or each row of a vector. `error` and intervals come only if needed."""
    frame = designs if isinstance(designs, pd.DataFrame) else pd.DataFrame(designs)
    if frame.columns.has_duplicates:
        raise InputError(f"the column '{frame.columns[frame.columns.duplicated()][0]}' is given twice.")
    parameters, variables = study.sorted_values({str(name): column for name, column in frame.items()})
    points = np.empty((len(study.space), len(frame)))
    points[:] = study.space.point()[:, None]
    for name, column in variables.items():
        for at in study.space.positions(name):
            points[at] = _encoded(study.space[at], column)
    given = {name: _numbers(study, name, column) for name, column in parameters.items()}
    parts = [slice(start, start + _CHUNK) for start in range(0, len(frame), _CHUNK)]
    chunks = [(points[:, part].T, {name: values[part] for name, values in given.items()}) for part in parts]
    if len(chunks) == 1:
        return pd.DataFrame(_columns(study, settings, chunks[0]), frame.index, copy=False)
    alone = Settings(settings.seed)
    results = [
        pd.DataFrame(r, copy=False) for r in settings.workers.map(partial(_columns, study, alone), chunks)
    ]
    if not results:
        return pd.DataFrame(columns=list(study.definition.outputs), dtype=float)
    return pd.concat(results, ignore_index=True).set_axis(frame.index)


def _by_value(column: pd.Series, encode: Callable[[Any], float]) -> FloatArray:
    """Few values are distinct, so each is read once."""
    if column.dtype == object:
        column = column.astype(str)  # lists and dicts have no hash
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([encode(value) for value in values], float).take(np.asarray(codes, np.intp))


def _encoded(dimension: Dimension, column: pd.Series) -> FloatArray:
    if dimension.kind != "choice" and isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        numbers: FloatArray = column.to_numpy(float)
        valid = (numbers >= dimension.low) & (numbers <= dimension.high)
        if dimension.kind != "real":
            valid &= numbers == np.floor(numbers)
        if valid.all():
            return numbers
    if len(column) and isinstance(column.iloc[0], Mapping):
        column = column.map(lambda by_row: by_row.get(dimension.row))
    return _by_value(column, dimension.encode)


def _numbers(study: CompiledStudy, name: str, column: pd.Series) -> FloatArray:
    if not study.can_refill(name):
        raise InputError(
            f"'{name}' is a text, a vector or a variable's bound. Set it with with_values instead."
        )

    def read(value: Any) -> float:
        if (number := number_of(value)) is None:
            raise InputError(f"'{name}' takes a number, not '{value}'.")
        return number

    return np.asarray(column.to_numpy(float)) if column.dtype.kind in "biuf" else _by_value(column, read)


def _columns(
    study: CompiledStudy, settings: Settings, chunk: tuple[FloatArray, Mapping[str, FloatArray]]
) -> dict[str, Any]:
    batch = study.batch(*chunk, settings)
    names = list(study.definition.outputs)
    columns: dict[str, Any] = {}

    def add(name: str, values: FloatArray, suffix: str = "") -> None:
        rows = study.rows_of(Name(name))
        labels = [name] if rows is None else [f"{name}[{row}]" for row in rows]
        columns.update(
            zip((label + suffix for label in labels), values.reshape(batch.size, -1).T.copy(), strict=True)
        )

    for name, values in zip(names, batch.values(names), strict=True):
        add(name, values)
    inexact = [name for name in names if batch.uncertain and batch.method(name) != "exact"]
    for name, (low, high) in zip(inexact, batch.intervals(inexact), strict=True):
        add(name, low, ".low")
        add(name, high, ".high")
    for designs, error in batch.faults(names):
        reasons = columns.setdefault(
            "error." if "error" in names else "error", np.full(batch.size, None, object)
        )
        reasons[designs] = str(error)
    return columns
