"""From a study file, a model file or Python objects to a compiled study."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError
from availopt.base.table import Table
from availopt.expressions.units import YEAR
from availopt.formats.source import Source
from availopt.formats.toml import read_toml
from availopt.models.model import Model
from availopt.models.registry import type_of
from availopt.study.compiled import CompiledStudy
from availopt.study.definition import check_format, read_definition

_INCLUDERS = {"fault_tree": "openpsa", "petri_net": "net_files"}


def is_tree_file(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


def is_model_file(path: Path) -> bool:
    return is_tree_file(path) or path.suffix.lower() in (".pnml", ".pnpro")


def load(
    path: Path, time: float = YEAR, values: Mapping[str, Any] | None = None
) -> tuple[CompiledStudy, Source]:
    """Read a study and set `values`. A folder stands for its study.toml; `time` serves a bare fault tree."""
    path = path / "study.toml" if path.is_dir() else path
    source = Source(path.parent, str(path), values)
    source.files.append(path)
    if is_tree_file(path):
        document = _format("openpsa").study_document(path, source, time)
    elif is_model_file(path):
        document = _format("net_files").study_document(path, source)
    else:
        document, lines = read_toml(path)
        source.places.update({key: (str(path), line) for key, line in lines.items()})
    return compile_document(document, source).with_values(source.given), source


def compile_objects(document: dict[str, Any], source: Source) -> CompiledStudy:
    """The same for a document given from Python, which is left as it is."""

    def copied(value: Any) -> Any:
        if isinstance(value, Model) and getattr(value, "file", None) is not None:
            return {"type": type_of(value), **value.to_table()}
        if isinstance(value, Mapping):
            return {key: copied(item) for key, item in value.items()}
        return [copied(item) for item in value] if isinstance(value, list) else value

    return compile_document(copied(document), source)


def compile_document(document: dict[str, Any], source: Source) -> CompiledStudy:
    """Read the files that a document names, and raise all its errors together."""
    try:
        check_format(document)
        for module in _includers(document):
            _format(module).include(document, source)
    except InputError as error:
        raise error.at(source.places) from None

    def read_table(written: object) -> Table:
        try:
            table: Table = _format("tables").read_table(written, source)
        except InputError as error:
            # A fault of the whole file, such as its absence, is best shown where the study names it.
            raise (InputError(str(error)) if error.file and error.line is None else error) from None
        return table

    definition, errors = read_definition(document, read_table)
    return CompiledStudy(definition, source.places, errors)


def _format(module: str) -> Any:
    return import_module(f"availopt.formats.{module}")


def _includers(document: Mapping[str, Any]) -> Iterator[str]:
    if "libraries" in document or "types" in document:
        yield "libraries"
    models = document.get("models")
    tables = (
        [model for model in models.values() if isinstance(model, Mapping)]
        if isinstance(models, Mapping)
        else []
    )
    yield from (
        module
        for kind, module in _INCLUDERS.items()
        if any(t.get("type") == kind and "file" in t for t in tables)
    )
