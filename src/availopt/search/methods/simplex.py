"""Nelder–Mead on the reals of many designs in lockstep.

It only compares designs, so it needs neither smoothness nor a penalty: a feasible design beats one that is
not.
"""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.search.methods.ledger import Goal, violation
from availopt.search.methods.sqp import Refined


def _beats(one: FloatArray, other: FloatArray) -> BoolArray:
    """Compare grades, which are pairs of violation and objective."""
    wins: BoolArray = np.where(one[:, 0] == other[:, 0], one[:, 1] < other[:, 1], one[:, 0] < other[:, 0])
    return wins


class _Simplices:
    """Vertices move freely and are folded into the box: clipping would flatten a simplex against a bound."""

    def __init__(self, goal: Goal, designs: FloatArray, width: float) -> None:
        self.goal = goal
        self.designs = designs
        at = goal.box.unit(designs)
        count, size = at.shape
        edges = np.where(at > 0.5, -width, width)[:, :, None] * np.eye(size)
        self.vertices = at[:, None, :] + np.concatenate([np.zeros((count, 1, size)), edges], axis=1)
        self.grades = np.empty((count, size + 1, 2))
        self.grades[:, 0] = self._grade(designs)
        self._grade_all_but_best(np.arange(count))
        # Gao and Han's coefficients, which keep the method going in many dimensions.
        share = 1 / max(size, 2)
        self.expansion, self.contraction, self.shrinkage = 1 + 2 * share, 0.75 - share / 2, 1 - share

    def _grade(self, designs: FloatArray) -> FloatArray:
        objective, excess = self.goal.score(designs)
        return np.column_stack([np.where(objective < np.inf, violation(excess), np.inf), objective])

    def placed(self, tracks: IntArray, points: FloatArray) -> FloatArray:
        return self.goal.box.placed(self.designs[tracks], 1 - abs(points % 2 - 1))

    def _grade_all_but_best(self, tracks: IntArray) -> None:
        size = self.vertices.shape[2]
        designs = self.placed(np.repeat(tracks, size), self.vertices[tracks, 1:].reshape(-1, size))
        self.grades[tracks, 1:] = self._grade(designs).reshape(-1, size, 2)

    def sort(self) -> None:
        order = np.lexsort((self.grades[:, :, 1], self.grades[:, :, 0]))
        tracks = np.arange(len(order))[:, None]
        self.vertices, self.grades = self.vertices[tracks, order], self.grades[tracks, order]

    def step(self, live: IntArray) -> None:
        """Replace the worst vertex of each sorted simplex, or else shrink it."""
        vertices, grades = self.vertices[live], self.grades[live]
        centre = vertices[:, :-1].mean(axis=1)
        away = centre - vertices[:, -1]
        point = centre + away
        grade = self._grade(self.placed(live, point))
        expands, contracts = _beats(grade, grades[:, 0]), ~_beats(grade, grades[:, -2])
        inside = ~_beats(grade, grades[:, -1])
        point[inside], grade[inside] = vertices[inside, -1], grades[inside, -1]
        again = np.flatnonzero(expands | contracts)
        length = np.where(expands, self.expansion, np.where(inside, -self.contraction, self.contraction))
        second = (centre + length[:, None] * away)[again]
        second_grade = self._grade(self.placed(live[again], second))
        wins = _beats(second_grade, grade[again])
        point[again[wins]], grade[again[wins]] = second[wins], second_grade[wins]
        self.vertices[live, -1], self.grades[live, -1] = point, grade
        shrinking = live[again[~wins & contracts[again]]]
        if len(shrinking):
            best = self.vertices[shrinking, :1]
            self.vertices[shrinking] = best + self.shrinkage * (self.vertices[shrinking] - best)
            self._grade_all_but_best(shrinking)


def nelder_mead(goal: Goal, designs: FloatArray, width: float, tolerance: float, iterations: int) -> Refined:
    """Improve each design from a simplex `width` wide on the unit scale, until it is `tolerance` wide."""
    simplices = _Simplices(goal, designs, width)
    simplices.sort()
    for _ in range(iterations):
        widths = abs(simplices.vertices - simplices.vertices[:, :1]).max(axis=(1, 2))
        live = np.flatnonzero(widths > tolerance)
        if not len(live):
            break
        simplices.step(live)
        simplices.sort()
    best = simplices.vertices[:, 0]
    unmoved = (best == goal.box.unit(designs)).all(axis=1)
    found = np.where(unmoved[:, None], designs, simplices.placed(np.arange(len(designs)), best))
    return Refined(found, *goal.score(found))
