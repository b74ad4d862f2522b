"""Figures for plotly.js, as plain data. report.js adds the look that they share."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from availopt.report.blocks import figure_text, time_unit
from availopt.report.evidence.curves import Curve

Figure = dict[str, Any]

BLUE, ORANGE, GREY = "#1f5f9e", "#d9731a", "#8793a1"
_PALETTE = (BLUE, ORANGE, "#2e8b6b", "#8a5bb5", "#c23b4e", "#7a6a2e", "#2a9db5", "#555f6b")
MOST_LINES = len(_PALETTE)
_HOVERED_VARIABLES = 16


def _text(words: str, most: int = 60) -> str:
    """Plotly reads tags and entities in any text."""
    return html.escape(words if len(words) <= most else words[: most - 1] + "…", quote=False)


def _axis(title: str, values: Iterable[float] = (), **keys: Any) -> dict[str, Any]:
    """Logarithmic if the values are positive and span more than two decades."""
    finite = [value for value in values if math.isfinite(value)]
    wide = bool(finite) and min(finite) > 0 and max(finite) > 100 * min(finite)
    return {"title": {"text": _text(title, 44)}, "type": "log" if wide else "linear", **keys}


def _line(name: str, x: Any, y: Any, colour: str, **style: Any) -> dict[str, Any]:
    return {
        "name": _text(name),
        "x": x,
        "y": y,
        "mode": "lines",
        "line": {"color": colour, "width": 2, **style},
    }


def _area(name: str, x: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    return {
        "name": _text(name),
        "x": [*x, *reversed(x)],
        "y": [*low, *reversed(high)],
        "mode": "none",
        "fill": "toself",
        "fillcolor": colour + "2b",
        "hoverinfo": "skip",
        "showlegend": bool(name),
    }


def _band(band: Mapping[str, Any], hours: float) -> list[dict[str, Any]]:
    times = np.array(band["times"]) / hours
    return [
        _area("5th to 95th percentile", times, band["p05"], band["p95"], ORANGE),
        _line("median", times, band["p50"], ORANGE, dash="dot", width=1.5),
    ]


def curve_figure(curve: Curve) -> Figure:
    """Of many rows, those that end highest."""
    unit, hours = time_unit(curve.subject.horizon)
    times, single = curve.times / hours, len(curve.labels) == 1
    traces = _band(curve.band, hours) if curve.band else []
    dotted = curve.outruns_its_points
    style = {"mode": "markers", "marker": {"size": 4}} if dotted else {}
    for row, colour in zip(np.argsort(-curve.values[:, -1], kind="stable").tolist(), _PALETTE, strict=False):
        if curve.ends is not None and not dotted:
            name = "95 % interval" if curve.method == "simulation" else "bounds"
            traces.append(_area(name * single, times, curve.ends[0][row], curve.ends[1][row], colour))
        name = "nominal" if curve.band else curve.labels[row]
        traces.append(_line(name, times, curve.values[row], colour) | style)
    return _over_time(traces, unit, curve.subject.asked.subject or curve.subject.curve)


def band_figure(expression: str, band: Mapping[str, Any]) -> Figure:
    unit, hours = time_unit(max(band["times"]))
    nominal = _line("nominal", np.array(band["times"]) / hours, band["nominal"], BLUE)
    return _over_time([*_band(band, hours), nominal], unit, expression)


def _over_time(traces: list[dict[str, Any]], unit: str, title: str) -> Figure:
    axes = {"xaxis": _axis(f"time, in {unit}"), "yaxis": _axis(title, rangemode="tozero")}
    return {"data": traces, "layout": {**axes, "showlegend": len(traces) > 1}}


def convergence_figure(objective: str, steps: Sequence[tuple[int, float, bool]], evaluations: int) -> Figure:
    """The last value is carried on to the end, to show for how long nothing better was found."""
    steps = [*([step for step in steps if step[2]] or steps), (evaluations, *steps[-1][1:])]
    x, y, feasible = zip(*steps, strict=True)
    line = _line(objective, x, y, BLUE if feasible[-1] else GREY, shape="hv")
    layout = {"xaxis": _axis("evaluations", x), "yaxis": _axis(objective, y), "height": 260}
    return {"data": [{**line, "mode": "lines+markers", "marker": {"size": 4}}], "layout": layout}


def front_figure(
    aims: Sequence[str], values: Sequence[Sequence[float]], designs: Sequence[Mapping[str, Any]], knee: int
) -> Figure:
    """The first two objectives, with a third as colour. report.js lists `picks` for a clicked point."""
    picks = [
        [
            [name, figure_text(value)]
            for name, value in (dict(zip(aims, point, strict=True)) | dict(design)).items()
        ]
        for point, design in zip(values, designs, strict=True)
    ]
    x, y, *others = zip(*values, strict=True)
    marker: dict[str, Any] = {
        "size": 9 if len(x) < 80 else 6,
        "color": BLUE,
        "line": {"color": "white", "width": 0.5},
    }
    if others:
        bar = {"title": {"text": _text(aims[2], 30), "side": "right"}, "thickness": 12, "exponentformat": "e"}
        marker |= {"color": others[0], "colorscale": "Viridis", "colorbar": bar}
    hovered = [
        "<br>".join(f"{_text(name)} = {_text(text)}" for name, text in pick[:_HOVERED_VARIABLES])
        + "<br>Click for the rest." * (len(pick) > _HOVERED_VARIABLES)
        for pick in picks
    ]
    points = {"name": "designs of the front", "x": x, "y": y, "mode": "markers", "marker": marker}
    traces = [{**points, "hovertext": hovered, "hoverinfo": "text"}, _ring("knee", x[knee], y[knee])]
    axes = {"xaxis": _axis(aims[0], x), "yaxis": _axis(aims[1], y)}
    return {
        "data": traces,
        "layout": {**axes, "showlegend": True, "height": 400},
        "picks": picks,
        "picked": knee,
    }


def _ring(name: str, x: float, y: float, colour: str = ORANGE) -> dict[str, Any]:
    marker = {"size": 16, "symbol": "circle-open", "color": colour, "line": {"width": 2.5}}
    return {"name": name, "x": [x], "y": [y], "mode": "markers", "marker": marker, "hoverinfo": "skip"}


def histogram_figure(name: str, histogram: Mapping[str, Any], summary: Mapping[str, Any]) -> Figure:
    """As an outline, since bars cannot take their widths from a logarithmic axis."""
    edges, counts = np.array(histogram["edges"]), np.array(histogram["counts"], float)
    outside = histogram.get("below", 0) + histogram.get("above", 0)
    heights = np.concatenate([[0], np.repeat(counts / (counts.sum() + outside), 2), [0]])
    outline = {**_line("samples", np.repeat(edges, 2), heights, BLUE, width=1), "fill": "tozeroy"}
    traces = [{**outline, "fillcolor": BLUE + "55", "showlegend": False}]
    top = 1.05 * float(heights.max())
    low, high, nominal = summary["p05"], summary["p95"], summary["nominal"]
    traces.append(_line("nominal", [nominal] * 2, [0, top], ORANGE))
    traces.append(
        _line(
            "5th and 95th percentiles", [low, low, None, high, high], [0, top, None, 0, top], GREY, dash="dot"
        )
    )
    axes = {
        "xaxis": _axis(name, type="log" if histogram["log"] else "linear"),
        "yaxis": _axis("share of samples", tickformat=".0%", rangemode="tozero"),
    }
    return {"data": traces, "layout": {**axes, "showlegend": True, "height": 270}}


def firings_figure(counts: Mapping[str, Any]) -> Figure:
    """How many times a transition fired in a history."""
    histories, width = np.array(counts["histories"], float), counts["width"]
    centres = counts["first"] + (width - 1) / 2 + width * np.arange(len(histories))
    bars = {
        "type": "bar",
        "name": "",
        "x": centres,
        "y": histories / histories.sum(),
        "marker": {"color": BLUE},
    }
    axes = {"xaxis": _axis("firings"), "yaxis": _axis("share of histories", tickformat=".0%")}
    return {"data": [bars], "layout": {**axes, "height": 200}}


def spares_figure(spares: Mapping[str, Any]) -> Figure:
    """The part of the curve around the chosen stock and that of the usual rule."""
    usual, curve = spares["usual_rule"], spares["curve"]
    costs, achieved = np.array(curve["cost"], float), np.array(curve["achieved"], float)
    cheaper, dearer = sorted((spares["cost"], usual["cost"]))
    first, last = np.searchsorted(costs, [0.6 * cheaper, 1.3 * dearer])
    near = slice(max(first - 3, 0), last + 3)
    traces = [
        _line("best stock for the cost", costs[near], achieved[near], BLUE),
        _ring("chosen", spares["cost"], spares["achieved"]),
        _ring("one fill rate for all", usual["cost"], usual["achieved"], GREY),
    ]
    axes = {"xaxis": _axis("cost of the stock"), "yaxis": _axis(spares["measure"].replace("_", " "))}
    return {"data": traces, "layout": {**axes, "showlegend": True}}
