"""Reusable types and their parts: the keys that subnets and BDMP components share.

A type is a piece of a model with parameters and ports. A part is one or several copies of a type. This module
holds what can be checked without a design; `assembly` writes the flat model of one design.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field
from pydantic_core import core_schema

from availopt.base.errors import InputError, Key, suggest
from availopt.expressions.parser import parse
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Number, names_in, substitute
from availopt.models.fields import Formula, Keys, OwnFormula

COPY = "copy"
"""In a repeated part's parameters and connections: the copy's number, from 1, or the name of its row."""

REQUIRED = Name("required")
"""Stands for the default of a parameter that has none."""


class Reference(str):
    """Text that names a place or a node, so that it follows the name into each copy of a type."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema())

    def tree(self, known: Collection[str]) -> Node:
        """A known name as it is written, whatever its characters; else an expression such as `gap[p]`."""
        if self in known:
            return Name(str(self))
        try:
            return parse(self)
        except InputError:
            return Name(str(self))


class Several(Reference):
    """In a list, a reference that stands for every copy of what it names."""


class Part(Keys):
    type: str
    copies: Formula | None = None
    for_each: str | None = None
    parameters: dict[str, OwnFormula] = Field(default_factory=dict)
    connect: dict[str, Reference] = Field(default_factory=dict)

    @property
    def repeated(self) -> bool:
        return self.copies is not None or self.for_each is not None

    def errors(self) -> Iterator[InputError]:
        if self.copies is not None and self.for_each is not None:
            yield InputError("give 'copies' or 'for_each', not both.", ("copies",))


class ColourSet(Keys):
    """The numbers from 1 to a count, a list of names, or the rows of a table."""

    count: Formula | None = None
    names: tuple[str, ...] | None = None
    table: str | None = None

    def errors(self) -> Iterator[InputError]:
        if [self.count, self.names, self.table].count(None) != 2:
            yield InputError('expected a count, a list of names, or { table = "name" }.')
        elif self.names and len(set(self.names)) < len(self.names):
            yield InputError("a colour is listed twice.")


def _colour_set(given: object) -> object:
    if isinstance(given, Mapping | ColourSet):
        return given
    return {"names" if isinstance(given, list | tuple) else "count": given}


def _colour_variables(given: object) -> object:
    sets = [given] if isinstance(given, str) else given
    if isinstance(sets, list | tuple) and len(set(map(str, sets))) == len(sets):
        return {str(name): name for name in sets}
    return given


ColourSets = dict[
    str,
    Annotated[
        ColourSet, BeforeValidator(_colour_set, json_schema_input_type=Formula | list[str] | ColourSet)
    ],
]
_Variables = Annotated[
    dict[str, str],
    BeforeValidator(_colour_variables, json_schema_input_type=str | list[str] | dict[str, str]),
]


class Coloured(Keys):
    """An entry that stands for one copy for each value of its variables."""

    colours: _Variables = Field(default_factory=dict)
    """The set of each variable. A set that is only named is its own variable."""


class Assembly(Keys):
    """The keys that a formalism allows both in a model and in a type."""

    named: ClassVar[tuple[str, ...]] = ()
    """The tables whose keys are names that expressions and references may use."""

    parts: dict[str, Part] = Field(default_factory=dict)

    def colour_sets(self) -> Mapping[str, ColourSet]:
        return {}

    def defined(self) -> Collection[str]:
        """The names that it defines, its parts' included."""
        return dict.fromkeys(name for table in (*self.named, "parts") for name in getattr(self, table))

    def references(self) -> Iterator[tuple[Key, Reference]]:
        """The references that may be expressions, with indexes that read the study."""
        for name, part in self.parts.items():
            yield from ((("parts", name, "connect", port), target) for port, target in part.connect.items())

    def coloured(self) -> Iterator[tuple[Key, Coloured]]:
        return ((key, entry) for key, entry in self._items(Coloured) if entry.colours)


class Type(Assembly):
    itself: ClassVar[tuple[str, str]]
    """The key whose expression a part's own name stands for, and the table that receives it."""

    description: str = ""
    parameters: dict[str, OwnFormula] = Field(default_factory=dict)
    ports: tuple[str, ...] = ()

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        defined = self.defined()
        for key, names in (("ports", self.ports), ("parameters", self.parameters)):
            for name in names:
                if name in defined or (key == "ports" and name in self.parameters):
                    yield InputError(f"'{name}' has two meanings in this type. Rename one.", (key,))


class Composed(Assembly):
    """A model that may have parts."""

    takes_vectors: ClassVar[bool] = True

    types: Mapping[str, Type] = Field(default_factory=dict)

    def own_names(self) -> Collection[str]:
        return self.defined()

    def is_flat(self) -> bool:
        return not self.parts and not any(self.coloured())

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        own = self.own_names()
        for at, body, visible in self._bodies():
            errors = [*self._part_errors(body, visible), *self._colour_errors(body)]
            if isinstance(body, Type):
                errors += [
                    InputError(f"'{name}' belongs to the model. List it in the type's 'ports'.", key)
                    for key, formula, tree in _free_in(body, visible)
                    for name in names_in(tree)
                    if formula.own and name in own
                ]
            yield from (error.under(*at) for error in errors)
        try:
            uses = {name: [part.type for part in kind.parts.values()] for name, kind in self.types.items()}
            TopologicalSorter(uses).prepare()
        except CycleError as cycle:
            loop = cycle.args[1][::-1]
            yield InputError(f"a type cannot hold itself: {' > '.join(loop)}.", ("types", loop[0], "parts"))

    def formulas(self) -> Iterator[tuple[Key, Formula]]:
        """Expressions in types are whole only once assembled, so this gives what they read of the study."""
        if self.is_flat() and not self.types:
            yield from super().formulas()
            return
        for at, body, visible in self._bodies():
            for key, formula, tree in _free_in(body, visible):
                yield (*at, *key), (OwnFormula if formula.own else Formula).of(tree)

    def _bodies(self) -> Iterator[tuple[Key, Assembly, Collection[str]]]:
        """The model and its types, each with its key and the names that its references may use."""
        yield (), self, self.own_names()
        for name, kind in self.types.items():
            yield ("types", name), kind, dict.fromkeys((*kind.defined(), *kind.ports))

    def _part_errors(self, body: Assembly, visible: Collection[str]) -> Iterator[InputError]:
        for name, part in body.parts.items():
            key = ("parts", name)
            if any(name in getattr(body, table) for table in body.named):
                yield InputError(f"'{name}' has two meanings. Rename the part.", key)
            if (kind := self.types.get(part.type)) is None:
                advice = suggest(part.type, self.types) or " Define it under [types], or in a library."
                yield InputError(f"unknown type '{part.type}'.{advice}", (*key, "type"))
            else:
                yield from (error.under(*key) for error in _mismatches(part, kind, visible))

    def _colour_errors(self, body: Assembly) -> Iterator[InputError]:
        sets = {**self.colour_sets(), **body.colour_sets()}
        for key, entry in body.coloured():
            for variable, name in entry.colours.items():
                if name not in sets:
                    yield InputError(
                        f"unknown set of colours '{name}'.{suggest(name, sets)}", (*key, "colours")
                    )
                elif variable in body.defined():
                    yield InputError(f"'{variable}' has two meanings. Rename one.", (*key, "colours"))


def _mismatches(part: Part, kind: Type, visible: Collection[str]) -> Iterator[InputError]:
    for key, word, known in (("parameters", "parameter", kind.parameters), ("connect", "port", kind.ports)):
        for name in getattr(part, key):
            if name not in known:
                yield InputError(f"'{part.type}' has no {word} '{name}'.{suggest(name, known)}", (key, name))
    for name, default in kind.parameters.items():
        if default.tree == REQUIRED and name not in part.parameters:
            yield InputError(f"'{part.type}' needs a value: add parameters = {{ {name} = ... }}.")
    for port in kind.ports:
        if port not in part.connect and port not in visible:
            yield InputError(f"the port '{port}' leads nowhere: add connect = {{ {port} = \"...\" }}.")


def head_of(tree: Node) -> str | None:
    """The name that a path such as `plane[1].on` starts from."""
    while isinstance(tree, Attribute | Index):
        tree = tree.base
    return tree.id if isinstance(tree, Name) else None


def _free_in(body: Assembly, visible: Collection[str]) -> Iterator[tuple[Key, Formula, Node]]:
    """What each of a body's expressions reads beyond the body's own names, parameters and variables."""
    parameters = body.parameters if isinstance(body, Type) else {}
    variables: dict[Key, Collection[str]] = {key: entry.colours for key, entry in body.coloured()}
    variables |= {("parts", name): (COPY,) for name, part in body.parts.items() if part.repeated}
    everything = {*parameters, *visible}
    expressions = [(key, formula, formula.tree) for key, formula in Keys.formulas(body)]
    for key, reference in body.references():
        tree = reference.tree(visible)
        expressions.append((key, OwnFormula(tree, reference), tree))
    for key, formula, tree in expressions:
        if key[0] != "types" and not (key[0] == "parameters" and tree == REQUIRED):
            bound = (everything if formula.own else parameters, variables.get(key[:2], ()))
            yield from ((key, formula, path) for path in free_paths(tree, bound))


def free_paths(tree: Node, bound: tuple[Collection[str], ...] = ()) -> Iterator[Node]:
    """The names, cells and measures that an expression reads, but for those with a bound name."""

    def is_bound(name: str | None) -> bool:
        return any(name in names for names in bound)

    if isinstance(tree, Call) and tree.model:
        yield substitute(tree, lambda node: Number(1) if is_bound(head_of(node)) else None)
    elif head_of(tree) is not None and not any(map(is_bound, names_in(tree))):
        yield tree
    else:
        for child in tree.children:
            yield from free_paths(child, bound)
