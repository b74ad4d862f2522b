"""A study as a plain objective, for the user's own SciPy or Optuna code."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Settings
from availopt.search.context import Context
from availopt.search.criteria import read_criteria
from availopt.study.compiled import CompiledStudy
from availopt.study.space import Design, Dimension

if TYPE_CHECKING:
    import optuna


class Objective:
    """A point `x` holds one number for each of `names`; a choice is the position of its option.

    Whole numbers are rounded, and all are held within their bounds. As in SciPy's vectorised calls, `x` may
    also have a column for each of many points.
    """

    def __init__(self, study: CompiledStudy, settings: Settings) -> None:
        context = Context(study, settings, read_criteria(study))
        self._study, self._settings, self._criteria, self._box = (
            study,
            settings,
            context.criteria,
            context.box,
        )
        self._free = np.flatnonzero(context.box.low < context.box.high)
        self._dimensions: list[Dimension] = [study.space[at] for at in self._free]
        self._last: tuple[bytes, FloatArray] | None = None
        self.names = [each.label for each in self._dimensions]
        self.bounds = [(each.low, each.high) for each in self._dimensions]
        self.integrality = [each.kind != "real" for each in self._dimensions]
        self.directions = ["minimize" if aim.sign > 0 else "maximize" for aim in self._criteria.aims]
        """For `optuna.create_study`."""

    def __call__(self, x: Any) -> Any:
        """What to minimise: the objective, negated if it is maximised, and infinite where it is undefined."""
        aims = len(self._criteria.aims)
        values = self._scores(x)[:aims]
        return values[0] if aims == 1 else values

    def margins(self, x: Any) -> FloatArray:
        """Each constraint's margin as a share of its limit. A design is feasible when none is negative."""
        return -self._scores(x)[len(self._criteria.aims) :]

    def design(self, x: Any) -> Design:
        """The design at a point, by the study's names."""
        return self._study.space.design(self._designs(x)[0])

    def trial(self, trial: optuna.Trial) -> float | list[float]:
        """The objective for `study.optimize` in Optuna, with constraints, and the objectives' own signs."""
        x = [_suggested(trial, dimension) for dimension in self._dimensions]
        for number, margin in enumerate(self.margins(x).tolist()):
            trial.set_constraint(str(number), -margin)
        values = [
            aim.sign * float(value) for aim, value in zip(self._criteria.aims, self._scores(x), strict=False)
        ]
        return values[0] if len(values) == 1 else values

    def _designs(self, x: Any) -> FloatArray:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or len(points) != len(self.names):
            raise InputError(
                f"a point has {len(self.names)} numbers, for {self.names}, not the shape {points.shape}."
            )
        box, points = self._box, np.atleast_2d(points.T)
        designs = np.tile(box.start, (len(points), 1))
        designs[:, self._free] = np.where(self.integrality, np.round(points), points)
        return np.clip(designs, box.low, box.high)

    def _scores(self, x: Any) -> FloatArray:
        """Solvers ask for the objective and the constraints of one point in turn, so the last is kept."""
        designs, criteria = self._designs(x), self._criteria
        if not len(designs):  # SciPy asks so when none of a population is feasible
            return np.empty((len(criteria.aims) + criteria.constraints, 0))
        if self._last is None or self._last[0] != designs.tobytes():
            batch = self._study.batch(designs, settings=self._settings)
            scores = criteria.scores(
                [value.reshape(len(designs), -1) for value in batch.values(criteria.trees)]
            )
            scores[batch.failed([*criteria.trees, *criteria.guards])] = np.inf
            self._last = designs.tobytes(), scores
        return (self._last[1].T if np.ndim(x) == 2 else self._last[1][0]).copy()


def _suggested(trial: optuna.Trial, dimension: Dimension) -> float:
    if dimension.kind == "real":
        return trial.suggest_float(dimension.label, dimension.low, dimension.high, log=dimension.log)
    if dimension.kind == "integer":
        return trial.suggest_int(dimension.label, int(dimension.low), int(dimension.high))
    return dimension.encode(trial.suggest_categorical(dimension.label, dimension.options or (False, True)))
