"""Finding from the expressions whether a study is a sum or a product over the rows of its tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from availopt.expressions.functions import REDUCTIONS, STATISTICS
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Index, Name, Node, Operation, Text, names_in, walk
from availopt.models.measures import read_measure
from availopt.search.criteria import is_function
from availopt.study.compiled import CompiledStudy
from availopt.study.optimize_spec import defining


class NotSeparable(Exception):
    """Its text says why, as a clause."""


class Term(NamedTuple):
    """`weight` times the sum of a vector, or of its logarithm, over all rows or only the one named."""

    vector: Node
    weight: float
    logarithm: bool
    row: str | None = None


@dataclass(frozen=True)
class Form:
    """`offset + factor * S`, or for a product `offset + factor * exp(S)`, where S is the sum of the terms."""

    offset: float
    factor: float = 1.0
    terms: tuple[Term, ...] = ()
    product: bool = False

    def weighted(self, weight: float) -> tuple[Term, ...]:
        return tuple(term._replace(weight=term.weight * weight) for term in self.terms)

    def plus(self, other: Form) -> Form | None:
        if not self.terms or not other.terms:
            return replace(self if self.terms else other, offset=self.offset + other.offset)
        if self.product or other.product:
            return None
        return Form(
            self.offset + other.offset, 1.0, self.weighted(self.factor) + other.weighted(other.factor)
        )

    def times(self, other: Form) -> Form | None:
        if not self.terms or not other.terms:
            form, number = (self, other.offset) if self.terms else (other, self.offset)
            return replace(form, offset=form.offset * number, factor=form.factor * number)
        if self.product and other.product and self.offset == other.offset == 0:
            return Form(0.0, self.factor * other.factor, self.terms + other.terms, product=True)
        return None

    def power(self, exponent: float) -> Form | None:
        if not self.terms:
            return Form(self.offset**exponent) if self.offset else None
        if (
            self.product
            and self.offset == 0
            and self.factor > 0
            and abs(exponent * math.log(self.factor)) < 700
        ):
            return Form(0.0, self.factor**exponent, self.weighted(exponent), product=True)
        return None

    def log(self, unit: float = 1.0) -> Form | None:
        if self.product and self.offset == 0 and self.factor > 0:
            return Form(math.log(self.factor) / unit, 1 / unit, self.terms)
        return None

    def exp(self) -> Form | None:
        if self.product or abs(self.offset) > 700:
            return None
        return Form(0.0, math.exp(self.offset), self.weighted(self.factor), product=True)


class Forms:
    """Reads expressions as functions of the `for_each` variables, with `constant` giving all else."""

    def __init__(self, study: CompiledStudy, constant: Callable[[Node], float]) -> None:
        self._study = study
        self._definition = study.definition
        self._constant = constant
        self._free = {("variables", d.name) for d in study.space if d.row is not None and d.low < d.high}
        self._forms: dict[Node, Form] = {}
        self._local: dict[Node, bool] = {}

    def varies(self, tree: Node) -> bool:
        """Whether it depends on those variables. Names that the study does not know are a model's own."""
        definition, compiler = self._definition, self._study.compiler
        found: set[object] = set()
        for name in names_in(tree):
            if name in definition.models:
                found |= compiler.model_reads(name)
            if name in definition.variables or name in definition.parameters or name in definition.outputs:
                found |= compiler.compile(Name(name)).reads
        return not self._free.isdisjoint(found) or any(map(self.varies, self._unwritten(tree)))

    def _unwritten(self, tree: Node) -> Iterable[Node]:
        """What an expression reads without naming it: the subjects of its measures, and uncertain laws."""
        for node in walk(tree):
            if isinstance(node, Call) and node.model and node.model in self._definition.models:
                model = self._definition.models[node.model]
                measure = read_measure(model, node)
                if model.measures[measure.name].subject == "expression":
                    yield parse(measure.subject)
            elif isinstance(node, Call) and node.function in STATISTICS and self._definition.uncertainty:
                yield from (formula.tree for _, formula in self._definition.uncertainty.formulas())

    def is_local(self, tree: Node) -> bool:
        """Whether each row of a vector depends on the variables of that row alone."""
        if tree not in self._local:
            self._local[tree] = True  # a model's own name may be that of the model
            self._local[tree] = not self.varies(tree) or self._has_local_parts(tree)
        return self._local[tree]

    def _has_local_parts(self, tree: Node) -> bool:
        definition = self._definition
        if isinstance(tree, Index) or _reduces(tree):
            return False
        parts = [*tree.children, *self._unwritten(tree)]
        if (
            isinstance(tree, Name)
            and tree.id in definition.outputs
            and is_function(self._study, ("outputs", tree.id))
        ):
            return False
        if (behind := defining(definition, tree)) is not tree:
            parts.append(behind)
        name = tree.id if isinstance(tree, Name) else (tree.model or "") if isinstance(tree, Call) else ""
        if name in definition.models and not self._free.isdisjoint(self._study.compiler.model_reads(name)):
            model = definition.models[name]
            if model.for_each is None or model.takes_vectors:
                return False
            parts += [formula.tree for _, formula in model.formulas()]
            parts += [Name(other) for _, other in model.used_models()]
        return all(map(self.is_local, parts))

    def needed_vectors(self, tree: Node) -> Iterable[Node]:
        """Vectors of local rows, each of whose rows must be defined for the expression to be."""
        tree = defining(self._definition, tree)
        if not self.varies(tree):
            return
        if self._study.rows_of(tree) and self.is_local(tree):
            if self._study.compiler.compile(tree).run:
                yield tree
        elif _reduces(tree) or (isinstance(tree, Operation) and tree.operator not in ("if", "and", "or")):
            for part in tree.children:
                yield from self.needed_vectors(part)

    def form(self, tree: Node) -> Form:
        """The form of a scalar expression."""
        if tree not in self._forms:
            found = (
                self._form(defining(self._definition, tree))
                if self.varies(tree)
                else Form(self._constant(tree))
            )
            if found is None:
                raise NotSeparable(f"'{tree}' is not a sum or a product over rows")
            self._forms[tree] = found
        return self._forms[tree]

    def _form(self, tree: Node) -> Form | None:
        match tree:
            case Operation("+", parts) | Call("sum", parts, (), None):
                return _folded(Form.plus, [self._over_rows(part, product=False) for part in parts])
            case Operation("*", parts) | Call("prod", parts, (), None):
                return _folded(Form.times, [self._over_rows(part, product=True) for part in parts])
            case Operation("neg", (part,)):
                return self.form(part).times(Form(-1.0))
            case Operation("/", (top, bottom)):
                return _folded(Form.times, [self.form(top), self.form(bottom).power(-1.0)])
            case Operation("^", (base, exponent)) if not self.varies(exponent):
                return self.form(base).power(self._constant(exponent))
            case Operation("if", (condition, yes, no)) if not self.varies(condition):
                return self.form(yes if self._constant(condition) else no)
            case Call("sqrt", (part,), (), None):
                return self.form(part).power(0.5)
            case Call("log" | "log10" as function, (part,), (), None):
                return self.form(part).log(1.0 if function == "log" else math.log(10))
            case Call("exp", (part,), (), None):
                return self.form(part).exp()
            case Index(vector, Text(row)) if self.is_local(vector):
                return Form(0.0, 1.0, (Term(vector, 1.0, False, row),))
        return None

    def _over_rows(self, tree: Node, product: bool) -> Form:
        if self._study.rows_of(tree) is None:
            return self.form(tree)
        if not self.varies(tree):
            return Form(self._constant(Call("prod" if product else "sum", (tree,))))
        if not self.is_local(tree):
            raise NotSeparable(f"each row of '{tree}' depends on other rows")
        return Form(0.0, 1.0, (Term(tree, 1.0, product),), product)


def _reduces(tree: Node) -> bool:
    if not isinstance(tree, Call) or tree.model or tree.function not in REDUCTIONS:
        return False
    return not (tree.function in ("min", "max") and len(tree.args) > 1)


def _folded(join: Callable[[Form, Form], Form | None], forms: list[Form | None]) -> Form | None:
    return reduce(lambda left, right: left and right and join(left, right), forms)
