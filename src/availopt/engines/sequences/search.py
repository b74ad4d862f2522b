"""Exploration in rounds: each follows the steps that matter most, then estimates what is still cut off."""

from __future__ import annotations

import math

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.sequences import frontier as kept
from availopt.engines.sequences.cursor import complaint, new_choices, new_cursor, settle
from availopt.engines.sequences.fragment import CUT_OFF, FAILURE, Fragment
from availopt.engines.system import TransitionSystem

_FREE_STEPS = 1000
"""So few cost nothing, and often complete a small model."""
_PILOT_STEPS = 40_000
_STEPS_AT_A_TIME = 50_000
_LONGEST_STATES = 2**25
"""Differences kept for all states together: 256 MB."""


class Search:
    """One design's exploration, for a mission of a given length. Invalid models raise InputError."""

    def __init__(self, system: TransitionSystem, parameters: FloatArray, mission: float, budget: int) -> None:
        self._system, self.budget = system, budget
        self.task = ""
        """The name of its progress bar, if it shows one."""
        self.haste = 1 / mission if mission > 1e-300 else math.inf
        """Estimates are made for a mission that ends at this rate."""
        self._cursor = new_cursor(system, parameters)
        origin = np.array(system.initial, np.int32)
        self._scratch = kept.Scratch(origin.copy(), origin.copy(), new_choices(system), new_choices(system))
        due = self._checked(settle(system.circuit, system.arrays, self._cursor, origin, self._scratch.forced))
        self._frontier = kept.new_frontier(origin)
        self._threshold = math.inf
        self.failed, self.cut_off, self.returning = 0.0, 1.0, 0.0
        """Rough chances, which steer the search: of the two endings, and that an excursion comes back."""
        if due == 0 and self._cursor.values[system.lost]:
            step = np.zeros(1, np.int32)
            self.fragment = Fragment(np.ones(1, bool), step, step + 1 + FAILURE, np.ones(1), step - 1)
            self.failed, self.cut_off = 1.0, 0.0
        else:
            self._round(1.0)

    @property
    def steps(self) -> int:
        return int(self._frontier.counts[kept.STEPS])

    @property
    def can_go_on(self) -> bool:
        stored = self._frontier.first_pair[self._frontier.counts[kept.STATES]]
        return self.cut_off > 1e-300 and self.steps < self.budget and bool(stored < _LONGEST_STATES)

    @property
    def cut_off_share(self) -> float:
        """Roughly, what is cut off over what is known to fail."""
        return self.cut_off / self.failed if self.failed else math.inf

    def refine(self, share: float, enough: float | None = None, least_steps: int = _FREE_STEPS) -> bool:
        """Go on until the cut-off is about that share of the failures, or the budget is spent.

        With `enough`, give up and return False as soon as the budget clearly cannot reach that share.
        """
        hopeful = True
        while hopeful and self.can_go_on and (self.cut_off_share > share or self.steps < least_steps):
            steps, cut_off = self.steps, self.cut_off
            boldest = 1 / 8 if steps > 5000 else 1 / 64
            wanted = (share / self.cut_off_share) ** 1.3 if self.cut_off_share > share else 0.0
            lowered = self._threshold * min(0.6, max(boldest, wanted))
            self._round(min(lowered, kept.largest_flow(self._frontier, self.haste)))
            if enough is not None and self.steps > max(_PILOT_STEPS, steps) and self.cut_off:
                # The cut-off falls as a power of the steps. Give it the benefit of twice the last one.
                power = 2 * max(0.0, math.log(cut_off / self.cut_off)) / math.log(self.steps / max(steps, 1))
                hoped = self.cut_off * (self.steps / self.budget) ** power
                hopeful = hoped <= 2 * enough * (self.failed or self.cut_off / 100)
        self._show(self.budget)
        return hopeful

    def _show(self, steps: int) -> None:
        if self.task:
            progress.advance(self.task, steps, self.budget, f"of the limit; {self.cut_off:.1e} is cut off")

    def _checked(self, status: int) -> int:
        if status < 0:
            raise InputError(*complaint(self._system, self._cursor, status))
        return status

    def _round(self, threshold: float) -> None:
        system, status = self._system, kept.PAUSED
        self._threshold = threshold
        self._frontier.counts[kept.NEXT] = 0
        while status != kept.DONE and self.can_go_on:
            if status == kept.FULL:
                self._frontier = kept.enlarged(self._frontier, len(self._scratch.steps.rate))
            pause = min(self.budget, self.steps + _STEPS_AT_A_TIME)
            status = self._checked(
                kept.follow(
                    system.circuit, system.arrays, system.lost, self._cursor, self._frontier, self._scratch,
                    threshold, self.haste, pause,
                )
            )  # fmt: skip
            self._show(self.steps)
        self.fragment = _fragment(self._frontier)
        self._estimate()

    def _estimate(self) -> None:
        fragment = self.fragment
        states = fragment.states
        start = np.zeros(states)
        start[0] = 1.0
        visits, self.returning, _ = fragment.visits(fragment.odds(self.haste), start, 1e-3, 300)
        timed_out = visits[:states] @ np.where(fragment.instant, 0, 1 / (1 + fragment.exit_rate / self.haste))
        ended = timed_out + visits[states:].sum()
        # Scaling to a total of one repeats the excursions, and makes up for loops not followed to their end.
        visits /= ended or 1.0
        self._frontier.visits[:states] = visits[:states]
        self.cut_off, self.failed = visits[states + CUT_OFF], visits[states + FAILURE]


def _fragment(frontier: kept.Frontier) -> Fragment:
    states, steps = frontier.counts[kept.STATES], frontier.counts[kept.STEPS]
    leaking = np.flatnonzero(frontier.leak[:states]).astype(np.int32)
    target = frontier.target[:steps]
    return Fragment.of(
        frontier.instant[:states].copy(),
        np.concatenate([frontier.source[:steps], leaking]),
        np.concatenate(
            [
                np.where(target == kept.FAILED, states + FAILURE, target),
                np.full(len(leaking), states + CUT_OFF),
            ]
        ),
        np.concatenate([frontier.rate[:steps], frontier.leak[leaking]]),
        np.concatenate([frontier.outcome[:steps], np.full(len(leaking), -1, np.int32)]),
    )
