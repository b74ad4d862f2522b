"""The copies of types in one design, and the rewriting of each into the names of the flat model."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from availopt.base.errors import InputError, Key, suggest
from availopt.base.limits import Limit
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Number, Operation, Text, names_in
from availopt.models.composition import (
    COPY,
    Assembly,
    Coloured,
    Composed,
    Part,
    Reference,
    Several,
    Type,
    head_of,
)
from availopt.models.fields import Formula, Keys
from availopt.models.lowering import Lowering
from availopt.models.vectors import Value, combined

ASSEMBLED = Limit("assembled", 200_000, "parts, places, transitions or nodes in one assembled model")
PART_DEPTH = Limit("part_depth", 30, "levels of parts within parts")

T = TypeVar("T")

INDEX = re.compile(r"\[[^\]]*\]")


@dataclass
class Work:
    model: Composed
    into: Lowering
    keys: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, Key] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """The entries of parts that this design has no copy of."""
    met: set[str] = field(default_factory=set)
    """The flat names that rewritten expressions use."""
    size: int = 0

    def reads_own(self, rewritten: Node) -> bool:
        return not self.met.isdisjoint(names_in(rewritten))

    def grow(self, count: float, key: Key) -> None:
        ASSEMBLED.check(self.size + count, self.into.key(key))
        self.size += int(count)

    def enter(self, table: str, name: str, entry: object, origin: Key) -> None:
        entries = self.keys.setdefault(table, {})
        if name in entries:
            raise self.into.error(f"'{name}' is defined twice. Rename one.", origin)
        self.grow(1, origin)
        entries[name], self.origins[table, name] = entry, origin


@dataclass(eq=False)
class Copy:
    """The model itself or one copy of a type. Its names are worked out when first read, in any order."""

    work: Work
    body: Assembly
    path: str
    key: Key
    part: Part | None = None
    host: Reader | None = None
    depth: int = 0
    _known: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.parameters = self.body.parameters if isinstance(self.body, Type) else {}
        self.ports = self.body.ports if isinstance(self.body, Type) else ()
        self.names = {*self.ports, *(self.body.defined() if self.host else self.work.model.own_names())}
        self.reader = Reader(self, rows=self.host.rows if self.host else {})

    def flat(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def _once(self, label: str, make: Callable[[], T]) -> T:
        if label not in self._known:
            self._known[label] = None
            self._known[label] = make()
        found: T | None = self._known[label]
        if found is None:
            raise self.work.into.error(f"the {label} depends on itself.", self.key)
        return found

    def parameter(self, name: str) -> Node:
        key = (*self.key, "parameters", name)
        if self.part and self.host and name in self.part.parameters:
            reader, tree = self.host, self.part.parameters[name].tree
        else:
            reader, tree = self.reader, self.parameters[name].tree
        return self._once(f"parameter '{name}'", lambda: reader.scalar(tree, key))

    def member(self, name: str) -> _Entity:
        return self._once(f"name '{name}'", lambda: self._member(name))

    def _member(self, name: str) -> _Entity:
        if self.part and self.host and name in self.ports:
            target = self.part.connect.get(name, Reference(name)).tree(self.host.copy.names)
            return self.host.entity(target, (*self.key, "connect", name))
        if name in self.body.parts:
            return self._copies(name, self.body.parts[name])
        for table in self.body.named:
            entry = getattr(self.body, table).get(name)
            if isinstance(entry, Coloured) and entry.colours:
                return _family(self.flat(name), self._colours(entry, (*self.key, table, name)))
        return self.flat(name)

    def _copies(self, name: str, part: Part) -> _Entity:
        key, kind = (*self.key, "parts", name), self.work.model.types[part.type]
        PART_DEPTH.check(self.depth + 1, self.work.into.key(key))

        def made(path: str, at: Key, host: Reader) -> Copy:
            self.work.grow(1, key)
            return Copy(self.work, kind, path, at, part, host, self.depth + 1)

        if not part.repeated:
            return made(self.flat(name), key, self.reader)
        copies: dict[str, _Entity] = {}
        for position, index in enumerate(
            self._indexes(part.copies, part.for_each, key, "copies", "for_each")
        ):
            label = _label(index)
            rows = {**self.reader.rows, part.for_each: label} if part.for_each else self.reader.rows
            at = (*key, label if part.for_each else position)
            copies[label] = made(f"{self.flat(name)}[{label}]", at, Reader(self, {COPY: index}, rows))
        if not copies:
            self.work.absent += [INDEX.sub("", f"{self.flat(name)}.{entry}") for entry in _entries(kind)]
        return copies

    def _indexes(self, count: Formula | None, table: str | None, key: Key, *keys: str) -> Sequence[Node]:
        into = self.work.into
        if count is None:
            try:
                return [Text(row) for row in into.scope.row_names(str(table))]
            except InputError as error:
                raise error.under(*into.key((*key, keys[1]))) from None
        size = into.count(self.reader.formula(count, (*key, keys[0])), (*key, keys[0]))
        ASSEMBLED.check(size, into.key(key))
        return [Number(number + 1.0) for number in range(size)]

    def _colours(self, entry: Coloured, key: Key) -> list[Sequence[Node]]:
        sets = [self.colour_set(name) for name in entry.colours.values()]
        ASSEMBLED.check(math.prod(map(len, sets)), self.work.into.key(key))
        return sets

    def colour_set(self, name: str) -> Sequence[Node]:
        colours = self.body.colour_sets().get(name)
        if colours is None and self.host:
            return self.host.copy.colour_set(name)
        assert colours is not None
        if colours.names is not None:
            return [Text(colour) for colour in colours.names]
        return self._indexes(colours.count, colours.table, (*self.key, "colours", name), "count", "table")

    def write(self) -> None:
        """Add its entries and those of its parts to the flat model."""
        work, body = self.work, self.body
        for name in _written_keys(body):
            value, key = getattr(body, name), (*self.key, name)
            if isinstance(value, Mapping):
                work.keys.setdefault(name, {})
                for label, entry in value.items():
                    self._write_entry(name, label, entry)
            elif isinstance(body, Type) and name == body.itself[0]:
                if value is not None:
                    work.enter(body.itself[1], self.path, self.reader.rewritten(value, key), key)
            elif self.host is None:
                work.keys[name] = self.reader.rewritten(value, key)
            else:
                earlier = len(work.keys[name])
                work.origins |= {(name, earlier + at): (*key, at) for at in range(len(value))}
                work.keys[name] += self.reader.rewritten(value, key)
        for name in body.parts:
            for copy in _flattened(self.member(name)):
                assert isinstance(copy, Copy)
                copy.write()

    def _write_entry(self, table: str, name: str, entry: object) -> None:
        key = (*self.key, table, name)
        if not isinstance(entry, Coloured) or not entry.colours:
            self.work.enter(table, self.flat(name), self.reader.rewritten(entry, key), key)
            return
        plain, sets = entry.model_copy(update={"colours": {}}), self._colours(entry, key)
        self.work.absent += [INDEX.sub("", self.flat(name))] * (not all(sets))
        for colours in itertools.product(*sets):
            reader = replace(self.reader, variables=dict(zip(entry.colours, colours, strict=True)))
            indexes = "".join(f"[{_label(colour)}]" for colour in colours)
            self.work.enter(table, self.flat(name) + indexes, reader.rewritten(plain, key), key)


_Entity = str | Copy | Mapping[str, "_Entity"] | list["_Entity"]
"""What a path leads to: a flat name, a part, the copies of either by index, or a vector of any of these."""


def _label(index: Node) -> str:
    return index.value if isinstance(index, Text) else str(index)


def _family(name: str, sets: Sequence[Sequence[Node]]) -> _Entity:
    if not sets:
        return name
    return {_label(colour): _family(f"{name}[{_label(colour)}]", sets[1:]) for colour in sets[0]}


def _flattened(entity: _Entity) -> Iterator[str | Copy]:
    if isinstance(entity, str | Copy):
        yield entity
    else:
        for inner in entity.values() if isinstance(entity, Mapping) else entity:
            yield from _flattened(inner)


def _written_keys(body: Assembly) -> list[str]:
    """The formalism's own keys, as opposed to those that only say how to assemble."""
    return [name for name in type(body).model_fields if name not in (*Type.model_fields, "types", "colours")]


def _entries(kind: Type) -> Iterator[str]:
    tables = (getattr(kind, name) for name in _written_keys(kind))
    return (entry for table in tables if isinstance(table, Mapping) for entry in table)


@dataclass(frozen=True)
class Reader:
    """Rewrites what is written in one copy into the names of the flat model."""

    copy: Copy
    variables: Mapping[str, Node] = field(default_factory=dict)
    rows: Mapping[str, str] = field(default_factory=dict)
    """The current row of each table that a part around this one is repeated by."""
    own: bool = True
    """False in an expression that may read only the study."""

    def error(self, message: str, key: Key) -> InputError:
        return self.copy.work.into.error(message, key)

    def rewritten(self, value: Any, key: Key) -> Any:
        if isinstance(value, Formula):
            return self.formula(value, key)
        if isinstance(value, Reference):
            return self.reference(value, key)
        if isinstance(value, Keys):
            changed = {
                name: self.rewritten(getattr(value, name), (*key, info.alias or name))
                for name, info in type(value).model_fields.items()
                if name in value.model_fields_set
            }
            return value.model_copy(update=changed)
        if isinstance(value, Mapping):
            return self._table(value, key)
        if isinstance(value, tuple | list):
            return type(value)(
                each for at, item in enumerate(value) for each in self._items(item, (*key, at))
            )
        return value

    def _items(self, item: object, key: Key) -> list[Any]:
        if not isinstance(item, Several):
            return [self.rewritten(item, key)]
        targets = _flattened(self.entity(item.tree(self.copy.names), key))
        return [Several(self._name(target, key).id) for target in targets]

    def _table(self, table: Mapping[Any, Any], key: Key) -> dict[Any, Any]:
        """Two references may lead to one place, and then their weights add up."""
        flat: dict[Any, Any] = {}
        for name, item in table.items():
            target, value = self.rewritten(name, key), self.rewritten(item, (*key, name))
            if target in flat:
                both = (flat[target].tree, value.tree)
                value = type(value).of(Call("min", both) if key[-1] == "inhibit" else Operation("+", both))
            flat[target] = value
        return flat

    def formula(self, formula: Formula, key: Key) -> Formula:
        tree = (self if formula.own else replace(self, own=False)).scalar(formula.tree, key)
        return formula if tree == formula.tree else type(formula)(tree, str(tree))

    def reference(self, reference: Reference, key: Key) -> Reference:
        target = self.entity(reference.tree(self.copy.names), key)
        if not isinstance(target, str | Copy):
            raise self.error(f"'{reference}' has several copies. Pick one, with an index in brackets.", key)
        return Reference(self._name(target, key).id)

    def is_own(self, tree: Node) -> bool:
        head = head_of(tree)
        return self.own and head in self.copy.names and head not in self.variables

    def entity(self, tree: Node, key: Key) -> _Entity:
        match tree:
            case Name(name) if name in self.copy.names:
                return self.copy.member(name)
            case Attribute(base, name):
                return self._member(self.entity(base, key), name, tree, key)
            case Index(base, index):
                at = self.scalar(index, key)
                label = at.value if isinstance(at, Text) else f"{self.copy.work.into.shape(at, key):g}"
                return self._picked(self.entity(base, key), label, tree, key)
            case Operation("if", (condition, if_true, if_false)):
                holds = self.copy.work.into.flag(self.scalar(condition, key), key)
                return self.entity(if_true if holds else if_false, key)
        written = tree.id if isinstance(tree, Name) else str(tree)
        raise self.error(f"unknown name '{written}'.{suggest(written, sorted(self.copy.names))}", key)

    def _member(self, base: _Entity, name: str, tree: Attribute, key: Key) -> _Entity:
        if isinstance(base, str):
            raise self.error(f"'{tree.base}' is not a part, so it has no '{name}'.", key)
        if not isinstance(base, Copy):
            return [self._member(copy, name, tree, key) for copy in _flattened(base)]
        if name not in base.names:
            raise self.error(f"'{tree.base}' has no '{name}'.{suggest(name, sorted(base.names))}", key)
        return base.member(name)

    def _picked(self, base: _Entity, label: str, tree: Index, key: Key) -> _Entity:
        if isinstance(base, list):
            return [self._picked(inner, label, tree, key) for inner in base]
        if not isinstance(base, Mapping):
            raise self.error(f"'{tree.base}' has no copies, so it takes no index.", key)
        if label not in base:
            known = f" Known: {', '.join(base)}." * (0 < len(base) <= 16)
            raise self.error(f"'{tree.base}' has no copy '{label}'.{known}", key)
        return base[label]

    def _name(self, target: str | Copy, key: Key) -> Name:
        if isinstance(target, str):
            return Name(target)
        assert isinstance(target.body, Type)
        if getattr(target.body, summary := target.body.itself[0]) is None:
            raise self.error(
                f"the type of '{target.path}' has no '{summary}'. Name something inside it.", key
            )
        return Name(target.path)

    def scalar(self, tree: Node, key: Key) -> Node:
        value = self.value(tree, key)
        if not isinstance(value, Node):
            raise self.error(
                f"'{tree}' has a value for each copy. Reduce it with sum, any, all or atleast.", key
            )
        return value

    def value(self, tree: Node, key: Key) -> Value:
        if self.is_own(tree):
            target = self.entity(tree, key)
            names = [self._name(each, key) for each in _flattened(target)]
            self.copy.work.met.update(name.id for name in names)
            return names[0] if isinstance(target, str | Copy) else list(names)
        if head_of(tree) is not None:
            return self._in_rows(self._outside(tree, key))
        if isinstance(tree, Operation) and tree.operator == "if":
            # A branch that the design does not take may name a copy that it does not have.
            condition = self.value(tree.args[0], key)
            own = any(self.is_own(Name(name)) for name in names_in(tree))
            decided = isinstance(condition, Node) and not self.copy.work.reads_own(condition)
            if isinstance(condition, Node) and decided and (own or not names_in(condition)):
                return self.value(tree.args[1 if self.copy.work.into.flag(condition, key) else 2], key)
        try:
            value = combined(tree, [self.value(child, key) for child in tree.children])
        except InputError as error:
            raise (error if error.key else self.error(error.message, key)) from None
        return self._in_rows(value) if isinstance(value, Call) and value.model else value

    def _outside(self, tree: Node, key: Key) -> Node:
        match tree:
            case Name(name) if name in self.variables:
                return self.variables[name]
            case Name(name) if name in self.copy.parameters:
                value = self.copy.parameter(name)
                if not self.own and self.copy.work.reads_own(value):
                    raise self.error(
                        f"'{name}' is '{value}', but cannot depend on the model's state here.", key
                    )
                return value
            case Attribute(base, name):
                return Attribute(self._outside(base, key), name)
            case Index(base, index):
                return Index(self._outside(base, key), self.scalar(index, key))
        return tree

    def _in_rows(self, tree: Node) -> Node:
        if head_of(tree) is not None or isinstance(tree, Call):
            for table, row in self.rows.items():
                tree = self.copy.work.into.scope.in_row(tree, table, row)
        return tree
