"""A `replacement` model as a transition system.

A unit that is due keeps running until a crew takes it, and crews take failed units first. Work that takes no
time needs no crew.
"""

from __future__ import annotations

import numpy as np

from availopt.base.limits import Limit
from availopt.engines.renewal.lifetime import Lifetime
from availopt.engines.system import FIXED, PERIODIC, SERVICE
from availopt.engines.terms import Operand, Term
from availopt.expressions.laws import read_law
from availopt.expressions.tree import Call
from availopt.models.fields import Formula
from availopt.models.lowering import IMMEDIATE, Branch, Lowering, Timing, exponential
from availopt.models.replacement.model import Replacement, is_law

UNITS = Limit("units", 10_000, "units simulated in one replacement model")
STAGES = 32
"""The stages of age in one interval, under minimal repair."""


def lower_fleet(model: Replacement, into: Lowering, *, discounted: bool) -> None:
    """With `discounted`, everything stops at a random time whose rate is the discount rate.

    The chance that it has not stopped by t is then the discount factor, so plain totals are present values.
    """
    installed = into.count(model.installed, ("installed",), 1)
    UNITS.check(installed, into.key(("installed",)))
    required = installed if model.required is None else into.count(model.required, ("required",), 1)
    fleet = _Fleet(model, into, installed, discounted)
    for number in range(1, installed + 1):
        fleet.add_unit(f"unit {number}: " if installed > 1 else "")
    fleet.add_calendar()
    total = into.terms.total
    into.down = (total(fleet.running) < required) & fleet.going
    into.lost = into.down & (total(fleet.failed) > 0)
    into.names |= {
        "units_working": total(fleet.running),
        "units_failed": total(fleet.failed),
        "units_waiting": total(fleet.waiting),
        "crews_busy": total(fleet.served),
        "stopped": into.down,
    }
    for name in ("replacement", "inspection"):
        into.counted.setdefault(name, [])


def _timing(into: Lowering, duration: Formula, key: str) -> Timing:
    tree = into.chosen(duration.tree, (key,))
    if is_law(tree):
        at_once = (
            isinstance(tree, Call) and tree.function == "fixed" and into.is_zero(tree.children[0], (key,))
        )
        return IMMEDIATE if at_once else into.delay(tree, (key,))
    return IMMEDIATE if into.is_zero(tree, (key,)) else exponential(1 / into.positive(tree, (key,)))


def _stage_hazards(model: Replacement, into: Lowering, interval: Formula) -> list[float]:
    """The mean hazard in each stage of age, over two intervals, since a unit that is due may wait for a crew.

    Each stage then has its exact law of the number of failures. Only their places within it are evened out.
    """
    law = read_law(into.chosen(model.failure.tree, ("failure",)), delay=True)
    life = Lifetime(law.name, [np.array([[into.shape(arg, ("failure",))]]) for arg in law.args])
    step = into.shape(interval, ("interval",)) / STAGES
    with np.errstate(all="ignore"):
        hazards = np.diff(life.cumulative_hazard(step * np.arange(2 * STAGES + 1.0))[0]) / step
    if not np.isfinite(hazards[:STAGES]).all():
        raise into.error("no unit lives so long, so its minimal repairs would never end.", ("interval",))
    into.note(
        f"under minimal repair, the hazard is taken as constant within each 1/{STAGES} of the interval."
    )
    return list(hazards[np.isfinite(hazards)].tolist())


class _Fleet:
    def __init__(self, model: Replacement, into: Lowering, installed: int, discounted: bool) -> None:
        self.policy, self.into = model.policy, into
        self.life = into.delay(model.failure, ("failure",))
        self.interval = into.positive(model.interval, ("interval",)) if model.interval else into.terms.of(0)
        self.repair = _timing(into, model.repair_time, "repair_time")
        self.replacement = _timing(into, model.replacement_time, "replacement_time")
        crews = installed if model.crews is None else into.capacity(model.crews, ("crews",), 1)
        self.crews = [into.variable("free crews", crews, public=False)] if crews < installed else []
        self.going = into.terms.of(1)
        if discounted and model.discount_rate is not None:
            counting = into.variable("counting", 1, public=False)
            rate = into.rate(model.discount_rate, ("discount_rate",))
            into.transition("discount", ("discount_rate",), exponential(rate), take=[counting])
            self.going = counting.truth()
        aged = model.interval if model.policy == "minimal_repair" else None
        self.hazards = [] if aged is None else _stage_hazards(model, into, aged)
        self.running: list[Term] = []
        self.failed: list[Term] = []
        self.waiting: list[Term] = []
        self.served: list[Term] = []
        self.due: dict[Term, Term] = {}

    def _variable(self, name: str, initial: int = 0) -> Term:
        return self.into.variable(name, initial, public=False)

    def add_unit(self, unit: str) -> None:
        into = self.into
        running, waiting = self._variable(f"{unit}running", 1), self._variable(f"{unit}waiting")
        self.running.append(running)
        self.waiting.append(waiting)
        self.failed += [
            waiting,
            self._add_work(f"{unit}repair", "repair_time", self.repair, [waiting], running, 3),
        ]
        broken = self._add_inspections(unit, running, waiting) if self.policy == "inspection" else waiting
        cleared = [self._add_replacements(unit, running)] if self.policy in ("age", "block") else []
        struck = [self._add_stages(unit, running)] if self.hazards else []
        into.transition(
            f"{unit}failure", ("failure",), IMMEDIATE if struck else self.life, take=[running, *struck],
            add=[broken], guard=self.going, priority=1,
            assign=dict.fromkeys(cleared, 0),
            counted_as=["failure", *["detection"] * (broken is waiting)],
        )  # fmt: skip

    def _add_work(
        self, name: str, key: str, timing: Timing, take: list[Term], running: Term, priority: int
    ) -> Term:
        """The start and the end of a repair or a replacement. It gives the variable that is set meanwhile."""
        served, crew = self._variable(f"{name} under way"), [] if timing is IMMEDIATE else self.crews
        self.served.append(served)
        counted = ["replacement"] * (key == "replacement_time")
        self.into.transition(
            f"{name} starts", (key,), take=[*take, *crew], add=[served], priority=priority, counted_as=counted
        )
        self.into.transition(
            f"{name} ends", (key,), timing, take=[served], add=[running, *crew], guard=self.going
        )
        return served

    def _add_replacements(self, unit: str, running: Term) -> Term:
        due = self._variable(f"{unit}due")
        self.due[due] = running
        self._add_work(f"{unit}replacement", "replacement_time", self.replacement, [running, due], running, 2)
        if self.policy == "age":
            ageing = running.truth() & self.going
            timing = Timing(FIXED, (self.interval,))
            self.into.transition(
                f"{unit}falls due", ("interval",), timing, add=[due], inhibit=[due], guard=ageing
            )
        return due

    def _add_stages(self, unit: str, running: Term) -> Term:
        """Age as a count of stages, which repairs leave alone. It gives the variable that a failure sets."""
        into, stage, due = self.into, self._variable(f"{unit}age"), self._variable(f"{unit}due")
        served = self._add_work(
            f"{unit}replacement", "replacement_time", self.replacement, [running, due], running, 2
        )
        into.transition(
            f"{unit}ages", ("interval",), Timing(FIXED, (self.interval / STAGES,)), memory=SERVICE,
            assign={stage: into.terms.minimum(stage + 1, len(self.hazards)), due: stage + 1 >= STAGES},
            guard=running.truth() & self.going, inhibit=[served],
        )  # fmt: skip
        into.transition(
            f"{unit}is new", ("interval",), assign={stage: 0}, guard=(served > 0) & (stage > 0), priority=4
        )
        # A young unit's hazard is next to nothing, and so slow a clock would stretch the simulated long run.
        struck, hazard = self._variable(f"{unit}struck"), self._hazard(stage, 0, len(self.hazards))
        rate = into.terms.maximum(hazard, 1 / self.interval)
        outcomes = [
            Branch(hazard / rate, add=[struck], label="fails"),
            Branch(1 - hazard / rate, label="holds"),
        ]
        into.transition(
            f"{unit}at risk",
            ("failure",),
            exponential(rate),
            branches=outcomes,
            guard=running.truth() & self.going,
        )
        return struck

    def _hazard(self, stage: Term, first: int, end: int) -> Operand:
        middle = (first + end) // 2
        if middle == first:
            return self.hazards[first]
        return self.into.terms.select(
            stage < middle, self._hazard(stage, first, middle), self._hazard(stage, middle, end)
        )

    def _add_inspections(self, unit: str, running: Term, waiting: Term) -> Term:
        hidden, seen = self._variable(f"{unit}hidden failure"), self._variable(f"{unit}seen")
        self.failed.append(hidden)
        self.into.transition(
            f"{unit}inspection", ("interval",), Timing(FIXED, (self.interval,)), assign={seen: hidden},
            guard=(running + hidden > 0) & self.going, counted_as=["inspection"],
        )  # fmt: skip
        self.into.transition(
            f"{unit}detection", ("interval",), take=[hidden, seen], add=[waiting], counted_as=["detection"]
        )
        return hidden

    def add_calendar(self) -> None:
        """At each date of block replacement, every unit that is running falls due."""
        if self.policy == "block":
            timing = Timing(PERIODIC, (self.interval, self.interval))
            self.into.transition(
                "date of replacement", ("interval",), timing, assign=self.due, guard=self.going
            )
