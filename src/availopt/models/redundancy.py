"""M units out of N, with standby, switch-over, repair and shelf stock.

The rates are those of Cabarbaye and Laulheret's figures 3 and 4.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from availopt.base.limits import Limit
from availopt.engines.chain.limits import STAGES
from availopt.engines.system import UNLIMITED
from availopt.engines.terms import Operand, Term
from availopt.models.fields import Formula
from availopt.models.lowering import IMMEDIATE, Branch, Lowering, exponential
from availopt.models.state import StateModel

REFUSALS = Limit("refusals", 2000, "standby units that may refuse to start in a row")


class Redundancy(StateModel):
    """`required` units must work, out of `installed`."""

    required: Formula
    installed: Formula
    failure_rate: Formula
    standby_rate: Formula | None = None
    demand_failure: Formula = Formula.of(0)
    repair_time: Formula | None = None
    repair_stages: Formula = Formula.of(1)
    repairers: Formula | None = None
    repair_together: Formula = Formula.of(False)
    switch_time: Formula = Formula.of(0)
    switch_stages: Formula = Formula.of(1)
    repair_during_switch: Formula = Formula.of(True)
    spares: Formula = Formula.of(0)
    swap_time: Formula = Formula.of(0)

    def own_names(self) -> Collection[str]:
        return ("working", "failed", "standby", "switching", "in_repair", "shelf")

    def lower(self, into: Lowering) -> None:
        bank = _Bank(self, into)
        bank.add_failures()
        bank.add_switch_over()
        bank.add_repairs()
        bank.add_swaps()


class _Bank:
    """The state is the count of failed positions, the stage of a switch-over, and the repairs under way."""

    def __init__(self, model: Redundancy, into: Lowering) -> None:
        self.model, self.into, self.terms = model, into, into.terms
        self.required = into.count(model.required, ("required",), 1)
        installed = into.count(model.installed, ("installed",))
        if installed < self.required:
            message = f"{installed} installed is fewer than the {self.required} required."
            raise into.error(message, ("installed",))
        self.margin = installed - self.required
        spares = into.count(model.spares, ("spares",))
        self.fitted_at_once = into.is_zero(model.swap_time, ("swap_time",))
        self.stocked = spares > 0 or not self.fitted_at_once
        self.switches = not into.is_zero(model.switch_time, ("switch_time",))
        none = self.terms.of(0)
        self.failed = into.variable("failed")
        self.in_repair = into.variable("in_repair") if self.stocked else self.failed
        self.shelf = into.variable("shelf", spares) if self.stocked else none
        self.switch = into.variable("switch_stage", public=False) if self.switches else none
        self.switching = self.switch.truth()
        self.alive = self.failed <= self.margin
        self.standby = self.terms.maximum(self.margin - self.failed + self.switching, 0)
        self.refusal = into.probability(model.demand_failure, ("demand_failure",))
        self.mending = ~self.switching | into.flag(model.repair_during_switch, ("repair_during_switch",))
        self.end_of_switch: dict[Term, Operand] = {self.switch: 0} if self.switches else {}
        into.names.update(
            working=installed - self.failed,
            standby=self.standby,
            switching=self.switching,
            in_repair=self.in_repair,
            shelf=self.shelf,
        )
        into.lost = ~self.alive
        into.down = into.lost | self.switching

    def _stages(self, formula: Formula, key: str) -> int:
        stages = self.into.count(formula, (key,), 1)
        STAGES.check(stages, self.into.key((key,)))
        return stages

    def _losing(self, units: int) -> dict[Term, int]:
        return {self.failed: units, self.in_repair: units}

    def _calling(self) -> Mapping[Term, Operand]:
        """After one more failure, a switch-over starts afresh if a unit is left to call."""
        return {self.switch: self.failed < self.margin} if self.switches else {}

    def _refusals(self) -> list[Branch]:
        """A working unit fails, and so do the standby units that refuse to start, one after another."""
        if self.switches or self.refusal.constant == 0 or not self.margin:
            return [Branch(1.0, self._losing(1), self._calling())]
        REFUSALS.check(self.margin, self.into.key(("installed",)))
        select, branches, run = self.terms.select, [], self.terms.of(1)
        for refused in range(self.margin + 1):
            ending = select(self.standby.equals(refused), run, 0)
            chance = select(self.standby > refused, run * (1 - self.refusal), ending)
            branches.append(
                Branch(chance, self._losing(1 + refused), label=f"{refused} refused" * bool(refused))
            )
            run = run * self.refusal
        return branches

    def add_failures(self) -> None:
        model, into = self.model, self.into
        active = idle = into.rate(model.failure_rate, ("failure_rate",))
        if model.standby_rate is not None:
            idle = into.rate(model.standby_rate, ("standby_rate",))
        running = self.required - self.switching
        into.transition(
            "failure",
            ("failure_rate",),
            exponential(running * active),
            branches=self._refusals(),
            guard=self.alive & running,
        )
        into.transition(
            "standby_failure",
            ("standby_rate",),
            exponential(self.standby * idle),
            add=self._losing(1),
            assign={switch: self.switching & call for switch, call in self._calling().items()},
            guard=self.standby > 0,
        )

    def add_switch_over(self) -> None:
        into, key = self.into, ("switch_time",)
        stages = self._stages(self.model.switch_stages, "switch_stages")
        if not self.switches:
            into.counted["switch"] = []
            return
        timing = exponential(stages / into.positive(self.model.switch_time, key))
        if stages > 1:
            guard = self.switching & (self.switch < stages)
            into.transition("switch_stage", key, timing, add=[self.switch], guard=guard)
        branches = [
            Branch(1 - self.refusal, assign=self.end_of_switch),
            Branch(self.refusal, self._losing(1), self._calling(), "refused"),
        ]
        into.transition("switch", key, timing, branches=branches, guard=self.switch.equals(stages))

    def add_repairs(self) -> None:
        model, into, key = self.model, self.into, ("repair_time",)
        stages = self._stages(model.repair_stages, "repair_stages")
        crews = UNLIMITED if model.repairers is None else into.capacity(model.repairers, ("repairers",))
        together = into.flag(model.repair_together, ("repair_together",))
        if model.repair_time is None:
            into.counted["repair"] = []
            return
        rate = stages / into.positive(model.repair_time, key)
        under_way = self.terms.minimum(self.in_repair, min(crews, 1) if together else crews)
        later = [into.variable(f"repair_stage_{stage}", public=False) for stage in range(2, stages + 1)]
        for stage, count in enumerate([under_way - self.terms.total(later), *later]):
            last = stage == stages - 1
            into.transition(
                "repair" if last else f"repair_stage_{stage + 1}",
                key,
                exponential(count * rate),
                take=[count] if stage else [],
                add=[] if last else [later[stage]],
                assign=self._repaired(self.in_repair if together else self.terms.of(1)) if last else {},
                guard=self.mending & count,
            )

    def _repaired(self, units: Term) -> dict[Term, Operand]:
        returned = {self.shelf: self.shelf + units} if self.stocked else self.end_of_switch
        return {self.in_repair: self.in_repair - units, **returned}

    def add_swaps(self) -> None:
        into, key = self.into, ("swap_time",)
        if not self.stocked:
            into.counted["swap"] = []
            return
        timing = (
            IMMEDIATE if self.fitted_at_once else exponential(1 / into.positive(self.model.swap_time, key))
        )
        into.transition(
            "swap",
            key,
            timing,
            take=[self.failed, self.shelf],
            assign=self.end_of_switch,
            guard=self.mending,
            servers=UNLIMITED,
        )
