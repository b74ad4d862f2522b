"""Whether a net may keep to a cycle of fixed delays for ever, as far as its arcs can tell."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from availopt.expressions.laws import law_branches
from availopt.expressions.tree import Call, Number, names_in
from availopt.models.fields import Delay, OwnFormula

if TYPE_CHECKING:
    from availopt.models.petri_net import Transition

_FROM_ZERO = {"exponential", "erlang", "gamma", "lognormal", "normal", "weibull"}


def may_be_fixed(delay: object) -> bool:
    laws = law_branches(delay.tree) if isinstance(delay, Delay) else ()
    return any(isinstance(law, Call) and law.function == "fixed" for law in laws)


def may_end_at_any_time(delay: Delay | None) -> bool:
    """Whether it has a chance to come before any fixed delay."""
    return delay is not None and all(
        isinstance(law, Call) and law.function in _FROM_ZERO and not _may_never_end(law)
        for law in law_branches(delay.tree)
    )


def _may_never_end(law: Call) -> bool:
    """A rate that is not written as a number may be zero for some design."""
    rate = dict(law.keywords).get("rate")
    return Number(0) in law.children or (rate is not None and not isinstance(rate, Number))


def may_cycle(transitions: Collection[Transition], own: Collection[str]) -> bool:
    """For a flat net. A cycle feeds itself with no random delay, and no random firing can break into it."""
    raided = {place for t in transitions if _raids(t, own) for place in t.from_}
    steady = [t for t in transitions if (not t.delay or may_be_fixed(t.delay)) and raided.isdisjoint(t.from_)]
    while True:
        fed = {place for t in steady for place in _outputs(t)}
        kept = [t for t in steady if fed.issuperset(t.from_)]
        if len(kept) == len(steady):
            return any(t.delay for t in steady)
        steady = kept


def _outputs(transition: Transition) -> set[str]:
    return {*transition.to, *(place for outcome in transition.outcomes or () for place in outcome.to)}


def _raids(t: Transition, own: Collection[str]) -> bool:
    """Whether it may take any token of its one input away, at any time and in any marking."""
    return (
        t.delay is not None
        and may_end_at_any_time(t.delay)
        and not any(name in own for name in names_in(t.delay.tree))
        and [weight.tree for weight in t.from_.values()] == [Number(1)]
        and _outputs(t).isdisjoint(t.from_)
        and not t.inhibit
        and t.guard.tree == OwnFormula.of(True).tree
    )
