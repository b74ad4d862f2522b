"""Which models a study is about, and what it asks of each: the report follows the study's own questions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from availopt.expressions.tree import Call, Name, Node, Number, Text, names_in, walk
from availopt.expressions.units import YEAR
from availopt.models.fields import Formula
from availopt.models.measures import Measure, read_measure
from availopt.study.batch import Batch
from availopt.study.definition import Definition

_SMALL_SIDE = {
    "availability": "unavailability",
    "mean_availability": "mean_unavailability",
    "reliability": "unreliability",
}
_CURVES = {
    **dict.fromkeys(("unavailability", "mean_unavailability", "mut", "mdt"), "unavailability"),
    **dict.fromkeys(("failure_frequency", "failures"), "unavailability"),
    **dict.fromkeys(("unreliability", "mttf"), "unreliability"),
    "probability": "probability",
    "mean": "mean",
    "accumulated": "mean",
}
_MISSIONS = ("mission", "mission_time", "life", "lifetime", "horizon")


@dataclass(frozen=True)
class Subject:
    model: str
    asked: Measure
    """The study's first question to it, turned to the small side."""
    horizon: float
    averaged: bool = False
    """Whether to draw the unavailability as its average so far, which a few points can follow."""

    @property
    def curve(self) -> str:
        """The measure that is drawn over time."""
        measure = _CURVES[self.asked.name]
        return "mean_unavailability" if self.averaged and measure == "unavailability" else measure

    def call(self, measure: str, time: Node | None) -> Call:
        args = [Text(self.asked.subject)] if self.asked.subject else []
        return Call(measure, (*args, *([time] if time else [])), model=self.model)

    def at(self, time: float) -> Call:
        return self.call(self.curve, Number(time))


def find_subjects(batch: Batch) -> list[Subject]:
    """The models that outputs and criteria ask about; of those, only the ones that are no part of another."""
    definition = batch.study.definition
    asked: dict[str, list[Measure]] = {}
    for call in _calls(definition):
        measure = read_measure(definition.models[str(call.model)], call)
        measure = measure._replace(name=_SMALL_SIDE.get(measure.name, measure.name))
        if measure.name in _CURVES:
            asked.setdefault(str(call.model), []).append(measure)
    parts = _parts(definition)
    mission = _longest(batch, [m.time for measures in asked.values() for m in measures]) or _mission(batch)
    return [
        Subject(
            model,
            min(asked[model], key=lambda measure: bool(measure.subject)),
            _longest(batch, [measure.time for measure in asked[model]]) or mission,
        )
        for model in [model for model in asked if model not in parts] or asked
    ]


def _calls(definition: Definition) -> Iterator[Call]:
    formulas = [
        *(output for output in definition.outputs.values() if isinstance(output, Formula)),
        *(formula for _, formula in (definition.optimize.formulas() if definition.optimize else ())),
        *definition.parameters.values(),
    ]
    nodes = (node for formula in formulas for node in walk(formula.tree))
    return (node for node in nodes if isinstance(node, Call) and node.model in definition.models)


def _parts(definition: Definition) -> set[str]:
    models = definition.models.values()
    trees = (formula.tree for model in models if model.takes_models for _, formula in model.formulas())
    return {name for tree in trees for name in names_in(tree)} | {
        n for m in models for _, n in m.used_models()
    }


def _longest(batch: Batch, times: Sequence[Node | None]) -> float:
    values = [float(np.max(each)) for each in batch.values([time for time in times if time is not None])]
    return max((value for value in values if 0 < value < np.inf), default=0.0)


def _mission(batch: Batch) -> float:
    """Where only the long run is asked, a parameter may still name the time that matters."""
    study = batch.study
    named = [name for name in _MISSIONS if name in study.definition.parameters and study.can_refill(name)]
    return max(_longest(batch, [Name(name) for name in named[:1]]), YEAR)
