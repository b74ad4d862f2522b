"""A batch as one model sees it, and the reasons why that model had no figure for some designs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError, Key
from availopt.engines.questions import Fault, Figure, Question, weakest
from availopt.expressions.arithmetic import strictly
from availopt.expressions.compiled import Blame, Compiled, blame
from availopt.expressions.tree import Node
from availopt.models.model import Model, Scope

if TYPE_CHECKING:
    from availopt.study.batch import Batch


def from_model(model: str, error: InputError) -> InputError:
    """A model's error with its key read from the top of the study."""
    if error.file:
        return error
    return type(error)(
        error.message, error.key[1:] if error.key[:1] == ("",) else ("models", model, *error.key)
    )


@dataclass(frozen=True, eq=False)
class Answer:
    source: str
    figure: Figure
    scope: ModelScope | None

    @property
    def method(self) -> str:
        """Its own method, or a less exact one behind its leaves."""
        return weakest(
            [self.figure.method, *(leaf.method for leaf in (self.scope.leaves if self.scope else ()))]
        )

    def depends_on(self, source: str) -> bool:
        if self.scope is None:
            return False
        reads = (("models", source), ("statistic", source))
        if any(not compiled.reads.isdisjoint(reads) for compiled in self.scope.read):
            return True
        return any(leaf.source == source or leaf.depends_on(source) for leaf in self.scope.leaves)

    def why(self, designs: BoolArray) -> Iterator[Blame]:
        if self.scope is not None:
            unknown = np.isnan(self.figure.value).any(axis=1).reshape(-1, len(designs)).any(axis=0)
            yield from self.scope.why(designs & unknown, self.figure.faults)


class ModelScope(Scope):
    """For a `for_each` model, design d of row r is at r * designs + d."""

    def __init__(self, batch: Batch, name: str) -> None:
        self.batch = batch
        self.name = name
        self.settings = batch.settings
        self.table = batch.study.definition.models[name].for_each
        self._row_names = batch.study.rows(name)
        self._copies = 1 if self._row_names is None else len(self._row_names)
        self.size = self._copies * batch.size
        self.rows = np.arange(self._copies, dtype=np.int32).repeat(batch.size)
        self.read: dict[Compiled, Key] = {}
        self.leaves: list[Answer] = []

    def numbers(self, tree: Node, key: Key = ()) -> FloatArray:
        try:
            compiled = self.batch.study.compiler.compile(tree)
            compiled.numeric()
        except InputError as error:
            raise error.under(*key) from None
        if key or compiled not in self.read:
            self.read[compiled] = key
        values = self.batch.known.get(compiled)
        if values is None:
            with strictly():
                values = self.batch.evaluate(compiled)
        if compiled.table is None and self.table is None:
            return values
        if compiled.table not in (None, self.table):
            advice = "Reduce it, as with sum(...)."
            raise InputError(f"'{tree}' has a value for each row of '{compiled.table}'. {advice}", key)
        return (
            values if values.size == 1 else np.broadcast_to(values, (self._copies, self.batch.size))
        ).ravel()

    def is_fixed(self, tree: Node) -> bool:
        try:
            compiled = self.batch.study.compiler.compile(tree)
        except InputError:
            return False  # `numbers` reports it, with the key
        return compiled.table is None and compiled.reads.isdisjoint(self.batch.workspace.moving)

    def model(self, name: str) -> Model | None:
        return self.batch.study.definition.models.get(name)

    def row_names(self, table: str) -> Sequence[str]:
        return self.batch.study.compiler.table(table).rows

    def table_of(self, tree: Node) -> str | None:
        return self.batch.study.compiler.compile(tree).table

    def ask(self, model: str, questions: Sequence[Question], row: int | None = None) -> list[Figure]:
        other = self.batch.study.definition.models[model].for_each
        if other == self.table and row is None:
            return self._ask(model, questions)
        if other is not None and row is None:
            raise InputError(
                f"'{model}' is one model for each row of '{other}'. Write any({model}) or all({model})."
            )
        copies = 1 if other is None else len(self.row_names(other))
        figures = self._ask(model, [self._for_designs(question, copies) for question in questions])
        return [self._for_rows(figure, q, row or 0) for figure, q in zip(figures, questions, strict=True)]

    def _ask(self, model: str, questions: Sequence[Question]) -> list[Figure]:
        answers = self.batch.measures.answer(model, questions)
        self.leaves += answers
        return [answer.figure for answer in answers]

    def _for_designs(self, question: Question, copies: int) -> Question:
        """The times of this model's rows become more times of one design."""
        if question.times is None or len(question.times) == 1:
            return question
        times = (
            question.times.reshape(self._copies, self.batch.size, -1)
            .swapaxes(0, 1)
            .reshape(self.batch.size, -1)
        )
        return question._replace(times=np.tile(times, (copies, 1)))

    def _for_rows(self, figure: Figure, question: Question, row: int) -> Figure:
        size = self.batch.size
        values = figure.value[row * size : (row + 1) * size].reshape(size, -1, question.width).swapaxes(0, 1)
        whole = np.broadcast_to(values, (self._copies, size, question.width)).reshape(self.size, -1)
        return replace(figure, value=whole, low=None, high=None, loadings=None, faults=())

    def reason(self) -> InputError:
        designs = np.ones(self.batch.size, bool)
        with strictly():
            error = next(error for found, error in self.why(designs, ()) if found.any())
        # The empty first part says that the key is already read from the top.
        return type(error)(error.message, ("", *error.key)) if error.file is None else error

    def why(self, designs: BoolArray, faults: Sequence[Fault]) -> Iterator[Blame]:
        """Reasons for designs of the batch, likeliest first. A design may come more than once."""
        for marked, error in (*self.faults, *faults):
            by_row = np.broadcast_to(marked, self.size).reshape(self._copies, -1) & designs
            for single in error.each() if by_row.any() else ():
                yield (
                    by_row.any(axis=0),
                    self._in_row(from_model(self.name, single), int(by_row.any(axis=1).argmax())),
                )
        for compiled, key in self.read.items():
            for found, error in blame(compiled, self.batch, designs):
                yield found, error if error.key else from_model(self.name, error.under(*key))
        for leaf in self.leaves:
            yield from leaf.why(designs)
        yield (
            designs,
            InputError("the figure asked for is not defined for this design.", ("models", self.name)),
        )

    def _in_row(self, error: InputError, row: int) -> InputError:
        if self._row_names is None:
            return error
        return type(error)(
            f"in the row '{self._row_names[row]}': {error.message}", error.key, error.file, error.line
        )
