"""Choosing the method by which each question is simulated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from availopt.engines.simulation.readings import Survey
from availopt.engines.simulation.samples import Histories
from availopt.engines.simulation.stopping import Goal, Result, run_to_goal
from availopt.engines.simulation.trial import Trial


class Run(NamedTuple):
    """Some of a survey's questions, answered together."""

    positions: Sequence[int]
    result: Result
    method: str = "none"
    diagnostics: Mapping[str, Mapping[str, Any]] = {}
    length: float = 0.0

    def noting(self, *notes: str) -> Run:
        found = self.result.estimates
        noted = found._replace(each=[estimate.noting(*notes) for estimate in found.each])
        return self._replace(result=self.result._replace(estimates=noted))


def runs_for(trial: Trial, survey: Survey, goal: Goal, acceleration: str | None) -> list[Run]:
    result = run_to_goal(lambda trial: Histories(trial, survey), trial, survey.readings, goal)
    return [Run(range(len(survey.readings)), result)]
