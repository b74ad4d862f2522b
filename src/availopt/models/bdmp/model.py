"""The `bdmp` model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import Field

from availopt.base.diagram import Diagram
from availopt.base.errors import InputError, Key
from availopt.expressions.tree import Number, names_in
from availopt.models.assembly import Assembled, assemble
from availopt.models.bdmp.drawing import draw
from availopt.models.bdmp.dynamics import Dynamics
from availopt.models.bdmp.keys import BdmpType, Body
from availopt.models.bdmp.structure import Structure, read_structure, reference_errors
from availopt.models.composition import Composed
from availopt.models.fields import OwnFormula
from availopt.models.lowering import Lowering, Record
from availopt.models.model import Calendar, Scope
from availopt.models.phases import Phase, lower_phases, phase_errors
from availopt.models.state import Lowered, StateModel


class Bdmp(Body, Composed, StateModel):
    """A fault tree whose triggers say which leaves are required. A name is true when failed."""

    top: OwnFormula
    phases: tuple[Phase, ...] = ()
    repeat_phases: bool = Field(False, strict=True)
    trim: bool = Field(True, strict=True)
    types: dict[str, BdmpType] = Field(default_factory=dict)

    def own_names(self) -> Collection[str]:
        return dict.fromkeys([*self.defined(), *(phase.name for phase in self.phases)])

    def used_models(self) -> Iterator[tuple[Key, str]]:
        bodies: dict[Key, Body] = {(): self, **{("types", name): kind for name, kind in self.types.items()}}
        for key, body in bodies.items():
            yield from (
                ((*key, "leaves", name, "net"), leaf.net) for name, leaf in body.leaves.items() if leaf.net
            )

    def calendar(self) -> Calendar:
        """The nets of its leaves have their own."""
        found = super().calendar()
        return "cycle" if self.repeat_phases and found != "none" else found

    def facts(self) -> Mapping[str, Any]:
        return {"trim": self.trim}

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        taken = set(self.defined())
        for at, phase in enumerate(self.phases):
            if phase.name in taken:
                yield InputError(
                    f"'{phase.name}' has two meanings. Rename the phase.", ("phases", at, "name")
                )
            taken.add(phase.name)
        yield from phase_errors(self.phases, self.repeat_phases)
        if not self.parts:
            yield from reference_errors(self, {at: t for at, t in enumerate(self.triggers) if t.when is None})

    def warnings(self) -> Iterator[InputError]:
        yield from super().warnings()
        if self.parts:
            return
        used = {name for formula in (self.top, *self.gates.values()) for name in names_in(formula.tree)}
        used.update(self.always_relevant, (trigger.from_ for trigger in self.triggers))
        for table, effect in (("gates", "only keeps its inputs required"), ("leaves", "plays no part")):
            for name in getattr(self, table):
                if name not in used:
                    yield InputError(
                        f"'{name}' is under no gate and starts no trigger, so it {effect}.", (table, name)
                    )
        for name, leaf in self.leaves.items():
            if leaf.standby_rate and leaf.standby_rate.tree != Number(0) and not self.triggers:
                message = "there is no trigger, so the leaf is always required and this rate is never used."
                yield InputError(message, ("leaves", name, "standby_rate"))

    def _read(self, into: Lowering) -> tuple[Assembled[Bdmp], Structure]:
        built = assemble(self, into)
        return built, read_structure(self, built.model, into, built.key)

    def lower(self, into: Lowering) -> None:
        built, structure = self._read(into)
        lower_phases(self.phases, self.repeat_phases, into)
        dynamics = Dynamics(structure, into, built.key)
        dynamics.lower(self.trim)
        self._note_unarmed(structure, dynamics, into)
        known = built.model.own_names()
        into.names.update({name: dynamics.truth.get(name, into.terms.of(0)) for name in known})
        for name in built.model.leaves.keys() - structure.leaves.keys():
            into.counted.update({label: [] for label in (name, f"{name} repaired", f"{name} demanded")})
        into.show("true", {name: dynamics.truth[name] for name in known if name in dynamics.truth})
        into.show("required", {name: dynamics.required[name] for name in known if name in dynamics.truth})
        into.show("relevant", {name: dynamics.relevant[name] for name in known if name in dynamics.truth})
        built.publish(into)

    def _note_unarmed(self, structure: Structure, dynamics: Dynamics, into: Lowering) -> None:
        """A leaf is armed only by a time in which it is not required, which is easy to overlook."""
        at_first = structure.required_while([phase.name for phase in self.phases[:1]])
        for name, leaf in structure.leaves.items():
            if leaf.demand_failure is None or name not in at_first:
                continue
            if dynamics.required[name].constant:
                cause = "is always required, so it is never drawn. Aim a trigger at it or above it"
            else:
                cause = (
                    "is required from time zero, so it is not drawn until it has stood by. "
                    "To draw it at the start, trigger it from a phase that follows one of duration 0"
                )
            into.note(f"'{name}' {cause}.")

    def diagram(self, scope: Scope, lowered: Lowered) -> Diagram:
        return draw(self._read(Lowering(Record(scope, 0, {})))[1], self.phases)
