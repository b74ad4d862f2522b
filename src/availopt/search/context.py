"""What every stage of a search of a study shares: its criteria, its clock, its journal and its ledgers."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.sheets import cell_text
from availopt.engines.questions import Settings
from availopt.expressions.tree import Node
from availopt.search.criteria import Criteria, box_of
from availopt.search.journal import Journal
from availopt.search.methods.box import first_of_each, row_keys
from availopt.search.methods.ledger import Improvement, Ledger, Problem
from availopt.search.scoring import Reading, Scorer, Traits
from availopt.study.compiled import CompiledStudy

FIRST_EFFORT = 1 / 16
"""The share of its histories with which a simulated design is first judged."""
PILOT = 5
TASK = "Searching"


class Context:
    """Opening it evaluates a few designs, to learn the constraints' scales and whether it simulates."""

    def __init__(
        self,
        study: CompiledStudy,
        settings: Settings,
        criteria: Criteria,
        most: int | None = None,
        journal: Journal | None = None,
        deadline: float = np.inf,
    ) -> None:
        self.study = study
        self.settings = settings
        self.box = box_of(study)
        self.rng = np.random.default_rng([settings.seed % 2**64, 0x5EA2C4])
        self.deadline = deadline
        self.ledgers: list[Ledger] = []
        """One for each effort, from the least."""
        self.notes: list[str] = []
        self.ceiling = 0
        self._journal = journal
        self._scorers: list[Scorer] = []
        self._shown = 0.0
        designs = np.concatenate([self.box.start[None], self.box.sample(PILOT - 1, self.rng)])
        self._pilot = designs[first_of_each(row_keys(designs))[: max((most or 50) // 10, 1)]]
        pilot = self.scorer(criteria.trees, criteria.guards, FIRST_EFFORT, intervals=True)
        self._pilot_values = pilot.at_once(self._pilot)
        self.criteria = criteria.scaled(self._pilot_values[: len(criteria.trees)])
        self.pilot_traits = pilot.traits
        self.noisy = bool(pilot.traits.simulated)

    @property
    def spent(self) -> int:
        return sum(ledger.spent for ledger in self.ledgers)

    @property
    def traits(self) -> Traits:
        return Traits(*map(max, Traits(), *(scorer.traits for scorer in self._scorers)))

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def scorer(
        self, trees: Sequence[Node], guards: Sequence[Node] = (), effort: float = 1.0, intervals: bool = False
    ) -> Scorer:
        settings = replace(self.settings, effort=effort * self.settings.effort)
        self._scorers.append(
            Scorer(Reading(self.study, settings, trees, guards, intervals), self._journal, self.deadline)
        )
        return self._scorers[-1]

    def open_ledger(self, ceiling: int, effort: float = 1.0, cautious: bool = False) -> Ledger:
        """For a simulated study, each row of values goes on with the best and the worst that it may really
        be.

        If `cautious`, a constraint counts as met only when the whole of its interval meets it.
        """
        criteria = self.criteria
        scorer = self.scorer(criteria.trees, criteria.guards, effort, self.noisy)

        def evaluate(designs: FloatArray) -> Iterator[FloatArray]:
            for values in scorer.pieces(designs):
                yield self._scores(values, cautious)
                self.show_progress()

        ledger = Ledger(Problem(self.box, len(criteria.aims), criteria.constraints, evaluate), ceiling)
        if not self.ledgers:
            ledger.enter(self._pilot, self._scores(self._pilot_values, cautious))
        self.ledgers.append(ledger)
        return ledger

    def _scores(self, values: Sequence[FloatArray], cautious: bool) -> FloatArray:
        count = len(self.criteria.trees)
        scores = self.criteria.scores(values[:count])
        if not self.noisy:
            return scores
        best, worst = self.criteria.score_bounds(values[count : 2 * count], values[2 * count :])
        if cautious:
            scores[:, len(self.criteria.aims) :] = worst[:, len(self.criteria.aims) :]
        return np.hstack([scores, best, worst])

    def history(self) -> list[Improvement]:
        """Each improvement of the first objective, with evaluations counted across the ledgers."""
        before = np.cumsum([0, *(ledger.spent for ledger in self.ledgers)]).tolist()
        return [
            step._replace(evaluations=step.evaluations + spent)
            for ledger, spent in zip(self.ledgers, before, strict=False)
            for step in ledger.history
        ]

    def show_progress(self) -> None:
        if time.monotonic() < self._shown + 0.1:
            return
        self._shown = time.monotonic()
        aim, steps = self.criteria.aims[0], [step for ledger in self.ledgers for step in ledger.history[-1:]]
        found = steps and not steps[-1].violation
        detail = (
            f"{aim.text} {cell_text(aim.sign * steps[-1].objective)}" if found else "nothing feasible yet"
        )
        progress.advance(TASK, min(self.spent, self.ceiling - 1), self.ceiling, detail)
