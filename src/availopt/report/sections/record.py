"""What lets a reader check the study: its models, each figure's method, and how to run it again."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from availopt.base.errors import InputError
from availopt.base.sheets import Cell, Sheet
from availopt.base.version import __version__
from availopt.formats.text import decode
from availopt.models.registry import type_of
from availopt.report.blocks import (
    Block,
    Card,
    Cards,
    Chart,
    Fold,
    Paragraph,
    Table,
    figure_text,
    side_by_side,
    table,
    time_text,
)
from availopt.report.charts import firings_figure
from availopt.report.evidence import Evidence
from availopt.report.findings import Findings, Provenance
from availopt.study.definition import Definition

_QUOTED_BYTES = 100_000
_HISTOGRAMS = 4
_LIBRARIES = ("numpy", "scipy", "numba")
_METHODS = {
    "exact": "Exact figures have no sampling error: they are as good as the model and its data.",
    "simulation": "Simulated figures have a 95 % confidence interval.",
    "sequences": "Figures from sequences lie between their bounds for certain.",
    "approximation": "An approximation has an error that its interval, if any, does not cover.",
}


def model_blocks(definition: Definition, findings: Findings, evidence: Evidence) -> list[Block]:
    """The models that the study is about come first, and are open."""
    main = [subject.model for subject in evidence.subjects]
    folds: list[Block] = []
    for name in dict.fromkeys([*main, *definition.models]):
        if blocks := [*_model(name, evidence), *_simulation(findings.evaluation.models.get(name, {}))]:
            facts = {"type": type_of(definition.models[name]), **findings.evaluation.models.get(name, {})}
            is_open = name in main[:2] or len(definition.models) == 1
            folds.append(Fold(name, blocks, _facts(facts), is_open, printed=True))
    return folds


def _is_sentence(value: object) -> bool:
    return isinstance(value, str) and len(value) > 40


def _facts(facts: dict[str, Any]) -> str:
    plain = {
        key: value
        for key, value in facts.items()
        if isinstance(value, str | int | float) and not _is_sentence(value)
    }
    return " · ".join(
        str(value).replace("_", " ")
        if key in ("type", "method")
        else f"{key.replace('_', ' ')}: {figure_text(value)}"
        for key, value in plain.items()
    )


def _model(name: str, evidence: Evidence) -> Iterator[Block]:
    yield from evidence.drawings.get(name, ())
    if name in evidence.explanations:
        time, explanation = evidence.explanations[name]
        for sheet in (sheet for sheet in explanation.sheets if not sheet.detail):
            title = sheet.title.removeprefix(f"{name}: ")
            when = f"at {time_text(time)}" * sheet.name.endswith(("cut_sets", "importance"))
            yield Fold(title[:1].upper() + title[1:], [table(sheet, "")], when, printed=len(sheet.rows) <= 20)
        yield from (Paragraph(note, "note") for note in explanation.notes)


def _simulation(facts: Mapping[str, Any]) -> Iterator[Block]:
    """Why it was simulated, how well an accelerated run can be trusted, and how often transitions fired."""
    if diagnostics := facts.get("diagnostics"):
        keys = list(next(iter(diagnostics.values())))
        rows = [[figure, *map(found.get, keys)] for figure, found in diagnostics.items()]
        yield Table(Sheet("diagnostics", "Acceleration", ["figure", *keys], rows))
    yield from (
        Paragraph(f"{key.replace('_', ' ')}: {text}", "note")
        for key, text in facts.items()
        if _is_sentence(text)
    )
    if firings := facts.get("firings"):
        counts = sorted(firings["transitions"].items(), key=lambda item: -item[1]["mean"])
        means = Sheet("firings", "", ["transition", "mean"], [[name, each["mean"]] for name, each in counts])
        varying = [(name, each) for name, each in counts if len(each["histories"]) > 1][:_HISTOGRAMS]
        histograms = side_by_side([Chart(name, firings_figure(each)) for name, each in varying])
        aside = f"within {time_text(firings['time'])}, over {firings['histories']:,} plain histories"
        yield Fold("Firings", [Table(means), *histograms], aside)


def method_blocks(findings: Findings, evidence: Evidence) -> list[Block]:
    evaluation = findings.evaluation
    sheets = [sheet for sheet in evaluation.sheets() if sheet.name in ("outputs", "models")]
    used = {*evaluation.methods.values(), *(facts["method"] for facts in evaluation.models.values())}
    meanings = " ".join(text for method, text in _METHODS.items() if method in used)
    blocks: list[Block] = [Table(replace(sheet, note=""), shown=24) for sheet in sheets]
    blocks += [Paragraph(f"{meanings} Times are in hours, and rates per hour.", "note")] * bool(blocks)
    return [*blocks, *(Paragraph(missing, "warning") for missing in evidence.missing)]


def reproduction_blocks(provenance: Provenance, findings: Findings) -> list[Block]:
    versions = {
        "availopt": __version__,
        "Python": platform.python_version(),
        **{n: version(n) for n in _LIBRARIES},
    }
    blocks: list[Block] = [
        Paragraph("The study was built in Python, so its script is needed to run it again.")
    ]
    if provenance.command:
        blocks = [
            Paragraph("In the study's folder, with any number of cores:"),
            Paragraph(provenance.command, "code"),
        ]
    if findings.optimum and findings.optimum.stopped:
        blocks.append(
            Paragraph("This search was stopped early. Run to its end, it may find another design.", "warning")
        )
    cards = [Card("seed", str(provenance.seed)), *(Card(*pair) for pair in versions.items())]
    blocks.append(Cards([*cards, Card("study's fingerprint", provenance.fingerprint[:12])]))
    rows: list[list[Cell]] = [
        [name, len(content), hashlib.sha256(content).hexdigest()]
        for name, content in provenance.files.items()
    ]
    blocks += [Table(Sheet("files", "The files that were read", ["file", "bytes", "SHA-256"], rows))] * bool(
        rows
    )
    for at, (name, content) in enumerate(provenance.files.items()):
        if text := _quoted(content):
            blocks.append(Fold(name, [Paragraph(text, "code")], printed=at == 0 and text.count("\n") < 300))
    return blocks


def _quoted(content: bytes) -> str:
    """The text of a small file. A workbook has none."""
    try:
        return decode(content, "") if len(content) <= _QUOTED_BYTES else ""
    except InputError:
        return ""
