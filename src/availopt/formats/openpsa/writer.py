"""One design of a fault tree or a block diagram, as an Open-PSA file."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from availopt.base.errors import InputError
from availopt.engines.bdd.logic import TRUE
from availopt.expressions.tree import Name, Node
from availopt.formats.openpsa.written_values import Values, element
from availopt.models.model import Scope, Solver
from availopt.models.trees.events import CommonCause
from availopt.models.trees.leaves import Basic, Condition
from availopt.models.trees.structure import Reading, Structure
from availopt.models.trees.tree_model import TreeModel
from availopt.study.batch import Batch
from availopt.study.explanation import consult

_MODELS = {"beta": "beta-factor", "mgl": "MGL", "alpha": "alpha-factor", "phi": "phi-factor"}


class Written(NamedTuple):
    text: str
    notes: Sequence[str]
    """What the file could not carry."""


def write_openpsa(batch: Batch, name: str) -> Written:
    """The model `name` for a batch of one design. What Open-PSA cannot hold exactly is refused."""

    def write(solver: Solver, scope: Scope) -> Written:
        model = scope.model(name)
        if not isinstance(model, TreeModel) or model.for_each:
            raise InputError(
                "only a fault_tree or a block_diagram, without for_each, can be written as Open-PSA."
            )
        solver.verify(scope)
        return _Writer(model, scope, batch).written()

    return consult(batch, name, write)


class _WithHouses(Reading):
    """A parameter or a variable that is an input of a gate stays one, as a house event."""

    def condition(self, tree: Node, *, yes_or_no: bool = False) -> int:
        if yes_or_no and isinstance(tree, Name):
            return self.structure.leaf(tree, Condition(tree.id, self.key, tree))
        return super().condition(tree, yes_or_no=yes_or_no)


class _Writer:
    def __init__(self, model: TreeModel, scope: Scope, batch: Batch) -> None:
        self.model, self.scope = model, scope
        self.groups = {name: group for name, group in model.common_causes.items() if self._is_standard(group)}
        spelt_out = {name: group for name, group in model.common_causes.items() if name not in self.groups}
        self.reading = _WithHouses(
            Structure(one_design=True), model.model_copy(update={"common_causes": spelt_out}), scope
        )
        self.logic, self.leaves = self.reading.logic, self.reading.structure.leaves
        self.names: dict[Hashable, str] = {}
        self.taken: set[str] = set()
        self.values = Values(
            scope, batch.study.definition, lambda name: self._name(("parameter", name), name)
        )

    def written(self) -> Written:
        root = Element("opsa-mef")
        tree = SubElement(root, "define-fault-tree", name=_identifier(self.scope.name))
        data = Element("model-data")
        members = {member for group in self.groups.values() for member in group.members}
        for number in self.logic.leaves(self.reading.down):
            leaf = self.leaves[number]
            if not (isinstance(leaf, Basic) and leaf.name in members):
                data.append(self._leaf(number))
        root.extend([self._group(name, group) for name, group in self.groups.items()])
        tree.extend(self._gates())
        data.extend(self.values.parameters())
        root.append(data)
        indent(root)
        return Written(
            f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n',
            list(dict.fromkeys(self.values.notes)),
        )

    def _name(self, identity: Hashable, wanted: str) -> str:
        if identity not in self.names:
            name, count = _identifier(wanted), 1
            while name in self.taken:
                count += 1
                name = f"{_identifier(wanted)}_{count}"
            self.taken.add(name)
            self.names[identity] = name
        return self.names[identity]

    def _gates(self) -> list[Element]:
        """A gate for each literal that is met, so a block diagram comes out as its dual."""
        called: dict[int, str] = {}
        for name in reversed(self.model.gate_order):
            literal, *more = self.reading.truths(Name(name))
            called |= {} if more else {literal ^ self.model.words.true_when_working: name}
        top = self.reading.down
        gates, waiting, seen = [], [top], {top}

        def reference(literal: int) -> Element:
            if literal <= TRUE:
                return element("constant", value="true" if literal else "false")
            if literal >> 1 in self.logic.leaf_of:
                return element("not", self._reference(literal)) if literal & 1 else self._reference(literal)
            waiting.extend({literal} - seen)
            seen.add(literal)
            return element("gate", name=self._name(literal, called.get(literal, f"gate{literal}")))

        for literal in waiting:
            name = self._name(literal, called.get(literal, "top"))
            inputs = [reference(each ^ (literal & 1)) for each in self.logic.inputs[literal >> 1]]
            gates.append(
                element(
                    "define-gate", self._formula(literal, inputs) if inputs else reference(literal), name=name
                )
            )
        return gates

    def _formula(self, literal: int, inputs: list[Element]) -> Element:
        node, negated = divmod(literal, 2)
        if self.logic.is_and(node):
            return element("or" if negated else "and", *inputs)
        needed = self.logic.needed[node]
        return element("atleast", *inputs, min=str(len(inputs) - needed + 1 if negated else needed))

    def _reference(self, literal: int) -> Element:
        leaf = self.leaves[self.logic.leaf_of[literal >> 1]]
        kind = "house-event" if isinstance(leaf, Condition) else "basic-event"
        return element(kind, name=self._name((kind, leaf.name), leaf.name))

    def _leaf(self, number: int) -> Element:
        leaf, name = self.leaves[number], self._reference(self.logic.leaf(number)).attrib["name"]
        if isinstance(leaf, Condition):
            value = "true" if self.values.number(leaf.tree) else "false"
            return element("define-house-event", element("constant", value=value), name=name)
        if not isinstance(leaf, Basic):
            raise InputError(f"Open-PSA has no form for the model '{leaf.model}' as a leaf.", leaf.key)
        defined = element("define-basic-event", name=name)
        event = self.model.parts()[2].get(leaf.name)
        if event and event.label and event.label.strip():
            SubElement(defined, "label").text = " ".join(
                "".join(c if c.isprintable() else " " for c in event.label).split()
            )
        defined.append(self.values.event(leaf))
        return defined

    def _is_standard(self, group: CommonCause) -> bool:
        """Open-PSA's groups divide one probability. Others are written as the events that they make."""
        events = [self.model.parts()[2][member] for member in group.members]
        divides_rate = group.splits == "rate" and events[0].probability is None
        return not (divides_rate or group.staggered or len({str(event.first_test) for event in events}) > 1)

    def _group(self, name: str, group: CommonCause) -> Element:
        members = [
            element("basic-event", name=self._name(("basic-event", each), each)) for each in group.members
        ]
        first = self.leaves[self.logic.leaf_of[self.reading.failed(group.members[0]) >> 1]]
        assert isinstance(first, Basic)
        lowest = {"beta": len(members), "mgl": 2}.get(group.model, 1)
        given = [self.values.expression(factor.tree) for factor in group.factors]
        given += [element("float", value="0") for _ in range(lowest + len(given), len(members) + 1)]
        factors = [element("factor", value, level=str(level)) for level, value in enumerate(given, lowest)]
        return element(
            "define-CCF-group",
            element("members", *members),
            element("distribution", self.values.event(first)),
            element("factors", *factors),
            name=self._name(("group", name), name),
            model=_MODELS[group.model],
        )


def _identifier(name: str) -> str:
    """The nearest name that Open-PSA allows: no dots, and hyphens only between other characters."""
    plain = re.sub(r"[^\w-]+|-{2,}|^-|-$", "_", name.rstrip("]"))
    return plain if re.match(r"[^\W\d]", plain) else f"_{plain}"
