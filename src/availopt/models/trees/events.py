"""The keys of basic events and of common-cause groups."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from availopt.base.errors import InputError, suggest
from availopt.expressions.laws import law_branches
from availopt.expressions.tree import Call, Number
from availopt.models.fields import Delay, Formula, Keys


class Range(NamedTuple):
    low: float
    high: float
    message: str


CHANCE = Range(0, 1, "must lie between 0 and 1")
AMOUNT = Range(0, 1e300, "must be finite and not negative")
PERIOD = Range(1e-300, 1e300, "must be finite and above zero")
WAIT = Range(1e-300, math.inf, "must be above zero")

RANGES: Mapping[str, Range] = {
    "probability": CHANCE,
    "failure_rate": AMOUNT,
    "repair_time": WAIT,
    "initially_failed": CHANCE,
    "onset": AMOUNT,
    "test_interval": PERIOD,
    "first_test": AMOUNT,
    "coverage": CHANCE,
    "overhaul_interval": PERIOD,
}
_KINDS = ("probability", "failure_rate", "failure")
_NEEDS = {
    "repair_time": "failure_rate",
    "initially_failed": "failure_rate",
    "test_interval": "failure_rate",
    "onset": "failure",
    **dict.fromkeys(("first_test", "coverage", "overhaul_interval", "read_before_test"), "test_interval"),
}
_FACTORS = ("beta", "mgl", "alpha", "phi")
_LIKELY_A_TIME = 10


class Event(Keys):
    """A basic event, or a block. Its kind is set by `probability`, `failure_rate` or `failure`."""

    probability: Formula | None = None
    failure_rate: Formula | None = None
    repair_time: Formula | None = None
    initially_failed: Formula | None = None
    failure: Delay | None = None
    onset: Formula | None = None
    test_interval: Formula | None = None
    first_test: Formula | None = None
    coverage: Formula | None = None
    overhaul_interval: Formula | None = None
    read_before_test: bool | None = None
    label: str | None = None

    def errors(self) -> Iterator[InputError]:
        given = {key: value for key, value in self.__dict__.items() if value is not None}
        kinds = [key for key in _KINDS if key in given]
        if len(kinds) != 1:
            found = f", not both '{kinds[0]}' and '{kinds[1]}'" if kinds else ""
            yield InputError(f"give one of 'probability', 'failure_rate' and 'failure'{found}.")
            return
        for key, value in given.items():
            if key in _NEEDS and _NEEDS[key] not in given:
                yield InputError(f"'{key}' goes with '{_NEEDS[key]}'.{self._advice(key)}", (key,))
            elif key in RANGES and isinstance(value.tree, Number):
                low, high, message = RANGES[key]
                if not low <= value.tree.value <= high:
                    yield InputError(f"{message}, and is {value.tree.value:g}.", (key,))
        if self.initially_failed and self.test_interval:
            yield InputError("a tested event starts sound. Remove this key.", ("initially_failed",))

    def _advice(self, key: str) -> str:
        if self.failure is None or _NEEDS[key] != "failure_rate":
            return ""
        laws = law_branches(self.failure.tree)
        if all(isinstance(law, Call) and law.function == "exponential" for law in laws):
            return " Give the rate in place of the law."
        return " For a part that ages and is renewed, name a maintenance_tree or a petri_net as the leaf."

    def warnings(self) -> Iterator[InputError]:
        rate = self.failure_rate and self.failure_rate.tree
        if isinstance(rate, Number) and rate.value >= _LIKELY_A_TIME:
            advice = f"For a mean time between failures, write '1 / {rate}'."
            yield InputError(f"{rate} per hour looks like a mean time. {advice}", ("failure_rate",))


class CommonCause(Keys):
    """Events that can also fail together. Each member's own figure is its total, from all causes."""

    members: tuple[str, ...]
    beta: Formula | None = None
    mgl: tuple[Formula, ...] | None = None
    alpha: tuple[Formula, ...] | None = None
    phi: tuple[Formula, ...] | None = None
    staggered: bool = False
    splits: Literal["rate", "probability"] = "rate"
    label: str | None = None

    @property
    def model(self) -> str:
        return next(key for key in _FACTORS if getattr(self, key) is not None)

    @property
    def factors(self) -> tuple[Formula, ...]:
        return (self.beta,) if self.beta else self.mgl or self.alpha or self.phi or ()

    def errors(self) -> Iterator[InputError]:
        if len(set(self.members)) < max(len(self.members), 2):
            yield InputError("a group needs two members or more, each named once.", ("members",))
        elif sum(getattr(self, key) is not None for key in _FACTORS) != 1:
            yield InputError("give one of 'beta', 'mgl', 'alpha' and 'phi'.")
        elif not 0 < len(self.factors) <= (most := len(self.members) - (self.model == "mgl")):
            found = f"{len(self.members)} members, not {len(self.factors)}"
            yield InputError(f"expected from 1 to {most} factors for {found}.", (self.model,))
        elif self.staggered and self.model != "alpha":
            yield InputError("'staggered' goes with 'alpha'.", ("staggered",))

    def member_errors(self, events: Mapping[str, Event]) -> Iterator[InputError]:
        """The models of common cause are for members that are alike, but for the date of their first test."""
        unknown = [name for name in self.members if name not in events]
        for name in unknown:
            yield InputError(f"'{name}' is not a basic event here.{suggest(name, events)}", ("members",))
        first = self.members[0]
        for name in () if unknown else self.members[1:]:
            for key in Event.model_fields:
                own, other = (getattr(events[each], key) for each in (name, first))
                free = key == "label" or (key == "first_test" and not events[first].repair_time)
                if not free and getattr(own, "tree", own) != getattr(other, "tree", other):
                    problem = f"'{name}' and '{first}' differ in '{key}'."
                    yield InputError(f"{problem} The members of a group must be alike.", ("members",))
                    break
