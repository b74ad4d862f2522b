"""What fault trees and block diagrams have in common."""

from __future__ import annotations

import graphlib
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from pydantic import Field

from availopt.base.errors import InputError, Key, suggest
from availopt.engines.dispatch import ACCELERATIONS
from availopt.engines.questions import STATE_MEASURES, Signature
from availopt.expressions.tree import Call, Name, Number, names_in, walk
from availopt.models.fields import Formula
from availopt.models.model import Model, Solver
from availopt.models.trees.events import CommonCause, Event


class Words(NamedTuple):
    """A formalism's keys for the three parts of the logic, and what it means for a name to be true."""

    top: str
    gates: str
    events: str
    true_when_working: bool


class TreeModel(Model):
    """`method` and the keys after it govern the joint process, when a measure needs one."""

    measures: ClassVar[Mapping[str, Signature]] = STATE_MEASURES
    takes_models: ClassVar[bool] = True
    words: ClassVar[Words]

    common_causes: dict[str, CommonCause] = Field(default_factory=dict)
    method: Literal["auto", "exact", "simulation"] = "auto"
    histories: Formula | None = None
    precision: Formula | None = None
    acceleration: str | None = None
    max_states: int | None = Field(None, ge=1, strict=True)

    @abstractmethod
    def parts(self) -> tuple[Formula, Mapping[str, Formula], Mapping[str, Event]]:
        """The top, the gates and the events, whatever the formalism calls them."""

    def solver(self) -> Solver:
        from availopt.models.trees.solver import TreeSolver

        return TreeSolver(self)

    def own_names(self) -> Collection[str]:
        _, gates, events = self.parts()
        return gates.keys() | events.keys()

    @cached_property
    def gate_inputs(self) -> dict[str, list[str]]:
        return {name: names_in(formula.tree) for name, formula in self.parts()[1].items()}

    @cached_property
    def gate_order(self) -> list[str]:
        """Each gate after the gates that it reads."""
        return [
            name
            for name in graphlib.TopologicalSorter(self.gate_inputs).static_order()
            if name in self.gate_inputs
        ]

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        _, gates, events = self.parts()
        for name in gates.keys() & events.keys():
            yield InputError(
                f"'{name}' is also in '{self.words.events}'. Rename one.", (self.words.gates, name)
            )
        try:
            _ = self.gate_order
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            yield InputError(
                f"the logic goes round in a cycle: {' -> '.join(cycle)}.", (self.words.gates, cycle[0])
            )
        yield from self._group_errors(events)
        if self.acceleration is not None and self.acceleration not in ACCELERATIONS:
            advice = suggest(self.acceleration, ACCELERATIONS)
            yield InputError(f"unknown acceleration '{self.acceleration}'.{advice}", ("acceleration",))

    def _group_errors(self, events: Mapping[str, Event]) -> Iterator[InputError]:
        group_of: dict[str, str] = {}
        for name, group in self.common_causes.items():
            if group.members:
                yield from (error.under("common_causes", name) for error in group.member_errors(events))
            for member in group.members:
                if group_of.setdefault(member, name) != name:
                    problem = f"'{member}' is also in the group '{group_of[member]}'. Keep it in one."
                    yield InputError(problem, ("common_causes", name, "members"))

    def warnings(self) -> Iterator[InputError]:
        top, gates, events = self.parts()
        read = {*names_in(top.tree), *(name for names in self.gate_inputs.values() for name in names)}
        for name, event in events.items():
            yield from (warning.under(self.words.events, name) for warning in event.warnings())
            if name not in read:
                yield InputError(f"'{name}' is never used.", (self.words.events, name))
        keyed: dict[Key, Formula] = {
            (self.words.top,): top,
            **{(self.words.gates, name): gate for name, gate in gates.items()},
        }
        for key, formula in keyed.items():
            for call in walk(formula.tree):
                match call:
                    case Call("atleast", (Number(needed), *inputs)) if needed > len(inputs):
                        if all(isinstance(each, Name) and each.id in self.own_names() for each in inputs):
                            yield InputError(f"'{call}' is never true: it has too few inputs.", key)
