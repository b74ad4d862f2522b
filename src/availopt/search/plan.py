"""Which method searches a study, with how many evaluations, and why."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from availopt.base.errors import InputError
from availopt.base.limits import Limit
from availopt.search.context import Context
from availopt.search.criteria import is_function, reads, takes_statistics
from availopt.search.forms import NotSeparable
from availopt.search.race import FIRST_SHARE
from availopt.study.optimize_spec import Optimize

if TYPE_CHECKING:
    from availopt.search.separable import Separable

EXHAUSTIVE_DESIGNS = Limit("exhaustive_designs", 10**9, "designs to try one by one")
PLAINLY_SMALL = 5_000
"""So few designs are all tried even if the study is separable."""
EXHAUSTIVE_WORK = 2_000_000
"""What `auto` spends on a proof, in evaluations of a study with no model."""


class Plan(NamedTuple):
    method: str
    reason: str
    ceiling: int
    separable: Separable | None = None


def is_robust(context: Context) -> bool:
    return takes_statistics(context.study, context.criteria.trees)


def _work(context: Context, spec: Optimize) -> float:
    """The rough cost of one evaluation. It is read from the study, since a clock would make runs differ."""
    study = context.study
    used = [read for read in reads(study, context.criteria.trees) if isinstance(read, tuple)]
    models = sum(len(study.rows(name) or "1") for section, name in used if section == "models")
    functions = sum(is_function(study, read) for read in used)
    work = 1 + models + 100 * functions + (context.pilot_traits.states / 30) ** 1.5
    return float(work * (spec.samples if is_robust(context) else 1))


def default_ceiling(context: Context, spec: Optimize) -> int:
    """Enough evaluations for a search without a proof."""
    free = len(context.box.reals) + len(context.box.discretes)
    if context.noisy:
        return min(200 + 120 * free, 2_000)
    ample = min(max(20_000, 2_000 * free), 200_000) * (2 if len(context.criteria.aims) > 1 else 1)
    return max(min(ample, int(25 * EXHAUSTIVE_WORK / _work(context, spec))), min(1_000 + 500 * free, ample))


def _counted(number: int) -> str:
    return f"{number:,}" if number < 10**9 else f"about 1e{math.log10(number):.0f}"


def _refusal(context: Context, message: str, key: str = "method") -> InputError:
    return context.study.located(InputError(message, ("optimize", key)))


def _separable(context: Context, spec: Optimize, reason: str) -> Plan:
    if context.noisy:
        raise NotSeparable("its figures are simulated")
    if all(dimension.row is None for dimension in context.study.space):
        raise NotSeparable("no variable has for_each")
    from availopt.search.separable import Separable

    separable = Separable(context)
    needed = separable.evaluations + 10
    if spec.evaluations is not None and needed > spec.evaluations:
        raise NotSeparable(f"tabulating its rows takes {needed:,} evaluations, which is above the ceiling")
    ceiling = spec.evaluations or needed + default_ceiling(context, spec)
    return Plan("separable", reason.format(rows=separable.rows), ceiling, separable)


def _exhaustive(context: Context, spec: Optimize, reason: str) -> Plan:
    box = context.box
    if spec.evaluations is not None and box.architectures > spec.evaluations:
        message = f"trying every design takes {_counted(box.architectures)} evaluations. Raise this ceiling."
        raise _refusal(context, message, "evaluations")
    if box.architectures > EXHAUSTIVE_DESIGNS.value:
        raise context.study.located(EXHAUSTIVE_DESIGNS.error(("optimize", "method")))
    each = 40 * (len(box.reals) + 1) if len(box.reals) else 2 if context.noisy else 1
    more = default_ceiling(context, spec) if len(box.reals) or context.noisy else 0
    return Plan("exhaustive", reason, spec.evaluations or box.architectures * each + more)


def choose(context: Context, spec: Optimize) -> Plan:
    if spec.method == "auto":
        return _automatic(context, spec)
    asked = "It was asked for."
    if spec.method == "exhaustive":
        return _exhaustive(context, spec, asked)
    if spec.method == "separable":
        try:
            return _separable(context, spec, asked)
        except NotSeparable as why:
            raise not_separable(context, why) from None
    usual = 200 if spec.method == "bayesian" else default_ceiling(context, spec)
    return Plan(spec.method, asked, spec.evaluations or usual)


def not_separable(context: Context, why: NotSeparable) -> InputError:
    return _refusal(context, f'the study is not separable: {why}. Use method = "auto".')


def _automatic(context: Context, spec: Optimize) -> Plan:
    box, ceiling = context.box, spec.evaluations or default_ceiling(context, spec)
    if context.noisy:
        affordable = ceiling * FIRST_SHARE
    else:
        affordable = spec.evaluations or max(ceiling, EXHAUSTIVE_WORK / _work(context, spec))
    small = not len(box.reals) and box.architectures <= max(affordable, 1)
    few = f"There are only {_counted(box.architectures)} designs, so all are tried."
    if small and box.architectures <= PLAINLY_SMALL:
        return _exhaustive(context, spec, few if box.architectures > 1 else "No variable is free to change.")
    try:
        return _separable(
            context, spec, "The objective and the constraints are sums or products over {rows:,} rows."
        )
    except NotSeparable as why:
        if small:
            return _exhaustive(context, spec, few)
        many = f"There are {_counted(box.architectures)} designs, which is too many to try"
        reason = (
            "Real variables cannot be enumerated"
            if len(box.reals)
            else f"{many}, and it is not separable: {why}"
        )
    if ceiling <= 100 and len(box.discretes):
        return Plan(
            "bayesian", f"{reason}. With only {ceiling} evaluations, each must be chosen with care.", ceiling
        )
    return Plan("genetic", f"{reason}.", ceiling)
