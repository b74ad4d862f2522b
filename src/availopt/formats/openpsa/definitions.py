"""What a set of Open-PSA files defines, and what each reference in them means."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from availopt.base.errors import InputError, raise_all, suggest
from availopt.formats.xml import Element

_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
    "define-CCF-group": "group",
}
_CONTAINERS = ("define-fault-tree", "define-component")
_REMARKS = ("label", "attributes")
_UNSUPPORTED = {
    **dict.fromkeys(
        (
            "define-event-tree",
            "define-initiating-event",
            "define-rule",
            "define-sequence",
            "define-consequence",
        ),
        "event trees are not supported. Keep the fault trees in a file of their own.",
    ),
    "define-substitution": "substitutions (delete terms, recovery rules, exchange events) are not supported.",
    "define-alignment": "alignments and their phases are not supported.",
    **dict.fromkeys(("define-extern-library", "define-extern-function"), "external code is never run."),
    "include": 'other files are not followed. List them in a study, as file = ["a.xml", "b.xml"].',
}


@dataclass(frozen=True, eq=False)
class Definition:
    kind: str
    name: str
    """Its own name if it is public, else its path, such as `cooling.pump.motor`."""
    container: str
    element: Element

    @property
    def label(self) -> str:
        label = self.element.find("label")
        return " ".join(label.text.split()) if label else ""

    def content(self) -> Element | None:
        """Its formula or its expression."""
        found = parts(self.element)
        if len(found) > 1:
            raise found[1].error(
                f"'{self.name}' is already given by the <{found[0].tag}> of line {found[0].line}."
            )
        return found[0] if found else None


def parts(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _REMARKS]


def name_of(element: Element) -> str:
    name = element.attribute("name")
    if "`" in name:
        raise element.error(f"the name '{name}' holds a backtick. Rename it.")
    return name if name.isascii() else unicodedata.normalize("NFC", name)


class Definitions:
    """Events of every kind share one set of names. Parameters and groups each have their own."""

    def __init__(self, roots: Iterable[Element]) -> None:
        self.every: list[Definition] = []
        self.members: dict[Definition, Definition] = {}
        """The group that defines each member of a common cause."""
        self._by_name: dict[tuple[str, str], Definition] = {}
        self._by_path: dict[tuple[str, str], Definition] = {}
        self._errors: list[InputError] = []
        self._groups: list[tuple[Definition, bool]] = []
        for root in roots:
            if root.tag not in ("opsa-mef", "open-psa"):
                raise root.error("this is not an Open-PSA file, whose outer element is <opsa-mef>.")
            self._read(root, "", private=False)
        for group, private in self._groups:
            self._add_members(group, private)
        raise_all(self._errors)

    def of_kind(self, kind: str) -> list[Definition]:
        return [definition for definition in self.every if definition.kind == kind]

    def find(self, reference: Element, container: str) -> Definition:
        """A name is looked for in the container of the reference, then among public names and full paths."""
        name = name_of(reference)
        kind = reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        found = self._lookup(_space(kind), name, container)
        if found is None:
            known = [each.name for each in self.every if _space(each.kind) == _space(kind)]
            advice = (
                suggest(name, known[:2000])
                or ' If another file defines it, list both in a study: file = ["a.xml", "b.xml"].'
            )
            raise reference.error(f"'{name}' is not defined.{advice}")
        if kind not in ("event", found.kind):
            raise reference.error(f"'{name}' is defined as a {found.kind}, on line {found.element.line}.")
        return found

    def _lookup(self, space: str, name: str, container: str) -> Definition | None:
        local = self._by_path.get((space, f"{container}.{name}"))
        return local or self._by_name.get((space, name)) or self._by_path.get((space, name))

    def _read(self, parent: Element, container: str, *, private: bool) -> None:
        for element in parts(parent):
            try:
                self._read_one(element, container, private)
            except InputError as error:
                self._errors.append(error)

    def _read_one(self, element: Element, container: str, inherited: bool) -> None:
        role = element.attributes.get("role", "private" if inherited else "public").strip()
        if role not in ("public", "private"):
            raise element.error(f"the role is 'public' or 'private', not '{role}'.")
        private = role == "private"
        if element.tag in _KINDS:
            definition = self._define(_KINDS[element.tag], element, container, private)
            if definition.kind == "group":
                self._groups.append((definition, private))
        elif element.tag in _CONTAINERS:
            self._read(element, _path(container, name_of(element)), private=private)
        elif element.tag == "model-data":
            self._read(element, container, private=private)
        else:
            known = [*_KINDS, *_CONTAINERS, "model-data"]
            raise element.error(
                _UNSUPPORTED.get(element.tag) or f"not supported here.{suggest(element.tag, known)}"
            )

    def _define(self, kind: str, element: Element, container: str, private: bool) -> Definition:
        name = name_of(element)
        path, space = _path(container, name), _space(kind)
        definition = Definition(kind, path if private else name, container, element)
        for table, key in ((self._by_name, definition.name), (self._by_path, path)):
            other = table.setdefault((space, key), definition).element
            if other is not element:
                where = f"line {other.line}" + (f" of {other.file}" if other.file != element.file else "")
                raise element.error(f"'{name}' is already defined, on {where}.")
        self.every.append(definition)
        return definition

    def _add_members(self, group: Definition, private: bool) -> None:
        """A group defines its members, though some tools also declare them, with no value."""
        listed = group.element.find("members")
        for element in listed.children if listed else ():
            member = self._lookup("event", name_of(element), group.container)
            if member and (member.kind != "basic-event" or member.content() or member in self.members):
                problem = f"'{member.name}' is already defined, on line {member.element.line}."
                self._errors.append(element.error(f"{problem} A group gives its members their probability."))
            else:
                self.members[member or self._define("basic-event", element, group.container, private)] = group


def _space(kind: str) -> str:
    return kind if kind in ("parameter", "group") else "event"


def _path(container: str, name: str) -> str:
    return f"{container}.{name}" if container else name
