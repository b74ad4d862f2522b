"""The independent leaves of a tree's logic, and how common causes divide events among them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from availopt.base.errors import Key
from availopt.base.limits import Limit
from availopt.expressions.laws import Law, read_law
from availopt.expressions.tree import Node, Number, Operation
from availopt.models.lowering import Check
from availopt.models.trees.events import AMOUNT, CHANCE, RANGES, CommonCause, Event

COMMON_CAUSE_EVENTS = Limit("common_cause_events", 10_000, "events made from one common-cause group")

_ONE = Number(1)
_SUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Condition:
    """A truth about the design, which chooses between architectures."""

    name: str
    key: Key
    tree: Node
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True)
class ModelLeaf:
    """Another model, or one row of it."""

    name: str
    key: Key
    model: str
    row: int | None = None
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True)
class Basic:
    """A basic event, or one cause of it. What is None plays no part."""

    name: str
    key: Key
    start: Node = field(default=Number(0))
    """The chance of being failed at time zero."""
    rate: Node | None = None
    repair_time: Node | None = None
    law: Law | None = None
    onset: Node | None = None
    test_interval: Node | None = None
    first_tests: tuple[Node, ...] = ()
    """A common cause is found by the test of any member."""
    coverage: Node | None = None
    overhaul_interval: Node | None = None
    read_before_test: bool = False
    share: Node | None = None
    """The chance of being exposed at all, which scales the probability at every time."""
    checks: tuple[Check, ...] = ()


Leaf = Condition | ModelLeaf | Basic


def is_static(leaf: Leaf) -> bool:
    return isinstance(leaf, Condition) or (isinstance(leaf, Basic) and not (leaf.rate or leaf.law))


def is_lasting(leaf: Leaf) -> bool:
    """Whether it is sure to stay failed once it is."""
    return isinstance(leaf, Basic) and not (leaf.repair_time or leaf.test_interval)


def basic_leaf(name: str, key: Key, event: Event, law_tree: Node | None) -> Basic:
    """`law_tree` is one of the laws among which the event's `failure` chooses."""
    trees = {word: given.tree for word in RANGES if (given := getattr(event, word)) is not None}
    checks = [
        Check(tree, *RANGES[word], (*key, word))
        for word, tree in trees.items()
        if not isinstance(tree, Number)
    ]
    law = None if law_tree is None else read_law(law_tree, delay=True)
    if law:
        where = (*key, "failure")
        checks += [Check(needed, 1, 1, message, where, quoted=False) for needed, message in law.conditions]
        checks += [Check(arg, -AMOUNT.high, AMOUNT.high, "needs finite values", where) for arg in law.args]
        law = Law("fixed", law.args[1:], ()) if law.name == "periodic" else law
    interval = trees.get("test_interval")
    return Basic(
        name,
        key,
        trees.get("probability") or trees.get("initially_failed") or Number(0),
        trees.get("failure_rate"),
        trees.get("repair_time"),
        law,
        trees.get("onset"),
        interval,
        () if interval is None else (trees.get("first_test", interval),),
        trees.get("coverage"),
        trees.get("overhaul_interval"),
        bool(event.read_before_test),
        checks=tuple(checks),
    )


def causes(
    name: str, key: Key, group: CommonCause, members: Mapping[str, Basic]
) -> Iterator[tuple[Sequence[str], Basic]]:
    """An independent leaf for each set of members that can fail together."""
    shares = _shares(group)
    COMMON_CAUSE_EVENTS.check(sum(math.comb(len(members), size) for size in shares), key)
    checks = _factor_checks(group, (*key, group.model))
    for size, share in shares.items():
        for struck in itertools.combinations(members, size):
            first = members[struck[0]]
            leaf = replace(
                first,
                name=first.name if size == 1 else f"{name}[{', '.join(struck)}]",
                first_tests=tuple(
                    dict.fromkeys(date for each in struck for date in members[each].first_tests)
                ),
                checks=(*checks, *dict.fromkeys(check for each in struck for check in members[each].checks)),
            )
            yield struck, _divided(leaf, share, group.splits)


def _divided(leaf: Basic, share: Node, splits: str) -> Basic:
    if leaf.law and leaf.law.name == "exponential" and splits == "rate":
        return replace(leaf, law=replace(leaf.law, args=(_product(share, leaf.law.args[0]),)))
    if leaf.law or (leaf.rate and splits == "probability"):
        return replace(leaf, share=share)
    return replace(leaf, start=_product(share, leaf.start), rate=leaf.rate and _product(share, leaf.rate))


def _shares(group: CommonCause) -> dict[int, Node]:
    """For each size, the share of a member's failures that comes from one given set of that size."""
    count, factors = len(group.members), [factor.tree for factor in group.factors]
    if group.beta:
        return {1: _complement(factors[0]), count: factors[0]}
    if group.phi:
        return dict(enumerate(factors, 1))
    if group.mgl:
        ends = [*map(_complement, factors), _ONE]
        by_size = [_product(*factors[:size], end) for size, end in enumerate(ends)]
    else:
        weighted = [_product(Number(1 if group.staggered else size), f) for size, f in enumerate(factors, 1)]
        by_size = [Operation("/", (each, Operation("+", tuple(weighted)))) for each in weighted]
    return {
        size: Operation("/", (share, Number(math.comb(count - 1, size - 1))))
        for size, share in enumerate(by_size, 1)
    }


def _factor_checks(group: CommonCause, key: Key) -> list[Check]:
    factors = tuple(factor.tree for factor in group.factors)
    checks = [Check(factor, *CHANCE, key) for factor in factors]
    if group.alpha or group.phi:
        # Published alpha factors are rounded, and the shares made from them are normalised.
        slack = 100 * _SUM_TOLERANCE if group.alpha else _SUM_TOLERANCE
        checks.append(Check(Operation("+", factors), 1 - slack, 1 + slack, "their sum must be 1", key))
    return checks


def _complement(tree: Node) -> Node:
    return Operation("+", (_ONE, Operation("neg", (tree,))))


def _product(*trees: Node) -> Node:
    return Operation("*", trees)
