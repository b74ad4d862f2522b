"""From the model files of other tools to studies, and back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from availopt.base.errors import InputError
from availopt.expressions.units import YEAR
from availopt.formats.source import Source
from availopt.formats.study_file import compile_objects, is_model_file, load
from availopt.models.petri_net import PetriNet
from availopt.models.registry import type_of
from availopt.study.compiled import CompiledStudy
from availopt.study.explanation import consult, one_design

FORMATS = {"toml": ("power_network",), "pnml": ("petri_net",), "xml": ("fault_tree", "block_diagram")}
"""What can be written, with the types of model that a study may give to each."""

_WIDTH = 100
_INLINE_FROM = 4  # models.NAME.transitions.NAME


class Converted(NamedTuple):
    text: str
    notes: tuple[str, ...] = ()


def convert(
    path: Path,
    to: str,
    values: Mapping[str, str],
    model: str | None = None,
    *,
    time: float = YEAR,
    gspn: bool = False,
) -> Converted:
    """A model file becomes a whole study. Otherwise one model is written, for one design."""
    if not is_model_file(path):
        return _written(load(path, time, values)[0], to, model, gspn)
    source = Source(path.parent, str(path), values)
    if path.suffix.lower() == ".xml":
        from availopt.formats.openpsa import study_document as tree_document

        document, model = tree_document(path, source, time), model or "tree"
    else:
        from availopt.formats.net_files import study_document

        document, model = study_document(path, source, model), "net"
    study = compile_objects(document, source).with_values(values)
    if to != "toml":
        return _written(study, to, model, gspn)
    given = {name: _number_or_text(value) for name, value in values.items()}
    document["parameters"] = {**document.get("parameters", {}), **given}
    return Converted(toml_text(document))


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _written(study: CompiledStudy, to: str, model: str | None, gspn: bool) -> Converted:
    models = study.definition.models
    fit = [name for name, each in models.items() if type_of(each) in FORMATS[to]]
    name = fit[0] if model is None and len(fit) == 1 else model
    if name is None or name not in fit:
        advice = f"Name one with --model: {', '.join(fit)}." if fit else "There is none here."
        raise study.located(
            InputError(f"a .{to} file is written from a {' or a '.join(FORMATS[to])}. {advice}")
        )
    if to == "toml":
        from availopt.formats.generated_bdmp import generated_study

        return Converted(toml_text(generated_study(study, name)))
    batch, net = one_design(study, study.space.point()), models[name]
    if not isinstance(net, PetriNet):
        from availopt.formats.openpsa.writer import write_openpsa

        text, notes = write_openpsa(batch, name)
        return Converted(text, tuple(notes))
    from availopt.formats.nets.pnml_writer import write_pnml

    rows = study.rows(name) or ()
    text, warnings = consult(batch, name, lambda solver, scope: write_pnml(net, scope, gspn=gspn))
    return Converted(text, (*warnings, *(f"this is the net of the first row, '{row}'." for row in rows[:1])))


def toml_text(document: Mapping[str, Any]) -> str:
    """As a person would write it: each transition, gate or event on one line."""
    return "\n".join(_lines({"format": 1, **document}, ())) + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    nested = {k: v for k, v in table.items() if isinstance(v, Mapping) and len(path) + 1 < _INLINE_FROM}
    if path and len(nested) < len(table):
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from (_pair(key, value) for key, value in table.items() if key not in nested)
    for key, inner in nested.items():
        yield from _lines(inner, (*path, key))


def _pair(key: str, value: object) -> str:
    line = f"{_key(key)} = {_inline(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list | tuple):
        return line
    return "\n".join([f"{_key(key)} = [", *(f"  {_inline(item)}," for item in value), "]"])


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(k)} = {_inline(v)}' for k, v in value.items())} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"k": value}).removeprefix("k = ").removesuffix("\n")
