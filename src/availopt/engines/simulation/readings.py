"""Which channels of a tally answer each question, and how they are read from a block of histories."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.engines.questions import Question
from availopt.engines.simulation.tally import DOWN, DOWN_TIME, FAILURES, LIFE, LOSSES, Tally
from availopt.engines.system import TransitionSystem

_COMPLEMENTS = {
    "availability": "unavailability",
    "mean_availability": "mean_unavailability",
    "reliability": "unreliability",
}
_PROBABILITIES = (*_COMPLEMENTS, *_COMPLEMENTS.values(), "probability")

WINDOW = np.array([1 / 8, 1 / 4, 1])
"""A long history is observed from its first quarter on. The eighth before that shows if it has settled."""


class Curve(NamedTuple):
    """The total of some channels at some of the tally's times."""

    channels: tuple[int, ...]
    cells: IntArray
    scale: FloatArray
    cumulated: bool
    at_zero: tuple[int, ...] = ()
    """Channels to add at time 0, where an average over time is the value itself."""

    @property
    def width(self) -> int:
        return len(self.cells)

    def read(self, cells: FloatArray) -> FloatArray:
        values = _total(cells, self.channels)
        values = values.cumsum(axis=0) if self.cumulated and len(values) > 1 else values
        if self.at_zero:
            values[0] += _total(cells[:, :1], self.at_zero)[0]
        return values[self.cells] * self.scale[:, None]


class Blend(NamedTuple):
    """One weighted sum of the cells of some channels, and a constant."""

    channels: tuple[int, ...]
    weights: FloatArray
    constant: float = 0.0

    @property
    def width(self) -> int:
        return 1

    def read(self, cells: FloatArray) -> FloatArray:
        blended: FloatArray = (_total(cells, self.channels) * self.weights[:, None]).sum(
            axis=0, keepdims=True
        )
        return blended + self.constant


def _total(cells: FloatArray, channels: tuple[int, ...]) -> FloatArray:
    """Shape (cells, histories)."""
    total = np.zeros(cells.shape[1::-1])
    for channel in channels:
        total += cells[:, :, channel].T
    return total


class Target(NamedTuple):
    """The event that an acceleration should make frequent: a node that is not zero."""

    kind: Literal["instant", "duration", "entry", "loss"]
    node: int
    times: tuple[float, ...]
    """None in the long run."""


@dataclass(frozen=True)
class Reading:
    """How a figure is made from the means of columns."""

    question: Question
    columns: tuple[Curve | Blend, ...]
    form: Literal["mean", "ratio", "decay"] = "mean"
    target: Target | None = None
    drift: Blend | None = None
    """A column whose mean is zero once the system has settled."""
    unit: FloatArray | float = 1.0
    """What a history might show of something that none has shown."""

    @property
    def complement(self) -> bool:
        return self.question.measure in _COMPLEMENTS

    @property
    def is_probability(self) -> bool:
        return self.question.measure in _PROBABILITIES

    @property
    def label(self) -> str:
        question = self.question
        args = [f"'{question.subject}'"] * bool(question.subject)
        if question.times is not None:
            args.append(f"{question.times[0, 0]:g}" if question.width == 1 else "t")
        return f"{question.measure}({', '.join(args)})"


class Survey:
    """Questions of one design that the same histories answer.

    They all have times, or they are all of the long run. Then `length` is that of a history, or infinite for
    histories that go on until the first loss.
    """

    def __init__(
        self, system: TransitionSystem, questions: Sequence[Question], length: float | None = None
    ) -> None:
        self.system, self.length = system, length
        subjects = [q.subject for q in questions if q.measure in ("probability", "mean", "accumulated")]
        self._signals = list(dict.fromkeys([system.down, *(system.observers[text] for text in subjects)]))
        self._counters: dict[str, tuple[int, ...]] = {}
        channels, width = self._count([q.subject for q in questions if q.measure.startswith("firing")])
        if length is None:
            times = np.unique(np.concatenate([q.times[0] for q in questions if q.times is not None]))
        else:
            times = np.array([length]) if length == math.inf else length * WINDOW
        until_lost = all(q.measure in ("reliability", "unreliability", "mttf") for q in questions)
        stretched = length is not None and length < math.inf
        self.tally = Tally(times, np.array(self._signals, np.int32), channels, width, stretched, until_lost)
        self.readings = [
            self._long_run(q) if q.times is None else self._timed(q, q.times[0]) for q in questions
        ]
        self._columns = [c for r in self.readings for c in (*r.columns, *[r.drift] * (r.drift is not None))]
        self.linked, self.first_columns, self.first_links = self._positions()

    def only(self, positions: Sequence[int]) -> Survey:
        return Survey(self.system, [self.readings[at].question for at in positions], self.length)

    def _count(self, subjects: Sequence[str]) -> tuple[IntArray, int]:
        """Transitions that count for the same subjects share a channel."""
        memberships: dict[int, list[str]] = {}
        for subject in dict.fromkeys(subjects):
            self._counters[subject] = ()
            for transition in self.system.counters[subject]:
                memberships.setdefault(transition, []).append(subject)
        channels, first = np.zeros(len(self.system.transitions), np.int32), DOWN + 2 * len(self._signals)
        numbers: dict[tuple[str, ...], int] = {}
        for transition, names in memberships.items():
            channels[transition] = numbers.setdefault(tuple(names), first + len(numbers))
        for together, channel in numbers.items():
            for name in together:
                self._counters[name] += (channel,)
        return channels, first + len(numbers)

    def _signal(self, question: Question) -> tuple[int, int]:
        """Its node, and the channel of its value."""
        node = self.system.observers[question.subject] if question.subject else self.system.down
        return node, DOWN + 2 * self._signals.index(node)

    def _timed(self, question: Question, times: FloatArray) -> Reading:
        measure = _COMPLEMENTS.get(question.measure, question.measure)
        cells, ones, when = (
            np.searchsorted(self.tally.times, times),
            np.ones(len(times)),
            tuple(times.tolist()),
        )
        if measure == "firings":
            return Reading(question, (Curve(self._counters[question.subject], cells, ones, True),))
        node, channel = self._signal(question)
        unit = times if measure == "accumulated" else ones
        if measure == "unreliability":
            curve, target = Curve((LOSSES,), cells, ones, True), Target("loss", self.system.lost, when)
        elif measure == "failures":
            curve, target = Curve((FAILURES,), cells, ones, True), Target("entry", node, when)
        elif measure == "accumulated":
            curve, target = Curve((channel + 1,), cells, ones, True), Target("duration", node, when)
        elif measure == "mean_unavailability":
            at_zero = (channel,) if self.tally.times[0] == 0 else ()
            curve = Curve((channel + 1,), cells, 1 / np.where(times > 0, times, 1), True, at_zero)
            target = Target("duration", node, when)
        else:
            curve, target = Curve((channel,), cells, ones, False), Target("instant", node, when)
        return Reading(question, (curve,), target=target, unit=unit)

    def _rate(self, channels: tuple[int, ...]) -> tuple[Blend, Blend]:
        """What some channels gain in an hour of the window, and by how much it was more just before."""
        _, early, window = np.diff(self.tally.times, prepend=0)
        return (
            Blend(channels, np.array([0, 0, 1 / window])),
            Blend(channels, np.array([0, 1 / early, -1 / window])),
        )

    def _long_run(self, question: Question) -> Reading:
        measure = _COMPLEMENTS.get(question.measure, question.measure)
        if self.length == math.inf:
            return Reading(question, (Blend((LIFE if measure == "mttf" else LOSSES,), np.ones(1)),))
        if measure == "mttf":
            return self._decay(question)
        hourly = 1 / (self.tally.times[2] - self.tally.times[1])
        if measure == "firing_rate":
            rate, drift = self._rate(self._counters[question.subject])
            return Reading(question, (rate,), drift=drift, unit=hourly)
        node, channel = self._signal(question)
        share, drift = self._rate((channel + 1,))
        frequency, frequency_drift = self._rate((FAILURES,))
        if measure == "failure_frequency":
            return Reading(question, (frequency,), "mean", Target("entry", node, ()), frequency_drift, hourly)
        if measure == "mut":
            up = Blend((DOWN_TIME,), -share.weights, 1.0)
            return Reading(
                question, (up, frequency), "ratio", Target("entry", node, ()), frequency_drift, hourly
            )
        if measure == "mdt":
            return Reading(question, (share, frequency), "ratio", Target("duration", node, ()), drift, hourly)
        return Reading(question, (share,), "mean", Target("duration", node, ()), drift)

    def _decay(self, question: Question) -> Reading:
        """From histories that mostly end before any loss."""
        target = Target("loss", self.system.lost, ())
        before = np.array([1.0, 1.0, 0.0])
        (life, _), (losses, drift) = self._rate((LIFE,)), self._rate((LOSSES,))
        columns = (life, losses, Blend((LIFE,), before), Blend((LOSSES,), before))
        return Reading(question, columns, "decay", target, drift, life.weights[2])

    def _positions(self) -> tuple[list[int], list[int], list[int]]:
        linked: list[int] = []
        first_columns, first_links, at = [], [], 0
        for reading in self.readings:
            first_columns.append(at)
            first_links.append(len(linked))
            for column in reading.columns:
                at += column.width
                linked.append(at - 1)
            at += reading.drift is not None
        return linked, first_columns, first_links

    def columns(self, cells: FloatArray) -> FloatArray:
        """Shape (columns, histories), from shape (histories, cells, channels)."""
        return np.concatenate([column.read(cells) for column in self._columns if column is not None])
