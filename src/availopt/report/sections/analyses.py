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
    counted,
    figure_text,
    scaled,
    share_text,
    side_by_side,
    table,
)
from availopt.study.evaluation import flattened

if TYPE_CHECKING:
    from availopt.search.optimum import Optimum
    from availopt.spares.result import Stock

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
    title = "The best feasible value so far" if optimum.feasible else "The closest design so far"
    return [*blocks, Chart(title, figure, note)]


def spares_blocks(stock: Stock | None) -> list[Block]:
    if stock is None:
        return []
    spares = stock.to_json()
    dearest = sorted(spares["items"].items(), key=lambda item: -item[1]["cost"])[:_LARGEST]
    bars = [
        Bar(name, 0, item["cost"], [figure_text(item["buy"]), share_text(item["cost"] / stock.cost)])
        for name, item in dearest
        if item["cost"]
    ]
    blocks: list[Block] = [
        Chart("What more stock buys", charts.spares_figure(spares), f"Method: {stock.method}.")
    ]
    blocks += [Bars("Where the money goes", ["item", "to buy", "share"], scaled(bars))] * bool(bars)
    return [*blocks, *(table(sheet) for sheet in stock.sheets() if not sheet.detail)]


def dispersion_blocks(result: Result | None, first: list[str]) -> list[Block]:
    """`first` names the outputs that matter most."""
    if result is None:
        return []
    data = result.to_json()
    failures = [
        Paragraph(f"{counted(each['count'], 'sample')} could not be evaluated: {each['reason']}", "warning")
        for each in data["failures"]
    ]
    names = sorted(data["histograms"], key=lambda name: name not in first)[:_MOST_OUTPUTS]
    spreads = [Grid([_histogram(name, data), *_sensitivities(name, data)]) for name in names]
    bands = side_by_side([_band(name, band) for name, band in data["bands"].items()])
    rest = _tables(result, "sobol", "tornado", "morris")
    folded = [Fold("Every sensitivity, with its interval", rest)] if rest else []
    return [*failures, *_tables(result, "dispersion", "chances"), *spreads, *bands, *folded]


def _histogram(output: str, data: Mapping[str, Any]) -> Chart:
    histogram = data["histograms"][output]
    outside = histogram.get("below", 0) + histogram.get("above", 0)
    note = f"Off the scale: {counted(outside, 'sample')}." * bool(outside)
    return Chart(output, charts.histogram_figure(output, histogram, data["outputs"][output]), note)


def _band(curve: str, band: Mapping[str, Any]) -> Chart:
    note = f"From {counted(band['samples'], 'sample')}, time by time. Method: {band['method']}."
    return Chart(curve, charts.band_figure(curve, band), note)


def _sensitivities(output: str, data: Mapping[str, Any]) -> Iterator[Bars]:
    """The most informative kind that the study asks for."""
    title = f"Why {output} varies"
    if sobol := _ranked(data["sobol"].get(output, {}), "total"):
        note = (
            "Sobol indices: shares of the variance, alone and with the others. The interval is the total's."
        )
        yield Bars(
            title, ["parameter", "alone", "total", "interval"], [_index(*each) for each in sobol], note
        )
    elif tornado := _ranked(data["tornado"].get(output, {}), "swing"):
        note = "Each parameter at its 5th and 95th percentiles, with the others at their medians."
        yield Bars(
            title, ["parameter", "at 5 %", "at 95 %"], scaled([_swing(*each) for each in tornado]), note
        )
    elif morris := _ranked(data["morris"].get(output, {}), "mu_star"):
        bars = [Bar(name, 0, each["mu_star"], [figure_text(each["mu_star"], 3)]) for name, each in morris]
        yield Bars(title, ["parameter", "mean effect"], scaled(bars), "Morris screening.")


def _index(parameter: str, entry: Mapping[str, Any]) -> Bar:
    low, high = entry["intervals"]["total"]
    texts = [f"{entry['first']:z.2f}", f"{entry['total']:z.2f}", f"{low:z.2f}–{high:z.2f}"]
    return Bar(parameter, 0, min(entry["total"], 1), texts)


def _swing(parameter: str, entry: Mapping[str, Any]) -> Bar:
    low, high = entry["low"], entry["high"]
    return Bar(parameter, low, high, [figure_text(low, 4), figure_text(high, 4)], mark=entry["base"])


def _ranked(entries: Mapping[str, Mapping[str, Any]], key: str) -> list[tuple[str, Mapping[str, Any]]]:
    effective = [(name, entry) for name, entry in entries.items() if (entry[key] or 0) > 0]
    return sorted(effective, key=lambda item: -item[1][key])[:_LARGEST]
