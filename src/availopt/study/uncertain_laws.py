"""The laws that an uncertain parameter may have: those of delays, observed values, and field data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError, suggest
from availopt.expressions.laws import LAWS, Law, read_law
from availopt.expressions.parser import parse
from availopt.expressions.tree import Call, Name, Node, Number, Operation, substitute

Violations = list[tuple[BoolArray, str]]

# By what was counted: the law, its arguments, and what must hold. The defaults are Jeffreys' priors.
_FIELD_DATA = {
    "hours": (
        "gamma",
        ("failures + prior_failures", "1 / (hours + prior_hours)"),
        ("failures >= 0", "hours >= 0", "prior_failures > 0", "prior_hours >= 0", "hours + prior_hours > 0"),
        {"prior_failures": 0.5, "prior_hours": 0.0},
    ),
    "demands": (
        "beta",
        ("failures + prior_failures", "demands - failures + prior_demands - prior_failures"),
        ("failures >= 0", "demands >= failures", "prior_failures > 0", "prior_demands > prior_failures"),
        {"prior_failures": 0.5, "prior_demands": 1.0},
    ),
}


@dataclass(frozen=True)
class Empirical:
    """Each row of a vector, with equal chance."""

    observed: Node


@dataclass(frozen=True)
class Either:
    condition: Node
    if_true: UncertainLaw
    if_false: UncertainLaw


UncertainLaw = Law | Empirical | Either


def read_uncertain_law(tree: Node) -> UncertainLaw:
    if isinstance(tree, Operation) and tree.operator == "if":
        return Either(tree.args[0], read_uncertain_law(tree.args[1]), read_uncertain_law(tree.args[2]))
    if not isinstance(tree, Call) or tree.model:
        raise InputError(
            f"'{tree}' is not a law. Write one such as lognormal(median={tree}, error_factor=3)."
        )
    if tree.function == "empirical":
        if len(tree.args) != 1 or tree.keywords:
            raise InputError(f"'{tree}' has the wrong arguments. Write empirical(table.column).")
        return Empirical(tree.args[0])
    if tree.function == "field_data":
        return _posterior(tree)
    known = [*(law for law in LAWS if law != "periodic"), "empirical", "field_data"]
    if tree.function not in known:
        raise InputError(f"unknown law '{tree.function}'.{suggest(tree.function, known)}")
    return read_law(tree, delay=False)


def _posterior(call: Call) -> Law:
    """Bayes' rule for a Poisson or a binomial count. It is a proper law with no failure seen, too."""
    given = dict(call.keywords)
    for exposure, (name, args, conditions, prior) in _FIELD_DATA.items():
        if not call.args and given.keys() - prior.keys() == {"failures", exposure}:
            values = {key: Number(default) for key, default in prior.items()} | given
            return Law(
                name,
                tuple(_filled(text, values) for text in args),
                tuple((_filled(text, values), f"{call} needs {text}") for text in conditions),
            )
    raise InputError(
        f"'{call}' has the wrong arguments. Write field_data(failures=..., hours=...) for a rate, "
        "or field_data(failures=..., demands=...) for a probability."
    )


def _filled(template: str, values: dict[str, Node]) -> Node:
    return substitute(parse(template), lambda node: values[node.id] if isinstance(node, Name) else None)


def arguments(law: UncertainLaw) -> list[tuple[Node, bool]]:
    """The expressions that a law reads, each with whether its rows are observations."""
    if isinstance(law, Either):
        return [(law.condition, False), *arguments(law.if_true), *arguments(law.if_false)]
    if isinstance(law, Empirical):
        return [(law.observed, True)]
    return [(tree, False) for tree in (*law.args, *(condition for condition, _ in law.conditions))]


def quantiles(
    law: UncertainLaw, value: Callable[[Node, bool], FloatArray], levels: FloatArray
) -> tuple[FloatArray, Violations]:
    """The law at each level, and where its arguments are impossible. All arrays broadcast, rows last."""
    if isinstance(law, Either):
        condition = value(law.condition, False)
        (yes, if_true), (no, if_false) = (
            quantiles(each, value, levels) for each in (law.if_true, law.if_false)
        )
        violations = [(where & (condition != 0), text) for where, text in if_true]
        violations += [(where & (condition == 0), text) for where, text in if_false]
        return np.where(condition, yes, no), [(np.isnan(condition), _unknown(law.condition)), *violations]
    if isinstance(law, Empirical):
        observed = np.sort(value(law.observed, True), axis=-1)
        ranks = (levels * observed.shape[-1]).astype(np.intp)
        return np.take_along_axis(observed, ranks, -1), [
            (np.isnan(observed[..., -1:]), _unknown(law.observed))
        ]
    from availopt.expressions.distributions import Distribution

    args = [value(arg, False) for arg in law.args]
    violations = [(value(condition, False) == 0, f"{text}.") for condition, text in law.conditions]
    violations += [(np.isnan(number), _unknown(arg)) for number, arg in zip(args, law.args, strict=True)]
    return Distribution(law.name, args, delay=False).quantile(levels), violations


def _unknown(tree: Node) -> str:
    return f"'{tree}' cannot be evaluated."
