"""A total such as a cost, split into the terms that its expression adds up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from availopt.base.sheets import Sheet
from availopt.expressions.tree import COMPARISONS, Call, Index, Name, Node, Number, Operation, Text
from availopt.models.fields import Formula
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy

_DEEPEST = 3
_MOST = 3


class Term(NamedTuple):
    label: str
    depth: int
    """The total has depth 0, and each term is one deeper than the sum that it belongs to."""
    value: float
    low: float
    high: float
    method: str


class Breakdown(NamedTuple):
    terms: Sequence[Term]
    """The total, then its terms: each sum is followed by its own, largest first."""

    def sheet(self) -> Sheet:
        total = self.terms[0]
        rows = [
            [term.label, term.depth, term.value, term.value / total.value if total.value else None, *term[3:]]
            for term in self.terms
        ]
        columns = ["term", "level", "value", "share", "low", "high", "method"]
        return Sheet(
            f"breakdown_{total.label[:30]}", f"Breakdown of {total.label}", columns, rows, detail=True
        )


class _Sum(NamedTuple):
    label: str
    tree: Node
    parts: Sequence[_Sum]

    def trees(self) -> Iterator[Node]:
        yield self.tree
        for part in self.parts:
            yield from part.trees()


def find_breakdowns(batch: Batch) -> list[Breakdown]:
    """Of the objectives, else of what the constraints limit, else of the outputs, where they are sums."""
    study = batch.study
    for candidates in _candidates(study):
        scalars = (tree for tree in dict.fromkeys(candidates) if study.rows_of(tree) is None)
        sums = [found for tree in scalars if (found := _split(study, str(tree), tree, 0)).parts]
        inner = {tree for found in sums for part in found.parts for tree in part.trees()}
        if outermost := [found for found in sums if found.tree not in inner][:_MOST]:
            return [_valued(batch, found) for found in outermost]
    return []


def _candidates(study: CompiledStudy) -> Iterator[list[Node]]:
    if spec := study.definition.optimize:
        yield [formula.tree for formula in (*spec.minimize, *spec.maximize)]
        limits = [formula.tree for formula in spec.subject_to]
        yield [
            side for c in limits if isinstance(c, Operation) and c.operator in COMPARISONS for side in c.args
        ]
    yield [Name(name) for name in reversed(list(study.definition.outputs))]


def _split(study: CompiledStudy, label: str, tree: Node, depth: int) -> _Sum:
    terms = _terms(study, tree, scaled=depth == 0) if depth < _DEEPEST else []
    return _Sum(label, tree, [_split(study, name, term, depth + 1) for name, term in terms])


def _terms(study: CompiledStudy, tree: Node, scaled: bool) -> list[tuple[str, Node]]:
    """The labelled terms that add up to `tree`, or none. `scaled` also opens a sum that has a factor."""
    match tree:
        case Name(name):
            written = study.definition.outputs.get(name) or study.definition.parameters.get(name)
            return _terms(study, written.tree, scaled) if isinstance(written, Formula) else []
        case Operation("+", (Number(1), Operation("neg"))):  # a complement is no sum of contributions
            return []
        case Operation("+", args):
            return [(str(arg), arg) for arg in args]
        case Call("sum", (vector,), (), None):
            return [(row, Index(vector, Text(row))) for row in study.rows_of(vector) or ()]
        case Call("sum", args, (), None) if all(study.rows_of(arg) is None for arg in args):
            return [(str(arg), arg) for arg in args]
        case Operation("*" | "/" as operator, args) if scaled:
            opened = {
                at: _terms(study, arg, False) for at, arg in enumerate(args if operator == "*" else args[:1])
            }
            sums = [at for at, terms in opened.items() if terms]
            if len(sums) == 1:
                before, after = args[: sums[0]], args[sums[0] + 1 :]
                return [
                    (name, Operation(operator, (*before, term, *after))) for name, term in opened[sums[0]]
                ]
    return []


def _valued(batch: Batch, total: _Sum) -> Breakdown:
    trees = list(dict.fromkeys(total.trees()))
    values = {tree: float(value[0]) for tree, value in zip(trees, batch.values(trees), strict=True)}
    ends = dict(zip(trees, batch.intervals(trees), strict=True))

    def listed(found: _Sum, depth: int) -> Iterator[Term]:
        low, high = (float(end[0]) for end in ends[found.tree])
        yield Term(found.label, depth, values[found.tree], low, high, batch.method(found.tree))
        for part in sorted(found.parts, key=lambda part: -abs(values[part.tree])):
            yield from listed(part, depth + 1)

    return Breakdown(list(listed(total, 0)))
