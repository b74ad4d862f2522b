"""What a tree must know of another model before it asks for figures."""

from __future__ import annotations

from typing import NamedTuple

from availopt.expressions.laws import LAWS
from availopt.expressions.tree import Call, walk
from availopt.models.model import Model

_EXACT_LAWS = {"exponential", "erlang", "periodic"}
_CALENDAR_KEYS = ("inspections", "repeat_phases")
_CALENDAR_POLICIES = ("block", "minimal_repair", "inspection")


class Traits(NamedTuple):
    simulated: bool
    """Its figures over time will be estimates. Finding that out by asking would cost a simulation."""
    periodic: bool
    """It keeps a calendar for ever, so its long-run figures are means over a cycle."""
    dated: bool
    """It can change at set dates."""


def traits(model: Model | None) -> Traits:
    nodes = (node for _, formula in model.formulas() for node in walk(formula.tree)) if model else ()
    laws = {node.function for node in nodes if isinstance(node, Call) and not node.model}.intersection(LAWS)
    method = getattr(model, "method", None) if hasattr(model, "lower") else None
    by_key = any(getattr(model, key, None) for key in _CALENDAR_KEYS)
    periodic = by_key or "periodic" in laws or getattr(model, "policy", None) in _CALENDAR_POLICIES
    return Traits(
        simulated=method == "simulation" or (method == "auto" and not laws <= _EXACT_LAWS),
        periodic=periodic,
        dated=periodic or "fixed" in laws or bool(getattr(model, "phases", None)),
    )
