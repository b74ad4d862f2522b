"""Choosing the method by which each question is simulated, and saying how far its result can be trusted.

Every choice rests on counted events and pilot runs with numbers of their own: never on the time taken, and
never on the histories that give the result.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from availopt.base.errors import InputError, LimitError
from availopt.engines.simulation.dissociation import Dissociated, can_dissociate, prepared_parts
from availopt.engines.simulation.estimates import Estimate, Evidence
from availopt.engines.simulation.forcing import Forcing
from availopt.engines.simulation.importance import importance_plan, tamed
from availopt.engines.simulation.parts import Combination, why_dependent
from availopt.engines.simulation.plain import run_plain
from availopt.engines.simulation.readings import Reading, Survey, Target
from availopt.engines.simulation.samples import FIRST_BLOCK, Histories, Sample
from availopt.engines.simulation.scouting import Scouted, scout, unexplored
from availopt.engines.simulation.splitting import Splitting
from availopt.engines.simulation.stopping import PATIENCE, Goal, Result, Sampler, run_to_goal
from availopt.engines.simulation.trial import Trial

_CHEAP = 3_000_000
"""Work, in events, that is not worth saving."""
_RARE = 30
"""The variance of one history over the squared mean, from which an event counts as rare."""
_WORTH = 3
"""The gain for which a more elaborate method is preferred."""
_ENOUGH = 30
"""The effective sample size from which a weighted interval is trusted."""
_LARGEST_SHARE = 0.1


class Run(NamedTuple):
    """Some of a survey's questions, answered together."""

    positions: Sequence[int]
    result: Result
    method: str = "none"
    diagnostics: Mapping[str, Mapping[str, Any]] = {}
    length: float = 0.0

    def noting(self, *notes: str) -> Run:
        return self.having([estimate.noting(*notes) for estimate in self.result.estimates.each])

    def having(self, each: Sequence[Estimate]) -> Run:
        return self._replace(result=self.result._replace(estimates=self.result.estimates._replace(each=each)))


def _probe(sample: Sample, events: float, histories: int = 1 << 40) -> Sample:
    """Grow it until every estimate has some ground, or the work or the number is reached."""
    sample.grow(FIRST_BLOCK)
    while sample.events < events and sample.histories < histories:
        sample.grow(min(4 * sample.histories, histories))
        if sample.histories > 100 and all(
            e.evidence.effective_size > _ENOUGH for e in sample.estimates().each
        ):
            break
    return sample


def _cost(evidence: Evidence, events: int) -> float:
    """The work that a relative variance of one would take."""
    return (
        events * evidence.variance / evidence.size**2 if evidence.variance and evidence.size**2 else math.inf
    )


def _worst_cost(sample: Sample) -> float:
    return max(_cost(estimate.evidence, sample.events) for estimate in sample.estimates().each)


def _disagree(one: Estimate, other: Estimate) -> bool:
    """By more than four standard errors, when the other has seen enough to tell."""
    a, b = one.evidence, other.evidence
    return b.effective_size > 10 and abs(a.size - b.size) > 2 * math.hypot(a.half_width, b.half_width)


class _Rare:
    """The questions of one design about one rare event."""

    def __init__(self, trial: Trial, survey: Survey, target: Target, goal: Goal, plain: Sample) -> None:
        self._trial, self._survey, self._target = trial.fresh(target.kind), survey, target
        self._quiet = replace(self._trial, task="")
        self._goal, self._plain_events = replace(goal, small_side=True), plain.events_each
        self._horizon = float(survey.tally.times[-1])

    @cached_property
    def _scouted(self) -> Scouted:
        return scout(self._quiet, self._target, self._horizon)

    @cached_property
    def _splitting(self) -> Sampler | None:
        """None if the pilot found no way to the event."""
        if not self._horizon or not self._trial.system.transitions or not self._scouted.chance:
            return None
        plan = importance_plan(self._scouted, self._target, self._horizon)
        kernel = Splitting(tamed(plan, self._quiet, self._survey.tally))
        return partial(Histories, survey=self._survey, kernel=kernel)

    @cached_property
    def _reference(self) -> Sample | None:
        return self._splitting and _probe(self._splitting(self._quiet.fresh("probe")), _CHEAP)

    def sampler(self, method: str) -> Sampler | None:
        """None if the method does not apply to these questions."""
        if method == "importance":
            return self._splitting
        if "forcing" in method and not self._target.times:
            return None
        late = self._target.kind == "instant" and len(set(self._target.times)) == 1
        kernel = Forcing(late) if "forcing" in method else run_plain
        if method == "forcing":
            return partial(Histories, survey=self._survey, kernel=kernel)
        parts, _ = prepared_parts(self._trial.prepared)
        if len(parts) < 2 or not can_dissociate(self._survey.readings):
            return None
        combination = Combination(self._trial.system, self._trial.values, self._target.node, parts)
        return partial(Dissociated, survey=self._survey, kernel=kernel, combination=combination)

    def _plain_cost(self, reading: Reading, evidence: Evidence) -> float:
        """From the binomial variance, or from the number of times that a history meets the event."""
        if self._target.times and self._target.kind in ("instant", "loss") and reading.is_probability:
            return self._plain_events * (1 - evidence.size) / evidence.size if evidence.size else math.inf
        entries = self._scouted.outlook.entries if self._splitting else 0.0
        return self._plain_events / entries if entries else math.inf

    def choose(self) -> tuple[str, Sampler | None]:
        """Splitting suits any system. Dissociation is tried only where splitting would still take long."""
        best: tuple[str, Sampler | None] = ("none", None)
        cost, reference = math.inf, self._reference
        if reference is not None:
            evidence = reference.estimates().each[0].evidence
            cost = _worst_cost(reference)
            if _WORTH * cost < self._plain_cost(self._survey.readings[0], evidence) or math.isinf(cost):
                best = ("importance", self._splitting)
        if 4 * cost / self._goal.wanted**2 < 10 * _CHEAP:
            return best
        method = "forcing+dissociation" if self._target.times else "dissociation"
        try:
            sampler = self.sampler(method)
            rival = sampler and _probe(sampler(self._quiet.fresh("probe")), 2 * _CHEAP)
        except LimitError:
            return best
        if (
            rival is None
            or _WORTH * _worst_cost(rival) >= cost
            or any(map(self._doubt, *self._paired(rival)))
        ):
            return best
        return method, sampler

    def _paired(self, sample: Sample) -> tuple[Sequence[int], Sequence[Estimate]]:
        return range(len(self._survey.readings)), sample.estimates().each

    def _doubt(self, position: int, estimate: Estimate) -> str:
        """Why an interval cannot be trusted, if so. Weights alone cannot show a way to fail that no history
        took, so the other methods are also checked against a short run of splitting."""
        evidence = estimate.evidence
        if not evidence.variance:
            return ""
        if evidence.effective_size < _ENOUGH or evidence.largest_share > _LARGEST_SHARE:
            return "a few histories carry most of the weight"
        if self._reference is not None and _disagree(estimate, self._reference.estimates().each[position]):
            return "a short run of importance splitting disagrees with it"
        if self._horizon and (name := unexplored(self._trial, self._scouted, self._horizon)):
            return f"the pilot run never saw '{name}' fire, so what follows from it may be missing"
        return ""

    def run(self, method: str, sampler: Sampler, positions: Sequence[int]) -> Run:
        readings = self._survey.readings
        result = run_to_goal(sampler, self._trial, readings, self._goal)
        each, diagnostics = [], {}
        for at, (reading, estimate) in enumerate(zip(readings, result.estimates.each, strict=True)):
            evidence, doubt = estimate.evidence, self._doubt(at, estimate)
            gain = self._plain_cost(reading, evidence) / _cost(evidence, result.events)
            diagnostics[reading.label] = {
                "acceleration": method,
                "gain": gain if 0 < gain < math.inf else None,
                "effective_sample_size": evidence.effective_size,
                "largest_weight_share": evidence.largest_share,
                "trusted": not doubt,
            }
            advice = "Use more histories" + ' or acceleration = "auto"' * (method != "importance")
            notes = [f"The interval of {reading.label} cannot be trusted: {doubt}. {advice}."] * bool(doubt)
            each.append(_with_bound(estimate, reading, "").noting(*notes))
        return Run(positions, result, method, diagnostics).having(each)


def _with_bound(estimate: Estimate, reading: Reading, advice: str) -> Estimate:
    evidence = estimate.evidence
    if evidence.size or not evidence.half_width or reading.target is None:
        return estimate
    return estimate.noting(
        f"No history showed the event of {reading.label}: its interval is a bound.{advice}"
    )


def _is_rare(estimate: Estimate, reading: Reading, plain: Sample, goal: Goal) -> bool:
    evidence = estimate.evidence
    if not evidence.variance:
        return not evidence.size and goal.reached(estimate, reading) > goal.wanted
    work = plain.events * (goal.reached(estimate, reading) / goal.wanted) ** 2
    # A handful of lucky histories would make it look cheaper than it is.
    costly = goal.is_count or work > (_CHEAP if evidence.effective_size > 10 else plain.events)
    return plain.histories > _RARE * evidence.effective_size and costly


def _accelerated(trial: Trial, survey: Survey, goal: Goal, acceleration: str) -> tuple[list[Run], list[str]]:
    """The runs for the targets that are accelerated, and notes on those that could not be."""
    targets: dict[Target, list[int]] = {}
    for at, reading in enumerate(survey.readings):
        if reading.target is not None:
            targets.setdefault(reading.target, []).append(at)
    if not targets:
        return [], []
    plain = _probe(Histories(replace(trial.fresh("probe"), task=""), survey), _CHEAP / 3, 2048)
    seen, runs, notes = plain.estimates().each, [], []
    for target, positions in targets.items():
        rare = _Rare(trial, survey.only(positions), target, goal, plain)
        method, sampler = acceleration, None if acceleration == "auto" else rare.sampler(acceleration)
        if sampler is None and any(_is_rare(seen[at], survey.readings[at], plain, goal) for at in positions):
            method, sampler = rare.choose()
        if acceleration not in ("auto", "importance") and (method != acceleration or sampler is None):
            label = survey.readings[positions[0]].label
            notes.append(f'"{acceleration}" does not apply to {label}, for which "auto" was used.')
        if sampler is not None:
            runs.append(rare.run(method, sampler, positions))
    return runs, notes


def _require_parts(trial: Trial) -> None:
    if len(prepared_parts(trial.prepared)[0]) < 2:
        raise InputError(
            f"dissociation needs independent parts, and there is only one: {why_dependent(trial.system)}. "
            'Use acceleration = "auto".',
            ("acceleration",),
        )


def runs_for(trial: Trial, survey: Survey, goal: Goal, acceleration: str | None) -> list[Run]:
    """A model that names no acceleration gets "auto", unless it asks for a number of histories."""
    if acceleration and "dissociation" in acceleration:
        _require_parts(trial)
    goal = replace(goal, small_side=acceleration not in (None, "none"))
    acceleration = acceleration or ("none" if goal.is_count else "auto")
    runs, notes = ([], []) if acceleration == "none" else _accelerated(trial, survey, goal, acceleration)
    rest = [at for at in range(len(survey.readings)) if not any(at in run.positions for run in runs)]
    if rest:
        survey = survey.only(rest) if runs else survey
        # Unless plain histories are the only hope, a pilot of splitting has already looked for the event.
        patience = PATIENCE if acceleration == "none" and goal.precision else PATIENCE // 30
        result = run_to_goal(partial(Histories, survey=survey), trial, survey.readings, goal, patience)
        advice = ' acceleration = "auto" may find it.' * (acceleration == "none")
        each = [
            _with_bound(*pair, advice) for pair in zip(result.estimates.each, survey.readings, strict=True)
        ]
        runs.append(Run(rest, result).having(each))
    return [run.noting(*notes) for run in runs]
