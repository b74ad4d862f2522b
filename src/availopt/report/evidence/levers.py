"""How much a model's figure moves when each number of the study is raised a little."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from availopt.base.sheets import Sheet
from availopt.report.evidence.subjects import Subject
from availopt.study.batch import Batch

STEP = 0.01
"""A finite step stays true across the jumps of periodic tests, where a derivative would mislead."""

_MOST = 200
_NEGLIGIBLE = 1e-6


class Levers(NamedTuple):
    model: str
    expression: str
    changes: Sequence[tuple[str, float, float]]
    """A name, its value, and the relative change of the expression, largest first."""

    def sheet(self) -> Sheet:
        title = f"Change in {self.expression} when one number is {STEP:.0%} higher"
        return Sheet(f"{self.model}_levers", title, ["name", "value", "change"], self.changes, detail=True)


def find_levers(batch: Batch, subject: Subject) -> Levers:
    """For an exact model, over plain parameters and real variables. Counts refuse the step and drop out."""
    study, call = batch.study, subject.call(subject.asked.name, subject.asked.time)
    plain = [
        name
        for name, formula in study.definition.parameters.items()
        if study.can_refill(name) and not study.compiler.compile(formula.tree).reads
    ][:_MOST]
    reals = [
        at
        for at, dimension in enumerate(study.space)
        if dimension.kind == "real" and dimension.low <= batch.designs[0, at] * (1 + STEP) <= dimension.high
    ][:_MOST]
    nominal = [float(value[0]) for value in batch.values(plain)] + batch.designs[0, reals].tolist()
    # Design 0 is the nominal one, and design k has the k-th number raised.
    raised = np.array(nominal) * (1 + STEP * np.eye(len(nominal) + 1, len(nominal), -1))
    designs = np.repeat(batch.designs, len(raised), axis=0)
    designs[:, reals] = raised[:, len(plain) :]
    base, *others = study.batch(designs, dict(zip(plain, raised.T, strict=False)), batch.settings).value(call)
    names = [*plain, *(study.space[at].label for at in reals)]
    changes = [
        (name, value, float(other / base - 1))
        for name, value, other in zip(names, nominal, others, strict=True)
        if 0 < abs(base) < math.inf and _NEGLIGIBLE < abs(other / base - 1) < math.inf
    ]
    return Levers(subject.model, str(call), sorted(changes, key=lambda change: -abs(change[2])))
