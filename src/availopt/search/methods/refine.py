"""The best reals for an architecture: by SQP while the study proves smooth, and by Nelder–Mead."""

from __future__ import annotations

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
        self._known: dict[bytes, tuple[FloatArray, float, FloatArray]] = {}
        self._hessians: dict[bytes, FloatArray] = {}
        self._prices = np.zeros(len(self.movable))
        self._challenged = self._hoped = np.inf
        self._allowance = goal.left

    def affordable(self, evaluations: int, most: int) -> int:
        """About how many designs these evaluations refine: at least one, and at most `most`."""
        each = 1 if not self.size else (self.size + 1) * (12 if self.rough else 4)
        return min(max(evaluations // each, 1), most)

    def refine(self, designs: FloatArray, hessian: FloatArray | None = None) -> Refined:
        """Refine each design, as closely as its chance of being the best deserves."""
        if not self.size or not len(designs):
            return Refined(designs, *self.goal.score(designs))
        together = max(LOCKSTEP_NUMBERS // (2 * self.size + len(self.movable)) ** 2, 1)
        if len(designs) > together:
            half = len(designs) // 2
            return self.refine(designs[:half], hessian) + self.refine(designs[half:], hessian)
        if not self.noisy:
            refined = self._follow_slopes(designs, hessian)
            designs = refined.designs
        if self.rough:
            tolerance = 0.01 if self.noisy else 1e-4
            refined = nelder_mead(self.goal, designs, 0.1, tolerance, (10 if self.noisy else 20) * self.size)
        self._remember(refined)
        return refined

    def neighbours(self, design: FloatArray, designs: FloatArray) -> Refined:
        """Refine architectures near that of `design`, starting from the curvature that was learnt there."""
        if not self.size or not len(designs):
            return self.refine(designs)
        keys = self.box.architecture_keys(designs)
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        self.refine(
            designs[list(new.values())], self._hessians.get(self.box.architecture_keys(design[None])[0])
        )
        return Refined(*map(np.array, zip(*(self._known[key] for key in keys), strict=True)))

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
        converged = self._polish(self._best())
        polished = goal.record
        nelder_mead(goal, self._best(), 0.02, 1e-9, 4 + 2 * self.size)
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
        designs, objective, excess = map(np.array, zip(*self._known.values(), strict=True))
        best = ranking(objective, excess)[:count]
        return Refined(designs[best], objective[best], excess[best])

    def _polish(self, designs: FloatArray) -> bool:
        """Refine to full precision. False if a search stalled, at a kink or a step."""
        hessians = [self._hessians.get(key) for key in self.box.architecture_keys(designs)]
        learnt = None if any(hessian is None for hessian in hessians) else np.array(hessians)
        tracks = Tracks(self.goal, designs, learnt, fine=True)
        tracks.run(1e-13, 30 + 6 * self.size, racing=False)
        return bool((tracks.doubt < 1e-7).all())

    def _follow_slopes(self, designs: FloatArray, hessian: FloatArray | None) -> Refined:
        tracks = Tracks(
            self.goal, designs, None if hessian is None else np.tile(hessian, (len(designs), 1, 1))
        )
        refined = tracks.run(1e-6, 20 + 4 * self.size, racing=True)
        self.movable |= tracks.movable
        best = ranking(refined.objective, refined.excess)
        if refined.objective[best[0]] <= self.goal.record + self._margin(1e-5):
            self._prices = tracks.prices[best[0]]
        keys = self.box.architecture_keys(designs)
        self._hessians.update(
            {keys[row]: tracks.hessian[row].copy() for row in best[::-1] if not tracks.unscaled[row]}
        )
        return refined

    def _remember(self, refined: Refined) -> None:
        missed = violation(refined.excess)
        for row, key in enumerate(self.box.architecture_keys(refined.designs)):
            objective = float(refined.objective[row])
            old = self._known.get(key)
            if old is None or (missed[row], objective) < (violation(old[2]), old[1]):
                self._known[key] = refined.designs[row], objective, refined.excess[row]
