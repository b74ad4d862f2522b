"""What every formalism gives to a study, and what a study gives to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, Key
from availopt.base.sheets import Sheet
from availopt.engines.questions import MEASURES, Fault, Figure, Question, Settings, Signature
from availopt.expressions.laws import LAWS
from availopt.expressions.tree import Call, Index, Node, Text, walk
from availopt.models.fields import Keys

Calendar = Literal["none", "dates", "cycle"]
"""Whether a model can change at set dates, and whether it keeps to a cycle for ever. Two cycles stay in step,
so the long run of their combination is not the combination of their long runs."""


class Scope(ABC):
    """A batch of designs, as one model sees it.

    A `for_each` model sees each row of each design as a design of its own, and need not know it.
    """

    name: str
    size: int
    rows: IntArray
    """Each design's row in the model's `for_each` table, else 0."""
    settings: Settings
    rejected: BoolArray | None = None
    faults: tuple[Fault, ...] = ()

    @abstractmethod
    def numbers(self, tree: Node, key: Key = ()) -> FloatArray:
        """An expression over the study's names, not to be written to: shape (size,), or (1,) for all.

        NaN marks designs for which it cannot be evaluated; the study knows why. Give them NaN figures.
        """

    def reject(self, designs: BoolArray, error: InputError | None) -> None:
        """Mark designs, shape (size,) or (1,), as invalid: all their figures become NaN.

        The error's key is read from the model's table. Give None where `numbers` gave NaN.
        """
        if designs.any():
            designs = np.broadcast_to(designs, self.size)
            self.rejected = designs if self.rejected is None else self.rejected | designs
            self.faults = (*self.faults, Fault(designs, error)) if error else self.faults

    @abstractmethod
    def reason(self) -> InputError:
        """Why the first rejected design is invalid, for a caller that works on one design."""

    @abstractmethod
    def ask(self, model: str, questions: Sequence[Question], row: int | None = None) -> list[Figure]:
        """Another model's figures for the same designs. Use their values: the study tracks the rest.

        `row` picks one from a `for_each` model over another table than this model's own.
        """

    @abstractmethod
    def model(self, name: str) -> Model | None:
        """The study's model of that name, if the name is a model's."""

    @abstractmethod
    def row_names(self, table: str) -> Sequence[str]:
        """The rows of a table. `table.column['row']` is then an expression for one cell."""

    @abstractmethod
    def table_of(self, tree: Node) -> str | None:
        """The table over which an expression of the study is a vector."""

    def in_row(self, tree: Node, table: str, row: str) -> Node:
        """An expression for one row, if it is a vector over that table; else the expression itself."""
        return Index(tree, Text(row)) if self.table_of(tree) == table else tree

    @abstractmethod
    def is_fixed(self, tree: Node) -> bool:
        """Whether an expression has one value for every design and sample that this solver will meet."""


@dataclass(frozen=True)
class Explanation:
    """Why a model fails."""

    facts: Mapping[str, Any] = field(default_factory=dict)
    """For `models.NAME` in the JSON of `explain`: plain data. Infinities are written as text."""
    sheets: Sequence[Sheet] = ()
    notes: Sequence[str] = ()

    def __or__(self, other: Explanation) -> Explanation:
        return Explanation(
            {**self.facts, **other.facts}, (*self.sheets, *other.sheets), (*self.notes, *other.notes)
        )


class Solver(ABC):
    """A model at work in one study: it keeps the structures that it has built.

    An InputError that it raises, with a key read from the model's table, rejects the whole batch.
    """

    @abstractmethod
    def answer(self, scope: Scope, questions: Sequence[Question]) -> list[Figure]:
        """One figure for each question. All that a study asks of a model comes together where it can."""

    def verify(self, scope: Scope) -> None:  # noqa: B027
        """For `check`, on one design: raise or reject what is wrong, without solving anything."""

    def explain(self, scope: Scope, time: float) -> Explanation:
        """For one design."""
        return Explanation()

    def diagram(self, scope: Scope) -> Diagram | None:
        """For one design."""
        return None


class Model(Keys, ABC):
    """A table under [models]. Without names of a study in it, a model also answers alone."""

    measures: ClassVar[Mapping[str, Signature]] = MEASURES
    takes_models: ClassVar[bool] = False
    """Whether its own expressions may name other models, as the leaves of a tree."""

    takes_vectors: ClassVar[bool] = False
    """Whether it reads a table's rows by itself, as repeated parts do."""

    for_each: str | None = None

    @abstractmethod
    def solver(self) -> Solver: ...

    def own_names(self) -> Collection[str]:
        """The names that its `OwnFormula`s and the subjects of its measures may use besides the study's."""
        return ()

    def used_models(self) -> Iterator[tuple[Key, str]]:
        """Models that it names in keys that are not expressions."""
        return iter(())

    def laws(self) -> set[str]:
        """The names of the laws that it uses."""
        nodes = (node for _, formula in Keys.formulas(self) for node in walk(formula.tree))
        return {node.function for node in nodes if isinstance(node, Call) and not node.model} & set(LAWS)

    def calendar(self) -> Calendar:
        """What a tree must know to combine it with others. When in doubt, a formalism says "cycle"."""
        laws = self.laws()
        return "cycle" if "periodic" in laws else "dates" if "fixed" in laws else "none"

    def facts(self) -> Mapping[str, Any]:
        """What every result must say of it, such as a setting that changes its figures."""
        return {}

    def warnings(self) -> Iterator[InputError]:
        """Likely slips, for `check`."""
        return iter(())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Callable[..., Any]:
            if name not in type(self).measures:
                return super().__getattr__(name)
            from availopt.models.alone import measure_alone

            return measure_alone(self, name)

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *self.measures]
