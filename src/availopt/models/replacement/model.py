"""The keys of `replacement`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar, Literal, Self

from availopt.base.errors import InputError
from availopt.engines.questions import STATE_MEASURES, Signature
from availopt.expressions.functions import ELEMENTARY, REDUCTIONS
from availopt.expressions.laws import law_branches, read_law
from availopt.expressions.tree import Call, Node
from availopt.models.fields import Delay, Formula, OwnFormula
from availopt.models.lowering import Lowering
from availopt.models.model import Calendar, Solver
from availopt.models.state import StateModel

_IDLE_KEYS = {
    "failure": ("interval", "replacement_time", "replacement_cost", "inspection_cost"),
    "inspection": ("replacement_time", "replacement_cost"),
}


def is_law(tree: Node) -> bool:
    return isinstance(tree, Call) and not tree.model and tree.function not in (*ELEMENTARY, *REDUCTIONS)


class Duration(OwnFormula):
    """A law of time, or the mean of an exponential one. Zero takes no time."""

    @classmethod
    def of(cls, value: object) -> Self:
        duration = super().of(value)
        for branch in filter(is_law, law_branches(duration.tree)):
            read_law(branch, delay=True)
        return duration


class Replacement(StateModel):
    """Like units that age, with what their upkeep costs. `required` of the `installed` must work."""

    measures: ClassVar[Mapping[str, Signature]] = {
        **STATE_MEASURES,
        "cost": Signature("optional"),
        "cost_rate": Signature("none"),
    }

    failure: Delay
    policy: Literal["failure", "age", "block", "minimal_repair", "inspection"]
    interval: Formula | None = None
    repair_time: Duration = Duration.of(0)
    replacement_time: Duration = Duration.of(0)
    installed: Formula = Formula.of(1)
    required: Formula | None = None
    crews: Formula | None = None
    failure_cost: Formula = Formula.of(0)
    replacement_cost: Formula = Formula.of(0)
    inspection_cost: Formula = Formula.of(0)
    downtime_cost: Formula = Formula.of(0)
    discount_rate: Formula | None = None

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if self.policy != "failure" and self.interval is None:
            yield InputError(f"the policy '{self.policy}' needs this key.", ("interval",))
        for key in _IDLE_KEYS.get(self.policy, ("inspection_cost",)):
            if key in self.model_fields_set:
                yield InputError(f"the policy '{self.policy}' has no use for this key.", (key,))

    def calendar(self) -> Calendar:
        return "cycle" if self.policy in ("block", "minimal_repair", "inspection") else "dates"

    def own_names(self) -> Collection[str]:
        return ("units_working", "units_failed", "units_waiting", "crews_busy", "stopped")

    def lower(self, into: Lowering) -> None:
        from availopt.models.replacement.fleet import lower_fleet

        lower_fleet(self, into, discounted=False)

    def solver(self) -> Solver:
        from availopt.models.replacement.solver import ReplacementSolver

        return ReplacementSolver(self)
