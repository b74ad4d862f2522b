"""Open-PSA files as the tables of a study."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError, Key, raise_all
from availopt.expressions.tree import quoted
from availopt.expressions.units import YEAR
from availopt.formats.openpsa.definitions import Definition, Definitions, name_of, parts
from availopt.formats.openpsa.expressions import Expressions, written
from availopt.formats.openpsa.formulas import check_count, formula_text, truth, whole
from availopt.formats.source import Source
from availopt.formats.xml import Element, read_xml

_FACTORS = {
    "beta-factor": ("beta", 0),
    "MGL": ("mgl", 2),
    "alpha-factor": ("alpha", 1),
    "phi-factor": ("phi", 1),
}
"""Each model's key, and the level of its first factor."""
_MOST_ERRORS = 20

Entry = tuple[Any, Element]
"""A value for the study, and where it comes from."""


def study_document(path: Path, source: Source, time: float = YEAR) -> dict[str, Any]:
    """The study of a file alone. Its first top gate is the model `tree`, and each other has its own name."""
    trees = _Trees([path])
    document: dict[str, Any] = (
        {"parameters": {trees.expressions.time_name: time}} if trees.expressions.reads_time else {}
    )
    names = {top: "tree" if top == trees.tops[0] else top + "_" * (top == "tree") for top in trees.tops}
    for top, name in names.items():
        document.setdefault("models", {})[name] = {"type": "fault_tree", "top": quoted(top)}
        trees.add_model(document, name, source, trees.below([top]) if len(names) > 1 else None)
    trees.add_parameters(document, source, own=())
    outputs = {f"unavailability_{top}": name for top, name in names.items()} if len(names) > 1 else {}
    document["outputs"] = {
        output: f"{quoted(name)}.unavailability({time!r})"
        for output, name in {"unavailability": "tree", **outputs}.items()
    }
    return document


def include(document: dict[str, Any], source: Source) -> None:
    """Replace each fault tree's `file` by what it holds. What the study itself defines takes precedence."""
    own = {*_table(document, "parameters"), *_table(document, "variables")}
    errors = []
    for name, model in document["models"].items():
        if isinstance(model, dict) and model.get("type") == "fault_tree" and "file" in model:
            try:
                _include(document, name, source, own)
            except InputError as error:
                errors += [
                    single.under("models", name) if not single.key else single for single in error.each()
                ]
    raise_all(errors)


def _include(document: dict[str, Any], name: str, source: Source, own: set[str]) -> None:
    model, key = document["models"][name], ("models", name, "file")
    given = model.pop("file")
    files = given if isinstance(given, list | tuple) else [given]
    if not files or not all(isinstance(file, str | Path) for file in files):
        raise InputError("expected the name of a file in quotes, or a list of them.", key)
    paths = [source.path(file) for file in files]
    for path in paths:
        if not path.is_file():
            raise InputError(f"there is no file '{path}'.", key)
    trees = _Trees(paths, replaced={*_table(model, "gates"), *_table(model, "events")}, own=own)
    if "top" not in model:
        if len(trees.tops) > 1:
            listed = ", ".join(trees.tops[:20])
            raise InputError(f"there are several top gates: {listed}. Choose one with 'top'.", key)
        model["top"] = quoted(trees.tops[0])
    if trees.expressions.reads_time and trees.expressions.time_name not in own:
        raise trees.expressions.reads_time.error(
            "here it enters a calculation, which cannot follow the time that a measure asks for. "
            f"Give it one value, as {trees.expressions.time_name} under [parameters]."
        )
    trees.add_model(document, name, source, None)
    trees.add_parameters(document, source, own)


def _table(parent: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    table = parent.get(key)
    return table if isinstance(table, Mapping) else {}


class _Trees:
    """The contents of some files, translated.

    `replaced` names the gates and events that the study defines itself, and `own` its parameters. With no
    study, parameters give way to the names of the models and the output that are made.
    """

    def __init__(
        self, paths: Sequence[Path], replaced: Iterable[str] = (), own: Collection[str] | None = None
    ) -> None:
        self.definitions = definitions = Definitions(read_xml(path) for path in paths)
        self.replaced = set(replaced)
        self.inputs: dict[str, list[str]] = {gate.name: [] for gate in definitions.of_kind("gate")}
        self._errors: list[InputError] = []
        self._distributions: dict[Definition, dict[str, Any]] = {}
        self.gates = self._each("gate", self._gate)
        used = {name for inputs in self.inputs.values() for name in inputs}
        # With no top, the gates form a cycle, which the study reports.
        self.tops = [name for name in self.inputs if name not in used] or list(self.inputs)[:1]
        reserved = ("tree", "unavailability", *self.tops[1:]) if own is None else ()
        self.expressions = Expressions(definitions, own or (), reserved)
        self.events = self._each("basic-event", self._event)
        self.common_causes = self._each("group", self._group)
        self.houses = self._each("house-event", self._house)
        raise_all(self._errors[:_MOST_ERRORS])
        self.expressions.finish()
        if not self.inputs:
            raise InputError("there is no gate, so no tree.", file=str(paths[0]))

    def below(self, tops: Iterable[str]) -> set[str]:
        """The names that some gates need, with the whole of each common-cause group."""
        needs = {
            member: group["members"]
            for group, _ in self.common_causes.values()
            for member in group["members"]
        }
        needs |= self.inputs
        found, waiting = set(), list(tops)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += needs.get(name, ())
        return found

    def add_model(self, document: dict[str, Any], name: str, source: Source, wanted: set[str] | None) -> None:
        model = document["models"][name]
        for key, entries in (
            ("gates", self.gates),
            ("events", self.events),
            ("common_causes", self.common_causes),
        ):
            for entry, (value, element) in entries.items():
                subject = value["members"][0] if key == "common_causes" else entry
                if (wanted is None or subject in wanted) and (
                    key == "common_causes" or entry not in self.replaced
                ):
                    _graft(model, ("models", name, key, entry), value, element, source)

    def add_parameters(self, document: dict[str, Any], source: Source, own: Iterable[str]) -> None:
        """A parameter that the study sets itself also loses the file's law."""
        tables: dict[str, Mapping[str, Entry]] = {
            "parameters": self.expressions.parameters | self.houses,
            "uncertainty": self.expressions.laws,
        }
        for key, entries in tables.items():
            for name in [name for name in entries if name not in own]:
                value, element = entries[name]
                if key == "parameters" and _table(document, key).get(name, value) != value:
                    raise element.error(
                        f"'{name}' differs in another file. Rename one, or set it under [parameters]."
                    )
                _graft(document, (key, name), value, element, source)

    def _each(self, kind: str, translate: Callable[[Definition], Any]) -> dict[str, Entry]:
        entries = {}
        for definition in self.definitions.of_kind(kind):
            try:
                entries[definition.name] = translate(definition), definition.element
            except InputError as error:
                self._errors.append(error)
                if len(self._errors) >= _MOST_ERRORS:
                    break
        return entries

    def _gate(self, gate: Definition) -> str:
        content = gate.content()
        if content is None:
            raise gate.element.error(f"'{gate.name}' has no formula.")
        return formula_text(content, partial(self._input, gate))

    def _input(self, gate: Definition, reference: Element) -> str:
        try:
            name = self.definitions.find(reference, gate.container).name
        except InputError:
            if (name := name_of(reference)) not in self.replaced:
                raise
        self.inputs[gate.name].append(name)
        return name

    def _event(self, event: Definition) -> dict[str, Any]:
        group = self.definitions.members.get(event)
        if group:
            return self._distribution(group)
        content = event.content()
        if event.name in self.replaced:
            return {}
        if content is None:
            raise event.element.error(
                f"'{event.name}' has no probability. Give one here, or in a study's events."
            )
        return self.expressions.event(content, event) | ({"label": event.label} if event.label else {})

    def _distribution(self, group: Definition) -> dict[str, Any]:
        """The same keys for every member, so that a deviate among them is drawn once."""
        if group not in self._distributions:
            distribution = _child(group.element, "distribution")
            check_count(distribution, 1)
            self._distributions[group] = self.expressions.event(distribution.children[0], group)
        return dict(self._distributions[group])

    def _group(self, group: Definition) -> dict[str, Any]:
        element, model = group.element, group.element.attribute("model")
        if model not in _FACTORS:
            raise element.error(f"unknown model '{model}'. Known: {', '.join(_FACTORS)}.")
        key, first_level = _FACTORS[model]
        check_count(_child(element, "members"), None)
        factors = [part for part in parts(element.find("factors") or element) if part.tag == "factor"]
        if all("level" in factor.attributes for factor in factors):
            factors.sort(key=lambda factor: whole(factor, "level"))
        if not factors or (key == "beta" and len(factors) > 1):
            raise element.error(
                f"expected {'one factor' if key == 'beta' else 'factors'}, and found {len(factors)}."
            )
        for level, factor in enumerate(factors, first_level):
            check_count(factor, 1)
            if key != "beta" and "level" in factor.attributes and whole(factor, "level") != level:
                raise factor.error(f"expected the level {level} here.")
        values = [written(self.expressions.value(factor.children[0], group)) for factor in factors]
        members = [member.name for member, its in self.definitions.members.items() if its is group]
        return {"members": members, key: values[0] if key == "beta" else values, "splits": "probability"}

    @staticmethod
    def _house(house: Definition) -> bool:
        content = house.content()
        if content is not None and content.tag not in ("constant", "bool"):
            raise content.error('a house event holds <constant value="true"/> or its opposite.')
        return content is not None and truth(content)


def _child(element: Element, tag: str) -> Element:
    child = element.find(tag)
    if child is None:
        raise element.error(f"<{tag}> is missing.")
    return child


def _graft(parent: dict[str, Any], key: Key, value: Any, element: Element, source: Source) -> None:
    """Put a value under the last two parts of its key, unless the study has one there."""
    table = parent.setdefault(str(key[-2]), {})
    if isinstance(table, dict) and key[-1] not in table:
        table[key[-1]] = value
        source.add(key, element.file, element.line)
