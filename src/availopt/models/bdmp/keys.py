"""The keys of a BDMP and of its reusable types."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

from pydantic import Field

from availopt.base.errors import InputError
from availopt.models.composition import Assembly, Reference, Type
from availopt.models.fields import Formula, Keys, OwnFormula

_LEAF_KEYS = {
    "failure_rate": ("standby_rate", "repair_time"),
    "demand_failure": ("repair_time",),
    "autonomy": ("stages", "recharge_time"),
    "net": (),
}


class Leaf(Keys):
    """It fails in time, fails on demand, runs out while it is required, or follows a Petri net."""

    failure_rate: Formula | None = None
    standby_rate: Formula | None = None
    demand_failure: Formula | None = None
    repair_time: Formula | None = None
    autonomy: Formula | None = None
    stages: Formula | None = None
    recharge_time: Formula | None = None
    net: str | None = None

    def errors(self) -> Iterator[InputError]:
        given = [key for key in type(self).model_fields if getattr(self, key) is not None]
        kinds = [key for key in given if key in _LEAF_KEYS]
        if not kinds:
            yield InputError("a leaf needs one of 'failure_rate', 'demand_failure', 'autonomy' or 'net'.")
        elif len(kinds) > 1:
            advice = "Make two leaves under an 'or' gate."
            yield InputError(f"give '{kinds[0]}' or '{kinds[1]}', not both. {advice}", (kinds[1],))
        else:
            for key in given:
                if key not in (*kinds, *_LEAF_KEYS[kinds[0]]):
                    yield InputError(f"a leaf with '{kinds[0]}' takes no '{key}'.", (key,))


class Trigger(Keys):
    from_: Reference = Field(alias="from")
    to: Reference
    inverted: bool = Field(False, strict=True)
    when: Formula | None = None
    """The designs that have this trigger."""


class Body(Assembly):
    named: ClassVar[tuple[str, ...]] = ("gates", "leaves")

    gates: dict[str, OwnFormula] = Field(default_factory=dict)
    leaves: dict[str, Leaf] = Field(default_factory=dict)
    triggers: tuple[Trigger, ...] = ()
    precedence: tuple[tuple[Reference, Reference], ...] = ()
    always_relevant: tuple[Reference, ...] = ()

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        for name in self.gates:
            if name in self.leaves:
                yield InputError(f"'{name}' is both a gate and a leaf. Rename one.", ("gates", name))


class BdmpType(Body, Type):
    itself: ClassVar[tuple[str, str]] = ("top", "gates")

    top: OwnFormula | None = None
