"""Every evaluation of a search goes through its ledger, which counts it and remembers it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.box import Box, first_of_each, row_keys
from availopt.search.methods.dominance import undominated

REMEMBERED_NUMBERS = 2**24
"""Past this many stored numbers, only the designs that can still matter are kept."""
HUGE = 1e150
"""Stands for infinity, such as the life of what never fails, so that infinity can mean "not evaluated"."""


@dataclass(frozen=True, eq=False)
class Problem:
    box: Box
    objectives: int
    constraints: int
    evaluate: Callable[[FloatArray], Iterable[FloatArray]]
    """For designs in rows, consecutive blocks of rows of values, given as they are ready.

    First come the objectives, to be minimised, then each constraint's excess over its limit as a share of
    that limit, met when not positive. Further columns are only stored. NaN marks a design that cannot be
    evaluated.
    """


class Improvement(NamedTuple):
    evaluations: int
    objective: float
    violation: float


class Spent(Exception):
    """The evaluations allowed are used up. A method is simply left where it stands."""


def squashed(excess: FloatArray) -> FloatArray:
    """The excess, on a log scale once it passes one: a probability may be a million times its limit.

    Nearer than that it is left alone, so that the two sides of a narrow band stay each other's opposites.
    """
    return np.minimum(excess, 1.0) + np.log(np.maximum(excess, 1.0))


def violation(excess: FloatArray) -> FloatArray:
    """How far each design is from meeting every constraint: zero if it does."""
    total: FloatArray = np.log1p(np.maximum(excess, 0.0)).sum(axis=-1)
    return total


def ranking(objective: FloatArray, excess: FloatArray) -> IntArray:
    """Best first: feasible designs by objective, then the others by violation."""
    return np.lexsort((objective, np.where(objective < np.inf, violation(excess), np.inf)))


class Ledger:
    """A design that cannot be evaluated has infinity for all its values."""

    def __init__(self, problem: Problem, ceiling: int) -> None:
        self.problem = problem
        self.box = problem.box
        self.ceiling = ceiling
        self.spent = 0
        self.failed = 0
        self.history: list[Improvement] = []
        self._designs = np.empty((0, len(self.box.low)))
        self._values = np.empty((0, problem.objectives + problem.constraints))
        self._size = 0
        self._rows: dict[bytes, int] = {}

    @property
    def designs(self) -> FloatArray:
        return self._designs[: self._size]

    @property
    def values(self) -> FloatArray:
        return self._values[: self._size]

    def split(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The objectives and the excesses among rows of values."""
        first = self.problem.objectives
        return values[:, :first], values[:, first : first + self.problem.constraints]

    def evaluate(self, designs: FloatArray, until: int | None = None) -> FloatArray:
        """The values of the designs, of which only those not yet seen are counted.

        Raises `Spent` if that would take the count past `until` or the ceiling, after evaluating what fits.
        """
        self._make_room()
        keys = row_keys(designs)
        unseen = {key: place for place, key in enumerate(keys) if key not in self._rows}
        room = max(min(self.ceiling, self.ceiling if until is None else until) - self.spent, 0)
        first = self._size
        self._record(designs[list(unseen.values())[:room]])
        self._rows.update(zip(unseen, range(first, self._size), strict=False))
        if len(unseen) > room:
            raise Spent
        return self._values[[self._rows[key] for key in keys]]

    def evaluate_new(self, designs: FloatArray) -> None:
        """Evaluate designs that are known to be new and will not be asked for again, sparing their keys."""
        self._make_room()
        room = self.ceiling - self.spent
        self._record(designs[:room])
        if len(designs) > room:
            raise Spent

    def enter(self, designs: FloatArray, values: FloatArray) -> None:
        """Count and remember new designs that were evaluated before the ledger was opened."""
        self._rows.update(zip(row_keys(designs), range(self._size, self._size + len(designs)), strict=True))
        self._record(designs, [values])

    def front(self) -> IntArray:
        """The rows of the feasible designs that no other beats on every objective."""
        objectives, excess = self.split(self.values)
        feasible = np.flatnonzero((excess <= 0).all(axis=1) & (objectives[:, 0] < np.inf))
        return feasible[undominated(objectives[feasible])]

    def _record(self, designs: FloatArray, blocks: Iterable[FloatArray] | None = None) -> None:
        """The history gets one step for the whole batch, so that it does not depend on how that was cut."""
        if not len(designs):
            return
        first, spent = self._size, self.spent
        try:
            for block in blocks or self.problem.evaluate(designs):
                failed = np.isnan(block).any(axis=1)
                values = np.minimum(np.maximum(block, -HUGE), HUGE)
                values[failed] = np.inf
                self._append(designs[self._size - first :][: len(values)], values)
                self.spent += len(values)
                self.failed += int(failed.sum())
        finally:
            if self._size > first:
                self._note_improvement(self.values[first:], spent)

    def _append(self, designs: FloatArray, values: FloatArray) -> None:
        end = self._size + len(designs)
        if end > len(self._designs):
            grown = np.empty((2 * end, designs.shape[1])), np.empty((2 * end, values.shape[1]))
            if self._size:
                grown[0][: self._size], grown[1][: self._size] = self.designs, self.values
            self._designs, self._values = grown
        self._designs[self._size : end], self._values[self._size : end] = designs, values
        self._size = end

    def _note_improvement(self, values: FloatArray, spent: int) -> None:
        objectives, excess = self.split(values)
        missed = violation(excess)
        best = int(np.argmin(np.where(missed <= missed.min(), objectives[:, 0], np.inf)))
        step = Improvement(spent + best + 1, float(objectives[best, 0]), float(missed[best]))
        last = self.history[-1] if self.history else Improvement(0, np.inf, np.inf)
        if step.objective < np.inf and (step.violation, step.objective) < (last.violation, last.objective):
            self.history.append(step)

    def _make_room(self) -> None:
        width = self._designs.shape[1] + self._values.shape[1]
        if self._size * width <= REMEMBERED_NUMBERS:
            return
        objectives, excess = self.split(self.values)
        best = ranking(objectives[:, 0], excess)[: REMEMBERED_NUMBERS // (8 * width)]
        trade = np.column_stack([objectives[:, 0], violation(excess)])
        missed = np.where((excess > 0).sum(axis=1) == 1, (excess > 0) @ np.arange(excess.shape[1]), -1)
        by_constraint = [np.flatnonzero(missed == column) for column in np.unique(missed)]
        near_misses = [rows[undominated(trade[rows])] for rows in by_constraint]
        kept = np.unique(np.concatenate([best, self.front(), *near_misses]))
        self._designs, self._values, self._size = self.designs[kept], self.values[kept], len(kept)
        self._rows = dict(zip(row_keys(self._designs), range(self._size), strict=True))


class Goal:
    """One objective of a ledger, to be pursued until the ledger has spent `until` evaluations.

    `slack` loosens the constraints. `caps` adds one for each other objective: to be no worse than its entry.
    """

    def __init__(
        self,
        ledger: Ledger,
        until: int | None = None,
        objective: int = 0,
        slack: FloatArray | float = 0.0,
        caps: FloatArray | None = None,
    ) -> None:
        self.ledger = ledger
        self.box = ledger.box
        self.until = ledger.ceiling if until is None else min(until, ledger.ceiling)
        self._objective = objective
        self._slack = slack
        self._caps = caps
        self.record = np.inf
        """The best objective of a feasible design so far."""
        self._lowest, self._highest = np.inf, -np.inf
        self._observe(*self._view(ledger.values))

    @property
    def left(self) -> int:
        return self.until - self.ledger.spent

    @property
    def origin(self) -> float:
        """What the objective's digits are counted from: -1 if it is minus a probability, such as -0.99999."""
        return -1.0 if self._lowest >= -1 and self._highest <= 0 else 0.0

    @property
    def changes_sign(self) -> bool:
        return self._lowest < 0 < self._highest

    def score(self, designs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each design's objective and excesses."""
        objective, excess = self._view(self.ledger.evaluate(designs, self.until))
        self._observe(objective, excess)
        return objective, excess

    def leaders(self, count: int) -> IntArray:
        """The ledger's rows of the best designs so far, one for each architecture, best first."""
        objective, excess = self._view(self.ledger.values)
        order = ranking(objective, excess)
        order = order[objective[order] < np.inf]
        looked_at = 64 * count
        while True:
            distinct = first_of_each(self.box.architecture_keys(self.ledger.designs[order[:looked_at]]))
            if len(distinct) >= count or looked_at >= len(order):
                return order[distinct[:count]]
            looked_at *= 8

    def _view(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        objectives, excess = self.ledger.split(values)
        excess = excess - self._slack
        if self._caps is not None:
            scale = np.where((self._caps > -1) & (self._caps < -0.5), 1 + self._caps, abs(self._caps))
            over = (objectives - self._caps) / np.where(scale > 0, scale, 1.0)
            excess = np.column_stack([excess, np.delete(over, self._objective, axis=1)])
        return objectives[:, self._objective], excess

    def _observe(self, objective: FloatArray, excess: FloatArray) -> None:
        self.record = float(objective.min(initial=self.record, where=(excess <= 0).all(axis=1)))
        self._lowest = float(objective.min(initial=self._lowest))
        self._highest = float(objective.max(initial=self._highest, where=objective < np.inf))
