"""A study's objectives, constraints and variables, in the terms that the methods use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.expressions.tree import Call, Name, Node, Number, Operation
from availopt.search.methods.box import Box
from availopt.study.compiled import CompiledStudy
from availopt.study.names import COMPUTED, Asked
from availopt.study.optimize_spec import defining

EQUAL_WITHIN = 1e-9
"""How nearly `==` must hold, as a share of the limit. No search lands exactly on a real number."""

_SIGNS = {"<": (1,), "<=": (1,), ">": (-1,), ">=": (-1,), "==": (1, -1)}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


class Aim(NamedTuple):
    """An objective."""

    text: str
    tree: Node
    sign: int
    """1 to minimise it, and -1 to maximise it."""


@dataclass(frozen=True, eq=False)
class Requirement:
    """A constraint `value operator limit`, which holds in every row if it is a vector."""

    text: str
    value: Node
    operator: str
    limit: Node
    rows: Sequence[str] | None
    comparison: bool = True
    """False for any other condition, whose value is then 1 or 0."""
    scale: FloatArray | float = 1.0
    """The size against which an excess is measured."""

    @property
    def signs(self) -> tuple[int, ...]:
        """1 for an upper limit and -1 for a lower one. An equality is both."""
        return _SIGNS[self.operator]

    @property
    def strict(self) -> bool:
        return self.operator in ("<", ">")

    @property
    def tolerance(self) -> float:
        return EQUAL_WITHIN * (self.operator == "==")

    @property
    def width(self) -> int:
        return len(self.signs) * (len(self.rows) if self.rows else 1)

    def excess(self, value: FloatArray, limit: FloatArray) -> FloatArray:
        """From arrays of (designs, rows or 1), one column for each sign and row: met when not positive."""
        with np.errstate(all="ignore"):
            over = np.where(value == limit, 0.0, value - limit) / self.scale
        excess = np.hstack([sign * over for sign in self.signs]) - self.tolerance
        return np.where(excess == 0, 1e-14, excess) if self.strict else excess

    def scaled(self, value: FloatArray, limit: FloatArray) -> Requirement:
        """With the scale that a few designs suggest: the limit, or what a probability near one lacks."""
        value, limit = (np.nan_to_num(side, nan=0.0, posinf=0.0, neginf=0.0) for side in (value, limit))
        fixed = (limit == limit[0]).all(axis=0) & (limit[0] != 0)
        near_one = (limit[0] > 0.5) & (limit[0] < 1) & ((value >= 0) & (value <= 1)).all(axis=0)
        near_one &= self.operator != "=="
        size = np.median(np.maximum(abs(value), abs(limit)), axis=0)
        scale = np.where(
            fixed, np.where(near_one, 1 - limit[0], abs(limit[0])), np.where(size > 0, size, 1.0)
        )
        return replace(self, scale=scale)


@dataclass(frozen=True, eq=False)
class Criteria:
    aims: Sequence[Aim]
    requirements: Sequence[Requirement]
    guards: Sequence[Node]
    """Outputs that the search does not need, but without which a design cannot be evaluated."""

    @cached_property
    def trees(self) -> list[Node]:
        """The objectives, and then the two sides of each constraint."""
        sides = [side for each in self.requirements for side in (each.value, each.limit)]
        return [*(aim.tree for aim in self.aims), *sides]

    @cached_property
    def columns(self) -> list[slice]:
        """Where each requirement lies among the excesses."""
        ends = np.cumsum([0, *(each.width for each in self.requirements)]).tolist()
        return [slice(first, last) for first, last in pairwise(ends)]

    @property
    def constraints(self) -> int:
        return sum(each.width for each in self.requirements)

    def sides(self, values: Sequence[FloatArray]) -> Iterator[tuple[Requirement, FloatArray, FloatArray]]:
        """Each requirement with its value and its limit, from the values of `trees`."""
        sides = values[len(self.aims) :]
        return zip(self.requirements, sides[::2], sides[1::2], strict=True)

    def scores(self, values: Sequence[FloatArray]) -> FloatArray:
        """The objectives to minimise and then the excesses, from the values of `trees`."""
        objectives = [aim.sign * value for aim, value in zip(self.aims, values, strict=False)]
        return np.hstack([*objectives, *(each.excess(*sides) for each, *sides in self.sides(values))])

    def score_bounds(
        self, lows: Sequence[FloatArray], highs: Sequence[FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """The best and the worst scores that the intervals of `trees` allow."""
        limits = range(len(self.aims) + 1, len(lows), 2)
        one, other = (
            self.scores([(far if at in limits else near)[at] for at in range(len(lows))])
            for near, far in ((lows, highs), (highs, lows))
        )
        return np.minimum(one, other), np.maximum(one, other)

    def scaled(self, values: Sequence[FloatArray]) -> Criteria:
        return replace(self, requirements=[each.scaled(*sides) for each, *sides in self.sides(values)])


def read_criteria(study: CompiledStudy, every_output: bool = False) -> Criteria:
    """Unless `every_output` is asked for, the guards are only the outputs that cost next to nothing."""
    spec = study.definition.optimize
    if spec is None or not (spec.minimize or spec.maximize):
        advice = 'Write [optimize] with an objective, such as minimize = "cost".'
        raise study.located(InputError(f"there is nothing to optimise. {advice}", ("optimize",)))
    senses = ((spec.minimize, 1), (spec.maximize, -1))
    aims = [Aim(str(formula), formula.tree, sign) for formulas, sign in senses for formula in formulas]
    requirements = [
        each for formula in spec.subject_to for each in _requirements(study, formula.tree, str(formula))
    ]
    known = reads(study, Criteria(aims, requirements, ()).trees)

    def is_cheap(name: str) -> bool:
        more = reads(study, [Name(name)]) - known
        functions = [read for read in more if isinstance(read, tuple) and is_function(study, read)]
        return not functions and not any(isinstance(read, Asked) or read[0] == "statistic" for read in more)

    unread = [name for name in study.definition.outputs if ("outputs", name) not in known]
    return Criteria(aims, requirements, [Name(name) for name in unread if every_output or is_cheap(name)])


def reads(study: CompiledStudy, trees: Sequence[Node]) -> frozenset[Any]:
    return frozenset().union(*(study.compiler.compile(tree).reads for tree in trees))


def takes_statistics(study: CompiledStudy, trees: Sequence[Node]) -> bool:
    return any(isinstance(read, tuple) and read[0] == "statistic" for read in reads(study, trees))


def is_function(study: CompiledStudy, read: tuple[str, str]) -> bool:
    """Whether what is read is an output given as a Python callable."""
    return read[0] == "outputs" and not hasattr(study.definition.outputs[read[1]], "tree")


def _requirements(study: CompiledStudy, tree: Node, text: str) -> Iterator[Requirement]:
    """A condition as comparisons where it can be, because they tell a search how far off it is."""
    match defining(study.definition, tree):
        case Operation("and", parts) | Call("all", parts, (), None):
            for part in parts:
                yield from _requirements(study, part, text if len(parts) == 1 else str(part))
        case Operation("not", (Operation(operator, sides),)) if operator in _NEGATED:
            yield from _requirements(study, Operation(_NEGATED[operator], sides), text)
        case Operation(operator, (value, limit)) if operator in _SIGNS and _are_numbers(study, value, limit):
            if _is_fixed(study, value) and not _is_fixed(study, limit):
                value, operator, limit = limit, _MIRRORED[operator], value
            yield Requirement(text, value, operator, limit, study.rows_of(tree))
        case _:
            truth = Operation("!=", (tree, Number(0)))
            yield Requirement(text, truth, ">=", Number(1), study.rows_of(tree), comparison=False)


def _are_numbers(study: CompiledStudy, *trees: Node) -> bool:
    return all(study.compiler.compile(tree).run for tree in trees)


def _is_fixed(study: CompiledStudy, tree: Node) -> bool:
    return not any(
        isinstance(read, tuple) and (read == COMPUTED or read[0] == "variables")
        for read in reads(study, [tree])
    )


def box_of(study: CompiledStudy) -> Box:
    space, variables = study.space, study.definition.variables
    owners = [(variables[each.name].for_each, each.row or each.name) for each in space]
    groups = {owner: number for number, owner in enumerate(dict.fromkeys(owners))}
    return Box(
        low=np.array([each.low for each in space], dtype=float),
        high=np.array([each.high for each in space], dtype=float),
        start=space.point(),
        real=np.array([each.kind == "real" for each in space], dtype=bool),
        unordered=np.array([each.kind == "choice" for each in space], dtype=bool),
        log=np.array([each.log for each in space], dtype=bool),
        group=np.array([groups[owner] for owner in owners], dtype=np.int64),
    )
