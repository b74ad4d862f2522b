"""Evaluating the designs of a search: in pieces, on workers, under a clock, into a journal."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.parallel import Shipped, Workers
from availopt.engines.questions import Settings
from availopt.expressions.tree import Node
from availopt.search.journal import Journal, question
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy

PIECE_SECONDS = 0.25
"""How long a piece should take: about what a crash can lose, and by how much a time limit is overrun."""
PIECE_NUMBERS = 2**20
WORTH_SHARING = 0.05
"""The seconds that a batch must take for other processes to help."""
WORTH_STARTING = 2.0
"""The seconds spent on such batches after which the processes are started."""


class OutOfTime(Exception):
    """The time limit has passed."""


class Traits(NamedTuple):
    """What evaluating has shown of the figures behind a search."""

    inexact: float = 0
    simulated: float = 0
    states: float = 0


@dataclass(frozen=True, eq=False)
class Reading:
    """Reads expressions for designs into a matrix: values, then low ends and high ends if asked, then traits.

    A design for which a guard cannot be evaluated has NaN throughout.
    """

    study: CompiledStudy
    settings: Settings
    trees: Sequence[Node]
    guards: Sequence[Node] = ()
    intervals: bool = False

    def __call__(self, designs: FloatArray) -> tuple[FloatArray, float]:
        """The matrix, and the seconds that it took."""
        started = time.perf_counter()
        batch = self.study.batch(designs, settings=self.settings)
        values = batch.values([*self.trees, *self.guards])[: len(self.trees)]
        if self.intervals:
            values += [end for ends in zip(*batch.intervals(self.trees), strict=True) for end in ends]
        matrix = np.column_stack([*values, np.broadcast_to(_traits(batch), (len(designs), 3))])
        if self.guards:
            matrix[batch.failed(self.guards), :-3] = np.nan
        return matrix, time.perf_counter() - started


def _traits(batch: Batch) -> Traits:
    figures = [answer.figure for answer in batch.measures.answers.values()]
    methods = {figure.method for figure in figures}
    states = sum(figure.details.get("states") or 0 for figure in figures)
    return Traits(bool(methods - {"exact"}), "simulation" in methods, min(states, 1e12))


class Scorer:
    """A design's figures do not depend on its batch, so batches are cut by the clock without changing
    results.
    """

    def __init__(self, reading: Reading, journal: Journal | None, deadline: float) -> None:
        self.traits = Traits()
        self._reading = reading
        self._workers = reading.settings.workers
        self._shipped = Shipped(replace(reading, settings=replace(reading.settings, workers=Workers())))
        self._journal = journal
        self._deadline = deadline
        asked = [*reading.trees, "guards", *reading.guards, reading.settings.effort, reading.intervals]
        self._label = "\n".join(map(str, asked))
        widths = [len(reading.study.rows_of(tree) or "1") for tree in reading.trees]
        ends = np.cumsum([0, *widths * (3 if reading.intervals else 1)]).tolist()
        self._columns = [slice(first, last) for first, last in pairwise(ends)]
        self._largest = max(PIECE_NUMBERS // (len(reading.study.space) + ends[-1]), 1)
        self._seconds_each = np.inf
        self._seconds_unshared = 0.0

    def at_once(self, designs: FloatArray) -> list[FloatArray]:
        """As `pieces`, for a few designs in one piece, whatever the time."""
        key = question(self._label, designs.tobytes())
        if self._journal and key in self._journal:
            return self._opened(self._journal.read(key))
        matrix = self._reading(designs)[0]
        if self._journal:
            self._journal.write(key, matrix)
        return self._opened(matrix)

    def pieces(self, designs: FloatArray) -> Iterator[list[FloatArray]]:
        """For consecutive pieces of the designs, one array of (designs, rows or 1) for each value read."""
        journal, done = self._journal, 0
        batch = question(self._label, designs.tobytes()) if journal else b""
        while journal and (key := question(str(done), batch)) in journal:
            matrix = journal.read(key)
            done += len(matrix)
            yield self._opened(matrix)
        for matrix, seconds in self._computed(designs[done:]):
            if journal:
                journal.write(question(str(done), batch), matrix)
            done += len(matrix)
            self._seconds_each = seconds / len(matrix)
            yield self._opened(matrix)
            if time.monotonic() > self._deadline:
                raise OutOfTime

    def _opened(self, matrix: FloatArray) -> list[FloatArray]:
        self.traits = Traits(*map(max, self.traits, matrix[0, -3:].tolist()))
        return [matrix[:, columns] for columns in self._columns]

    def _computed(self, designs: FloatArray) -> Iterator[tuple[FloatArray, float]]:
        while len(designs):
            size = int(min(max(PIECE_SECONDS / max(self._seconds_each, 1e-9), 1), self._largest))
            if shares := self._shares(len(designs)):
                size = min(size, -(-len(designs) // shares))
                pieces = (designs[first : first + size] for first in range(0, len(designs), size))
                yield from self._workers.map(self._shipped, pieces)
                return
            matrix, seconds = self._reading(designs[:size])
            self._seconds_unshared += min(seconds, 2 * PIECE_SECONDS) * (seconds > WORTH_SHARING)
            yield matrix, seconds
            designs = designs[size:]

    def _shares(self, count: int) -> int:
        """Into how many pieces at least to cut a batch for the workers: none if it should stay here.

        A simulation that stays here still spreads its histories over them.
        """
        workers = self._workers
        if count < 2 or self._seconds_each == np.inf:
            return 0
        worth_it = count * self._seconds_each > WORTH_SHARING
        if workers.cluster:
            return 16 if worth_it else 2
        started = self._seconds_unshared > WORTH_STARTING
        return 2 * workers.jobs if worth_it and started and 1 < workers.jobs <= count else 0
