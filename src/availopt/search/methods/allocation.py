"""One option for each row, at least total cost and within limits: the multiple-choice knapsack problem.

The linear relaxation prices each limit. At those prices every option has a reduced cost, and a selection
costs at least the relaxation's bound plus the reduced costs of its options. So the MILP solver is given only
the options of small reduced cost, and more only while the proof needs them. That core hardly grows with the
number of rows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.search.methods.dominance import spread_out, undominated
from availopt.search.methods.highs import solve_binary

FIRST_CORE = 40
MAGNITUDE = 1e5
"""The size to which limits and costs are scaled, so that the solver's absolute 1e-6 is a relative 1e-11."""
MOST_PARTIAL_SUMS = 6_000_000
MOST_LISTED, SAMPLE_LISTED = 10_000, 500


@dataclass(frozen=True, eq=False)
class Options:
    """Every option of every row, in order of row. No row is without one."""

    row: IntArray
    costs: FloatArray
    """A column for each objective."""
    uses: FloatArray
    """A column for each limit."""

    @property
    def starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.row, prepend=-1))

    def least(self, values: FloatArray) -> FloatArray:
        """The smallest of each row."""
        return np.minimum.reduceat(values, self.starts)

    def only(self, kept: IntArray) -> Options:
        return Options(self.row[kept], self.costs[kept], self.uses[kept])

    def efficient(self) -> IntArray:
        """The options that no other of their row beats in every column."""
        values = np.column_stack([self.costs, self.uses])
        rows = np.split(np.arange(len(values)), self.starts[1:])
        return np.concatenate([members[undominated(values[members])] for members in rows])

    def one_each(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.row)), (self.row, np.arange(len(self.row)))))


class Selection(NamedTuple):
    picks: IntArray | None
    """The option taken in each row, or None if no selection was found."""
    proved: bool
    """That it is the cheapest, or that there is none."""
    bound: float
    """No selection costs less."""


class Knapsack:
    def __init__(self, options: Options, limits: FloatArray, seconds_left: Callable[[], float]) -> None:
        self._seconds_left = seconds_left
        least_use = options.least(options.uses)
        self._limits = _with_rounding(limits, least_use)
        room = self._limits - least_use.sum(axis=0)
        self._kept = np.flatnonzero((options.uses - least_use[options.row] <= room).all(axis=1))
        self._options = options.only(self._kept)
        self._possible = len(self._options.starts) == len(least_use)
        if self._possible:
            prices = self._prices()
            priced = self._options.costs[:, 0] + self._options.uses @ prices
            least = self._options.least(priced)
            self._reduced = priced - least[self._options.row]
            self._bound = float(least.sum() - prices @ self._limits)
            self._rounding = 1e-13 * float(abs(least).sum() + prices @ abs(self._limits))
            self._thresholds = np.sort(self._reduced)[len(least) :]

    def cheapest(
        self, excluded: Sequence[IntArray] = (), on_found: Callable[[IntArray], object] | None = None
    ) -> Selection:
        """The cheapest selection but those `excluded`. `on_found` hears of good ones on the way."""
        if not self._possible:
            return Selection(None, True, np.inf)
        costs, above_least = self._options.costs[:, 0], self._shifted(self._options)[0]
        best, cost, size = None, np.inf, FIRST_CORE
        useful = np.ones(len(costs), dtype=bool)
        while True:
            threshold = self._thresholds[size] if size < len(self._thresholds) else np.inf
            in_core = useful & (self._reduced <= threshold)
            found = self._solve(np.flatnonzero(in_core), excluded)
            sharp = True
            if found.picks is not None and costs[found.picks].sum() < cost:
                best, cost = self._kept[found.picks], float(costs[found.picks].sum())
                total = above_least[found.picks].sum()
                useful = (self._reduced <= cost - self._bound + self._rounding) & (above_least <= total)
                useful[found.picks] = True
                # The solver's tolerance follows the largest cost that it is given, however useless that is.
                sharp = total == 0 or above_least[in_core].max() <= 100 * total
            outside = self._bound + self._reduced[useful & ~in_core].min(initial=np.inf)
            proved = found.proved and sharp and (cost <= outside - self._rounding or outside == np.inf)
            if proved or not found.proved:
                return Selection(best, proved, max(min(found.bound, outside, cost), self._bound))
            if best is not None and on_found:
                on_found(best)
            size *= 4 if sharp else 1

    def _shifted(self, options: Options) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Costs and uses above each row's least, and the room left, with limits that cannot bind left out."""
        least_use = options.least(options.uses)
        costs = options.costs[:, 0] - options.least(options.costs[:, 0])[options.row]
        return costs, options.uses - least_use[options.row], self._limits - least_use.sum(axis=0)

    def _prices(self) -> FloatArray:
        """The relaxation's duals. Any that are not negative give a true bound, so errors only cost time.

        Costs may span many decades, so their unit comes down from the largest until it suits the optimum.
        """
        options = self._options
        if len(options.row) > 50 * len(options.starts):
            options = options.only(options.efficient())
        costs, uses, room = self._shifted(options)
        rows, unit, prices = len(options.starts), float(costs.max()), np.zeros(len(room))
        scale = np.maximum(room, 1e-300) / rows
        limits = {"A_ub": sparse.csr_array((uses / scale).T), "b_ub": room / scale}
        while unit > 0 and len(room):
            relaxation = linprog(
                np.minimum(costs / unit, 1e6), **limits, A_eq=options.one_each(), b_eq=np.ones(rows)
            )
            if not relaxation.success:
                break
            prices = np.maximum(-relaxation.ineqlin.marginals, 0.0) * unit / scale
            typical = float(costs @ relaxation.x) / rows
            unit = typical if typical < 1e-3 * unit else 0.0
        return prices

    def _solve(self, core: IntArray, excluded: Sequence[IntArray]) -> Selection:
        """The cheapest selection among the options of the core.

        Rows with only one are left out of the MILP.
        """
        options = self._options.only(core)
        costs, uses, room = self._shifted(options)
        free: BoolArray = np.bincount(options.row)[options.row] > 1
        cuts = [np.isin(self._kept[core], picks) for picks in excluded]
        cuts = [cut[free] for cut in cuts if cut.sum() == len(options.starts)]
        if (room < 0).any() or (cuts and not free.any()):
            return Selection(None, True, np.inf)
        base = float(options.least(options.costs[:, 0]).sum())
        if not free.any():
            return Selection(core, True, base)
        rows = np.unique(options.row[free], return_inverse=True)[1]
        constraints = [LinearConstraint(Options(rows, costs[free], uses[free]).one_each(), 1, 1)]
        if len(room):
            scale = MAGNITUDE / np.maximum(room, 1e-6 * uses.max(axis=0) + 1e-300)
            constraints.append(LinearConstraint((uses[free] * scale).T, ub=room * scale))
        if cuts:
            constraints.append(LinearConstraint(np.array(cuts, dtype=float), ub=rows[-1]))
        unit = 2.0 ** np.round(np.log2((costs.max() or 1.0) / MAGNITUDE))  # whole costs stay on a lattice
        solution = solve_binary(costs[free] / unit, constraints, self._seconds_left())
        if solution.x is None:
            return Selection(None, solution.status == 2, np.inf if solution.status == 2 else -np.inf)
        taken = ~free
        taken[free] = solution.x > 0.5
        return Selection(core[taken], solution.status == 0, base + solution.mip_dual_bound * unit)


class Efficient(NamedTuple):
    picks: IntArray
    """The options taken, a row for each selection listed."""
    found: int
    """How many selections were found, listed or not."""
    exact: bool


def efficient_selections(options: Options, limits: FloatArray, check: Callable[[], None]) -> Efficient:
    """The selections that no other beats on all costs, built row by row. Too many are listed by a sample.

    A partial sum is dropped when another costs no more and uses no more, or when the rows left cannot save
    it. If they are still too many they are thinned, and the result is then only near the front.
    """
    original = options.efficient()
    objectives, options = options.costs.shape[1], options.only(original)
    values, least = np.column_stack([options.costs, options.uses]), options.least(options.uses)
    limits = _with_rounding(limits, least)
    to_come = least.sum(axis=0) - np.cumsum(least, axis=0)
    rows = np.split(np.arange(len(values)), options.starts[1:])
    most = MOST_PARTIAL_SUMS // max(len(rows), max(map(len, rows)) * max(values.shape[1] - 2, 1) ** 2)
    sums, trail, exact = np.zeros((1, values.shape[1])), [], True
    for members, needed in zip(rows, to_come, strict=True):
        check()
        sums = (sums[:, None] + values[members]).reshape(-1, values.shape[1])
        kept = np.flatnonzero((sums[:, objectives:] + needed <= limits).all(axis=1))
        kept = kept[undominated(sums[kept])]
        if len(kept) > max(most, 2):
            kept, exact = kept[np.linspace(0, len(kept) - 1, max(most, 2)).astype(int)], False
        sums = sums[kept]
        trail.append((kept // len(members), original[members[kept % len(members)]]))
    states = undominated(sums[:, :objectives])
    count = len(states)
    if not exact or count > MOST_LISTED or count * len(rows) > 100 * MOST_LISTED:
        states = states[spread_out(sums[states, :objectives], SAMPLE_LISTED)]
    picks = np.empty((len(states), len(rows)), dtype=np.int64)
    for row, (parents, taken) in reversed(list(enumerate(trail))):
        picks[:, row], states = taken[states], parents[states]
    return Efficient(picks, count, exact)


def _with_rounding(limits: FloatArray, least: FloatArray) -> FloatArray:
    """Rounding must never rule a selection out. One that is let in wrongly fails its true evaluation."""
    return np.asarray(limits + 1e-13 * (abs(limits) + abs(least).sum(axis=0)))
