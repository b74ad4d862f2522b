"""Why the models of one design fail, and how they are drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, InputErrors, suggest
from availopt.base.results import Result
from availopt.base.sheets import Sheet
from availopt.engines.questions import Settings
from availopt.expressions.units import YEAR
from availopt.models.model import Explanation, Solver
from availopt.models.registry import type_of
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy
from availopt.study.scope import ModelScope, from_model
from availopt.study.space import Design

T = TypeVar("T")


@dataclass(frozen=True)
class Explanations(Result):
    design: Design
    time: float
    models: Mapping[str, Mapping[str, Any]]
    notes: Sequence[str]
    tables: Sequence[Sheet]

    def to_json(self) -> dict[str, Any]:
        return {"design": self.design, "time": self.time, "models": self.models, "notes": self.notes}

    def sheets(self) -> Sequence[Sheet]:
        return self.tables


def one_design(study: CompiledStudy, point: FloatArray, settings: Settings | None = None) -> Batch:
    return study.batch(point[None, :], None, replace(settings or Settings(), describe=True))


def consult(batch: Batch, model: str, act: Callable[[Solver, ModelScope], T]) -> T:
    """What a model's solver gives for a batch of one design. Its errors are raised, located."""
    study = batch.study
    if model not in study.definition.models:
        raise InputError(f"unknown model '{model}'.{suggest(model, study.definition.models)}")
    scope = ModelScope(batch, model)
    try:
        with np.errstate(all="ignore"):
            result = act(batch.workspace.solver(model), scope)
        if scope.rejected is not None:
            raise scope.reason()
    except InputError as error:
        errors = [from_model(model, single) for single in error.each()]
        raise study.located(errors[0] if len(errors) == 1 else InputErrors(errors)) from None
    return result


def explain_model(batch: Batch, model: str, time: float) -> Explanation:
    """A `for_each` model is explained by its first row."""
    explanation = consult(batch, model, lambda solver, scope: solver.explain(scope, time))
    rows = batch.study.rows(model)
    sheets = [replace(s, name=f"{model}_{s.name}", title=f"{model}: {s.title}") for s in explanation.sheets]
    notes = [*explanation.notes, *([f"this explains the first row, '{rows[0]}'."] if rows else [])]
    return Explanation(explanation.facts, sheets, [f"{model}: {note}" for note in notes])


def diagram(batch: Batch, model: str) -> Diagram | None:
    return consult(batch, model, lambda solver, scope: solver.diagram(scope))


def explain(
    study: CompiledStudy,
    point: FloatArray,
    settings: Settings,
    time: float = YEAR,
    models: Sequence[str] = (),
) -> Explanations:
    """Every model, unless some are named."""
    if not study.definition.models:
        raise study.located(InputError("this study has no [models] to explain."))
    batch = one_design(study, point, settings)
    found = {name: explain_model(batch, name, time) for name in models or study.definition.models}
    kinds = study.definition.models
    return Explanations(
        study.space.design(point),
        time,
        {name: {"type": type_of(kinds[name]), **kinds[name].facts(), **e.facts} for name, e in found.items()},
        [note for explanation in found.values() for note in explanation.notes],
        [sheet for explanation in found.values() for sheet in explanation.sheets],
    )
