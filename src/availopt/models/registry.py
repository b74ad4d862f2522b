"""The formalisms by their `type`. Each is imported only when a study uses it."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module

from availopt.base.errors import InputError, suggest
from availopt.models.fields import described
from availopt.models.model import Model

TYPES = {
    "redundancy": "redundancy:Redundancy",
    "markov": "markov:Markov",
    "components": "components:Components",
    "fault_tree": "trees.fault_tree:FaultTree",
    "block_diagram": "trees.block_diagram:BlockDiagram",
    "petri_net": "petri_net:PetriNet",
    "bdmp": "bdmp:Bdmp",
    "power_network": "power_network:PowerNetwork",
    "maintenance_tree": "maintenance_tree:MaintenanceTree",
    "replacement": "replacement:Replacement",
}


def model_class(kind: str) -> type[Model]:
    module, _, name = TYPES[kind].partition(":")
    found: type[Model] = getattr(import_module(f"availopt.models.{module}"), name)
    return found


def type_of(model: Model) -> str:
    classes = {parent.__name__ for parent in type(model).__mro__}
    return next(kind for kind, path in TYPES.items() if path.partition(":")[2] in classes)


def read_model(table: object) -> Model:
    if isinstance(table, Model):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with a 'type', not {described(table)}.")
    kind = table.get("type")
    if kind is None:
        raise InputError(f"the key 'type' is needed. Known: {', '.join(TYPES)}.")
    if not isinstance(kind, str) or kind not in TYPES:
        raise InputError(f"unknown type {described(kind)}.{suggest(str(kind), TYPES)}", ("type",))
    return model_class(kind).read({key: value for key, value in table.items() if key != "type"})
