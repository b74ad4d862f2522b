"""One design, evaluated and described."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import raise_all
from availopt.base.results import Result
from availopt.base.sheets import Cell, Sheet
from availopt.engines.questions import Settings, weakest
from availopt.expressions.tree import Name
from availopt.models.registry import type_of
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy
from availopt.study.space import Design


@dataclass(frozen=True)
class Evaluation(Result):
    """A vector is a dict by row name."""

    design: Design
    outputs: Mapping[str, Any]
    intervals: Mapping[str, Any]
    """[low, high] for the outputs that are not exact: at 95 % for simulation, certain for bounds."""
    methods: Mapping[str, str]
    models: Mapping[str, Mapping[str, Any]]
    notes: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    def sheets(self) -> list[Sheet]:
        sheets = [design_sheet(self.design), self.outputs_sheet(), self._models_sheet()]
        return [sheet for sheet in sheets if sheet.rows]

    def outputs_sheet(self) -> Sheet:
        ends = dict(flattened(self.intervals))
        rows = [
            [label, value, *(ends.get(label, (None, None)) if ends else ()), self.methods[name]]
            for name, values in self.outputs.items()
            for label, value in flattened({name: values})
        ]
        note = "Intervals are at 95 % for simulation, and certain for sequences." * bool(ends)
        return Sheet(
            "outputs", "Outputs", ["output", "value", *["low", "high"] * bool(ends), "method"], rows, note
        )

    def _models_sheet(self) -> Sheet:
        keys = ["type", "method", "states", "histories", "acceleration", "gain", "trim"]
        keys = [key for key in keys if any(facts.get(key) is not None for facts in self.models.values())]
        rows: list[list[Cell]] = [[name, *map(facts.get, keys)] for name, facts in self.models.items()]
        return Sheet("models", "Models", ["model", *keys], rows)


def flattened(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each scalar by its name, and each row of a vector as `name[row]`."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}[{row}]", each) for row, each in value.items())
        else:
            yield name, value


def design_sheet(design: Design, title: str = "Design") -> Sheet:
    """Variables over the rows of one table stand side by side, if the design has no others."""
    vectors = [value for value in design.values() if isinstance(value, Mapping)]
    if vectors and len(vectors) == len(design) and all(list(each) == list(vectors[0]) for each in vectors):
        return Sheet(
            "design", title, ["row", *design], [[r, *(each[r] for each in vectors)] for r in vectors[0]]
        )
    return Sheet("design", title, ["variable", "value"], list(flattened(design)))


def by_row(study: CompiledStudy, name: str, values: Any) -> Any:
    """One design's value of a name, as plain data."""
    rows = study.rows_of(Name(name))
    return values.tolist() if rows is None else dict(zip(rows, values.tolist(), strict=True))


def described(batch: Batch, designs: Sequence[int]) -> list[Evaluation]:
    """Designs of a batch, with NaN for what cannot be evaluated. Models' details are the first one's."""
    study, names = batch.study, list(batch.study.definition.outputs)
    values = dict(zip(names, batch.values(names), strict=True))
    methods = {name: batch.method(name) for name in names}
    inexact = [name for name in names if batch.uncertain and methods[name] != "exact"]
    ends = {
        name: np.stack(pair, axis=-1) for name, pair in zip(inexact, batch.intervals(inexact), strict=True)
    }
    # An approximation has no interval of its own, and a point would pass for a precise one.
    ends = {n: e for n, e in ends.items() if methods[n] != "approximation" or (e[..., 0] < e[..., 1]).any()}
    models, notes = _models(batch)
    return [
        Evaluation(
            study.space.design(batch.designs[at % len(batch.designs)]),
            {name: by_row(study, name, value[at]) for name, value in values.items()},
            {name: by_row(study, name, pair[at]) for name, pair in ends.items()},
            methods,
            models,
            notes,
        )
        for at in designs
    ]


def _models(batch: Batch) -> tuple[dict[str, dict[str, Any]], tuple[str, ...]]:
    answers = list(batch.measures.answers.values())
    models = {}
    for name, model in batch.study.definition.models.items():
        if own := [answer for answer in answers if answer.source == name]:
            details = {key: value for answer in own for key, value in answer.figure.details.items()}
            method = weakest(answer.method for answer in own)
            models[name] = {
                "type": type_of(model),
                "method": method,
                "states": None,
                **model.facts(),
                **details,
            }
    return models, tuple(dict.fromkeys(f"{a.source}: {note}" for a in answers for note in a.figure.notes))


def evaluate(
    study: CompiledStudy,
    point: FloatArray,
    settings: Settings,
    parameters: Mapping[str, FloatArray] | None = None,
) -> Evaluation:
    """All the outputs of one design. If one cannot be evaluated, the reason is raised."""
    batch = study.batch(point[None, :], parameters, replace(settings, describe=True))
    raise_all(error for _, error in batch.faults(list(study.definition.outputs)))
    evaluation = described(batch, [0])[0]
    advice = "there are no [outputs] to evaluate. `explain` describes a model without them."
    return evaluation if evaluation.outputs else replace(evaluation, notes=(advice,))
