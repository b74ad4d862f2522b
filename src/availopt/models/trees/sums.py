"""Arithmetic over truths: counts and capacities that are compared, and rewards that are averaged."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from availopt.base.errors import InputError
from availopt.base.limits import Limit
from availopt.engines.bdd.logic import FALSE, TRUE, Logic
from availopt.expressions.tree import Call, Node, Number, Operation

if TYPE_CHECKING:
    from availopt.models.trees.structure import Reading

SUM_TERMS = Limit("sum_terms", 500_000, "terms in a sum over a tree's events")

Terms = list[tuple[Node, int]]
"""Study expressions, each counted while its literal is true."""

_ONE = Number(1)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def linear(reading: Reading, tree: Node) -> Terms:
    """An expression over a model's names, multiplied out."""
    if not reading.reads_logic(tree):
        return [(tree, TRUE)]
    logic = reading.logic
    match tree:
        case Operation("+", args):
            return [term for arg in args for term in linear(reading, arg)]
        case Call("sum", args, (), None):
            return [term for arg in args for term in _summed(reading, arg)]
        case Operation("neg", (arg,)):
            return [(Operation("neg", (weight,)), literal) for weight, literal in linear(reading, arg)]
        case Operation("/", (arg, by)) if not reading.reads_logic(by):
            return [(Operation("/", (weight, by)), literal) for weight, literal in linear(reading, arg)]
        case Operation("*", (first, *args)):
            terms = linear(reading, first)
            for arg in args:
                factors = linear(reading, arg)
                SUM_TERMS.check(len(terms) * len(factors))
                terms = [(Operation("*", (a, b)), logic.all_of([x, y])) for a, x in terms for b, y in factors]
            return terms
        case Operation("if", (test, then, otherwise)):
            holds = reading.truth(test) if reading.reads_logic(test) else reading.condition(test)
            branches = ((holds, then), (holds ^ 1, otherwise))
            return [(a, logic.all_of([when, x])) for when, arg in branches for a, x in linear(reading, arg)]
    return [(_ONE, reading.truth(tree))]


def _summed(reading: Reading, tree: Node) -> Terms:
    if isinstance(tree, Operation) and tree.operator in ("+", "neg", "*", "/"):
        return linear(reading, tree)
    return (
        [(_ONE, literal) for literal in reading.truths(tree)] if reading.reads_logic(tree) else [(tree, TRUE)]
    )


def compared(reading: Reading, operator: str, left: Node, right: Node) -> int:
    """The literal of a comparison such as `50 * a + 30 * b >= demand`."""
    if not reading.reads_logic(left):
        operator, left, right = _MIRRORED[operator], right, left
    if reading.reads_logic(right):
        left, right = Operation("+", (left, Operation("neg", (right,)))), Number(0)
    weighted, offset = [], 0.0
    for tree, literal in linear(reading, left):
        weight = reading.settled(tree)
        if weight is None or math.isinf(weight):
            advice = "Only the other side of the comparison may change with the design."
            raise InputError(f"'{tree}' weighs an input, so it must be one finite number. {advice}")
        offset += min(weight, 0.0)
        weighted.append((abs(weight), literal ^ (weight < 0)))
    if operator in ("==", "!="):
        ends = [reaches(reading, weighted, offset, each, right) for each in (">=", ">")]
        return reading.logic.all_of([ends[0], ends[1] ^ 1]) ^ (operator == "!=")
    return reaches(reading, weighted, offset, ">=" if operator in (">=", "<") else ">", right) ^ (
        "<" in operator
    )


def reaches(
    reading: Reading, weighted: Sequence[tuple[float, int]], offset: float, operator: str, level: Node
) -> int:
    """Whether the offset and the weights of the true literals come to `>=` or `>` a study expression."""
    logic, fixed = reading.logic, reading.settled(level)
    if fixed is not None and all(weight == 1 for weight, _ in weighted):
        gap = min(max(fixed - offset, -1), len(weighted) + 1)
        needed = math.ceil(gap) if operator == ">=" else math.floor(gap) + 1
        return logic.at_least(needed, [literal for _, literal in weighted])
    totals = _totals(logic, weighted, offset)
    if fixed is not None:
        enough = (x for total, x in totals.items() if total > fixed or (total == fixed and operator == ">="))
        return next(enough, FALSE)
    return logic.any_of(
        logic.all_of([reading.condition(Operation(operator, (Number(total), level))), literal])
        for total, literal in totals.items()
    )


def _totals(logic: Logic, weighted: Sequence[tuple[float, int]], offset: float) -> dict[float, int]:
    """For each total that can occur, in rising order, the literal of "at least that"."""
    reached = {_rounded(offset): TRUE}
    for weight, literal in reversed(weighted):
        before, literals = list(reached), [*reached.values(), FALSE]
        after = [_rounded(total + weight) for total in before]
        SUM_TERMS.check(len(before) * len(weighted))
        reached = {
            total: logic.any_of(
                [
                    logic.all_of([literal, literals[bisect.bisect_left(after, total)]]),
                    literals[bisect.bisect_left(before, total)],
                ]
            )
            for total in sorted({*before, *after})
        }
    return reached


def _rounded(total: float) -> float:
    """So that 0.1 + 0.7 reaches 0.8."""
    return float(f"{total:.14g}")
