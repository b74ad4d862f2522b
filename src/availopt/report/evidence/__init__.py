"""The evidence for one design. What cannot be computed, or takes too long, is named and left out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.base.sheets import Sheet
from availopt.engines.questions import Settings
from availopt.expressions.units import YEAR
from availopt.models.model import Explanation
from availopt.report.blocks import Block
from availopt.report.diagrams import draw
from availopt.report.evidence.breakdown import Breakdown, find_breakdowns
from availopt.report.evidence.budget import Budget, Late
from availopt.report.evidence.curves import (
    EXACT_STEPS,
    RARE_STEPS,
    SAMPLED_STEPS,
    Curve,
    find_band,
    find_curve,
)
from availopt.report.evidence.levers import Levers, find_levers
from availopt.report.evidence.subjects import Subject, find_subjects
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import Evaluation
from availopt.study.explanation import diagram, explain_model, one_design

T = TypeVar("T")

SECONDS = 30.0
"""The default budget of all the evidence. No one piece may take more than a third."""

_MOST_SUBJECTS = 12
_MOST_MODELS = 40
_TASK = "Gathering evidence"


@dataclass
class Evidence:
    subjects: list[Subject] = field(default_factory=list)
    breakdowns: list[Breakdown] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    levers: list[Levers] = field(default_factory=list)
    explanations: dict[str, tuple[float, Explanation]] = field(default_factory=dict)
    """By model, with the time at which it is explained."""
    drawings: dict[str, list[Block]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    interrupted: bool = False

    def sheets(self) -> list[Sheet]:
        pieces: list[Breakdown | Curve | Levers] = [*self.breakdowns, *self.curves, *self.levers]
        own = [piece.sheet() for piece in pieces]
        explained = [sheet for _, explanation in self.explanations.values() for sheet in explanation.sheets]
        return [sheet for sheet in (*own, *explained) if sheet.rows]


def gather(
    study: CompiledStudy,
    point: FloatArray,
    settings: Settings,
    evaluation: Evaluation,
    seconds: float = SECONDS,
) -> Evidence:
    """The cheapest and most telling pieces come first. Ctrl-C keeps those that are done."""
    gatherer = _Gatherer(one_design(study, point, settings), evaluation, seconds)
    try:
        gatherer.gather()
    except KeyboardInterrupt:
        gatherer.evidence.interrupted = True
        gatherer.evidence.missing.append("The run was interrupted while it gathered the evidence.")
    finally:
        progress.advance(_TASK, 1, 1)
    if gatherer.late:
        gatherer.evidence.missing.append(
            f"No time for {', '.join(gatherer.late)}: the evidence had {seconds:g} s. "
            "Raise that with --report-time."
        )
    return gatherer.evidence


def _drawing(batch: Batch, model: str) -> list[Block]:
    found = diagram(batch, model)
    return draw(found) if found else []


class _Gatherer:
    def __init__(self, batch: Batch, evaluation: Evaluation, seconds: float) -> None:
        self.batch = batch
        self.evaluation = evaluation
        self.evidence = Evidence()
        self.late: list[str] = []
        self._seconds = seconds
        self._budget = Budget(seconds, 1 / 3)

    def gather(self) -> None:
        evidence = self.evidence
        subjects = self._attempt("the study's questions", find_subjects) or []
        evidence.subjects = subjects[:_MOST_SUBJECTS]
        horizons = {subject.model: subject.horizon for subject in subjects}
        models = list(dict.fromkeys([*horizons, *self.batch.study.definition.models]))
        if len(subjects) > _MOST_SUBJECTS:
            evidence.missing.append(f"Only the first {_MOST_SUBJECTS} models have their curves and drivers.")
        if len(models) > _MOST_MODELS:
            evidence.missing.append(
                f"Only the first {_MOST_MODELS} of {len(models)} models are drawn and explained."
            )
        evidence.breakdowns = self._attempt("the breakdown", find_breakdowns) or []
        for model in models[:_MOST_MODELS]:
            if drawn := self._attempt(f"the drawing of {model}", _drawing, model):
                evidence.drawings[model] = drawn
        for subject in evidence.subjects:
            curve = self._curve(subject)
            self._explain(subject.model, curve.telling_time if curve else subject.horizon)
        for subject in evidence.subjects:
            self._levers(subject)
        evidence.curves = [self._with_band(curve) for curve in evidence.curves]
        for model in models[len(evidence.subjects) : _MOST_MODELS]:
            self._explain(model, horizons.get(model) or max(horizons.values(), default=YEAR))

    def _is_exact(self, model: str) -> bool:
        return self.evaluation.models.get(model, {}).get("method") == "exact"

    def _curve(self, subject: Subject) -> Curve | None:
        models = self.evaluation.models.values()
        rare = any(facts.get("acceleration", "none") != "none" for facts in models)
        steps = EXACT_STEPS if self._is_exact(subject.model) else RARE_STEPS if rare else SAMPLED_STEPS
        subject = replace(subject, averaged=steps == RARE_STEPS)
        curve = self._attempt(f"the curve of {subject.model}", find_curve, subject, steps)
        if curve and not (curve.method == "exact" and curve.is_flat):
            self.evidence.curves.append(curve)
        return curve

    def _with_band(self, curve: Curve) -> Curve:
        if (
            self.batch.study.definition.uncertainty is None
            or curve.outruns_its_points
            or curve.method != "exact"
            or len(curve.labels) > 1
        ):
            return curve
        return replace(curve, band=self._attempt(f"the band around {curve.subject.model}", find_band, curve))

    def _explain(self, model: str, time: float) -> None:
        if explanation := self._attempt(f"the explanation of {model}", explain_model, model, time):
            self.evidence.explanations[model] = time, explanation

    def _levers(self, subject: Subject) -> None:
        if self._is_exact(subject.model) and self.batch.study.rows(subject.model) is None:
            levers = self._attempt(f"the sensitivities of {subject.model}", find_levers, subject)
            self.evidence.levers += [levers] if levers and levers.changes else []

    def _attempt(self, name: str, find: Callable[..., T], *args: object) -> T | None:
        progress.advance(
            _TASK, min(self._seconds - self._budget.left, self._seconds * 0.99), self._seconds, name
        )
        try:
            return self._budget.spend(lambda: find(self.batch, *args))
        except InputError as error:
            self.evidence.missing.append(f"Without {name}: {error.message}")
            return None
        except Late:
            self.late.append(name)
        except Exception as error:  # the decision stands without it, and may have taken hours
            self.evidence.missing.append(
                f"Without {name}: a fault in availopt ({error!r}). Please report it."
            )
        if self._budget.left > 0:
            self._start_afresh()
        return None

    def _start_afresh(self) -> None:
        """Solvers that were stopped in mid-work may hold half-filled caches."""
        study = CompiledStudy(self.batch.study.definition, self.batch.study.places)
        self.batch = study.batch(self.batch.designs, settings=self.batch.settings)
