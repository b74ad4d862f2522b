"""The `power_network` model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic import Field

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.base.errors import InputError
from availopt.expressions.tree import Name, Node, names_in, substitute
from availopt.models.alone import LoneScope
from availopt.models.assembly import assemble
from availopt.models.bdmp import Bdmp
from availopt.models.composition import Composed
from availopt.models.fields import Formula, OwnFormula
from availopt.models.lowering import Lowering, Record
from availopt.models.model import Scope
from availopt.models.power_network.generation import SUFFIXES, Generation
from availopt.models.power_network.keys import Body, Conductor, NetworkType
from availopt.models.power_network.wiring import Element, Wiring, WiringReader, link_errors
from availopt.models.state import Lowered, StateModel

_WAITS = ("start_time", "switch_time")


class PowerNetwork(Body, Composed, StateModel):
    """Electrical components and what feeds each. It is down while the chosen load has no power."""

    load: OwnFormula
    trim: bool = Field(True, strict=True)
    types: dict[str, NetworkType] = Field(default_factory=dict)

    def own_names(self) -> Collection[str]:
        generated = (f"{name}_{suffix}" for _, name, _ in self.components() for suffix in SUFFIXES)
        return dict.fromkeys([*self.defined(), *generated])

    def facts(self) -> Mapping[str, Any]:
        return {"trim": self.trim}

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if not self.parts:
            yield from link_errors(self)

    def warnings(self) -> Iterator[InputError]:
        yield from super().warnings()
        if self.parts or self.aliases:
            return
        backups = {
            feed for _, _, each in self.components() if isinstance(each, Conductor) for feed in each.backup
        }
        for name, breaker in self.breakers.items():
            if breaker.refuses_to_close and not breaker.normally_open and name not in backups:
                message = "the breaker is never asked to close: it is not a 'backup', nor 'normally_open'."
                yield InputError(message, ("breakers", name, "refuses_to_close"))
        feeding = {feed for _, _, each in self.components() for _, feed in each.links()}
        for table, name, _ in self.components():
            if table != "loads" and name not in feeding and name not in names_in(self.load.tree):
                yield InputError(f"'{name}' feeds nothing.", (table, name))

    def _read(self, into: Lowering) -> tuple[Wiring, Node]:
        """The design's network, and its top event over the names of components."""
        built = assemble(self, into)
        reader, known = WiringReader(built.model, into, built.key), built.model.defined()
        wiring, naming = reader.wiring(), into.with_names(dict.fromkeys(known, into.down))

        def component(tree: Node) -> Node | None:
            if (chosen := naming.chosen(tree, ("load",))) != tree:
                return substitute(chosen, component)
            if not isinstance(tree, Name) or tree.id not in known:
                return None
            if (name := reader.resolved(tree.id)) not in wiring.elements:
                raise into.error(f"'{name}' has no path from any source, generator or battery.", ("load",))
            return Name(name)

        top = substitute(built.model.load.tree, component)
        if wiring.elements.keys().isdisjoint(names_in(top)):
            raise into.error(f"expected the name of a component, not '{top}'.", ("load",))
        return Wiring({name: _checked(each, into) for name, each in wiring.elements.items()}), top

    def _generated(self, into: Lowering) -> tuple[Wiring, Bdmp]:
        wiring, top = self._read(into)
        loads = [name for name in names_in(top) if name in wiring.elements]
        generation = Generation(wiring, loads)
        lost: dict[Node, Node] = {Name(name): generation.lost(name) for name in loads}
        return wiring, Bdmp.read({**generation.keys(substitute(top, lost.get)), "trim": self.trim})

    def bdmp(self, scope: Scope | None = None) -> Bdmp:
        """The BDMP for the loss of the load. `scope` gives the design, where the network is in a study."""
        return self._generated(Lowering(Record(scope or LoneScope(), 0, {})))[1]

    def lower(self, into: Lowering) -> None:
        wiring, bdmp = self._generated(into)
        try:
            bdmp.lower(into)
        except InputError as error:  # the load's expression is the only part that the user wrote
            raise (
                into.error(error.message, ("load",)) if error.key == into.key(("top",)) else error
            ) from None
        into.names.update(
            {name: into.names[f"{name}_lost"] for name in wiring.elements if f"{name}_lost" in bdmp.gates}
        )

    def diagram(self, scope: Scope, lowered: Lowered) -> Diagram:
        elements = self._read(Lowering(Record(scope, 0, {})))[0].elements
        edges = [
            Edge(feed, name, style="arrow" if feed in element.normal else "backup")
            for name, element in elements.items()
            for feed in element.feeds
        ]
        return Diagram("network", [_vertex(name, element) for name, element in elements.items()], edges)


def _checked(element: Element, into: Lowering) -> Element:
    """Check its figures under the keys that the user wrote, and drop the waits that last no time."""
    keys = element.keys
    waits = [name for name in _WAITS if getattr(keys, name, None)]
    keys = keys.model_copy(
        update={n: None for n in waits if into.is_zero(getattr(keys, n), (*element.key, n))}
    )
    for key, formula in keys.formulas():
        name, where = str(key[0]), (*element.key, *key)
        if name.endswith("_rate"):
            into.rate(formula, where)
        elif name.startswith("refuses"):
            into.probability(formula, where)
        elif name.endswith(("_time", "autonomy")):
            into.positive(formula, where)
        elif name == "stages":
            into.count(formula, where, 1)
    return replace(element, keys=keys)


def _vertex(name: str, element: Element) -> Vertex:
    figures: dict[str, Formula | None] = {
        "λ": element.keys.failure_rate,
        "short": element.keys.short_circuit_rate,
    }
    rates = [f"{word} {formula}" for word, formula in figures.items() if formula is not None]
    detail = ", ".join(["normally open", *rates] if element.normally_open else rates)
    mark = f"{element.needs}/{len(element.normal)}" * (element.needs > 1)
    return Vertex(name, name, element.kind, mark, detail)
