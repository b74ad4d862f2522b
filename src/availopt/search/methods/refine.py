"""The best reals for an architecture: by SQP while the study proves smooth, and by Nelder–Mead."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.ledger import Goal, Spent, ranking, squashed, violation
from availopt.search.methods.simplex import nelder_mead
from availopt.search.methods.sqp import Refined, Tracks

LOCKSTEP_NUMBERS = 2**22
"""Bounds the matrices of the local searches that run together."""


class Refiner:
    """Remembers what each architecture reached, so that none is refined twice as a neighbour."""

    def __init__(self, goal: Goal, noisy: bool = False) -> None:
        self.goal = goal
        self.box = goal.box
        self.size = len(goal.box.reals)
        self.noisy = noisy
        self.rough = noisy
        """Whether slopes mislead, so that every refinement needs the simplex."""
        self.movable = np.full(goal.ledger.problem.constraints, noisy and self.size > 0)
        """The constraints on which the reals act."""
        self._known: dict[bytes, tuple[tuple[float, float], FloatArray]] = {}
        """For each architecture its violation and objective, and a row of design, objective and excesses."""
        self._hessians: dict[bytes, FloatArray] = {}
        self._prices = np.zeros(len(self.movable))
        self._challenged = self._hoped = np.inf
        self._allowance = goal.left

    @property
    def cost(self) -> int:
        """About how many evaluations it takes to refine a neighbour."""
        return (self.size + 1) * (12 if self.rough else 4) if self.size else 1

    def affordable(self, evaluations: int, most: int) -> int:
        """About how many designs these evaluations refine: at least one, and at most `most`."""
        return min(max(evaluations // self.cost, 1), most)

    def refine(self, designs: FloatArray, hessians: Sequence[FloatArray | None] = ()) -> Refined:
        """Refine each design, as closely as its chance of being the best deserves."""
        if not self.size or not len(designs):
            return Refined(designs, *self.goal.score(designs))
        together = max(LOCKSTEP_NUMBERS // (2 * self.size + len(self.movable)) ** 2, 1)
        if len(designs) > together:
            half = len(designs) // 2
            return self.refine(designs[:half], hessians[:half]) + self.refine(designs[half:], hessians[half:])
        if not self.noisy:
            refined = self._follow_slopes(designs, hessians)
            designs = refined.designs
        if self.rough:
            tolerance = 0.01 if self.noisy else 1e-4
            refined = nelder_mead(self.goal, designs, 0.1, tolerance, (10 if self.noisy else 20) * self.size)
        self._remember(refined)
        return refined

    def neighbours(self, families: Sequence[tuple[FloatArray, FloatArray]]) -> list[Refined]:
        """Refine the neighbours of each design, starting from the curvature that was learnt there."""
        sizes = [len(near) for _, near in families]
        designs = np.concatenate([near for _, near in families])
        if not self.size or not len(designs):
            return self.refine(designs).split(sizes)
        parents = self.box.architecture_keys(np.array([design for design, _ in families]))
        hessians = [
            self._hessians.get(key) for key, size in zip(parents, sizes, strict=True) for _ in range(size)
        ]
        keys = self.box.architecture_keys(designs)
        new = list({key: row for row, key in enumerate(keys) if key not in self._known}.values())
        self.refine(designs[new], [hessians[row] for row in new])
        return self._recalled(keys).split(sizes)

    def _recalled(self, keys: Iterable[bytes]) -> Refined:
        rows = np.array([self._known[key][1] for key in keys])
        width = len(self.box.low)
        return Refined(rows[:, :width], rows[:, width], rows[:, width + 1 :])

    def promising(self, designs: FloatArray, count: int) -> IntArray:
        """The rows of the designs most worth refining, judged by one evaluation each."""
        if not self.size:
            return np.arange(len(designs))
        objective, excess = self.goal.score(designs)
        open_rows = np.flatnonzero((excess[:, ~self.movable] <= 0).all(axis=1) & (objective < np.inf))
        distance = objective[open_rows] - self.goal.origin
        scale = 0.02 * abs(distance).min(initial=np.inf) or 1.0
        lagrangian = np.arcsinh(distance / scale) + squashed(excess[open_rows]) @ self._prices
        return open_rows[np.argsort(lagrangian, kind="stable")[:count]]

    def challenge(self) -> None:
        """Polish a new best design, then let Nelder–Mead try to beat it.

        If it does, slopes are not enough.
        """
        goal = self.goal
        if not self.size or self.noisy or not len(self._best()):
            return
        hope = self._best_known(1)
        if not violation(hope.excess)[0] and hope.objective[0] + self._margin(1e-5) < min(
            goal.record, self._hoped
        ):
            self._hoped = hope.objective[0]
            self._polish(hope.designs)
        if self._challenged <= goal.record < np.inf:
            return
        converged = self._polish(self._best()) or self._polish(self._best(), afresh=True)
        polished = goal.record
        nelder_mead(goal, self._best(), 0.02, 1e-9, 2 + self.size)
        if not converged or polished - goal.record > self._margin(1e-6):
            for width in (0.05, 1e-3) if goal.record < np.inf else (0.05,):
                nelder_mead(goal, self._best(), width, 1e-10, min(120 * self.size, self._allowance // 20))
            vanishing = 1e-12 * abs(goal.ledger.history[0].objective)
            self.rough |= polished < np.inf and polished - goal.record > self._margin(1e-3) + vanishing
        self._challenged = goal.record - self._margin(1e-6)

    def _best(self) -> FloatArray:
        return self.goal.ledger.designs[self.goal.leaders(1)]

    def _margin(self, share: float) -> float:
        return share * abs(self.goal.record - self.goal.origin)

    def finish(self, count: int) -> None:
        """Bring the best few architectures to full precision, so that they can be compared."""
        if not self.size or self.noisy or not self._known:
            return
        with suppress(Spent), np.errstate(all="ignore"):
            self._polish(self._best_known(count).designs)

    def _best_known(self, count: int) -> Refined:
        """The best architectures by the values expected of them, which may not have been seen yet."""
        return self._recalled(heapq.nsmallest(count, self._known, key=lambda key: self._known[key][0]))

    def _polish(self, designs: FloatArray, afresh: bool = False) -> bool:
        """Refine to full precision. False if a search stalled, at a kink or a step."""
        hessians = [self._hessians.get(key) for key in self.box.architecture_keys(designs)]
        tracks = Tracks(self.goal, designs, () if afresh else hessians, fine=True)
        tracks.run(1e-13, 30 + 6 * self.size, racing=False)
        return bool((tracks.doubt < 1e-7).all())

    def _follow_slopes(self, designs: FloatArray, hessians: Sequence[FloatArray | None]) -> Refined:
        tracks = Tracks(self.goal, designs, hessians)
        refined = tracks.run(1e-6, 20 + 4 * self.size, racing=True)
        self.movable |= tracks.movable
        order = ranking(refined.objective, refined.excess)
        if refined.objective[order[0]] <= self.goal.record + self._margin(1e-5):
            self._prices = tracks.prices[order[0]]
        learnt = order[~tracks.unscaled[order]][::-1]
        self._hessians.update(
            zip(self.box.architecture_keys(designs[learnt]), tracks.hessian[learnt], strict=True)
        )
        return refined

    def _remember(self, refined: Refined) -> None:
        grades = zip(violation(refined.excess).tolist(), refined.objective.tolist(), strict=True)
        rows = np.column_stack([refined.designs, refined.objective, refined.excess])
        for key, grade, row in zip(self.box.architecture_keys(refined.designs), grades, rows, strict=True):
            if key not in self._known or grade < self._known[key][0]:
                self._known[key] = grade, row
