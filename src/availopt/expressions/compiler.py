"""From a syntax tree to closures over arrays. Mistakes that do not depend on the design are found here."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, raise_all, suggest
from availopt.base.table import Table, column_key
from availopt.expressions.arithmetic import OPERATORS, OVER_ROWS, Operator, carefully
from availopt.expressions.compiled import Compiled, Context, Run
from availopt.expressions.functions import ELEMENTARY, check_call
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Number, Operation, Text

CONSTANTS = {"pi": math.pi, "unlimited": math.inf}


def constant(values: object) -> Run:
    array = np.array(values, float, ndmin=1)
    array.flags.writeable = False
    return lambda context: array


def looked_up(values: object, position: Run) -> Run:
    """`values[position]`, and NaN where the position is."""
    array = np.append(np.asarray(values, float), np.nan)

    def run(context: Context) -> FloatArray:
        at = position(context)
        return array[(np.nan_to_num(at, nan=-1) if context.tainted else at).astype(np.intp)]

    return run


class Compiler:
    """Compiles expressions that have no names but tables and constants. A study extends it."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.tables = tables
        self._compiled: dict[Node, Compiled] = {}

    def compile(self, tree: Node) -> Compiled:
        if (found := self._compiled.get(tree)) is None:
            found = self._compiled[tree] = self._compile(tree)
        return found

    def name(self, tree: Name) -> Compiled:
        if tree.id in CONSTANTS:
            return Compiled(tree, constant(CONSTANTS[tree.id]))
        if tree.id in self.tables:
            column = [*self.tables[tree.id].columns][-1]
            raise InputError(f"'{tree.id}' is a table. Name one of its columns, as in {tree}.{column}.")
        raise InputError(f"unknown name '{tree.id}'.{suggest(tree.id, self.known_names())}")

    def known_names(self) -> list[str]:
        return list(self.tables)

    def is_table(self, name: str) -> bool:
        return name in self.tables

    def call(self, tree: Call) -> Compiled:
        if tree.model:
            raise InputError(f"unknown model '{tree.model}'.")
        check_call(tree)
        parts = self._all(tree.args)
        function = tree.function
        if function in ELEMENTARY or (function in ("min", "max") and len(parts) > 1):
            return self._applied(tree, function, parts)
        if function in ("min", "max", "sum", "prod"):
            return self._reduced(tree, {"sum": "+", "prod": "*"}.get(function, function), parts)
        counted = parts[1:] if function == "atleast" else parts
        truths = [
            self.compile(Operation("==" if function == "all" else "!=", (p.tree, Number(0)))) for p in counted
        ]
        count, zero = self._reduced(tree, "+", truths), self.compile(Number(0))
        if function == "xor":
            return self._applied(tree, "%", [count, self.compile(Number(2))])
        operator, against = {"atleast": (">=", parts[0]), "any": (">", zero), "all": ("==", zero)}[function]
        return self._applied(tree, operator, [count, against])

    def _compile(self, tree: Node) -> Compiled:
        match tree:
            case Number(value):
                return Compiled(tree, constant(value))
            case Text(text):
                error = InputError(f"{tree} is a text, not a number.")
                return Compiled(tree, None, texts=(text,), position=constant(0), not_a_number=error)
            case Name():
                return self.name(tree)
            case Attribute():
                return self._column(tree)
            case Index():
                return self._row(tree)
            case Call():
                return self.call(tree)
            case Operation(operator, args):
                parts = self._all(args)
                if operator == "if":
                    return self._choice(tree, parts)
                if operator in ("==", "!=") and not all(p.run for p in parts) and all(p.texts for p in parts):
                    return self._same_text(tree, *parts)
                return self._applied(tree, operator, parts)
        raise TypeError(type(tree))

    def _all(self, trees: Sequence[Node]) -> list[Compiled]:
        parts, errors = [], []
        for tree in trees:
            try:
                parts.append(self.compile(tree))
            except InputError as error:
                errors.append(error)
        raise_all(errors)
        return parts

    def _over(self, tree: Node, parts: Sequence[Compiled], operator: str, run: Run | None) -> Compiled:
        tables = sorted({part.table for part in parts if part.table})
        if len(tables) > 1:
            raise InputError(
                f"'{tree}' mixes rows of '{tables[0]}' and of '{tables[1]}'. Reduce one, as with sum(...)."
            )
        reads = frozenset().union(*(part.reads for part in parts))
        return Compiled(tree, run, tables[0] if tables else None, reads, parts, operator)

    def _applied(
        self, tree: Node, name: str, parts: Sequence[Compiled], how: Operator | None = None
    ) -> Compiled:
        operator, runs = how or OPERATORS[name], [part.numeric() for part in parts]

        def run(context: Context) -> FloatArray:
            args = [each(context) for each in runs]
            if not context.tainted:
                try:
                    return operator(*args)
                except FloatingPointError:
                    context.tainted = True
            return carefully(name, operator, args)

        return self._over(tree, parts, name, run)

    def _reduced(self, tree: Node, name: str, parts: Sequence[Compiled]) -> Compiled:
        scalars = [
            replace(self._applied(tree, name, [part], OVER_ROWS[name]), table=None) if part.table else part
            for part in parts
        ]
        return self._applied(tree, name, scalars)

    def _choice(self, tree: Node, parts: Sequence[Compiled]) -> Compiled:
        test, (_, yes, no) = parts[0].numeric(), parts
        vector = next((part.table for part in parts if part.table), None)
        widen = np.zeros((len(self.tables[vector].rows), 1)) if vector else None

        def between(if_true: Run, if_false: Run) -> Run:
            def run(context: Context) -> FloatArray:
                condition = test(context)
                if condition.size == 1 and not np.isnan(condition.flat[0]):
                    # One design does not pay for the branch that it does not take.
                    taken = (if_true if condition.flat[0] else if_false)(context)
                    return taken if widen is None else taken + widen
                chosen = np.where(condition, if_true(context), if_false(context))
                return np.where(np.isnan(condition), np.nan, chosen) if context.tainted else chosen

            return run

        if yes.position and no.position and not (yes.run and no.run):
            texts = tuple(dict.fromkeys(yes.texts + no.texts))
            position = between(yes.position, looked_up([texts.index(text) for text in no.texts], no.position))
            row_of = yes.row_of if texts == yes.texts else None
            return replace(self._over(tree, parts, "if", None), texts=texts, position=position, row_of=row_of)
        return self._over(tree, parts, "if", between(yes.numeric(), no.numeric()))

    def _same_text(self, tree: Operation, left: Compiled, right: Compiled) -> Compiled:
        for text, other in ((left, right), (right, left)):
            if isinstance(text.tree, Text) and text.texts[0] not in other.texts and not self._is_open(other):
                raise InputError(f"'{other.tree}' is never {text.tree}.{suggest(text.texts[0], other.texts)}")
        codes = {text: code for code, text in enumerate(left.texts + right.texts)}
        coded = [
            replace(p, run=looked_up([codes[t] for t in p.texts], p.position or p.numeric()))
            for p in (left, right)
        ]
        return self._applied(tree, tree.operator, coded)

    @staticmethod
    def _is_open(compiled: Compiled) -> bool:
        """A single text is a setting, which may well be compared with others that it could have been."""
        return len(compiled.texts) == 1 and not compiled.row_of

    def _column(self, tree: Attribute) -> Compiled:
        if isinstance(tree.base, Name) and self.is_table(tree.base.id):
            name = tree.base.id
            every = constant(np.arange(len(self.tables[name].rows))[:, None])
            row = Compiled(tree.base, None, name, position=every, row_of=name)
        else:
            row = self.compile(tree.base)
        if row.row_of is None or row.position is None:
            raise InputError(
                f"'{tree.base}' is not a table or a choice of its rows, so it has no '{tree.name}'."
            )
        table = self.tables[row.row_of]
        column = table.columns.get(column_key(tree.name))
        if column is None:
            raise InputError(
                f"the table '{row.row_of}' has no column '{tree.name}'.{suggest(tree.name, table.columns)}"
            )
        problem = next(iter(column.problems.values()), None)
        run = None if problem else looked_up(column.numbers, row.position)
        made = self._over(tree, [row], "", run)
        return replace(made, texts=column.texts, position=row.position, not_a_number=problem)

    def _row(self, tree: Index) -> Compiled:
        vector = self.compile(tree.base)
        if vector.table is None or not isinstance(tree.index, Text):
            raise InputError(f"'{tree}' is not one row of a vector, such as stock['pump'].")
        rows, name = self.tables[vector.table].rows, tree.index.value
        if name not in rows:
            raise InputError(f"the table '{vector.table}' has no row '{name}'.{suggest(name, rows)}")
        row = rows.index(name)

        def picked(run: Run | None) -> Run | None:
            return run and (lambda context: np.asarray(run(context)[row]))

        return replace(
            vector, tree=tree, run=picked(vector.run), position=picked(vector.position), table=None,
            parts=[vector], operator="", why=None,
        )  # fmt: skip
