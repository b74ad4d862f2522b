"""The functions of the language, and how each may be called."""

from __future__ import annotations

from collections.abc import Iterable

from availopt.base.errors import InputError, suggest
from availopt.expressions.laws import LAWS
from availopt.expressions.tree import Call

ELEMENTARY = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "floor", "ceil")
REDUCTIONS = ("min", "max", "sum", "prod", "any", "all", "atleast", "xor")
STATISTICS = ("expected", "quantile", "chance")
"""Taken over [uncertainty]."""


def check_call(call: Call, also: Iterable[str] = ()) -> None:
    """Refuse an unknown function, or the wrong arguments. `also` lists statistics that are allowed here."""
    name, known = call.function, [*ELEMENTARY, *REDUCTIONS, *also]
    if name not in known:
        if name in STATISTICS:
            raise InputError(
                f"{name}(...) belongs in [optimize] or [outputs], and needs an [uncertainty] table."
            )
        if name in LAWS:
            raise InputError(f"a number is expected here, not the law '{call}'.")
        raise InputError(f"unknown function '{name}'.{suggest(name, known)}")
    if call.keywords:
        raise InputError(f"{name}(...) takes no named value, such as '{call.keywords[0][0]}'.")
    count = 2 if name in ("atleast", "quantile") else 1
    if len(call.args) < count or (len(call.args) > count and name not in REDUCTIONS):
        amount = f"{'at least ' * (name in REDUCTIONS)}{count} value{'s' * (count > 1)}"
        raise InputError(f"{name}(...) takes {amount}, and '{call}' gives {len(call.args)}.")
