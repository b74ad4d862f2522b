"""What a tree must know of another model before it asks for figures."""

from __future__ import annotations

from typing import NamedTuple

from availopt.models.model import Model, Scope

_EXACT_LAWS = {"exponential", "erlang", "periodic"}


class Traits(NamedTuple):
    simulated: bool
    """Its figures over time will be estimates. Finding that out by asking would cost a simulation."""
    periodic: bool
    """It keeps a calendar for ever, so its long-run figures are means over a cycle."""
    dated: bool
    """It can change at set dates."""


def traits(scope: Scope, name: str) -> Traits:
    model, *used = _with_those_used(scope, name)
    calendars = {each.calendar() for each in (model, *used)}
    exact_laws = all(each.laws() <= _EXACT_LAWS for each in (model, *used))
    method = getattr(model, "method", None) if hasattr(model, "lower") else None
    return Traits(
        simulated=method == "simulation" or (method == "auto" and not exact_laws),
        periodic="cycle" in calendars,
        dated=calendars != {"none"},
    )


def _with_those_used(scope: Scope, name: str) -> list[Model]:
    """The model first, then those that run inside it, such as the nets of its repairs."""
    names, models = [name], []
    for each in names:
        if model := scope.model(each):
            models.append(model)
            names += {used for _, used in model.used_models()}.difference(names)
    return models
