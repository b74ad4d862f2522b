"""The kinds of value that keys take, and validation with errors that name the key."""

from __future__ import annotations

import numbers
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import PydanticCustomError, core_schema

from availopt.base.errors import InputError, Key, raise_all, suggest
from availopt.expressions.laws import law_branches, read_law
from availopt.expressions.parser import parse
from availopt.expressions.tree import Node, Number


@dataclass(frozen=True)
class Formula:
    """A number or an expression over the study's names."""

    tree: Node
    written: str | float | bool
    own: ClassVar[bool] = False
    """Whether it may also use the model's own names, which then hide the study's."""

    @classmethod
    def of(cls, value: object) -> Self:
        if isinstance(value, Formula):
            return cls(value.tree, value.written)
        if isinstance(value, Node):
            return cls(value, str(value))
        if isinstance(value, str):
            return cls(parse(value), value)
        value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
        if not isinstance(value, numbers.Real):
            raise InputError(f"expected a number or an expression in quotes, not {described(value)}.")
        if not abs(typing.cast(float, value)) < 1e308:
            raise InputError(f"{str(value)[:20]} is not a finite number.")
        return cls(Number(float(value)), value if isinstance(value, int) else float(value))

    def __str__(self) -> str:
        return str(self.written)

    def __repr__(self) -> str:
        return repr(self.written)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: checked(cls.of, value),
            json_schema_input_schema=core_schema.union_schema(
                [core_schema.float_schema(), core_schema.str_schema(), core_schema.bool_schema()]
            ),
            serialization=core_schema.plain_serializer_function_ser_schema(lambda formula: formula.written),
        )


class OwnFormula(Formula):
    """An expression that may read the model's own names: places, components, gates."""

    own = True


class Delay(OwnFormula):
    """A law of time, or a choice of laws by `a if condition else b`."""

    @classmethod
    def of(cls, value: object) -> Self:
        delay = super().of(value)
        for branch in law_branches(delay.tree):
            read_law(branch, delay=True)
        return delay


def checked(read: typing.Callable[[Any], Any], value: Any) -> Any:
    """Inside a pydantic validator, let an InputError join the others instead of stopping the reading."""
    try:
        return read(value)
    except InputError as error:
        raise PydanticCustomError("input", "{error}", {"error": error}) from None


def described(value: object) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    return str(value).lower() if isinstance(value, bool) else f"'{str(value)[:60]}'"


class Keys(BaseModel):
    """A table of a study: immutable, and strict about unknown keys.

    Give a default as it would be written (`standby_rate: Formula = Formula.of(0)`). For a key with several
    shapes use a `BeforeValidator` that brings them to one, since a union reports an error for each member.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        validate_by_name=True,
        use_attribute_docstrings=False,
        protected_namespaces=(),
    )

    if not TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None:
            try:
                super().__init__(**keys)
            except ValidationError as invalid:
                errors = [_explained(type(self), found) for found in invalid.errors()]
            else:
                errors = list(self.errors())
            raise_all(_without_echoes(errors))

        # pydantic calls a custom __init__ for nested tables too, and would lose the path to their errors.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def read(cls, table: object) -> Self:
        if isinstance(table, cls):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table of keys, not {described(table)}.")
        return cls(**{str(key): value for key, value in table.items()})

    def errors(self) -> Iterator[InputError]:
        """What is wrong between keys that are each valid. This looks into nested tables: extend it."""
        for key, item in self._items(Keys):
            yield from (error.under(*key) for error in item.errors())

    def formulas(self) -> Iterator[tuple[Key, Formula]]:
        """Every expression, at any depth, with its key."""
        for key, item in self._items((Keys, Formula)):
            if isinstance(item, Formula):
                yield key, item
            else:
                yield from (((*key, *inner), formula) for inner, formula in item.formulas())

    def _items(self, kinds: type | tuple[type, ...]) -> Iterator[tuple[Key, Any]]:
        for name, info in type(self).model_fields.items():
            yield from _found(getattr(self, name), (info.alias or name,), kinds)

    def to_table(self) -> dict[str, Any]:
        """The keys as a study file would hold them."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)


def _found(value: object, key: Key, kinds: type | tuple[type, ...]) -> Iterator[tuple[Key, Any]]:
    if isinstance(value, kinds):
        yield key, value
    elif isinstance(value, dict | list | tuple):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _found(item, (*key, part), kinds)


_MISSING = "this key is needed."
_WANTED = {
    "dict": "a table", "model": "a table", "list": "a list", "tuple": "a list", "string": "text in quotes",
    "bool": "true or false", "int": "a whole number", "float": "a number",
}  # fmt: skip


def _explained(table: type[Keys], found: Any) -> InputError:
    key: Key = tuple(part for part in found["loc"] if part != "[key]")
    kind, context = found["type"], found.get("ctx", {})
    if kind == "input":
        error: InputError = context["error"]
        return error.under(*key)
    if kind == "extra_forbidden":
        return InputError(f"unknown key '{key[-1]}'.{suggest(str(key[-1]), _keys_at(table, key[:-1]))}", key)
    if kind == "missing":
        return InputError(_MISSING, key)
    given = described(found["input"])
    if kind == "literal_error":
        return InputError(f"expected {context['expected']}, not {given}.", key)
    if kind.split("_")[0] in _WANTED and kind.endswith(("_type", "_parsing", "_float")):
        return InputError(f"expected {_WANTED[kind.split('_')[0]]}, not {given}.", key)
    return InputError(f"{found['msg'].removeprefix('Value error, ').rstrip('.')} (given {given}).", key)


def _keys_at(kind: Any, key: Key) -> list[str]:
    """The keys of the nested table that `key` leads to."""
    if not (isinstance(kind, type) and issubclass(kind, Keys)):
        rest = key[1:] if typing.get_origin(kind) in (dict, list, tuple, Mapping) else key
        return [name for inner in typing.get_args(kind) for name in _keys_at(inner, rest)]
    fields = {info.alias or name: info.annotation for name, info in kind.model_fields.items()}
    return _keys_at(fields.get(str(key[0])), key[1:]) if key else list(fields)


def _without_echoes(errors: list[InputError]) -> list[InputError]:
    """A misspelt key is one error, not also a missing key."""
    meant = {(e.key[:-1], e.message.rpartition("Did you mean ")[2]) for e in errors}
    return [e for e in errors if e.message != _MISSING or (e.key[:-1], f"'{e.key[-1]}'?") not in meant]
