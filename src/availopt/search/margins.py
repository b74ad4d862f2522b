"""How a design stands against each constraint, and what loosening each would save."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.search.criteria import Criteria, Requirement
from availopt.search.methods.ledger import Ledger
from availopt.study.batch import Batch

ON_THE_LIMIT = 1e-6
MET, MISSED, TOO_CLOSE = "met", "missed", "too close to call"


@dataclass(frozen=True)
class Margin:
    """A vector constraint is described by its worst row."""

    constraint: str
    row: str | None
    value: float
    limit: float
    margin: float
    """By how much the value could worsen: negative when it is past its limit."""
    status: str
    binding: bool
    """Whether the design is on the limit, or a better design is known that misses only this constraint."""
    relaxed_limit: float | None = None
    saving: float | None = None
    """By how much the objective improves at the relaxed limit."""


def loosened(criteria: Criteria, number: int, share: float) -> FloatArray:
    """The slack of each column of excesses when one requirement's limit moves by a share of its scale."""
    slack = np.zeros(criteria.constraints)
    slack[criteria.columns[number]] = share * (1 + 1e-12)
    return slack


def margins(criteria: Criteria, batch: Batch, design: int) -> list[Margin]:
    """For one design of a batch."""

    def of_design(arrays: list[FloatArray]) -> list[FloatArray]:
        return [array[design].reshape(1, -1) for array in arrays]

    values = of_design(batch.values(criteria.trees))
    lows, highs = (of_design(list(ends)) for ends in zip(*batch.intervals(criteria.trees), strict=True))
    aims = len(criteria.aims)
    excess, best, worst = (
        each[0, aims:] for each in (criteria.scores(values), *criteria.score_bounds(lows, highs))
    )
    found = []
    for (requirement, value, limit), columns in zip(criteria.sides(values), criteria.columns, strict=True):
        status = MET if (worst[columns] <= 0).all() else TOO_CLOSE if (best[columns] <= 0).all() else MISSED
        found.append(_margin(requirement, value[0], limit[0], excess[columns], status))
    return found


def _margin(
    requirement: Requirement, values: FloatArray, limits: FloatArray, excess: FloatArray, status: str
) -> Margin:
    side, row = divmod(int(excess.argmax()), len(excess) // len(requirement.signs))
    value, limit = float(values[row % len(values)]), float(limits[row % len(limits)])
    margin = requirement.signs[side] * (limit - value) if value != limit else 0.0
    on_limit = requirement.comparison and status != MISSED and bool(excess.max() > -ON_THE_LIMIT)
    name = requirement.rows[row] if requirement.rows else None
    return Margin(requirement.text, name, value, limit, margin, status, on_limit)


def with_savings(
    found: list[Margin], criteria: Criteria, ledger: Ledger, best: float, share: float
) -> list[Margin]:
    """With the best design that the ledger holds for each limit loosened by `share`.

    Where that saves nothing but a larger step would, the smallest such step is given instead.
    """
    objectives, excess = ledger.split(ledger.values)
    better = objectives[:, 0] < best - 1e-9 * min(abs(best), abs(1 + best))
    objective, excess = objectives[better, 0], excess[better]
    completed = []
    for margin, requirement, columns in zip(found, criteria.requirements, criteria.columns, strict=True):
        only_this = (np.delete(excess, columns, axis=1) <= 0).all(axis=1)
        steps = excess[only_this, columns].max(axis=1)
        step = max(share, float(steps.min())) if len(steps) else share
        saving = best - float(objective[only_this][steps <= step * (1 + 1e-12)].min(initial=best))
        limit = None
        if requirement.comparison and requirement.operator != "==":
            row = requirement.rows.index(margin.row) if requirement.rows and margin.row else 0
            scale = np.ravel(requirement.scale)
            limit = margin.limit + requirement.signs[0] * step * float(scale[row % len(scale)])
        completed.append(
            replace(margin, binding=margin.binding or saving > 0, relaxed_limit=limit, saving=saving)
        )
    return completed
