"""The search for the best design of a study."""

from __future__ import annotations

import math
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from availopt.base import progress
from availopt.base.errors import InputError
from availopt.base.version import __version__
from availopt.engines.questions import Settings
from availopt.search.context import TASK, Context
from availopt.search.criteria import Criteria, read_criteria
from availopt.search.forms import NotSeparable
from availopt.search.journal import Journal
from availopt.search.margins import loosened
from availopt.search.methods.exhaustive import refine_every_architecture, try_every_design
from availopt.search.methods.hybrid import Hybrid
from availopt.search.methods.ledger import Goal, Ledger, Spent
from availopt.search.methods.pareto import search_front
from availopt.search.optimum import Optimum
from availopt.search.plan import choose, not_separable
from availopt.search.race import FIRST_SHARE, race
from availopt.search.scoring import OutOfTime
from availopt.search.summary import Findings, summarise
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import flattened
from availopt.study.optimize_spec import Optimize, seconds

if TYPE_CHECKING:
    from availopt.search.separable import Separable

AFTERWARDS = 0.12
"""The share of the evaluations that is kept for the alternatives and the relaxed constraints."""


def optimize(
    study: CompiledStudy,
    settings: Settings,
    *,
    method: str | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    alternatives: int | None = None,
    relax: float | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
) -> Optimum:
    """Search as [optimize] asks. The keywords replace its keys; `time_limit` is in seconds.

    Ctrl-C and the time limit end the search with the best design so far.
    """
    criteria = read_criteria(study)
    given = {"method": method, "evaluations": evaluations, "alternatives": alternatives, "relax": relax}
    written = study.definition.optimize.to_table() if study.definition.optimize else {}
    spec = Optimize.read({**written, **{key: value for key, value in given.items() if value is not None}})
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be above zero, not {time_limit}.")
    deadline = time.monotonic() + (time_limit or (seconds(spec.time_limit) if spec.time_limit else np.inf))
    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            identity = {"study": study.fingerprint, "seed": settings.seed, "version of availopt": __version__}
            identity |= {"method": spec.method, "ceiling on evaluations": spec.evaluations}
            journal = Journal(Path(checkpoint), identity, resume)
            stack.callback(journal.close)
        stack.callback(progress.advance, TASK, 1, 1)

        def search(criteria: Criteria, spec: Optimize) -> Optimum:
            return _Search(
                Context(study, settings, criteria, spec.evaluations, journal, deadline), spec
            ).run()

        first = search(criteria, spec)
        left = None if spec.evaluations is None else spec.evaluations - first.evaluations
        undefined = any(math.isnan(value) for _, value in flattened(first.outputs))
        if not undefined or first.stopped or (left is not None and left < first.evaluations):
            return first
        # Costly outputs that the search does not need were left out, and one of them fails for the winner.
        second = search(
            read_criteria(study, every_output=True), spec.model_copy(update={"evaluations": left})
        )
        return replace(second, evaluations=first.evaluations + second.evaluations)


class _Search:
    def __init__(self, context: Context, spec: Optimize) -> None:
        self.context = context
        self.spec = spec
        self.plan = choose(context, spec)
        self.findings = Findings(self.plan)
        self.single = len(context.criteria.aims) == 1
        context.ceiling = self.plan.ceiling

    def run(self) -> Optimum:
        try:
            with suppress(Spent):
                self._simulated() if self.context.noisy else self._exact()
        except OutOfTime:
            self.findings.stopped = "time limit"
        except KeyboardInterrupt:
            if not any(ledger.history for ledger in self.context.ledgers):
                raise
            self.findings.stopped = "interrupted"
        return summarise(self.context, self.spec, self.findings)

    def _exact(self) -> None:
        ledger = self.context.open_ledger(self.plan.ceiling)
        if self.plan.separable is None:
            self._explore(ledger)
            return
        try:
            self._separable(ledger, self.plan.separable)
        except NotSeparable as why:
            if self.spec.method == "separable":
                raise not_separable(self.context, why) from None
            self.plan = self.plan._replace(method="genetic", reason=f"The study is not separable: {why}.")
            self.findings = Findings(self.plan)
            self._explore(ledger)

    def _simulated(self) -> None:
        """The last runs, on fresh numbers, are evaluations too."""
        places, ceiling = self.spec.alternatives + 1, self.plan.ceiling
        ceiling -= min(places, ceiling // 4) if self.single else ceiling // 8
        first = int(ceiling * FIRST_SHARE)
        if self.plan.method == "exhaustive":
            first = max(first, self.context.box.architectures)
        race(self.context, self._explore, first, ceiling, places)
        self.findings.front, self.findings.relaxed = None, False

    def _explore(self, ledger: Ledger) -> None:
        box, rng, noisy = ledger.box, self.context.rng, self.context.noisy
        free = len(box.reals) + len(box.discretes)
        if not len(box.reals) and (self.plan.method == "exhaustive" or not free):
            try_every_design(ledger)
            self.findings.complete, self.findings.relaxed = True, self._wants_savings()
        elif self.plan.method == "bayesian":
            self._bayesian(ledger)
        elif not self.single:
            self.findings.front = search_front(ledger, rng, ledger.ceiling, noisy)
        else:
            afterwards = 0 if noisy else int(AFTERWARDS * ledger.ceiling)
            hybrid = Hybrid(Goal(ledger, ledger.ceiling - afterwards), rng, noisy)
            if self.plan.method == "exhaustive" and not refine_every_architecture(hybrid.refiner):
                self.context.notes.append("The evaluations ran out before every architecture was refined.")
            hybrid.search()
            hybrid.goal.until = min(ledger.spent + afterwards // 2, ledger.ceiling)
            hybrid.refiner.finish(self.spec.alternatives + 1)
            self._relax(ledger)

    def _bayesian(self, ledger: Ledger) -> None:
        """A model of the good region finds it quickly but pins it down slowly, so local work takes over."""
        from availopt.search.methods.bayesian import search_by_optuna

        context = self.context
        needed = 6 * len(ledger.box.reals) + 2 * len(ledger.box.discretes)
        share = 0.7 if self.single and not context.noisy and 0.3 * ledger.ceiling >= needed else 1.0
        search_by_optuna(ledger, context.rng, math.ceil(share * ledger.ceiling))
        if self.single:
            goal = Goal(ledger)
            Hybrid(goal, context.rng, context.noisy).improve(ledger.designs[goal.leaders(1)])

    def _wants_savings(self) -> bool:
        return self.single and self.spec.relax > 0 and not self.context.noisy

    def _relax(self, ledger: Ledger) -> None:
        """Search again from the best designs with each limit loosened, the tightest first."""
        criteria, best = self.context.criteria, Goal(ledger)
        if not self._wants_savings() or best.record == np.inf:
            return
        excess = ledger.split(ledger.values[best.leaders(1)])[1][0]
        order = sorted(
            range(len(criteria.columns)), key=lambda number: -excess[criteria.columns[number]].max()
        )
        for place, number in enumerate(order):
            until = ledger.spent + min(ledger.ceiling - ledger.spent, ledger.ceiling // 4) // (
                len(order) - place
            )
            goal = Goal(ledger, until, slack=loosened(criteria, number, self.spec.relax))
            hybrid = Hybrid(goal, self.context.rng)
            hybrid.improve(
                ledger.designs[goal.leaders(hybrid.refiner.affordable(goal.left // 8, 8))], patience=1
            )
        self.findings.relaxed = True

    def _separable(self, ledger: Ledger, separable: Separable) -> None:
        findings = self.findings
        separable.fill()
        if not self.single:
            findings.complete = separable.list_front(ledger)
        else:
            findings.complete, findings.bound = separable.solve(ledger)
        record = Goal(ledger).record
        if record == np.inf or (self.single and not findings.complete):
            # For the design that comes closest, or for a better one than the solver had when it gave up.
            goal = Goal(ledger, ledger.spent + 20_000)
            hybrid = Hybrid(goal, self.context.rng)
            hybrid.improve(ledger.designs[goal.leaders(1)])
            hybrid.search()
            findings.complete &= goal.record == record
        elif self.single:
            separable.find_alternatives(ledger, self.spec.alternatives)
            if self._wants_savings():
                separable.relax(ledger, self.spec.relax)
                findings.relaxed = True
