"""All the questions of one design: which histories answer which."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Question
from availopt.engines.simulation.acceleration import Run, runs_for
from availopt.engines.simulation.estimates import Estimate, Estimates, failed
from availopt.engines.simulation.firings import firing_counts
from availopt.engines.simulation.long_run import history_length, lifetimes_end
from availopt.engines.simulation.moments import unit_loadings
from availopt.engines.simulation.readings import Survey
from availopt.engines.simulation.stopping import Goal, Result
from availopt.engines.simulation.trial import Trial

_LOSS = ("mttf", "reliability", "unreliability")
_DRIFT = 3.5
"""Standard errors of drift that chance does not explain."""


class Answers(NamedTuple):
    each: Sequence[Estimate]
    loadings: FloatArray
    details: dict[str, Any]


@dataclass(frozen=True)
class Design:
    trial: Trial
    questions: Sequence[Question]
    """Their times have one row."""
    goal: Goal
    acceleration: str | None
    describe: bool

    def answer(self) -> Answers:
        count = len(self.questions)
        each: dict[int, Estimate] = {}
        covariance, runs = np.zeros((count, count)), []
        for positions, run in self._runs():
            each.update(zip(positions, run.result.estimates.each, strict=True))
            covariance[np.ix_(positions, positions)] = run.result.estimates.covariance
            runs.append(run)
        return Answers([each[at] for at in range(count)], unit_loadings(covariance), self._details(runs))

    def _runs(self) -> Iterator[tuple[list[int], Run]]:
        groups: dict[Any, list[int]] = {}
        for at, question in enumerate(self.questions):
            timed, loss = question.times is not None, question.measure in _LOSS
            groups.setdefault(
                self._timed if timed else self._lifetime if loss else self._long_run, []
            ).append(at)
        for answer, positions in groups.items():
            questions = [self.questions[at] for at in positions]
            try:
                runs = answer(questions)
            except InputError as error:
                runs = [_refusal(questions, range(len(questions)), error)]
            yield from (([positions[at] for at in run.positions], run) for run in runs)

    def _timed(self, questions: Sequence[Question]) -> list[Run]:
        return runs_for(self.trial, Survey(self.trial.system, questions), self.goal, self.acceleration)

    def _lifetime(self, questions: Sequence[Question]) -> list[Run]:
        trial = self.trial.fresh("lifetime")
        if lifetimes_end(trial):
            return runs_for(trial, Survey(trial.system, questions, math.inf), self.goal, self.acceleration)
        means = [at for at, question in enumerate(questions) if question.measure == "mttf"]
        others = [at for at in range(len(questions)) if at not in means]
        error = InputError(
            "the chance of ever failing cannot be simulated, because histories do not end. Give a time."
        )
        runs = self._settled(trial, [questions[at] for at in means]) if means else []
        note = "mttf() is extrapolated from the hazard after a warm-up, as failures are too rare to wait for."
        runs = [run._replace(positions=[means[at] for at in run.positions]).noting(note) for run in runs]
        return runs + [_refusal(questions, others, error)] * bool(others)

    def _long_run(self, questions: Sequence[Question]) -> list[Run]:
        return self._settled(self.trial.fresh("long run"), questions)

    def _settled(self, trial: Trial, questions: Sequence[Question]) -> list[Run]:
        """Longer histories are run for as long as a figure still drifts after the warm-up."""
        hours, longest, too_slow = history_length(trial)
        while True:
            runs = runs_for(trial, Survey(trial.system, questions, hours), self.goal, self.acceleration)
            drifting = any(estimate.drift > _DRIFT for run in runs for estimate in run.result.estimates.each)
            if not drifting or 2 * hours > longest:
                break
            hours, trial = min(4 * hours, longest), trial.fresh("longer")
        notes = ["The long run is in doubt: the figures still drift in the longest histories."] * drifting
        if too_slow:
            notes.append(f"The long run is in doubt: '{too_slow}' is too slow to settle within a history.")
        return [run._replace(length=hours).noting(*notes) for run in runs]

    def _details(self, runs: Sequence[Run]) -> dict[str, Any]:
        details: dict[str, Any] = {
            "histories": max(run.result.histories for run in runs),
            "events": sum(run.result.events for run in runs),
            "acceleration": ", ".join(dict.fromkeys(run.method for run in runs if run.method != "none"))
            or "none",
        }
        if lengths := [run.length for run in runs if run.length]:
            details["history_length"] = max(lengths)
        if diagnostics := {label: facts for run in runs for label, facts in run.diagnostics.items()}:
            details["diagnostics"] = diagnostics
            details["gain"] = min(
                (facts["gain"] for facts in diagnostics.values() if facts["gain"]), default=None
            )
        times = [question.times.max() for question in self.questions if question.times is not None]
        horizon = float(max(times or lengths or [0]))
        if self.describe and horizon and all(run.result.histories for run in runs):
            details["firings"] = firing_counts(self.trial, horizon, details["histories"])
        return details


def _refusal(questions: Sequence[Question], positions: Sequence[int], error: InputError) -> Run:
    each = [failed(questions[at].width, error) for at in positions]
    return Run(positions, Result(Estimates(each, np.zeros((len(each), len(each)))), 0, 0))
