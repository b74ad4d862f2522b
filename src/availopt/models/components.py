"""A chain generated from the logic of a system and the rates of its components."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from availopt.base.errors import InputError, Key, suggest
from availopt.base.limits import Limit
from availopt.engines import system as form
from availopt.engines.terms import Operand, Term
from availopt.expressions.tree import names_in
from availopt.models.fields import Delay, Formula, Keys, OwnFormula
from availopt.models.lowering import Lowering, Timing, exponential
from availopt.models.markov import Names, may_be_fixed
from availopt.models.model import Calendar
from availopt.models.phases import Phase, lower_phases, phase_errors
from availopt.models.state import StateModel
from availopt.models.symmetry import Part, symmetries

UNITS = Limit("components", 2000, "components in a model, copies included")


class Repaired(Keys):
    repair_time: OwnFormula | None = None
    repair: Delay | None = None
    repair_when: OwnFormula | None = None

    @property
    def is_repaired(self) -> bool:
        return self.repair_time is not None or self.repair is not None

    def errors(self) -> Iterator[InputError]:
        if self.repair_time is not None and self.repair is not None:
            yield InputError("give a 'repair_time' or a 'repair' law, not both.", ("repair",))
        if self.repair_when is not None and not self.is_repaired:
            yield InputError("it needs a 'repair_time' or a 'repair' law.", ("repair_when",))


class Component(Repaired):
    failure_rate: OwnFormula | None = None
    failure: Delay | None = None
    copies: Formula | None = None

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if self.failure_rate is None and self.failure is None:
            yield InputError("this key is needed, or else a 'failure' law.", ("failure_rate",))
        elif self.failure_rate is not None and self.failure is not None:
            yield InputError("give a 'failure_rate' or a 'failure' law, not both.", ("failure",))


class Block(Repaired):
    """Components that one repair restores together."""

    components: Names

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if not self.is_repaired:
            yield InputError("this key is needed, or else a 'repair' law.", ("repair_time",))


class MissionPhase(Phase):
    works: OwnFormula | None = None


class Inspection(Keys):
    """What is forced at calendar dates."""

    name: str | None = None
    period: Formula | None = None
    first: Formula | None = None
    when: OwnFormula | None = None
    restores: Names = ()
    reveals: Names = ()
    fails: Names = ()

    def errors(self) -> Iterator[InputError]:
        if self.period is None and self.first is None:
            yield InputError("this key is needed, or else 'first' alone for a single date.", ("period",))
        named = [*self.restores, *self.reveals, *self.fails]
        if not named:
            yield InputError("name the components that it 'restores', 'reveals' or 'fails'.")
        for name in sorted({name for name in named if named.count(name) > 1}):
            yield InputError(f"'{name}' is named more than once.")


class Components(StateModel):
    """`works` is a condition on the components, whose names are true while they work."""

    works: OwnFormula | None = None
    components: dict[str, Component]
    repairers: Formula | None = None
    blocks: dict[str, Block] = Field(default_factory=dict)
    phases: tuple[MissionPhase, ...] = ()
    repeat_phases: bool = Field(False, strict=True)
    inspections: tuple[Inspection, ...] = ()

    def own_names(self) -> Collection[str]:
        return dict.fromkeys((*self.components, *(phase.name for phase in self.phases)))

    def _lists(self) -> Iterator[tuple[Key, Sequence[str]]]:
        for name, block in self.blocks.items():
            yield ("blocks", name, "components"), block.components
        for at, inspection in enumerate(self.inspections):
            for action in ("restores", "reveals", "fails"):
                yield ("inspections", at, action), getattr(inspection, action)

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        yield from phase_errors(self.phases, self.repeat_phases)
        if self.works is None and not (self.phases and all(phase.works for phase in self.phases)):
            yield InputError("this key is needed, unless every phase has its own.", ("works",))
        taken = set(self.components)
        for key, name in [
            *((("blocks", name), name) for name in self.blocks),
            *((("phases", at, "name"), phase.name) for at, phase in enumerate(self.phases)),
        ]:
            if name in taken:
                yield InputError(f"the name '{name}' is already taken in this model.", key)
            taken.add(name)
        in_blocks = {name for block in self.blocks.values() for name in block.components}
        for key, names in self._lists():
            for name in names:
                if name not in self.components:
                    yield InputError(f"unknown component '{name}'.{suggest(name, self.components)}", key)
                elif key[-1] == "reveals" and not self.components[name].is_repaired and name not in in_blocks:
                    yield InputError(f"'{name}' has no repair to start. Give it one, or use 'restores'.", key)

    def calendar(self) -> Calendar:
        repairs = (part.repair for part in (*self.components.values(), *self.blocks.values()))
        failures = (component.failure for component in self.components.values())
        clockwork = any(map(may_be_fixed, repairs)) and any(map(may_be_fixed, failures))
        usual = super().calendar()
        if self.inspections or self.repeat_phases or clockwork:
            return "cycle"
        return "dates" if self.phases and usual == "none" else usual

    def warnings(self) -> Iterator[InputError]:
        read = {name for _, formula in self.formulas() if formula.own for name in names_in(formula.tree)}
        for name in self.components:
            if name not in read:
                yield InputError(f"no expression of the model reads '{name}'.", ("components", name))

    def lower(self, into: Lowering) -> None:
        _Plant(self, into).lower()


@dataclass(eq=False)
class _Unit:
    """A component, or one of its copies."""

    name: str
    component: str
    up: Term
    found: Term | None
    """Set once an inspection has revealed its failure. None if failures show at once."""
    kind: list[Hashable] = field(default_factory=list)
    behaviour: list[Term] = field(default_factory=list)
    rank: int | None = None

    @property
    def known_failed(self) -> Term:
        return ~self.up if self.found is None else self.found.truth()

    @property
    def restored(self) -> dict[Term, Operand]:
        return {self.up: 1} if self.found is None else {self.up: 1, self.found: 0}


class _Plant:
    def __init__(self, model: Components, into: Lowering) -> None:
        self.model, self.into, self.terms = model, into, into.terms
        self.units: dict[str, list[_Unit]] = {}
        hidden = {name for inspection in model.inspections for name in inspection.reveals}
        for name, component in model.components.items():
            self._add_units(name, component.copies, name in hidden)
        jobs = len(model.blocks) + sum(
            len(self.units[name]) for name, c in model.components.items() if c.is_repaired
        )
        crews = form.UNLIMITED if model.repairers is None else into.capacity(model.repairers, ("repairers",))
        self.crews = crews if crews < jobs else None
        self.ahead, self.queued = self.terms.of(0), 0
        """How many of the repairs lowered so far want a repairer, and how many there are."""
        self.shared: list[Term] = []
        """The terms that a symmetry must leave as they are."""

    def _add_units(self, name: str, copies: Formula | None, hidden: bool) -> None:
        into, key = self.into, ("components", name, "copies")
        count = 1 if copies is None else into.count(copies, key)
        UNITS.check(count + sum(map(len, self.units.values())), into.key(key[:2]))
        names = [name] if copies is None else [f"{name}[{copy}]" for copy in range(1, count + 1)]
        self.units[name] = [
            _Unit(
                own,
                name,
                into.variable(own, 1),
                into.variable(f"{own} found", public=False) if hidden else None,
            )
            for own in names
        ]
        if copies is not None:
            into.names[name] = [unit.up for unit in self.units[name]]
        for event in ("fails", "repaired", f"{name} fails", f"{name} repaired"):
            into.counted.setdefault(event, [])

    def _members(self, names: Sequence[str], role: Hashable) -> list[_Unit]:
        members = [unit for name in names for unit in self.units[name]]
        for unit in members:
            unit.kind.append(role)
        return members

    def lower(self) -> None:
        model, into = self.model, self.into
        lower_phases(model.phases, model.repeat_phases, into)
        units = [unit for copies in self.units.values() for unit in copies]
        for unit in units:
            self._add_failure(unit)
            self._add_repair(unit)
        for name, block in model.blocks.items():
            self._add_block(name, block)
        for at, inspection in enumerate(model.inspections):
            self._add_inspection(at, inspection)
        into.down = ~self._works()
        self.shared += [into.down, *(into.quantity(subject, ()) for subject in into.subjects)]
        into.merge_states(symmetries([self._part(unit) for unit in units], self.shared))

    def _part(self, unit: _Unit) -> Part:
        names = {f"{name} {event}" for name in (unit.name, unit.component) for event in ("fails", "repaired")}
        kind = (*unit.kind, *sorted(names.intersection(self.into.counters)))
        return Part(
            [unit.up] if unit.found is None else [unit.up, unit.found], kind, unit.behaviour, unit.rank
        )

    def _works(self) -> Term:
        """The last phase's condition still holds when that phase ends, and afterwards."""
        into, phases = self.into, self.model.phases
        usual = None if self.model.works is None else into.condition(self.model.works, ("works",))
        works = None
        for at, phase in reversed(list(enumerate(phases))):
            own = usual if phase.works is None else into.condition(phase.works, ("phases", at, "works"))
            assert own is not None
            works = own if works is None else self.terms.select(into.names[phase.name], own, works)  # type: ignore[arg-type]
        works = usual if works is None else works
        assert works is not None
        return works

    def _note(self, unit: _Unit, timing: Timing, *conditions: Term) -> None:
        # The clock of another law would have to move with its unit, so that unit is like no other.
        unit.kind.append(len(conditions) if timing.law == form.EXPONENTIAL else unit.name)
        unit.behaviour += [*map(self.terms.of, timing.args), *conditions]

    def _add_failure(self, unit: _Unit) -> None:
        into, component, key = (
            self.into,
            self.model.components[unit.component],
            ("components", unit.component),
        )
        if component.failure is not None:
            timing = into.delay(component.failure, (*key, "failure"))
        else:
            timing = exponential(into.rate(component.failure_rate or Formula.of(0), (*key, "failure_rate")))
        self._note(unit, timing)
        into.transition(
            f"{unit.name} fails", key, timing, take=[unit.up], counted_as=["fails", f"{unit.component} fails"]
        )

    def _repair(self, repaired: Repaired, key: Key, needed: Term) -> tuple[Timing, Term, Term]:
        """A repair's law, its own condition, and the condition that it is under way."""
        into, allowed = self.into, self.terms.of(1)
        if repaired.repair_when is not None:
            allowed = into.condition(repaired.repair_when, (*key, "repair_when"))
        if repaired.repair is not None:
            timing = into.delay(repaired.repair, (*key, "repair"))
        else:
            timing = exponential(
                1 / into.positive(repaired.repair_time or Formula.of(0), (*key, "repair_time"))
            )
        under_way = wanted = needed & allowed
        if self.crews is not None:
            under_way = wanted & (self.ahead < self.crews) if self.queued >= self.crews else wanted
            self.ahead, self.queued = self.ahead + wanted, self.queued + 1
        return timing, allowed, under_way

    def _add_repair(self, unit: _Unit) -> None:
        component, key = self.model.components[unit.component], ("components", unit.component)
        if not component.is_repaired:
            return
        unit.rank = None if self.crews is None else self.queued
        timing, allowed, under_way = self._repair(component, key, unit.known_failed)
        self._note(unit, timing, allowed)
        self.into.transition(
            f"{unit.name} repaired",
            key,
            timing,
            inhibit=[unit.up],
            guard=under_way,
            add={unit.up: 1} if unit.found is None else {unit.up: 1, unit.found: -1},
            memory=form.ENABLING if under_way is unit.known_failed else form.SERVICE,
            counted_as=["repaired", f"{unit.component} repaired"],
        )

    def _add_block(self, name: str, block: Block) -> None:
        members = self._members(block.components, ("block", name))
        timing, allowed, under_way = self._repair(
            block, ("blocks", name), self.terms.any(u.known_failed for u in members)
        )
        self.shared += [allowed, *map(self.terms.of, timing.args)]
        restored = {variable: value for unit in members for variable, value in unit.restored.items()}
        self.into.transition(
            f"{name} repaired",
            ("blocks", name),
            timing,
            guard=under_way,
            assign=restored,
            counted_as=["repaired"],
        )

    def _add_inspection(self, at: int, inspection: Inspection) -> None:
        into, key = self.into, ("inspections", at)
        period: Operand = float("inf")
        if inspection.period is not None:
            period = into.positive(inspection.period, (*key, "period"))
        first = period if inspection.first is None else into.rate(inspection.first, (*key, "first"))
        when = (
            self.terms.of(1) if inspection.when is None else into.condition(inspection.when, (*key, "when"))
        )
        self.shared.append(when)
        forced: dict[Term, Operand] = {}
        for unit in self._members(inspection.restores, ("restores", at)):
            forced |= unit.restored
        for unit in self._members(inspection.reveals, ("reveals", at)):
            forced |= {} if unit.found is None else {unit.found: ~unit.up}
        forced |= {unit.up: 0 for unit in self._members(inspection.fails, ("fails", at))}
        # The condition is read in the firing, not as a guard, so that it may turn true at the date itself.
        assign = {variable: self.terms.select(when, value, variable) for variable, value in forced.items()}
        name = inspection.name or f"inspection {at + 1}"
        into.transition(name, key, Timing(form.PERIODIC, (period, first)), assign=assign, priority=-at)
