"""`expected`, `quantile` and `chance`: an expression over common samples of [uncertainty]."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.engines.questions import Figure, weakest
from availopt.expressions.compiled import Blame, Compiled
from availopt.expressions.tree import Call, Number
from availopt.study.scope import Answer

if TYPE_CHECKING:
    from availopt.study.batch import Batch

_CHUNK = 1 << 17  # designs times samples evaluated at once


def compile_statistic(call: Call, parts: Sequence[Compiled]) -> Compiled:
    """A design for which any sample cannot be evaluated has no statistic: none is dropped."""
    inner, source = parts[0], str(call)
    for part in parts:
        part.numeric()
    if any(isinstance(read, tuple) and read[0] == "statistic" for read in inner.reads):
        raise InputError(f"'{call}' takes a statistic of a statistic.")
    level = call.args[-1]
    if call.function == "quantile" and (
        parts[1].table or (isinstance(level, Number) and not 0 <= level.value <= 1)
    ):
        raise InputError(f"'{call}' needs one level between 0 and 1, such as 0.95.")

    def run(batch: Batch) -> FloatArray:
        if (source,) not in batch.measures.answers:
            figure = _figure(batch, call)
            batch.measures.answers[source,] = Answer(source, figure, None)
            batch.tainted |= bool(np.isnan(figure.value).any())
        values = batch.measures.answers[source,].figure.value
        return values.T if inner.table else values[:, 0]

    def why(batch: Batch, designs: BoolArray) -> Iterator[Blame]:
        sampled, samples = next(_sampled(batch, np.flatnonzero(designs)[:1]))
        for marked, error in sampled.faults([inner.tree])[:1]:
            message = f"in {marked.sum()} of {samples} samples of [uncertainty]: {error.message}"
            yield designs, InputError(message, error.key)
        yield designs, InputError(f"'{call}' is undefined: a level outside [0, 1], or infinite values.")

    # The measures inside are asked of the samples' batch, not of this one.
    reads = {read for part in parts for read in part.reads if isinstance(read, tuple)}
    return Compiled(call, run, inner.table, frozenset({*reads, ("statistic", source)}), why=why)


def _sampled(batch: Batch, designs: IntArray) -> Iterator[tuple[Batch, int]]:
    """Batches in which each of the designs is followed by its samples, and the number of those."""
    uncertainty = batch.study.definition.uncertainty
    with np.errstate(all="ignore"):
        scenarios = uncertainty.scenarios(batch) if uncertainty else {}
    samples = max((values.shape[1] for values in scenarios.values()), default=1)
    step = max(1, _CHUNK // samples)
    for start in range(0, len(designs), step):
        chosen = designs[start : start + step]
        given = {name: v[chosen % len(v)].repeat(samples, axis=0) for name, v in batch.parameters.items()}
        given |= {name: v[chosen % len(v)].reshape(-1, *v.shape[2:]) for name, v in scenarios.items()}
        points = batch.designs[chosen % len(batch.designs)].repeat(samples, axis=0)
        yield batch.study.batch(points, given, replace(batch.settings, describe=False)), samples


def _figure(batch: Batch, call: Call) -> Figure:
    ends: list[list[FloatArray]] = [[], [], []]
    notes: dict[str, None] = {}
    methods, bounded = ["approximation"], False
    for sampled, samples in _sampled(batch, np.arange(batch.size)):
        value = sampled.value(call.args[0])
        levels = sampled.value(call.args[-1])[::samples]
        for end, values in zip(ends, (value, *sampled.interval(call.args[0])), strict=True):
            with np.errstate(all="ignore"):
                end.append(
                    _statistic(call.function, values.reshape(sampled.size // samples, samples, -1), levels)
                )
        methods.append(sampled.method(call.args[0]))
        notes |= dict.fromkeys(note for a in sampled.measures.answers.values() for note in a.figure.notes)
        notes[f"estimated on {samples:,} samples of [uncertainty], the same for every design."] = None
        bounded |= sampled.uncertain
    value, low, high = (np.concatenate(end) for end in ends)
    return Figure(
        value, weakest(methods), low if bounded else None, high if bounded else None, notes=tuple(notes)
    )


def _statistic(function: str, values: FloatArray, levels: FloatArray) -> FloatArray:
    """Over the second axis of (designs, samples, rows). A quantile is a sample, as `chance` needs."""
    result: FloatArray
    if function == "quantile":
        rank = np.clip(np.ceil(np.nan_to_num(levels) * values.shape[1] - 1e-9) - 1, 0, values.shape[1] - 1)
        result = np.sort(values, axis=1)[np.arange(len(values)), rank.astype(int)]
        result[~((levels >= 0) & (levels <= 1))] = np.nan
    else:
        result = (values if function == "expected" else values != 0).mean(axis=1)
    return np.where(np.isnan(values).any(axis=1), np.nan, result)
