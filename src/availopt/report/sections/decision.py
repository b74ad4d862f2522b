"""The decision: the design, its figures, and how sure they are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from availopt.base.sheets import Cell, Sheet
from availopt.report.blocks import Bar, Bars, Block, Card, Cards, Table, counted, figure_text, share_text
from availopt.report.findings import Findings
from availopt.study.evaluation import flattened
from availopt.study.space import Design

if TYPE_CHECKING:
    from availopt.search.margins import Margin
    from availopt.search.optimum import Optimum
    from availopt.spares.result import Stock

_CARDS = 4
_MOST_CARDS = 6
_LISTED_ROWS, _NAMED_ROWS, _FEW_VALUES = 16, 60, 8


class Verdict(NamedTuple):
    tone: Literal["good", "doubt", "bad", "plain"]
    headline: str
    sentences: list[str]


def verdict(findings: Findings) -> Verdict:
    optimum = findings.optimum
    found = (
        _of_search(optimum)
        if optimum
        else _of_spares(findings.spares)
        if findings.spares
        else _of_design(findings)
    )
    if optimum and findings.spares:
        spares = _of_spares(findings.spares)
        found = Verdict("bad" if spares.tone == "bad" else found.tone, found.headline, found.sentences)
        found.sentences.append(spares.headline + ".")
    chances = findings.dispersion.to_json()["constraints"] if findings.dispersion else []
    for entry in chances:
        if entry["chance"] < 1:
            chance = share_text(entry["chance"])
            found.sentences.append(
                f"Over the uncertainty, {entry['constraint']} holds in {chance} of the samples."
            )
    found.sentences.extend(findings.omissions)
    doubtful = findings.omissions or any(entry["chance"] < 0.5 for entry in chances)
    return found._replace(tone="doubt") if doubtful and found.tone != "bad" else found


def _of_design(findings: Findings) -> Verdict:
    outputs = dict(flattened(findings.evaluation.outputs))
    headline = f"The study has {counted(len(outputs), 'figure')}"
    if 0 < len(outputs) <= 2:
        headline = " and ".join(f"{name} = {figure_text(value)}" for name, value in outputs.items())
    unsearched = "This is one design: the study asks for no search, so others may be better."
    return Verdict("plain", headline, [unsearched] * bool(findings.evaluation.design))


def _of_spares(spares: Stock) -> Verdict:
    reached = f"{spares.measure.replace('_', ' ')} {figure_text(spares.achieved)}"
    stock = f"{reached} for a cost of {figure_text(spares.cost)}"
    if not spares.feasible:
        return Verdict("bad", "No stock of spares meets the goal", [f"The closest reaches {stock}."])
    proof = f"It is {'not ' * (not spares.proved_optimal)}proved optimal, for the {spares.method} method."
    return Verdict("good", f"The stock of spares reaches {stock}", [proof])


def _of_search(optimum: Optimum) -> Verdict:
    aims = " and ".join(f"{each['expression']} = {figure_text(each['value'])}" for each in optimum.objectives)
    stopped = [f"The search was stopped early ({optimum.stopped}), so a better design may exist."]
    stopped *= optimum.stopped is not None
    if not optimum.feasible:
        return Verdict(
            "bad", "No feasible design was found", [optimum.shortfall().partition(". ")[2], *stopped]
        )
    doubtful = [each.constraint for each in optimum.constraints if each.status != "met"]
    sentences = [f"Whether it meets {name} is too close to call." for name in doubtful]
    if optimum.constraints and not doubtful:
        count = len(optimum.constraints)
        sentences.append("It meets the constraint." if count == 1 else f"It meets all {count} constraints.")
    sentences += [_proof(optimum), *_runner_up(optimum), *stopped]
    headline = f"The best design {'found ' * (not optimum.proved_optimal)}has {aims}"
    if optimum.front:
        headline = f"Of {counted(len(optimum.front), 'best trade-off')}, the knee has {aims}"
    return Verdict("doubt" if doubtful or stopped else "good", headline, sentences)


def _proof(optimum: Optimum) -> str:
    what = "front" if optimum.front else "design"
    if optimum.proved_optimal:
        return f"The {what} is proved optimal, by the {optimum.method} method."
    bound = "" if optimum.gap is None else f" No design can be more than {share_text(optimum.gap)} better."
    spent = counted(optimum.evaluations, "evaluation")
    return (
        f"The {what} is the best of {spent} by the {optimum.method} method, and is not proved optimal.{bound}"
    )


def _runner_up(optimum: Optimum) -> Iterator[str]:
    for other in optimum.alternatives[:1]:
        name = optimum.objectives[0]["expression"]
        yield f"The next architecture has {name} = {figure_text(other.objectives[0])}."


def decision_blocks(findings: Findings) -> list[Block]:
    cards = [*_cards(findings), *(_stock_cards(findings.spares) if findings.spares else ())]
    blocks: list[Block] = [Cards(cards, large=True)] if cards else []
    closest = findings.optimum is not None and not findings.optimum.feasible
    blocks += _design(findings.evaluation.design, "The closest design" if closest else "The design")
    if findings.optimum and findings.optimum.constraints:
        blocks.append(_constraints(findings.optimum))
    return blocks


def _cards(findings: Findings) -> list[Card]:
    """The outputs that the study optimises or limits come first."""
    evaluation, optimum = findings.evaluation, findings.optimum
    scalars = [name for name, value in evaluation.outputs.items() if not isinstance(value, Mapping)]
    named = [each["expression"] for each in optimum.objectives] if optimum else []
    named += [word for each in (optimum.constraints if optimum else ()) for word in each.constraint.split()]
    names = list(dict.fromkeys(name for name in (*named, *scalars) if name in scalars))
    spreads = findings.dispersion.to_json()["outputs"] if findings.dispersion else {}
    return [
        Card(
            name, figure_text(evaluation.outputs[name], 5), list(_remarks(findings, name, spreads.get(name)))
        )
        for name in (names if len(names) <= _MOST_CARDS else names[:_CARDS])
    ]


def _stock_cards(stock: Stock) -> list[Card]:
    rule = stock.usual_rule
    compared = f"than a fill rate of {100 * rule['fill_rate']:g} % for every item, at equal service"
    return [
        Card("cost of the stock", figure_text(stock.cost)),
        Card(stock.measure.replace("_", " "), figure_text(stock.achieved), [stock.method]),
        Card("cheaper by", share_text(rule["saving"]), [compared]),
    ]


def _remarks(findings: Findings, name: str, spread: Mapping[str, Any] | None) -> Iterator[str]:
    method, ends = findings.evaluation.methods[name], findings.evaluation.intervals.get(name)
    yield method
    if ends:
        yield f"{'95 % interval' if method == 'simulation' else 'bounds'}: {_span(*ends)}"
    if spread and spread["p05"] != spread["p95"]:
        yield f"5 to 95 %: {_span(spread['p05'], spread['p95'])}"


def _span(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    digits = next(
        (digits for digits in range(3, 9) if figure_text(low, digits) != figure_text(high, digits)), 3
    )
    return f"{figure_text(low, digits)} to {figure_text(high, digits)}"


def _design(design: Design, title: str) -> Iterator[Block]:
    """Variables over the same rows share a table."""
    single = [
        Card(name, figure_text(value)) for name, value in design.items() if not isinstance(value, Mapping)
    ]
    if single:
        yield Cards(single, title)
    by_rows: dict[tuple[str, ...], list[str]] = {}
    for name, value in design.items():
        if isinstance(value, Mapping):
            by_rows.setdefault(tuple(value), []).append(name)
    for rows, names in by_rows.items():
        if (
            len(names) == 1
            and len(rows) > _LISTED_ROWS
            and len(set(design[names[0]].values())) <= _FEW_VALUES
        ):
            yield Table(_by_value(names[0], design[names[0]], title))
        else:
            cells: list[list[Cell]] = [[row, *(design[name][row] for name in names)] for row in rows]
            yield Table(Sheet("design", f"{title}, row by row", ["row", *names], cells), _LISTED_ROWS)


def _by_value(name: str, values: Mapping[str, Any], title: str) -> Sheet:
    groups: dict[Any, list[str]] = {}
    for row, value in values.items():
        groups.setdefault(value, []).append(row)
    cells: list[list[Cell]] = [
        [value, len(rows), ", ".join(rows[:_NAMED_ROWS]) + ", …" * (len(rows) > _NAMED_ROWS)]
        for value, rows in sorted(groups.items(), key=lambda group: len(group[1]))
    ]
    return Sheet("design", f"{title}, by value", [name, "rows", "which"], cells)


def _constraints(optimum: Optimum) -> Bars:
    saves = any(each.saving for each in optimum.constraints)
    columns = ["constraint", "value", "margin", "status", *["if relaxed"] * saves]
    note = "Each bar is the value, and the line across it the limit."
    note += " A vector is shown by its worst row." * any(each.row for each in optimum.constraints)
    bars = [_constraint(each) for each in optimum.constraints]
    return Bars(
        "Constraints", columns, [bar._replace(texts=bar.texts[: len(columns) - 1]) for bar in bars], note
    )


def _constraint(each: Margin) -> Bar:
    reach = 1.08 * max(abs(each.value), abs(each.limit))
    drawn = 0 < reach < math.inf and each.value >= 0 and each.limit >= 0
    relaxed = f"to {figure_text(each.relaxed_limit, 4)}, " * (each.relaxed_limit is not None)
    texts = [
        figure_text(each.value),
        figure_text(each.margin, 3),
        each.status + ", binding" * each.binding,
        f"{relaxed}gains {figure_text(each.saving, 3)}" if each.saving else "",
    ]
    return Bar(
        each.constraint + (f" [{each.row}]" if each.row else ""),
        0,
        each.value / reach if drawn else 0,
        texts,
        tone="good" if each.status == "met" else "bad" if each.status == "missed" else "doubt",
        mark=each.limit / reach if drawn else None,
    )
