"""The search, the spares and the dispersion, each from its own result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from availopt.base.results import Result
from availopt.report import charts
from availopt.report.blocks import (
    Bar,
    Bars,
    Block,
    Chart,
    Fold,
    Grid,
    Paragraph,
    Table,
    counted,
    figure_text,
    scaled,
    share_text,
    table,
)
from availopt.study.evaluation import flattened

if TYPE_CHECKING:
    from availopt.search.optimum import Optimum

_MOST_OUTPUTS = 6
_LARGEST = 8


def _tables(result: Result, *names: str) -> list[Block]:
    return [table(sheet) for sheet in result.sheets() if sheet.name in names]


def front_blocks(optimum: Optimum | None) -> list[Block]:
    if optimum is None or not optimum.front:
        return []
    aims, front = [each["expression"] for each in optimum.objectives], optimum.front
    knee = next((at for at, each in enumerate(front) if each.knee), 0)
    designs = [dict(flattened(each.design)) for each in front]
    figure = charts.front_figure(aims, [each.objectives for each in front], designs, knee)
    known = "The front is exact." if optimum.proved_optimal else "These are the best trade-offs found."
    note = f"{known} Point at a design to see it, and click to list it below."
    title = ", ".join(f"{each['sense']} {each['expression']}" for each in optimum.objectives)
    listed = Fold(
        f"All {counted(len(front), 'design')} of the front", _tables(optimum, "front"), printed=True
    )
    return [Chart(title, figure, note), listed]


def search_blocks(optimum: Optimum | None) -> list[Block]:
    if optimum is None:
        return []
    blocks = _tables(optimum, "alternatives")
    note = f"{counted(optimum.evaluations, 'evaluation')}, by the {optimum.method} method. {optimum.reason}"
    if len(optimum.history) < 2 or optimum.proved_optimal:
        return [*blocks, Paragraph(note)]
    figure = charts.convergence_figure(
        optimum.objectives[0]["expression"], optimum.history, optimum.evaluations
    )
    return [*blocks, Chart("The best value so far", figure, note)]


def spares_blocks(result: Result | None) -> list[Block]:
    if result is None:
        return []
    spares = result.to_json()
    blocks: list[Block] = [table(sheet) for sheet in result.sheets() if not sheet.detail]
    if spares["curve"]["cost"]:
        blocks.insert(
            0, Chart("What more stock buys", charts.spares_figure(spares), f"Method: {spares['method']}.")
        )
    return blocks


def dispersion_blocks(result: Result | None, first: list[str]) -> list[Block]:
    """`first` names the outputs that matter most."""
    if result is None:
        return []
    data = result.to_json()
    names = sorted(data["histograms"], key=lambda name: name not in first)[:_MOST_OUTPUTS]
    histograms = [
        Chart(name, charts.histogram_figure(name, data["histograms"][name], data["outputs"][name]))
        for name in names
    ]
    bands = [
        Chart(name, charts.band_figure(name, band), _band_note(band)) for name, band in data["bands"].items()
    ]
    failures = [
        Paragraph(f"{counted(each['count'], 'sample')} could not be evaluated: {each['reason']}", "warning")
        for each in data["failures"]
    ]
    sensitivities = [bars for name in names for bars in _sensitivities(name, data)]
    grids = [Grid(blocks) for blocks in (histograms, sensitivities, bands) if blocks]
    others = [
        Table(s)
        for s in result.sheets()
        if not s.detail and s.name not in ("design", "dispersion", "chances", "bands")
    ]
    folded = [Fold("Every sensitivity, with its interval", others)] if others else []
    return [*failures, *_tables(result, "dispersion", "chances"), *grids, *folded]


def _band_note(band: Mapping[str, Any]) -> str:
    return f"From {counted(band['samples'], 'sample')}, time by time. Method: {band['method']}."


def _sensitivities(output: str, data: Mapping[str, Any]) -> Iterator[Bars]:
    """The most informative kind that the study asks for."""
    if sobol := _ranked(data["sobol"].get(output, {}), "total"):
        bars = [
            Bar(name, 0, min(each["total"], 1), [share_text(each["first"]), share_text(each["total"])])
            for name, each in sobol
        ]
        note = "Sobol indices: shares of the variance, alone and with the other parameters."
        yield Bars(f"Why {output} varies", ["parameter", "alone", "total"], bars, note)
    elif tornado := _ranked(data["tornado"].get(output, {}), "swing"):
        bars = [
            Bar(
                name,
                each["low"],
                each["high"],
                [figure_text(each[end], 4) for end in ("low", "high")],
                mark=each["base"],
            )
            for name, each in tornado
        ]
        note = (
            "The output with each parameter at its 5th and 95th percentiles, and the others at their medians."
        )
        yield Bars(f"Why {output} varies", ["parameter", "at 5 %", "at 95 %"], scaled(bars), note)
    elif morris := _ranked(data["morris"].get(output, {}), "mu_star"):
        bars = [Bar(name, 0, each["mu_star"], [figure_text(each["mu_star"], 3)]) for name, each in morris]
        yield Bars(f"Why {output} varies", ["parameter", "mean effect"], scaled(bars), "Morris screening.")


def _ranked(entries: Mapping[str, Mapping[str, Any]], key: str) -> list[tuple[str, Mapping[str, Any]]]:
    effective = [(name, entry) for name, entry in entries.items() if (entry[key] or 0) > 0]
    return sorted(effective, key=lambda item: -item[1][key])[:_LARGEST]
