"""A study as it is written: each entry read and valid by itself."""

from __future__ import annotations

import inspect
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from availopt.base.errors import InputError, Key, suggest
from availopt.base.table import Table
from availopt.models.fields import Formula, described
from availopt.models.model import Model
from availopt.models.registry import read_model
from availopt.study.section import Section
from availopt.study.variables import Variable

if TYPE_CHECKING:
    from availopt.study.optimize_spec import Optimize
    from availopt.study.spares_spec import Spares
    from availopt.study.uncertainty import Dispersion, Uncertainty

FORMAT = 1
"""The newest version of the study file that this release reads."""

SECTIONS = {
    "optimize": "optimize_spec:Optimize",
    "uncertainty": "uncertainty:Uncertainty",
    "dispersion": "uncertainty:Dispersion",
    "spares": "spares_spec:Spares",
}


@dataclass(frozen=True)
class Function:
    """A Python callable as an output. It receives, for each design, the values that its arguments name."""

    call: Callable[..., Any]
    arguments: tuple[str, ...]
    optional: frozenset[str]

    @property
    def identity(self) -> str:
        code = getattr(self.call, "__code__", None)
        constants = [c for c in code.co_consts if not inspect.iscode(c)] if code else ()
        return f"{code.co_code.hex()} {code.co_names} {constants}" if code else type(self.call).__qualname__

    @classmethod
    def of(cls, call: Callable[..., Any]) -> Function:
        found = inspect.signature(call).parameters.values()
        named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        return cls(
            call, tuple(p.name for p in named), frozenset(p.name for p in named if p.default is not p.empty)
        )


@dataclass(frozen=True)
class Definition:
    title: str = ""
    description: str = ""
    tables: Mapping[str, Table] = field(default_factory=dict)
    parameters: Mapping[str, Formula] = field(default_factory=dict)
    variables: Mapping[str, Variable] = field(default_factory=dict)
    models: Mapping[str, Model] = field(default_factory=dict)
    outputs: Mapping[str, Formula | Function] = field(default_factory=dict)
    optimize: Optimize | None = None
    uncertainty: Uncertainty | None = None
    dispersion: Dispersion | None = None
    spares: Spares | None = None
    pins: Mapping[str, Any] = field(default_factory=dict)
    """Variables that are held at a value."""
    broken: frozenset[str] = frozenset()
    """Names and sections that could not be read. Their errors are reported once, not at each use."""

    def sections(self) -> dict[str, Section]:
        return {name: section for name in SECTIONS if (section := getattr(self, name)) is not None}


def section_class(name: str) -> type[Section]:
    module, _, kind = SECTIONS[name].partition(":")
    found: type[Section] = getattr(import_module(f"availopt.study.{module}"), kind)
    return found


def _output(value: object) -> Formula | Function:
    return Function.of(value) if callable(value) else Formula.of(value)


def check_format(document: Mapping[str, Any]) -> None:
    number = document.get("format", FORMAT)
    if isinstance(number, bool) or not isinstance(number, int) or number < 1:
        raise InputError(f"expected a version number such as {FORMAT}, not {described(number)}.", ("format",))
    if number > FORMAT:
        raise InputError(
            f"this study has format {number}, and this release reads up to {FORMAT}. Upgrade availopt.",
            ("format",),
        )


def read_definition(
    document: Mapping[str, Any], read_table: Callable[[Any], Table]
) -> tuple[Definition, list[InputError]]:
    """Everything that can be read, and the errors of the rest."""
    entries: dict[str, Callable[[Any], Any]] = {
        "tables": read_table,
        "parameters": Formula.of,
        "variables": Variable.read,
        "models": read_model,
        "outputs": _output,
    }
    known = ["format", "title", "description", *entries, *SECTIONS]
    errors: list[InputError] = []
    broken: set[str] = set()
    parts: dict[str, Any] = {}

    def attempt(read: Callable[[Any], Any], value: Any, key: Key, into: dict[str, Any]) -> None:
        try:
            into[str(key[-1])] = read(value)
        except InputError as error:
            errors.append(error.under(*key))
            broken.add(str(key[-1]))

    for name, value in document.items():
        if name not in known:
            errors.append(InputError(f"unknown key '{name}'.{suggest(name, [*known, 'libraries'])}", (name,)))
        elif name in ("title", "description"):
            attempt(_text, value, (name,), parts)
        elif name in SECTIONS and not (name == "uncertainty" and value == {}):
            attempt(section_class(name).read, value, (name,), parts)
        elif name in entries and not isinstance(value, Mapping):
            errors.append(InputError(f"expected a table such as [{name}], not {described(value)}.", (name,)))
        elif name in entries:
            for entry, written in value.items():
                key = (name, unicodedata.normalize("NFC", str(entry)))
                attempt(entries[name], written, key, parts.setdefault(name, {}))
    return Definition(**parts, broken=frozenset(broken)), errors


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, not {described(value)}.")
    return value
