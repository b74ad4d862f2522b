"""A growing set of histories, run block by block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from availopt.base import progress
from availopt.base.parallel import Workers
from availopt.engines.simulation.estimates import Estimates, estimates
from availopt.engines.simulation.moments import Moments, merged, moments_of
from availopt.engines.simulation.plain import run_plain
from availopt.engines.simulation.readings import Survey
from availopt.engines.simulation.trial import Kernel, Trial

FIRST_BLOCK = 8
"""Histories that are run alone, to learn what one costs."""
_BLOCK_EVENTS = 400_000
_BLOCK_NUMBERS = 200_000
"""The cells of a block stay in the processor's cache."""


class Sample(Protocol):
    histories: int
    events: int

    @property
    def events_each(self) -> float:
        """What one more history would cost."""

    def grow(self, histories: int) -> None:
        """Run more, up to that number in all."""

    def estimates(self) -> Estimates: ...


def blocks(first: int, end: int, events_each: float, numbers_each: int) -> Iterator[range]:
    """Cut by the problem alone, so that sums are added in the same order for any number of workers."""
    size = max(1, int(min(_BLOCK_EVENTS / events_each, _BLOCK_NUMBERS / numbers_each)))
    return (range(start, min(start + size, end)) for start in range(first, end, size))


class _Block(NamedTuple):
    moments: Moments
    events: int
    random: bool


@dataclass(frozen=True)
class _Runner:
    trial: Trial
    survey: Survey
    kernel: Kernel

    def __call__(self, numbers: range) -> _Block:
        played = self.trial.play(self.survey.tally, numbers, self.kernel)
        moments = moments_of(self.survey.columns(played.cells), self.survey.linked)
        return _Block(moments, played.events, bool(played.history.run["random"]))


class Histories:
    """Independent histories, each of which gives one value to every column of a survey."""

    def __init__(self, trial: Trial, survey: Survey, kernel: Kernel = run_plain) -> None:
        self._trial, self._survey = trial, survey
        self._runner = _Runner(replace(trial, workers=Workers()), survey, kernel)
        self._moments: Moments | None = None
        self._random = False
        self.histories = self.events = 0

    @property
    def events_each(self) -> float:
        return self.events / self.histories

    def grow(self, histories: int) -> None:
        if not self.histories:
            self._add(self._runner(range(min(histories, FIRST_BLOCK))))
        tally, task = self._survey.tally, self._trial.task
        pieces = blocks(self.histories, histories, self.events_each, len(tally.times) * tally.width)
        for block in self._trial.workers.map(self._runner, pieces, threads=True):
            self._add(block)
            if task:
                progress.advance(task, self.histories, histories, "histories")

    def _add(self, block: _Block) -> None:
        linked = self._survey.linked
        self._moments = (
            block.moments if self._moments is None else merged(self._moments, block.moments, linked)
        )
        self.histories += block.moments.histories
        self.events += block.events
        self._random |= block.random

    def estimates(self) -> Estimates:
        assert self._moments is not None
        return estimates(self._survey, self._moments, self._random)
