"""Where the cost goes, what drives the downtime, and how it moves over time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from availopt.report import charts
from availopt.report.blocks import (
    Bar,
    Bars,
    Block,
    Chart,
    Paragraph,
    figure_text,
    scaled,
    share_text,
    side_by_side,
    time_text,
)
from availopt.report.evidence import Evidence
from availopt.report.evidence.breakdown import Breakdown, Term
from availopt.report.evidence.curves import Curve
from availopt.report.evidence.levers import STEP, Levers

_LARGEST = 8
_MOST_TERMS = 12
_SLIGHT = 1e-3


def breakdown_blocks(evidence: Evidence) -> list[Block]:
    return side_by_side([_breakdown(each) for each in evidence.breakdowns])


def _breakdown(breakdown: Breakdown) -> Bars:
    total, *terms = breakdown.terms
    inexact = total.method != "exact"

    def bar(term: Term) -> Bar:
        ends = (
            f"{figure_text(term.low, 3)} to {figure_text(term.high, 3)}"
            if term.low < term.high
            else term.method
        )
        texts = [figure_text(term.value, 4), share_text(term.value / total.value) if total.value else ""]
        tone = "main" if term.depth == 1 else "part"
        return Bar(term.label, 0, term.value, [*texts, *[ends] * inexact], term.depth - 1, tone)  # type: ignore[arg-type]

    shown = list(_largest(terms, 1))
    note = f"The terms of its expression, for this design. Method: {total.method}."
    if len(shown) < len(terms):
        note += f" The CSV file has all {len(terms):,}."
    title = f"{total.label} = {figure_text(total.value)}"
    return Bars(title, ["term", "value", "share", *["interval"] * inexact], scaled([*map(bar, shown)]), note)


def _largest(terms: Sequence[Term], depth: int) -> Iterator[Term]:
    """The largest terms of each sum, each followed by its own."""
    starts = [at for at, term in enumerate(terms) if term.depth == depth]
    for start, end in list(zip(starts, [*starts[1:], len(terms)], strict=False))[: _MOST_TERMS // depth + 1]:
        yield terms[start]
        yield from _largest(terms[start + 1 : end], depth + 1)


def driver_blocks(evidence: Evidence) -> list[Block]:
    blocks: list[Block] = []
    for subject in evidence.subjects:
        found: list[Block] = []
        if subject.model in evidence.explanations:
            time, explanation = evidence.explanations[subject.model]
            found += _from_facts(subject.model, time, explanation.facts)
        found += [_levers(each) for each in evidence.levers if each.model == subject.model]
        notes = [Paragraph(note, "note") for note in _notes(evidence, subject.model)]
        blocks += [*side_by_side(found), *notes] if found else []
    return blocks


def _notes(evidence: Evidence, model: str) -> Sequence[str]:
    return evidence.explanations[model][1].notes if model in evidence.explanations else ()


def _shares(title: str, columns: Sequence[str], rows: Sequence[tuple[str, float, float]], note: str) -> Bars:
    """The largest shares, without those too slight to see beside the first."""
    rows = sorted(rows, key=lambda row: -row[2])[:_LARGEST]
    bars = [
        Bar(label, 0, share, [figure_text(chance, 3), share_text(share)])
        for label, chance, share in rows
        if share >= _SLIGHT * rows[0][2]
    ]
    return Bars(title, columns, scaled(bars), note)


def _from_facts(model: str, time: float, facts: Mapping[str, Any]) -> Iterator[Bars]:
    when, cut_sets = time_text(time), facts.get("cut_sets", {}).get("largest", ())
    if any((each["criticality"] or 0) > 0 for each in facts.get("importance", {}).values()):
        yield _criticality(f"{model}: what it is down for, at {when}", facts["importance"])
    if facts.get("unavailability") and any(len(each["events"]) > 1 for each in cut_sets):
        yield _cut_sets(f"{model}: minimal cut sets, at {when}", facts["cut_sets"], facts["unavailability"])
    if facts.get("sequences"):
        yield _sequences(
            f"{model}: how it first fails, within {when}", facts["sequences"], facts["unreliability"]
        )


def _criticality(title: str, importance: Mapping[str, Any]) -> Bars:
    rows = [
        (name, each["probability"], each["criticality"])
        for name, each in importance.items()
        if each["criticality"]
    ]
    note = "Criticality is the share of the unavailability that would go if the event never occurred."
    return _shares(title, ["event", "probability", "criticality"], rows, note)


def _cut_sets(title: str, cut_sets: Mapping[str, Any], top: float) -> Bars:
    rows = [
        (" and ".join(c["events"]), c["probability"], c["probability"] / top) for c in cut_sets["largest"]
    ]
    note = f"Cut sets in all: {cut_sets['count']:,}. They overlap, so shares may add up to more than 100 %."
    return _shares(title, ["cut set", "probability", "share"], rows, note)


def _sequences(title: str, sequences: Sequence[Mapping[str, Any]], whole: Mapping[str, float]) -> Bars:
    rows = [
        (" → ".join(s["events"]) or "down from the start", s["probability"], s["share"]) for s in sequences
    ]
    low, high = figure_text(whole["low"], 4), figure_text(whole["high"], 4)
    chance = low if low == high else f"between {low} and {high}"
    note = f"Shares of the chance of failing at least once, which is {chance}."
    return _shares(title, ["sequence", "probability", "share"], rows, note)


def _levers(levers: Levers) -> Bars:
    bars = [
        Bar(
            name,
            0,
            change,
            [figure_text(value, 4), share_text(change, True)],
            0,
            "main" if change > 0 else "part",
            0,
        )
        for name, value, change in levers.changes[:_LARGEST]
    ]
    note = f"The change when one parameter or real variable is {100 * STEP:g} % higher. Method: exact."
    return Bars(f"What moves {levers.expression}", ["number", "value", "change"], scaled(bars), note)


def curve_blocks(evidence: Evidence) -> list[Block]:
    return side_by_side([Chart(c.expression, charts.curve_figure(c), _caption(c)) for c in evidence.curves])


def _caption(curve: Curve) -> str:
    meanings = {
        "unavailability": "The chance of being down at each time: availability is one minus this. ",
        "mean_unavailability": "The share of the time spent down, from the start to each time. ",
        "unreliability": "The chance of having been down at least once: reliability is one minus this. ",
    }
    caption = f"{meanings.get(curve.subject.curve, '')}Method: {curve.method}, at {len(curve.times)} times."
    if curve.outruns_its_points:
        caption += " It swings faster than these times follow, so they are not joined."
    if curve.band:
        failed = f", of which {curve.band['failed']} failed" * bool(curve.band["failed"])
        caption += f" The band is from {curve.band['samples']} samples of the uncertainty{failed}."
    if len(curve.labels) > charts.MOST_LINES:
        caption += f" The {charts.MOST_LINES} highest of {len(curve.labels):,} rows are drawn."
    return caption
