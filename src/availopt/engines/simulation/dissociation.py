"""Dissociation: each independent part is simulated alone, and every history of one meets all of the others'.

So n histories of m parts count for n^m, which are far from independent. The histories are dealt into groups,
and the variance comes from leaving one group out at a time (the jackknife).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray, IntArray
from availopt.base.limits import Limit
from availopt.base.parallel import Workers
from availopt.engines.simulation.census import new_census
from availopt.engines.simulation.estimates import Estimate, Estimates, Evidence, as_asked
from availopt.engines.simulation.history import History
from availopt.engines.simulation.intervals import gamma_interval, student, unseen
from availopt.engines.simulation.long_run import bare_tally
from availopt.engines.simulation.parts import Combination, Part, State, independent_parts
from availopt.engines.simulation.readings import Reading, Survey, Target
from availopt.engines.simulation.samples import blocks
from availopt.engines.simulation.trial import Kernel, Prepared, Trial

PART_STATES = Limit("part_states", 500, "states of one part of a dissociated model")

_CALL = 500
"""What starting a kernel costs, in events."""
_NUMBERS = 2_000_000


def prepared_parts(prepared: Prepared) -> tuple[list[Part], list[Prepared]]:
    if "parts" not in prepared.cache:
        parts = independent_parts(prepared.system)
        prepared.cache["parts"] = parts, [Prepared(part.system) for part in parts] if len(parts) > 1 else []
    found: tuple[list[Part], list[Prepared]] = prepared.cache["parts"]
    return found


def can_dissociate(readings: Sequence[Reading]) -> bool:
    """Only the state at an instant follows from the parts' states. A first failure does not."""
    return all(r.target and r.target.kind in ("instant", "duration") and r.form == "mean" for r in readings)


class _Task(NamedTuple):
    """Some histories of one part."""

    part: int
    numbers: range
    edges: IntArray
    """The first history of each group, and the end of the last."""
    times: FloatArray
    """For each group."""


class _Counted(NamedTuple):
    task: _Task
    weights: list[tuple[int, State, FloatArray]]
    """Of a group and a state, at each time."""
    events: int


@dataclass(frozen=True)
class _Counter:
    trials: dict[int, Trial]
    variables: dict[int, IntArray]
    kernel: Kernel

    def __call__(self, task: _Task) -> _Counted:
        return self.trials[task.part].attempt(partial(self._count, task))

    def _count(self, task: _Task, h: History) -> _Counted:
        trial, start, most = self.trials[task.part], h.memory.copy(), PART_STATES.value
        edges, found = np.clip(task.edges, task.numbers.start, task.numbers.stop), []
        for group in np.flatnonzero(np.diff(edges)).tolist():
            first, end = edges[group : group + 2].tolist()
            tally = bare_tally(trial, task.times[group, -1])
            census = new_census(task.times[group], self.variables[task.part], most + 1)
            self.kernel(h, start, trial.key, first, tally, np.zeros((end - first, 1, tally.width)), census)
            if h.run["status"]:
                break
            count = int(census.table[-1, 0])
            PART_STATES.check(count, ("acceleration",))
            weights = census.steps[:count, :-1].cumsum(axis=1)
            # What is left of a weight that was added and taken away again is rounding.
            weights[weights < 1e-13 * np.maximum.accumulate(weights, axis=1)] = 0
            found += [(group, tuple(census.states[at].tolist()), weights[at]) for at in range(count)]
        return _Counted(task, found, int(h.run["events"] + h.run["overhead"]) + len(task.numbers))


class Dissociated:
    """A sample of readings that share one target. Its `histories` are those of each part."""

    def __init__(self, trial: Trial, survey: Survey, kernel: Kernel, combination: Combination) -> None:
        target = survey.readings[0].target
        assert target is not None
        self._trial, self._survey, self._combination = trial, survey, combination
        self._target: Target = target
        parts, prepared = prepared_parts(trial.prepared)
        alone = replace(trial, workers=Workers())
        trials = {
            at: replace(alone.fresh(parts[at].system.transitions[0].name), prepared=prepared[at])
            for at in combination.variables
        }
        variables = {at: np.array(own, np.int32) for at, own in combination.variables.items()}
        self._counter = _Counter(trials, variables, kernel)
        self._values = np.zeros((0, 0))
        self._pooled = np.zeros(0)
        self.histories = self.events = 0
        self.events_each = 1.0

    def _times(self, groups: int, histories: int) -> FloatArray:
        """For each group. An average over time is taken at random times, one in each of many equal spans."""
        if self._target.kind == "instant":
            return np.tile(np.unique(self._target.times), (groups, 1))
        horizon, parts = self._survey.tally.times[-1], max(len(self._counter.trials), 1)
        count = int(np.clip(min(histories / 4, _NUMBERS / parts / groups), 16, 4096))
        offsets = np.random.default_rng(int(self._trial.key)).random((groups, count))
        times: FloatArray = horizon * (np.arange(count) + offsets) / count
        return np.column_stack([np.zeros(groups), times])

    def _tasks(self, edges: IntArray, times: FloatArray) -> Iterator[_Task]:
        each = max(self.events_each / max(len(self._counter.trials), 1), 1)
        for part in self._counter.trials:
            yield from (_Task(part, numbers, edges, times) for numbers in blocks(0, int(edges[-1]), each, 5))

    def grow(self, histories: int) -> None:
        """The groups are dealt again, so all the histories are run anew."""
        if histories <= self.histories:
            return
        trial, parts = self._trial, len(self._counter.trials)
        groups = min(max(2, histories // 50), max(32, min(128, 512 // max(parts, 1))), histories)
        groups = max(groups, min(histories, 8))
        edges, times = np.linspace(0, histories, groups + 1).astype(np.int64), self._times(groups, histories)
        totals: dict[int, dict[State, FloatArray]] = {part: {} for part in self._counter.trials}
        events = done = 0
        for task, weights, work in trial.workers.map(self._counter, self._tasks(edges, times), threads=True):
            for group, state, weight in weights:
                if state not in totals[task.part]:
                    totals[task.part][state] = np.zeros(times.shape)
                totals[task.part][state][group] += weight
            events, done = events + work, done + len(task.numbers)
            if trial.task:
                progress.advance(trial.task, done, histories * parts, "histories of parts")
        self.histories, self.events = histories, 1 + events + _CALL * groups * parts
        self.events_each = max(events / histories, 1.0)
        if self._target.kind == "instant":
            self._leave_out(totals, np.diff(edges))
        else:
            self._average(totals, np.diff(edges), times)

    def _leave_out(self, totals: dict[int, dict[State, FloatArray]], sizes: IntArray) -> None:
        """The first row has all the groups, and each of the others lacks one."""
        counts = np.append(sizes.sum(), sizes.sum() - sizes)[:, None]
        chances = {
            part: {
                s: np.vstack([w.sum(axis=0), np.maximum(w.sum(axis=0) - w, 0)]) / counts
                for s, w in own.items()
            }
            for part, own in totals.items()
        }
        times, cells = np.unique(self._target.times, return_inverse=True)
        means = self._combination.mean(chances, (len(counts), len(times)))[:, cells]
        self._pooled, self._values = means[0], (1 - len(sizes)) * (means[1:] - means[1:].mean(axis=0))

    def _average(
        self, totals: dict[int, dict[State, FloatArray]], sizes: IntArray, times: FloatArray
    ) -> None:
        """Each group has times of its own, so it gives an estimate of its own."""
        chances = {part: {s: w / sizes[:, None] for s, w in own.items()} for part, own in totals.items()}
        means = self._combination.mean(chances, times.shape)
        span = self._survey.tally.times[-1] / (times.shape[1] - 1)
        asked = self._target.times or self._survey.tally.times
        integrals = np.array([(means[:, 1:] * (times[:, 1:] <= t)).sum(axis=1) * span for t in asked]).T
        if not self._target.times:
            values = np.diff(integrals) / np.diff(asked)
            values = np.column_stack([values[:, 1], values[:, 0] - values[:, 1]])
        else:
            values = np.divide(
                integrals, asked, out=np.tile(means[:, :1], len(asked)), where=np.array(asked) > 0
            )
        self._pooled = values.mean(axis=0)
        self._values = values - self._pooled

    def _estimate(self, reading: Reading) -> Estimate:
        groups, width = len(self._values), reading.question.width
        scale = reading.unit if reading.question.measure == "accumulated" else 1.0
        variances = (self._values**2).sum(axis=0) / (groups * (groups - 1))
        mean, variance = self._pooled[:width] * scale, variances[:width] * scale**2
        size, sign = np.abs(mean), np.where(mean < 0, -1, 1)
        step = np.divide(variance, size, out=np.zeros(width), where=size > 0)
        near, far = gamma_interval(size, variance, step, student(groups - 1))
        # Where nothing varied, some part may have a state that no history showed.
        margin = np.where(
            variance > (1e-11 * size) ** 2, 0, len(self._counter.trials) * unseen(self.histories)
        )
        low, high = (
            np.where(sign > 0, near, -far) - margin * scale,
            np.where(sign > 0, far, -near) + margin * scale,
        )
        at = int(size.argmax())
        relative = float(variance[at] / size[at] ** 2) if not margin[at] and size[at] else math.inf
        evidence = Evidence(
            float(size[at]), float(high[at] - low[at]) / 2, float(variance[at]) * (relative < math.inf),
            min(max(relative, 2 / groups), 1.0), min(1 / relative, self.histories),
            float(np.abs(self._values[:, at]).max() / (groups * abs(self._pooled[at]))) if size[at] else 1.0,
        )  # fmt: skip
        drifts = len(variances) > width and variances[-1] > 0 and relative < 0.05
        drift = abs(self._pooled[-1]) / math.sqrt(variances[-1]) if drifts else 0.0
        return as_asked(Estimate(mean, low, high, evidence, drift), reading)

    def estimates(self) -> Estimates:
        """The readings are one figure, but for a sign or a scale."""
        readings = self._survey.readings
        signs = np.array([-1.0 if reading.complement else 1.0 for reading in readings])
        return Estimates([self._estimate(reading) for reading in readings], np.outer(signs, signs))
