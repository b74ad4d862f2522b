"""Samples of the uncertain parameters, put through one design."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.base.parallel import Shipped, Workers
from availopt.engines.questions import Settings, weakest
from availopt.expressions.tree import Node
from availopt.study.compiled import CompiledStudy
from availopt.study.sampling import sampler
from availopt.study.scope import Answer

_PIECES = 32
_PIECE_VALUES = 1 << 16  # samples times table rows evaluated at once
_NOISY_PIECE = 4
_ALONE_SECONDS = 4.0  # work that is left after less than this does not pay for starting other processes


class Column(NamedTuple):
    """One number that is followed: a scalar expression, or one row of a vector."""

    name: str
    row: str | None

    @property
    def label(self) -> str:
        return self.name if self.row is None else f"{self.name}[{self.row}]"


def _columns(name: str, rows: Sequence[str] | None) -> list[Column]:
    return [Column(name, None)] if rows is None else [Column(name, row) for row in rows]


class Piece(NamedTuple):
    samples: FloatArray
    stream: int | None
    """The random stream of its first sample, if each has its own."""


class Evaluated(NamedTuple):
    values: FloatArray
    faults: Sequence[tuple[InputError, int]]
    methods: Sequence[str]
    notes: Sequence[str]


@dataclass(frozen=True)
class _Evaluator:
    study: CompiledStudy
    point: FloatArray
    settings: Settings
    trees: Sequence[Node]
    statistics: Mapping[tuple[Any, ...], Answer]
    """`expected`, `quantile` and `chance` are over all of [uncertainty], so no sample changes them."""

    def __call__(self, piece: Piece) -> Evaluated:
        if piece.stream is None:
            return self._evaluate(piece.samples, self.settings.stream)
        parts = [self._evaluate(one[np.newaxis], piece.stream + at) for at, one in enumerate(piece.samples)]
        return Evaluated(
            np.concatenate([part.values for part in parts]),
            [fault for part in parts for fault in part.faults],
            [weakest(methods) for methods in zip(*(part.methods for part in parts), strict=True)],
            [note for part in parts for note in part.notes],
        )

    def _evaluate(self, samples: FloatArray, stream: int) -> Evaluated:
        given = sampler(self.study).given(samples)
        batch = self.study.batch(self.point[np.newaxis], given, replace(self.settings, stream=stream))
        batch.measures.answers.update(self.statistics)
        batch.tainted |= any(np.isnan(answer.figure.value).any() for answer in self.statistics.values())
        values = np.column_stack(batch.values(self.trees))
        faults = [(error, int(where.sum())) for where, error in batch.faults(self.trees)]
        answers = batch.measures.answers.values()
        notes = [f"{answer.source}: {note}" for answer in answers for note in answer.figure.notes]
        return Evaluated(values, faults, [batch.method(tree) for tree in self.trees], notes)


class Propagation:
    """Named expressions of one design, as a function of the samples.

    Over a simulated model each sample has a random stream of its own, so the noise averages out instead of
    shifting every sample alike.
    """

    def __init__(
        self, study: CompiledStudy, point: FloatArray, settings: Settings, wanted: Mapping[str, Node]
    ) -> None:
        self.study, self.sampler = study, sampler(study)
        self._workers = settings.workers
        self._batch = study.batch(point[np.newaxis], None, replace(settings, describe=False))
        trees = list(wanted.values())
        self.columns = [
            column for name, tree in wanted.items() for column in _columns(name, study.rows_of(tree))
        ]
        self.nominal: FloatArray = np.column_stack(self._batch.values(trees))[0]
        self.methods = {name: self._batch.method(tree) for name, tree in wanted.items()}
        self.notes: dict[str, None] = {}
        self._law_faults: dict[str, InputError] = {}
        statistics = {
            key: answer for key, answer in self._batch.measures.answers.items() if answer.scope is None
        }
        inside = replace(settings, workers=Workers(), describe=False)
        self._evaluate = Shipped(_Evaluator(study, point, inside, trees, statistics))

    @property
    def noisy(self) -> bool:
        return "simulation" in self.methods.values()

    def draw(self, levels: FloatArray) -> FloatArray:
        """The parameters' values at uniform levels."""
        drawn = self.sampler.checked(self.sampler.draw(self._batch, levels))
        self._law_faults |= drawn.faults
        return np.asarray(drawn.values[0])

    def run(
        self, task: str, samples: FloatArray, stream: int | None = 1
    ) -> tuple[FloatArray, list[dict[str, Any]]]:
        """Each sample's values, NaN where there is none, and the reasons with their counts.

        `stream` starts the samples' random streams. With None they share one, so that differences are clean.
        """
        noisy, faults = self.noisy, list[tuple[InputError, int]]()
        values = next(self.each(task, [samples], len(samples), stream, faults))
        if self.noisy and not noisy and stream is not None:  # only some samples are simulated
            return self.run(task, samples, stream)
        return values, self._reasons(faults)

    def each(
        self,
        task: str,
        matrices: Iterable[FloatArray],
        total: int,
        stream: int | None,
        faults: list[tuple[InputError, int]] | None = None,
    ) -> Iterator[FloatArray]:
        """The values of one matrix of samples after another, which have `total` rows in all."""
        lengths: list[int] = []
        size = self._piece_size(total)
        own_streams = self.noisy and stream is not None

        def pieces() -> Iterator[Piece]:
            for matrix in matrices:
                lengths.append(len(matrix))
                for start in range(0, len(matrix), size):
                    yield Piece(matrix[start : start + size], (stream or 0) + start if own_streams else None)

        parts: list[FloatArray] = []
        done = finished = 0
        for result in self._map(pieces(), total):
            self._record(result, faults)
            parts.append(result.values)
            done += len(result.values)
            progress.advance(task, done, total)
            if done == finished + lengths[0]:
                finished += lengths.pop(0)
                yield np.concatenate(parts)
                parts = []

    def _piece_size(self, total: int) -> int:
        """It follows from the problem alone, so that results are the same for any number of workers."""
        tables = self.study.definition.tables.values()
        width = max(1, *(len(table.rows) for table in tables)) if tables else 1
        largest = _NOISY_PIECE if self.noisy else max(_PIECE_VALUES // max(width, 8), 1)
        return min(-(-total // _PIECES), largest)

    def _map(self, pieces: Iterator[Piece], total: int) -> Iterator[Evaluated]:
        """Here at first. What is left goes to the workers once it is seen to be long."""
        started, done = time.perf_counter(), 0
        for piece in () if self._workers.cluster else pieces:
            yield self._evaluate(piece)
            done += len(piece.samples)
            spent = time.perf_counter() - started
            if spent > _ALONE_SECONDS / 8 and spent * (total - done) > _ALONE_SECONDS * done:
                break
        yield from self._workers.map(self._evaluate, pieces)

    def _record(self, result: Evaluated, faults: list[tuple[InputError, int]] | None) -> None:
        pairs = zip(self.methods.items(), result.methods, strict=True)
        self.methods = {name: weakest((before, now)) for (name, before), now in pairs}
        self.notes |= dict.fromkeys(result.notes)
        if faults is not None:
            faults += result.faults

    def _reasons(self, faults: Sequence[tuple[InputError, int]]) -> list[dict[str, Any]]:
        """One reason for each key at fault, in the words of its first sample, most frequent first."""
        counts: Counter[Any] = Counter()
        texts: dict[Any, str] = {}
        for error, count in faults:
            drawn = self._law_faults.get(str(error.key[-1])) if error.key[:1] == ("parameters",) else None
            counts[error.key] += count
            texts.setdefault(error.key, str(drawn or error))
        return [{"count": count, "reason": texts[key]} for key, count in counts.most_common()]

    def model_notes(self, most: int = 10) -> list[str]:
        """What the models said of the samples. Notes that quote a figure can be as many as the samples."""
        left = len(self.notes) - most
        return [
            *list(self.notes)[:most],
            *[f"the models gave {left:,} more notes on other samples."] * (left > 0),
        ]


def nested(columns: Sequence[Column], entries: Iterable[Any]) -> dict[str, Any]:
    """An entry for each column, by name and then, for a vector, by row."""
    result: dict[str, Any] = {}
    for column, entry in zip(columns, entries, strict=True):
        if column.row is None:
            result[column.name] = entry
        else:
            result.setdefault(column.name, {})[column.row] = entry
    return result
