"""The page: its sections in order, set in the template with its style and scripts inside."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from availopt.base.results import strict
from availopt.base.sheets import Sheet
from availopt.base.version import __version__
from availopt.report.blocks import FOLDED_ROWS, Block, Chart, Fold, Grid, Section, figure_text
from availopt.report.evidence import Evidence
from availopt.report.findings import Findings, Provenance
from availopt.report.sections import analyses, causes, decision, record
from availopt.study.definition import Definition

_TEMPLATES = Path(__file__).parent / "templates"


def render(definition: Definition, findings: Findings, evidence: Evidence, provenance: Provenance) -> str:
    first, sections = (
        decision.decision_blocks(findings),
        _sections(definition, findings, evidence, provenance),
    )
    has_charts = any(isinstance(block, Chart) for section in sections for block in _every(section.blocks))
    return (
        _environment()
        .get_template("report.html")
        .render(
            title=findings.title,
            description=definition.description,
            version=__version__,
            verdict=decision.verdict(findings),
            decision=first,
            notes=[note for note in findings.notes if note not in findings.omissions],
            is_incomplete=bool(evidence.missing),
            sections=sections,
            style=Markup((_TEMPLATES / "report.css").read_text("utf-8")),
            script=Markup((_TEMPLATES / "report.js").read_text("utf-8")),
            plotly=_plotly() if has_charts else "",
        )
    )


def _sections(
    definition: Definition, findings: Findings, evidence: Evidence, provenance: Provenance
) -> list[Section]:
    aims = [each["expression"] for each in findings.optimum.objectives] if findings.optimum else []
    sections = [
        Section("front", "Trade-offs", analyses.front_blocks(findings.optimum)),
        Section("spares", "Spares", analyses.spares_blocks(findings.spares)),
        Section("breakdown", "Breakdown", causes.breakdown_blocks(evidence)),
        Section("drivers", "What drives failure", causes.driver_blocks(evidence)),
        Section("time", "Over time", causes.curve_blocks(evidence)),
        Section("search", "The search", analyses.search_blocks(findings.optimum)),
        Section("dispersion", "Uncertainty", analyses.dispersion_blocks(findings.dispersion, aims)),
        Section("models", "Models", record.model_blocks(definition, findings, evidence)),
        Section("methods", "Figures and methods", record.method_blocks(findings, evidence)),
        Section("reproduce", "To reproduce", record.reproduction_blocks(provenance, findings)),
    ]
    return [section for section in sections if section.blocks]


def _every(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _every(block.blocks) if isinstance(block, Fold | Grid) else [block]


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "cell": figure_text,
        "percent": lambda share: f"{100 * min(max(share, 0), 1):.2f}%",
        "numeric": _numeric_columns,
        "figure": _figure_json,
    }
    environment.globals["folded_rows"] = FOLDED_ROWS
    return environment


def _numeric_columns(sheet: Sheet) -> list[bool]:
    rows = sheet.rows[:FOLDED_ROWS]
    return [
        any(not isinstance(row[at], str | bool | None) for row in rows) for at in range(len(sheet.columns))
    ]


def _figure_json(figure: Mapping[str, Any]) -> Markup:
    """With no character that could end the element that holds it."""
    return Markup(json.dumps(strict(figure), separators=(",", ":")).replace("<", "\\u003c"))


def _plotly() -> Markup:
    """The script that comes with the plotly package, which is not itself imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("plotly")
    return Markup((Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8"))
