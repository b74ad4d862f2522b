"""Libraries: files of reusable types, handed to the models whose parts use them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from availopt.base.errors import InputError, Key, Places, suggest
from availopt.base.limits import Limit
from availopt.formats.source import Source
from availopt.formats.toml import read_toml
from availopt.models.fields import described
from availopt.study.definition import check_format

LIBRARIES = Limit("libraries", 1000, "library files in one study")

_LIBRARY_KEYS = ("format", "title", "description", "libraries", "types")


class _Type(NamedTuple):
    table: object
    places: Places
    """Where its keys are written, read from the type's own table."""


def include(document: dict[str, Any], source: Source) -> None:
    """Move the study's types, and those of its libraries, into the models that use them."""
    types: dict[str, _Type] = {}
    _collect(document, source.places, types)
    pending = list(_paths(document, source.folder))
    read: set[Path] = set()
    while pending:
        path = pending.pop(0)
        if path.resolve() not in read:
            read.add(path.resolve())
            LIBRARIES.check(len(read), ("libraries",))
            source.files.append(path)
            pending += _read_library(path, types)
    document.pop("libraries", None)
    document.pop("types", None)
    models = document.get("models")
    for name, model in models.items() if isinstance(models, dict) else ():
        if isinstance(model, dict) and isinstance(model.get("types", {}), dict):
            _graft(name, model, types, source)


def _read_library(path: Path, types: dict[str, _Type]) -> list[Path]:
    """Add its types, and give the libraries that it names in turn."""
    library, lines = read_toml(path)
    places: Places = {(): (str(path), None), **{key: (str(path), line) for key, line in lines.items()}}
    try:
        check_format(library)
        for key in library:
            if key not in _LIBRARY_KEYS:
                raise InputError(f"a library has no key '{key}'.{suggest(key, _LIBRARY_KEYS)}", (key,))
        _collect(library, places, types)
        return list(_paths(library, path.parent))
    except InputError as error:
        raise error.at(places) from None


def _paths(document: Mapping[str, Any], folder: Path) -> Iterator[Path]:
    written = document.get("libraries", [])
    for name in written if isinstance(written, list) else [written]:
        if not isinstance(name, str | Path):
            raise InputError(f"expected the names of files, not {described(name)}.", ("libraries",))
        path = Source(folder).path(name)
        if "\0" in str(path) or not path.is_file():
            raise InputError(f"there is no file '{path}'.", ("libraries",))
        yield path


def _collect(document: Mapping[str, Any], places: Places, types: dict[str, _Type]) -> None:
    tables = document.get("types", {})
    if not isinstance(tables, Mapping):
        raise InputError(f"expected a table of types, not {described(tables)}.", ("types",))
    inside: dict[str | int, dict[Key, tuple[str, int | None]]] = {}
    for key, place in places.items():
        if len(key) > 1 and key[0] == "types":
            inside.setdefault(key[1], {})[key[2:]] = place
    for name, table in tables.items():
        if name in types:
            file, _ = types[name].places.get((), ("the study", None))
            raise InputError(f"the type '{name}' is already defined in {file}. Rename one.", ("types", name))
        types[name] = _Type(table, inside.get(name, {}))


def _graft(name: str, model: dict[str, Any], types: Mapping[str, _Type], source: Source) -> None:
    """A model receives only the types that it reaches, so one library may serve nets and BDMPs."""
    own = dict(model.get("types", {}))
    pending: list[tuple[Key, object]] = [(("models", name), model)]
    pending += [(("models", name, "types", kind), table) for kind, table in own.items()]
    while pending:
        at, holder = pending.pop()
        for part, kind in _part_types(holder):
            if kind not in own and kind not in types:
                advice = suggest(kind, [*own, *types])
                raise InputError(f"unknown type '{kind}'.{advice}", (*at, "parts", part, "type"))
            if kind not in own:
                own[kind], home = types[kind].table, ("models", name, "types", kind)
                for key, (file, line) in types[kind].places.items():
                    source.add((*home, *key), file, line)
                pending.append((home, own[kind]))
    if own:
        model["types"] = own


def _part_types(holder: object) -> Iterator[tuple[str, str]]:
    parts = holder.get("parts") if isinstance(holder, Mapping) else None
    for name, part in parts.items() if isinstance(parts, Mapping) else ():
        if isinstance(part, Mapping) and isinstance(part.get("type"), str):
            yield name, part["type"]
