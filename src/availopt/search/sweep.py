"""A study's figures as one or two of its quantities vary, with or without optimising again."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from availopt.base import progress
from availopt.base.errors import InputError
from availopt.base.limits import Limit
from availopt.base.parallel import Workers
from availopt.base.results import Result
from availopt.base.sheets import Cell, Sheet
from availopt.engines.questions import Settings
from availopt.expressions.tree import Name, Node
from availopt.search.criteria import read_criteria, takes_statistics
from availopt.study.batch import Batch, Wanted
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import described, flattened
from availopt.study.space import Design, number_of

SWEEP_POINTS = Limit("sweep_points", 100_000, "points in a sweep")
USUAL_POINTS = 11
TOGETHER = 256


@dataclass(frozen=True)
class Point:
    at: Mapping[str, Any]
    design: Design = field(default_factory=dict)
    outputs: Mapping[str, Any] = field(default_factory=dict)
    intervals: Mapping[str, Any] = field(default_factory=dict)
    feasible: bool | None = None
    """None if the study has no constraint, or the point cannot be evaluated."""
    proved_optimal: bool = False
    problem: str | None = None
    """Why the point cannot be evaluated."""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Sweep(Result):
    over: Sequence[str]
    optimized: bool
    points: Sequence[Point]
    """The last quantity varies fastest."""
    stopped: str | None
    notes: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "points": [dict(vars(point)) for point in self.points]}

    def sheets(self) -> list[Sheet]:
        rows = [self._cells(point) for point in self.points]
        columns = list(dict.fromkeys(name for row in rows for name, cell in row.items() if cell is not None))
        title = f"Sweep over {' and '.join(self.over)}" + ", optimised at each point" * self.optimized
        return [Sheet("sweep", title, columns, [list(map(row.get, columns)) for row in rows])]

    def _cells(self, point: Point) -> dict[str, Cell]:
        cells: dict[str, Cell] = dict(point.at)
        ends = dict(flattened(point.intervals))
        for name, value in flattened({**(point.design if self.optimized else {}), **point.outputs}):
            cells.setdefault(name, None if value != value else value)
            cells.update(zip((f"{name} low", f"{name} high"), ends.get(name, ()), strict=False))
        verdict: dict[str, Cell] = {"feasible": point.feasible, "problem": point.problem}
        return cells | {name: cell for name, cell in verdict.items() if name not in cells}


def spaced(first: float, last: float, count: int = USUAL_POINTS, log: bool = False) -> list[float]:
    """Evenly spaced values, without the rounding noise that would show in a table."""
    SWEEP_POINTS.check(count)
    return [float(f"{value:.14g}") for value in (np.geomspace if log else np.linspace)(first, last, count)]


def read_values(text: str) -> list[Any]:
    """Values written `1,2,5` or `FIRST:LAST[:COUNT][:log]`. A short range of whole numbers goes by ones."""
    if ":" not in text:
        return [value.strip() for value in text.split(",") if value.strip()]
    parts = [part.strip() for part in text.split(":")]
    log = parts[-1] == "log"
    numbers = [number_of(part) for part in parts[: len(parts) - log]]
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(finite) != len(numbers) or len(finite) not in (2, 3):
        raise InputError(f"expected FIRST:LAST[:COUNT][:log], as in 1e-5:1e-3:9:log, not '{text}'.")
    first, last = finite[:2]
    by_ones = not log and first % 1 == last % 1 == 0 and 2 <= abs(last - first) <= 50
    count = finite[2] if finite[2:] else abs(last - first) + 1 if by_ones else USUAL_POINTS
    if count % 1 or count < 2:
        raise InputError(f"the count in '{text}' must be a whole number of at least 2.")
    if log and min(first, last) <= 0:
        raise InputError(f"the ends of '{text}' must be above zero on a logarithmic scale.")
    return spaced(first, last, int(count), log)


def _whole_range(study: CompiledStudy, name: str) -> list[Any]:
    positions = study.space.positions(name)
    if not positions:
        raise InputError(f"'{name}' is a parameter, which has no range. Give its values, as in {name}=1,2,5.")
    dimension = study.space[positions[0]]
    if dimension.kind == "real":
        values = spaced(dimension.low, dimension.high, log=dimension.log)
        return list(dict.fromkeys([dimension.low, *values[1:-1], dimension.high]))
    SWEEP_POINTS.check(dimension.high - dimension.low + 1)
    return [dimension.decode(number) for number in range(int(dimension.low), int(dimension.high) + 1)]


def _plain(study: CompiledStudy, name: str, value: Any) -> Any:
    """A value as results show it: a variable's as in a design, and a parameter's as a number if it is one."""
    if positions := study.space.positions(name):
        dimension = study.space[positions[0]]
        return dimension.decode(dimension.encode(value))
    number = number_of(value) if study.compiler.compile(Name(name)).run else None
    return value if number is None else number


def _axes(study: CompiledStudy, over: Mapping[str, Iterable[Any] | None]) -> dict[str, list[Any]]:
    if not 1 <= len(over) <= 2:
        raise InputError(f"a sweep is over one or two quantities, not {len(over)}.")
    study.sorted_values(over)
    axes = {}
    for name, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable | None):
            raise InputError(f"the values of '{name}' must be a list, not {values!r}.")
        axes[name] = _whole_range(study, name) if values is None else [_plain(study, name, v) for v in values]
        if not axes[name]:
            raise InputError(f"the sweep has no value for '{name}'.")
    SWEEP_POINTS.check(math.prod(map(len, axes.values())))
    return axes


def sweep(
    study: CompiledStudy,
    settings: Settings,
    over: Mapping[str, Iterable[Any] | None],
    *,
    optimize: bool = False,
    evaluations: int | None = None,
) -> Sweep:
    """`over` gives the values of parameters or variables; None stands for a variable's whole range.

    Every point has the same random numbers. Ctrl-C ends the sweep with the points done so far.
    """
    axes = _axes(study, over)
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    points: list[Point] = []
    stopped = None
    try:
        for found in (
            _optimised(study, settings, grid, evaluations) if optimize else _evaluated(study, settings, grid)
        ):
            points += found
            progress.advance("Sweeping", len(points), len(grid))
    except KeyboardInterrupt:
        if not points:
            raise
        stopped = "interrupted"
        progress.advance("Sweeping", 1, 1)
    problems = [point.problem for point in points if point.problem]
    if len(problems) == len(grid):
        raise InputError(f"no point of the sweep can be evaluated. At the first, {problems[0]}")
    notes = [f"{len(problems):,} of the {len(grid):,} points cannot be evaluated."] * bool(problems)
    notes += [f"The sweep was interrupted after {len(points):,} of its {len(grid):,} points."] * bool(stopped)
    notes += [] if optimize else dict.fromkeys(note for point in points for note in point.notes)
    return Sweep(list(axes), optimize, points, stopped, notes)


def _evaluated(
    study: CompiledStudy, settings: Settings, grid: Sequence[Mapping[str, Any]]
) -> Iterator[list[Point]]:
    """Numbers go into batches. Texts, expressions and whatever shapes the study need it compiled again."""
    parameters, _ = study.sorted_values(grid[0])
    numeric = all(isinstance(at[name], float) for at in grid for name in parameters)
    if not (numeric and all(map(study.can_refill, parameters))) or _samples_any(study, parameters):
        yield from map(partial(_compiled_again, study, settings), grid)
        return
    for first in range(0, len(grid), TOGETHER):
        part = grid[first : first + TOGETHER]
        designs = np.array([study.space.point(study.sorted_values(at)[1]) for at in part])
        given = {name: np.array([at[name] for at in part]) for name in parameters}
        yield _points(study.batch(designs, given, settings), part)


def _samples_any(study: CompiledStudy, parameters: Iterable[str]) -> bool:
    """Whether a statistic would draw one of the parameters, which a value that is set must prevent."""
    uncertainty = study.definition.uncertainty
    wanted = [*map(Name, study.definition.outputs), *_constraints(study)]
    return bool(uncertainty and set(parameters) & set(uncertainty.names)) and takes_statistics(study, wanted)


def _constraints(study: CompiledStudy) -> list[Node]:
    return (
        [formula.tree for formula in study.definition.optimize.subject_to]
        if study.definition.optimize
        else []
    )


def _compiled_again(study: CompiledStudy, settings: Settings, at: Mapping[str, Any]) -> list[Point]:
    try:
        changed = study.with_values(at)
    except InputError as error:
        return [Point(at, problem=str(error))]
    return _points(changed.batch(changed.space.point()[None], settings=settings), [at])


def _points(batch: Batch, grid: Sequence[Mapping[str, Any]]) -> list[Point]:
    constraints = _constraints(batch.study)
    wanted: list[Wanted] = [*batch.study.definition.outputs, *constraints]
    problems = {
        int(at): str(error) for designs, error in batch.faults(wanted) for at in np.flatnonzero(designs)
    }
    met = [(truth != 0).reshape(len(grid), -1).all(axis=1) for truth in batch.values(constraints)]
    return [
        Point(
            at,
            each.design,
            each.outputs,
            each.intervals,
            all(truth[place] for truth in met) if met and place not in problems else None,
            problem=problems.get(place),
            notes=each.notes,
        )
        for place, (at, each) in enumerate(zip(grid, described(batch, range(len(grid))), strict=True))
    ]


def _optimised(
    study: CompiledStudy, settings: Settings, grid: Sequence[Mapping[str, Any]], evaluations: int | None
) -> Iterator[list[Point]]:
    if len(read_criteria(study).aims) > 1:
        message = "a sweep optimises one objective at each point. Make the others constraints."
        raise study.located(InputError(message, ("optimize",)))
    at_point = partial(_optimum_at, study, replace(settings, workers=Workers()), evaluations)
    return settings.workers.map(at_point, grid)


def _optimum_at(
    study: CompiledStudy, settings: Settings, evaluations: int | None, at: Mapping[str, Any]
) -> list[Point]:
    from availopt.search.optimize import optimize

    try:
        best = optimize(study.with_values(at), settings, evaluations=evaluations, alternatives=0, relax=0.0)
    except InputError as error:
        return [Point(at, problem=str(error))]
    if best.stopped == "interrupted":
        raise KeyboardInterrupt
    return [
        Point(
            at,
            best.design,
            best.outputs,
            best.intervals,
            best.feasible,
            best.proved_optimal,
            notes=best.notes,
        )
    ]
