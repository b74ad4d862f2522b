"""Proving the optimum of a study whose objective and constraints are sums or products over rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.context import Context
from availopt.search.forms import NotSeparable
from availopt.search.margins import loosened
from availopt.search.methods.allocation import Knapsack, efficient_selections
from availopt.search.methods.ledger import HUGE, Goal, Ledger
from availopt.search.scoring import OutOfTime
from availopt.search.tabulation import Rows, Tabulation

MOST_SETTINGS = 256
"""Of the variables that belong to no row. Each setting is a knapsack of its own."""
MOST_REJECTED = 20
"""How many of the solver's answers may fail their true evaluation before the proof is given up."""


class Verdict(NamedTuple):
    proved: bool
    bound: float
    """No feasible design has a lower first objective. Infinite when there is none."""


class Separable:
    """Making it raises `NotSeparable` unless the study is. It evaluates nothing until it is solved."""

    def __init__(self, context: Context) -> None:
        self._context = context
        rows = Rows(context)
        settings = rows.shared.architectures
        if settings > MOST_SETTINGS:
            raise NotSeparable(f"the variables without for_each have more than {MOST_SETTINGS} combinations")
        self._tables = [Tabulation(context, rows, shared) for shared in rows.shared.numbered(0, settings)]
        self._exact = [0.0] * len(context.criteria.requirements)
        self.rows = len(rows.counts)
        self.evaluations = settings * (int(rows.counts.max()) + 1)
        """The fewest that it needs."""

    def fill(self) -> None:
        for table in self._tables:
            table.fill()

    def solve(self, ledger: Ledger) -> Verdict:
        """Put the optimum in the ledger."""
        verdicts = [self._best(ledger, table, self._exact) for table in self._tables]
        return Verdict(all(each.proved for each in verdicts), min(each.bound for each in verdicts))

    def find_alternatives(self, ledger: Ledger, count: int) -> None:
        """Put the next best designs in the ledger too."""
        for table in self._tables if count else ():
            self._best(ledger, table, self._exact, count + 1)

    def relax(self, ledger: Ledger, share: float) -> None:
        """Add the optimum with each limit loosened by that share, or else dropped if that gains nothing."""
        criteria, record = self._context.criteria, Goal(ledger).record
        for number in range(len(self._exact)):
            for slack in (share, 2 * HUGE):
                slacks = [slack * (1 + 1e-12) if at == number else 0.0 for at in range(len(self._exact))]
                for table in self._tables:
                    self._best(ledger, table, slacks)
                if Goal(ledger, slack=loosened(criteria, number, slack)).record < record:
                    break

    def list_front(self, ledger: Ledger) -> bool:
        """Put the efficient designs in the ledger, and say whether they are proved to be so."""
        proved, sampled = True, False
        for table in self._tables:
            if posed := table.knapsack(self._exact):
                options, limits, numbers = posed
                picks, found, exact = efficient_selections(options, limits, self._check_clock)
                sampled |= len(picks) < found
                # A design that fails its true evaluation may have hidden another that belongs to the front.
                proved &= self._holds(ledger, table.designs(numbers[picks]), self._exact) and exact
        if sampled:
            self._context.notes.append(
                "The front is too large to list, so a spread of its designs stands for it."
            )
        return proved and not (sampled and len(self._tables) > 1)

    def _check_clock(self) -> None:
        if self._context.seconds_left() < 0:
            raise OutOfTime

    def _holds(self, ledger: Ledger, designs: FloatArray, slacks: Sequence[float]) -> bool:
        objectives, excess = ledger.split(ledger.evaluate(designs))
        widths = [each.width for each in self._context.criteria.requirements]
        return bool((excess <= np.repeat(slacks, widths)).all() and (objectives < np.inf).all())

    def _best(self, ledger: Ledger, table: Tabulation, slacks: Sequence[float], count: int = 1) -> Verdict:
        """The solver sees a relaxation, so its answer counts only once the study itself confirms it."""
        posed = table.knapsack(slacks)
        if posed is None:
            return Verdict(True, np.inf)
        options, limits, numbers = posed
        knapsack = Knapsack(options, limits, self._context.seconds_left)

        def holds(picks: IntArray) -> bool:
            return self._holds(ledger, table.designs(numbers[picks][None]), slacks)

        tried: list[IntArray] = []
        bound = -np.inf
        while len(tried) < MOST_REJECTED + count:
            picks, proved, cost = knapsack.cheapest(tried, holds)
            bound = table.objective(cost) if cost < np.inf else np.inf
            if picks is None or (holds(picks) and (count := count - 1) == 0):
                self._check_clock()
                return Verdict(proved, bound)
            tried.append(picks)
        # Many selections lie on a limit to within rounding, so take the best that is clearly inside.
        if posed := table.knapsack(slacks, inside=True):
            picks = Knapsack(options, posed[1], self._context.seconds_left).cheapest().picks
            if picks is not None:
                holds(picks)
        return Verdict(False, bound)
