"""A model's unavailability, or whatever else the study asks of it, over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, raise_all
from availopt.base.sheets import Cell, Sheet
from availopt.engines.questions import Question
from availopt.expressions.tree import Name
from availopt.report.evidence.subjects import Subject
from availopt.study.batch import Batch

EXACT_STEPS, SAMPLED_STEPS, RARE_STEPS = 401, 97, 7
"""Each point of a rare event is its own simulation. Primes seldom fall in step with periodic tests."""

_EXPRESSION_STEPS = 23
_BAND_SAMPLES, _BAND_TIMES, _BAND_ERROR = 256, 100, 0.002


@dataclass(frozen=True)
class Curve:
    """Arrays have a line for each row of a `for_each` model, and else one."""

    subject: Subject
    method: str
    times: FloatArray
    labels: Sequence[str]
    values: FloatArray
    ends: tuple[FloatArray, FloatArray] | None
    band: Mapping[str, Any] | None = None
    """The quantiles over [uncertainty], at its own `times`."""

    @property
    def expression(self) -> str:
        return str(self.subject.call(self.subject.curve, Name("t")))

    @property
    def is_flat(self) -> bool:
        return bool((self.values == self.values[:, :1]).all())

    @property
    def outruns_its_points(self) -> bool:
        """Whether it swings so fast that a line through the points would show false waves."""
        steps = np.diff(self.values)
        noise = 0 if self.ends is None else (self.ends[1] - self.ends[0])[:, 1:]
        large = np.abs(steps) > np.maximum(0.2 * np.ptp(self.values, axis=1, keepdims=True), noise)
        return bool((large.mean(axis=1) > 0.2).any() and (large & (steps < 0)).sum() > 2)

    @property
    def telling_time(self) -> float:
        """When to explain the model: at the horizon, unless a test has just hidden what brings it down."""
        asked, late = self.subject.asked, self.times >= self.subject.horizon / 2
        values = self.values[0, late]
        at_an_instant = asked.name == "unavailability" and asked.time is not None
        if self.method != "exact" or self.subject.curve != "unavailability" or at_an_instant:
            return self.subject.horizon
        return float(self.times[late][values.argmax()] if values[-1] < 0.9 * values.max() else self.times[-1])

    def sheet(self) -> Sheet:
        lines = {"": self.values, **dict(zip((" low", " high"), self.ends or (), strict=False))}
        columns = ["hours", *(label + suffix for suffix in lines for label in self.labels)]
        rows: list[list[Cell]] = np.vstack([self.times, *lines.values()]).T.tolist()
        name = f"{self.subject.model}_{self.subject.curve}_over_time"
        return Sheet(name, f"{self.expression}, {self.method}", columns, rows, detail=True)


def find_curve(batch: Batch, subject: Subject, steps: int) -> Curve:
    labels = batch.study.rows(subject.model) or [subject.model]
    times = _times(subject, steps)
    question = Question(subject.curve, times[None, :], subject.asked.subject)
    (answer,) = batch.measures.answer(subject.model, [question])
    figure = answer.figure
    if np.isnan(figure.value).any():
        raise_all(batch.study.located(error) for _, error in answer.why(np.ones(1, bool)))
        raise InputError("it has no value at some times.")
    if figure.low is not None and figure.high is not None:
        return Curve(subject, answer.method, times, labels, figure.value, (figure.low, figure.high))
    if answer.method in ("exact", "approximation"):
        return Curve(subject, answer.method, times, labels, figure.value, None)
    return _from_expressions(batch.again(), subject, labels, min(steps, _EXPRESSION_STEPS))


def _times(subject: Subject, steps: int) -> FloatArray:
    """With a few more points at the start, where repairable systems settle."""
    early = subject.horizon / steps * 0.5 ** np.arange(1, min(steps // 10, 4) + 1)
    times = np.union1d(np.linspace(0, subject.horizon, steps + 1), early)
    # At the start no history shows a rare event, and the bound there would dwarf the curve.
    return times[1:] if steps == RARE_STEPS else times


def _from_expressions(batch: Batch, subject: Subject, labels: Sequence[str], steps: int) -> Curve:
    """The intervals of simulated leaves reach a tree only through the study's expressions."""
    times = _times(subject, steps)
    calls = [subject.at(time) for time in times.tolist()]
    values = np.vstack(batch.values(calls)).T
    low, high = (np.vstack(ends).T for ends in zip(*batch.intervals(calls), strict=True))
    return Curve(subject, batch.method(calls[-1]), times, labels, values, (low, high))


def find_band(batch: Batch, curve: Curve) -> Mapping[str, Any]:
    """Where the curve lies over [uncertainty]."""
    from availopt.dispersion.bands import band

    times = _telling_times(curve.times, curve.values[0])
    return band(batch.study, batch.designs[0], batch.settings, curve.expression, times, samples=_BAND_SAMPLES)


def _telling_times(times: FloatArray, values: FloatArray) -> list[float]:
    """A few times through which straight lines follow the curve, since each is solved for every sample."""
    kept = set(np.linspace(0, len(times) - 1, 9).astype(int).tolist())
    while len(kept) < _BAND_TIMES:
        at = sorted(kept)
        errors = np.abs(np.interp(times, times[at], values[at]) - values)
        if errors.max() <= _BAND_ERROR * np.ptp(values):
            break
        kept.add(int(errors.argmax()))
    return [float(times[at]) for at in sorted(kept)]
