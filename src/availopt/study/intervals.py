"""The interval of any expression, from those of the figures that it uses.

Each figure is moved to both ends of its interval, and the study is evaluated again with the others kept.
The moves add with their measured correlation when the figures share histories, in full when they come from
one model by separate runs or are bounds, and in quadrature otherwise. A lone figure keeps its interval.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray

if TYPE_CHECKING:
    from availopt.study.batch import Batch, Wanted


class _Move(NamedTuple):
    """One figure, or one row of a `for_each` figure, at its two ends."""

    source: Hashable
    run: Hashable
    loadings: FloatArray
    at_low: list[FloatArray]
    at_high: list[FloatArray]


def intervals(batch: Batch, wanted: Sequence[Wanted]) -> list[tuple[FloatArray, FloatArray]]:
    values = batch.values(wanted)
    moves = list(_moves(batch, wanted))
    if not moves:
        return [(value, value) for value in values]
    every = {
        key: slice(None) for key, answer in batch.measures.answers.items() if answer.figure.low is not None
    }
    alone = len(moves) == 1
    lows = moves[0].at_low if alone else _moved(batch, wanted, every, "low")
    highs = moves[0].at_high if alone else _moved(batch, wanted, every, "high")
    with np.errstate(all="ignore"):
        return [_combined(value, moves, at, lows[at], highs[at]) for at, value in enumerate(values)]


def _moves(batch: Batch, wanted: Sequence[Wanted]) -> Iterator[_Move]:
    for key, answer in list(batch.measures.answers.items()):
        figure = answer.figure
        for start in range(0, len(figure.value), batch.size) if figure.low is not None else ():
            part = slice(start, start + batch.size)
            source = (answer.source, start) if figure.method == "simulation" else "bounds"
            shared = figure.loadings is not None and figure.method == "simulation"
            loadings = (
                figure.loadings[part] if shared and figure.loadings is not None else np.ones((batch.size, 1))
            )
            run = (answer.scope, loadings.shape) if shared else (key, start)
            low, high = (_moved(batch, wanted, {key: part}, end) for end in ("low", "high"))
            yield _Move(source, run, loadings, low, high)


def _moved(batch: Batch, wanted: Sequence[Wanted], parts: Mapping[Any, slice], end: str) -> list[FloatArray]:
    other = batch.again()
    other.tainted = batch.tainted
    sources = {batch.measures.answers[key].source for key in parts}
    for key, answer in batch.measures.answers.items():
        if key in parts:
            value = answer.figure.value.copy()
            value[parts[key]] = getattr(answer.figure, end)[parts[key]]
            other.measures.answers[key] = replace(answer, figure=replace(answer.figure, value=value))
        elif not any(map(answer.depends_on, sources)):
            other.measures.answers[key] = answer
    return other.values(wanted)


def _combined(
    value: FloatArray, moves: Sequence[_Move], at: int, all_low: FloatArray, all_high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    ends = np.array([[move.at_low[at], move.at_high[at]] for move in moves])
    slopes = np.sign(np.nan_to_num(ends[:, 1] - ends[:, 0]))
    one_way = (slopes >= 0).all(axis=0) | (slopes <= 0).all(axis=0)
    result = []
    for side in (-1, 1):
        # An end at which the study cannot be evaluated leaves that side open.
        reach = np.where(np.isnan(ends), np.inf, side * ends).max(axis=1)
        furthest = np.maximum(reach.max(axis=0), side * value)
        steps = np.where(reach > side * value, reach - side * value, 0)
        bound = side * value + _length(steps * np.where(slopes, slopes, 1), moves)
        bound = np.where(np.isnan(bound), furthest, bound)
        # With every figure at one end, a value that they all move the same way is as far as it can go. That
        # also shows what no single move does, such as the product of two figures for which nothing was seen.
        corner = np.fmax(np.fmax(side * all_low, side * all_high), furthest)
        bound = np.where(
            (steps == 0).all(axis=0), corner, np.where(one_way, np.minimum(bound, corner), bound)
        )
        result.append(np.where(np.isnan(value), np.nan, side * bound + 0.0))
    return result[0], result[1]


def _length(steps: FloatArray, moves: Sequence[_Move]) -> FloatArray:
    scale = np.abs(steps).max(axis=0)  # squares of very small probabilities would underflow
    runs: dict[Hashable, dict[Hashable, Any]] = {}
    for step, move in zip(steps / np.where(scale, scale, 1), moves, strict=True):
        loadings = move.loadings if step.ndim == 1 else move.loadings[:, np.newaxis]
        of_source = runs.setdefault(move.source, {})
        of_source[move.run] = of_source.get(move.run, 0) + step[..., np.newaxis] * loadings
    totals = [sum(np.linalg.norm(run, axis=-1) for run in of_source.values()) for of_source in runs.values()]
    return np.asarray(scale * np.linalg.norm(totals, axis=0))
