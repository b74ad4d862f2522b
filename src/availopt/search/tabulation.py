"""A separable study as a knapsack: what each option of each row adds to objectives and constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.expressions.tree import Call, Node, Operation
from availopt.search.context import Context
from availopt.search.criteria import Requirement
from availopt.search.forms import Form, Forms, NotSeparable
from availopt.search.methods.allocation import Options
from availopt.search.methods.box import Box
from availopt.search.methods.ledger import HUGE
from availopt.study.optimize_spec import defining

MOST_ENTRIES = 20_000_000
"""Of the table of rows by options."""


class Rows:
    """The rows that have something to decide, each with its options numbered from zero."""

    def __init__(self, context: Context) -> None:
        box, space = context.box, context.study.space
        if len(box.reals):
            raise NotSeparable(f"'{space[box.reals[0]].name}' is a real variable")
        self.dimensions = np.array([d for d in box.discretes if space[d].row is not None], dtype=np.int64)
        if not len(self.dimensions):
            raise NotSeparable("no variable has for_each")
        _, firsts, self._row_of = np.unique(
            box.group[self.dimensions], return_index=True, return_inverse=True
        )
        owners = [space[dimension] for dimension in self.dimensions[firsts]]
        self.names = [(context.study.definition.variables[each.name].for_each, each.row) for each in owners]
        self._low = box.low[self.dimensions]
        self._levels = (box.high[self.dimensions] - self._low + 1).astype(np.int64)
        counts, strides = [1] * len(owners), []
        for row, levels in zip(self._row_of.tolist(), self._levels.tolist(), strict=True):
            strides.append(counts[row])
            counts[row] *= levels
        if max(counts) * len(self.dimensions) > MOST_ENTRIES:
            raise NotSeparable(f"a row has {max(counts):,} options, which is too many to tabulate")
        self.counts, self._strides = np.array(counts), np.array(strides)
        high = box.high.copy()
        high[self.dimensions] = self._low
        self.shared: Box = replace(box, high=high)
        """The variables that belong to no row."""

    def designs(self, shared: FloatArray, numbers: IntArray) -> FloatArray:
        """The designs in which each row takes the option of that number, for `numbers` of (designs, rows)."""
        designs = np.tile(shared, (len(numbers), 1))
        designs[:, self.dimensions] = self._low + numbers[:, self._row_of] // self._strides % self._levels
        return designs


class Tabulation:
    """For one setting of the variables that belong to no row. Making it only analyses; `fill` evaluates."""

    def __init__(self, context: Context, rows: Rows, shared: FloatArray) -> None:
        self._context, self._rows, self._shared = context, rows, shared
        self._batch = context.study.batch(shared[None], settings=context.settings)
        self._forms = Forms(context.study, lambda tree: float(self._batch.value(tree)[0]))
        criteria = context.criteria
        self._aims = [self._forms.form(aim.tree).times(Form(aim.sign)) or Form(0.0) for aim in criteria.aims]
        self._local: dict[int, Requirement] = {}
        self._coupling: dict[int, Form] = {}
        for number, requirement in enumerate(criteria.requirements):
            if local := self._row_by_row(requirement):
                self._local[number] = local
            else:
                self._coupling[number] = self._forms.form(
                    Operation("+", (requirement.value, Operation("neg", (requirement.limit,))))
                )
        vectors = [term.vector for form in (*self._aims, *self._coupling.values()) for term in form.terms]
        vectors += [side for each in self._local.values() for side in (each.value, each.limit)]
        vectors += [vector for guard in criteria.guards for vector in self._forms.needed_vectors(guard)]
        self._trees = list(dict.fromkeys(vectors))
        self._values: dict[Node, FloatArray] = {}

    def _row_by_row(self, requirement: Requirement) -> Requirement | None:
        """The constraint as one that each row meets or misses by itself, if it is such."""
        study, forms = self._context.study, self._forms
        if requirement.rows is None and not forms.varies(requirement.limit):
            match defining(study.definition, requirement.value), requirement.signs:
                case (Call("max", (vector,), (), None), (1,)) | (Call("min", (vector,), (), None), (-1,)):
                    requirement = replace(requirement, value=vector, rows=study.rows_of(vector))
        if not (forms.varies(requirement.value) or forms.varies(requirement.limit)):
            return requirement
        if requirement.rows is None:
            return None
        if not (forms.is_local(requirement.value) and forms.is_local(requirement.limit)):
            raise NotSeparable(f"each row of '{requirement.text}' depends on other rows")
        return requirement

    def fill(self) -> None:
        """Evaluate the designs in which every row takes its first option, then its second, and so on."""
        context, count = self._context, int(self._rows.counts.max())
        numbers = np.broadcast_to(np.arange(count)[:, None], (count, len(self._rows.counts)))
        pieces = []
        for piece in (
            context.scorer(self._trees).pieces(self._rows.designs(self._shared, numbers))
            if self._trees
            else ()
        ):
            pieces.append(piece)
            context.ledgers[-1].spent += len(piece[0])
            context.show_progress()
        self._values = dict(zip(self._trees, map(np.concatenate, zip(*pieces, strict=True)), strict=True))

    def knapsack(
        self, slack: Sequence[float], inside: bool = False
    ) -> tuple[Options, FloatArray, IntArray] | None:
        """The options, the limits and each option's number. None if a row is left with no option.

        Each requirement is loosened by its entry of `slack`, and by what the study's own arithmetic may round
        away. With `inside` it is tightened by that much instead.
        """
        allowed = self._allowed(slack)
        if not allowed.any(axis=0).all():
            return None
        row, number = np.nonzero(allowed.T)
        costs = [_finite(form.factor * self._sums(form), allowed, 0.0) for form in self._aims]
        uses, limits = [], []
        for at, form in self._coupling.items():
            requirement = self._context.criteria.requirements[at]
            room = (slack[at] + requirement.tolerance) * float(np.ravel(requirement.scale)[0])
            for sign in requirement.signs:
                weight, limit = _linear(sign * form.factor, room - sign * form.offset, form.product)
                if not limit > -np.inf:
                    return None
                if limit < np.inf and slack[at] < HUGE:
                    uses.append(_finite(weight * self._sums(form), allowed, limit))
                    limit -= _step(uses[-1][allowed], limit) / 2 if requirement.strict else 0.0
                    rounding = self._rounding(requirement, form, limit)
                    limits.append(limit - rounding - 1e-8 * abs(limit) if inside else limit + rounding)
        columns = np.column_stack([column[number, row] for column in (*costs, *uses)])
        return Options(row, columns[:, : len(costs)], columns[:, len(costs) :]), np.array(limits), number

    def _rounding(self, requirement: Requirement, form: Form, limit: float) -> float:
        """The most by which the study's evaluation of a constraint can differ from the sum of its rows."""
        written = 0.0 if self._forms.varies(requirement.limit) else self._forms.form(requirement.limit).offset
        if not form.product:
            return 4e-16 * abs(written)
        factors = sum(self._values[term.vector].shape[1] * max(abs(term.weight), 1) for term in form.terms)
        return (6e-17 if abs(limit) < 1e-3 else 1.2e-16) * (factors + 4)

    def designs(self, numbers: IntArray) -> FloatArray:
        return self._rows.designs(self._shared, numbers)

    def objective(self, cost: float) -> float:
        """The first objective, to be minimised, of a selection with that cost."""
        form = self._aims[0]
        if not form.product or not form.factor:
            return form.offset + cost
        return form.offset + form.factor * math.exp(min(cost / form.factor, 700))

    def _by_row(self, tree: Node, values: FloatArray, elsewhere: float) -> FloatArray:
        """A vector's values as (options, rows that decide), with `elsewhere` for those of other tables."""
        table = self._context.study.compiler.compile(tree).table
        places = {(table, row): at for at, row in enumerate(self._context.study.rows_of(tree) or ())}
        padded = np.column_stack([values, np.full(len(values), elsewhere)])
        return padded[:, [places.get(name, -1) for name in self._rows.names]]

    def _settled(self, tree: Node) -> BoolArray:
        """Which entries of an expression belong to no row that decides."""
        table, deciding = self._context.study.compiler.compile(tree).table, set(self._rows.names)
        return np.array([(table, row) not in deciding for row in self._context.study.rows_of(tree) or [""]])

    def _allowed(self, slack: Sequence[float]) -> BoolArray:
        """The options that exist, can be evaluated, and meet their row's own constraints."""
        allowed: BoolArray = np.arange(self._rows.counts.max())[:, None] < self._rows.counts
        faults = [(tree, np.isnan(values)) for tree, values in self._values.items()]
        for at, each in self._local.items():
            excess = each.excess(self._values[each.value], self._values[each.limit])
            missed = (excess > slack[at]).reshape(len(excess), len(each.signs), -1).max(axis=1)
            faults.append((Operation("+", (each.value, each.limit)), missed))
        for tree, marks in faults:
            allowed &= (self._by_row(tree, marks * 1.0, 0.0) == 0) & ~marks[0, self._settled(tree)].any()
        return allowed

    def _sums(self, form: Form) -> FloatArray:
        """What each option adds to the form's sum.

        Rows with nothing to decide are charged to the first row.
        """
        sums = np.zeros((int(self._rows.counts.max()), len(self._rows.counts)))
        for term in form.terms:
            values = self._values[term.vector]
            if term.logarithm and (values < 0).any():
                raise NotSeparable(f"'{term.vector}' is multiplied over rows, and can be negative")
            with np.errstate(all="ignore"):
                values = term.weight * (np.log(values) if term.logarithm else values)
                if term.row is not None:
                    values = np.where(
                        np.array(self._context.study.rows_of(term.vector)) == term.row, values, 0.0
                    )
                sums += self._by_row(term.vector, values, 0.0)
                sums[:, 0] += values[0, self._settled(term.vector)].sum()
        return sums


def _linear(factor: float, room: float, product: bool) -> tuple[float, float]:
    """`factor * S <= room`, or for a product `factor * exp(S) <= room`, as `weight * S <= limit`."""
    if not product or not factor:
        return factor, room
    if factor < 0:
        return -1.0, (-math.log(room / factor) if room < 0 else np.inf)
    if room == 0:
        raise NotSeparable("a product over rows must be zero")
    return 1.0, (math.log(room / factor) if room > 0 else -np.inf)


def _finite(values: FloatArray, allowed: BoolArray, limit: float) -> FloatArray:
    """With an infinity, such as the logarithm of a zero factor, as a number that outweighs all the others."""
    values = np.where(allowed, values, 0.0)
    if np.isnan(values).any() or (values.min() == -np.inf and values.max() == np.inf):
        raise NotSeparable("its rows give infinite values of both signs")
    outweighs = 2 * (abs(np.where(np.isinf(values), 0.0, values)).max(axis=0).sum() + abs(limit)) + 1e-300
    return np.nan_to_num(values, posinf=outweighs * 1.01, neginf=-outweighs * 1.01)


def _step(uses: FloatArray, limit: float) -> float:
    """The decimal step of which the uses and the limit are all multiples, or zero."""
    numbers = np.append(uses, limit)
    for step in (1.0, 0.1, 0.01, 0.001):
        if (abs(numbers / step - np.round(numbers / step)) <= 1e-13 * abs(numbers / step)).all():
            return step
    return 0.0
