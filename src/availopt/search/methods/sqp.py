"""Sequential quadratic programming on the reals of many designs in lockstep.

It follows the active constraints, where a simplex stalls. Each iteration is one batch of evaluations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.search.methods.ledger import Goal, squashed, violation
from availopt.search.methods.quadratic import quadratic_steps

PROBE = 1e-6
"""The step of finite differences, on the unit scale."""
INSIDE = 1e-10
"""How far inside its limits a step aims, so that it ends feasible."""
LONGEST_STEP = 0.3
BACKTRACK = 0.25
NEAR = 0.1
"""Within this relative distance of its end, a track's quadratic model is believed."""


@dataclass(frozen=True, eq=False)
class Refined:
    """Designs after work on their reals, with the values that they are expected to converge to."""

    designs: FloatArray
    objective: FloatArray
    excess: FloatArray

    def __add__(self, other: Refined) -> Refined:
        return Refined(
            np.concatenate([self.designs, other.designs]),
            np.concatenate([self.objective, other.objective]),
            np.concatenate([self.excess, other.excess]),
        )

    def split(self, sizes: Sequence[int]) -> list[Refined]:
        parts = (slice(*ends) for ends in pairwise(accumulate(sizes, initial=0)))
        return [Refined(self.designs[part], self.objective[part], self.excess[part]) for part in parts]


class Tracks:
    """The state of one local search for each design.

    Values are held in columns, the objective first. It is on a log scale down to a small share of where it
    starts, and linear from there, so that it may fall to zero. One that changes sign is linear throughout.
    `fine` doubles the cost of slopes and makes them exact to second order.
    """

    def __init__(
        self, goal: Goal, designs: FloatArray, hessians: Sequence[FloatArray | None] = (), fine: bool = False
    ) -> None:
        self.goal = goal
        self.fine = fine
        self.designs = designs.copy()
        self.at = goal.box.unit(designs)
        count, size = self.at.shape
        self.origin = goal.origin
        self.raw, slopes = self._probe(designs, self.at)
        size_share, slope_share = (2.0, 0.3) if goal.changes_sign else (0.02, 1e-6)
        self.linear_below = size_share * abs(self.raw[:, 0] - self.origin)
        self.linear_below += slope_share * abs(slopes[:, 0]).max(axis=1)
        self.linear_below[~((self.linear_below > 0) & (self.linear_below < np.inf))] = 1.0
        self.values, self.slopes = self._scaled(np.arange(count), self.raw, slopes)
        steepness = np.maximum(abs(self.slopes[:, 0]).max(axis=1), 1e-9)
        self.hessian: FloatArray = np.eye(size) * (steepness / 0.1)[:, None, None]
        self.unscaled = np.ones(count, dtype=bool)
        if given := [track for track, hessian in enumerate(hessians) if hessian is not None]:
            self.hessian[given], self.unscaled[given] = [hessians[track] for track in given], False
        self.prices = np.zeros((count, self.raw.shape[1] - 1))
        self.reach = np.full(count, LONGEST_STEP)
        self.outlook = self.raw.copy()
        self.doubt = np.full(count, np.inf)
        """The relative gain that each track's last step promised. It stays large where slopes mislead."""
        self.movable: BoolArray = (self.slopes[:, 1:] != 0).any(axis=(0, 2))
        """The constraints on which the reals were seen to act."""

    def run(self, tolerance: float, iterations: int, racing: bool) -> Refined:
        """Iterate until no step promises a relative gain of `tolerance`.

        In a race, a track that is far behind the record stops as soon as its gap is roughly known.
        """
        live = np.flatnonzero(self.raw[:, 0] < np.inf)
        for _ in range(iterations):
            if not len(live):
                break
            step, prices, blocked, going = self._plan(live, tolerance, racing)
            live = live[going]
            if len(live):
                self._try(live, step[going], prices[going], blocked[going])
        return Refined(self.designs, self.outlook[:, 0], self.outlook[:, 1:])

    def _probe(self, designs: FloatArray, at: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values at the designs, and their slopes by differences that stay inside the box."""
        count, size = at.shape
        multiples, weights = (
            (np.array([1, 2]), np.array([2, -0.5])) if self.fine else (np.ones(1), np.ones(1))
        )
        steps = np.where(at > 1 - 2 * PROBE, -PROBE, PROBE)[:, :, None]
        around = (at[:, None, :] + multiples[:, None, None, None] * steps * np.eye(size)).reshape(-1, size)
        probes = self.goal.box.placed(np.tile(np.repeat(designs, size, axis=0), (len(multiples), 1)), around)
        values = np.column_stack(self.goal.score(np.concatenate([designs, probes])))
        rises = values[count:].reshape(len(multiples), count, size, -1) - values[:count, None]
        # A limit that the reals do not act on may still differ in its last digit from one design to the next.
        rises[..., 1:][abs(rises[..., 1:]) < 2e-15 * (1 + abs(values[:count, None, 1:]))] = 0.0
        slopes = (weights[:, None, None, None] * rises).sum(axis=0) / steps
        return values[:count], np.where(abs(slopes) < 1e100, slopes, 0.0).transpose(0, 2, 1)

    def _scaled(self, tracks: IntArray, raw: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, stretch = squashed(raw), np.maximum(raw, 1.0)
        values[:, 0] = np.arcsinh((raw[:, 0] - self.origin) / self.linear_below[tracks])
        stretch[:, 0] = np.hypot(raw[:, 0] - self.origin, self.linear_below[tracks])
        return values, slopes / stretch[:, :, None]

    def _plan(
        self, live: IntArray, tolerance: float, racing: bool
    ) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray]:
        """Each track's step and multipliers, whether its limits cannot be met, and whether it goes on."""
        values, slopes, hessian = self.values[live], self.slopes[live], self.hessian[live]
        acted_on = (slopes[:, 1:] != 0).any(axis=2)
        excess = np.where(acted_on, values[:, 1:], -1.0)
        step, prices = quadratic_steps(
            hessian, slopes[:, 0], slopes[:, 1:], excess + INSIDE, self.at[live], self.prices[live]
        )
        change = (slopes @ step[:, :, None])[:, :, 0]
        curvature = (step[:, None, :] @ hessian @ step[:, :, None])[:, 0, 0]
        missed = np.maximum(excess, 0.0).sum(axis=1)
        still_missed = np.maximum(excess + change[:, 1:], 0.0).sum(axis=1)
        blocked = (missed > 0) & (still_missed > 1e-5 + 1e-2 * missed)
        expected = values[:, 0] + change[:, 0] + curvature / 2
        doubt = curvature + (prices * abs(excess)).sum(axis=1)
        self.doubt[live] = doubt
        near = ~blocked & (doubt < NEAR) & (missed < NEAR)
        self._look_ahead(live, near, expected, acted_on)
        behind = expected - np.arcsinh((self.goal.record - self.origin) / self.linear_below[live])
        gap = np.where(behind > -np.inf, behind, 0.0)
        barred = ((values[:, 1:] > 0) & ~acted_on).any(axis=1)
        if racing:
            allowed = tolerance + 0.25 * np.where(barred, abs(gap), np.maximum(gap, 0.0))
            settled = (doubt < allowed) & ((missed == 0) | (near & (barred | (gap > 0))))
        else:
            settled = (doubt < tolerance + 4 * INSIDE * prices.sum(axis=1)) & (missed == 0)
        settled = np.where(blocked, still_missed > 0.97 * missed, settled)
        return step, prices, blocked, ~settled & (self.reach[live] > 1e-9) & (abs(step).max(axis=1) > 1e-14)

    def _look_ahead(self, live: IntArray, near: BoolArray, expected: FloatArray, acted_on: BoolArray) -> None:
        """A track that is near its end is judged by where its next step should land."""
        outlook = self.raw[live]
        outlook[near, 0] = (self.origin + self.linear_below[live] * np.sinh(expected))[near]
        np.minimum(outlook[:, 1:], 0.0, out=outlook[:, 1:], where=near[:, None] & acted_on)
        self.outlook[live] = outlook

    def _try(self, live: IntArray, step: FloatArray, prices: FloatArray, blocked: BoolArray) -> None:
        """Take the steps that lower an augmented Lagrangian, and shorten the others."""
        length = abs(step).max(axis=1)
        taken = np.minimum(length, self.reach[live])
        at = self.at[live] + step * (taken / length)[:, None]
        designs = self.goal.box.placed(self.designs[live], at)
        raw, slopes = self._probe(designs, at)
        values, slopes = self._scaled(live, raw, slopes)
        self.movable |= (slopes[:, 1:] != 0).any(axis=(0, 2))
        before = self.values[live]
        missed, was_missed = violation(raw[:, 1:]), violation(self.raw[live, 1:])
        lower = _merit(values, prices) < _merit(before, prices)
        mends = (taken < 1e-6) & (missed < was_missed)  # so short a step is lost in the merit's rounding
        better = np.where(blocked, missed < was_missed, lower | mends) & (raw[:, 0] < np.inf)
        astray = blocked | (before[:, 1:] > 1).any(axis=1)  # multipliers mean little so far from the limits
        prices = np.where(astray[:, None], 0.0, prices)
        learning = better & ~astray & (taken > 10 * PROBE)
        self._learn(live[learning], at[learning], slopes[learning], prices[learning])
        self.reach[live] = np.where(better, np.minimum(3 * self.reach[live], LONGEST_STEP), BACKTRACK * taken)
        self.prices[live] = prices
        moved = live[better]
        self.at[moved], self.designs[moved] = at[better], designs[better]
        self.raw[moved], self.values[moved], self.slopes[moved] = raw[better], values[better], slopes[better]

    def _learn(self, tracks: IntArray, at: FloatArray, slopes: FloatArray, prices: FloatArray) -> None:
        """Update the Lagrangian's Hessian by BFGS, with Powell's damping to keep it positive."""
        step, turn = at - self.at[tracks], slopes - self.slopes[tracks]
        turn = turn[:, 0] + (prices[:, None, :] @ turn[:, 1:])[:, 0]
        hessian = self.hessian[tracks]
        push = (hessian @ step[:, :, None])[:, :, 0]
        assumed, seen = (step * push).sum(axis=1), (step * turn).sum(axis=1)
        resize = np.where(self.unscaled[tracks] & (seen > 0), np.clip(seen / assumed, 0.01, 100), 1.0)
        hessian, push, assumed = hessian * resize[:, None, None], push * resize[:, None], assumed * resize
        weight = np.where(seen < 0.2 * assumed, 0.8 * assumed / (assumed - seen), 1.0)[:, None]
        turn = weight * turn + (1 - weight) * push
        hessian += turn[:, :, None] * (turn / (step * turn).sum(axis=1)[:, None])[:, None, :]
        hessian -= push[:, :, None] * (push / assumed[:, None])[:, None, :]
        hessian += np.eye(step.shape[1]) * (1e-7 * hessian.max(axis=(1, 2)) + 1e-14)[:, None, None]
        sound = np.isfinite(hessian).all(axis=(1, 2))
        self.hessian[tracks[sound]] = hessian[sound]
        self.unscaled[tracks] = False


def _merit(values: FloatArray, prices: FloatArray) -> FloatArray:
    """Rockafellar's augmented Lagrangian. Unlike an absolute penalty, it lets steps follow a curved limit."""
    stiffness = 1 + 2 * prices
    penalty = np.square(np.maximum(prices + stiffness * values[:, 1:], 0.0)) / (2 * stiffness)
    merit: FloatArray = values[:, 0] + penalty.sum(axis=1)
    return merit
