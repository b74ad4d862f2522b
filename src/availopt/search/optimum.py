"""The result of a search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from availopt.base.results import Result
from availopt.base.sheets import Cell, Sheet, cell_text
from availopt.search.margins import MISSED, Margin
from availopt.study.evaluation import Evaluation, design_sheet, flattened
from availopt.study.space import Design


class Step(NamedTuple):
    """An improvement of the first objective."""

    evaluations: int
    objective: float
    feasible: bool


@dataclass(frozen=True)
class Candidate:
    design: Design
    outputs: Mapping[str, Any]
    intervals: Mapping[str, Any]
    objectives: Sequence[float]
    knee: bool = False


@dataclass(frozen=True)
class Optimum(Result):
    """The best design found, or the knee of a front. If none is feasible, the one that comes closest."""

    evaluation: Evaluation
    objectives: Sequence[Mapping[str, Any]]
    constraints: Sequence[Margin]
    feasible: bool
    proved_optimal: bool
    gap: float | None
    """Where a bound is known, the share of the objective by which the optimum could still be better."""
    evaluations: int
    method: str
    reason: str
    stopped: str | None
    """"interrupted" or "time limit", if the search did not run to its end."""
    alternatives: Sequence[Candidate]
    front: Sequence[Candidate]
    history: Sequence[Step]
    notes: Sequence[str]

    @property
    def design(self) -> Design:
        return self.evaluation.design

    @property
    def outputs(self) -> Mapping[str, Any]:
        return self.evaluation.outputs

    @property
    def intervals(self) -> Mapping[str, Any]:
        return self.evaluation.intervals

    def __repr__(self) -> str:
        return (
            f"Optimum(design={self.design}, outputs={self.outputs}, feasible={self.feasible}, "
            f"proved_optimal={self.proved_optimal})"
        )

    def shortfall(self) -> str:
        """The constraints that the closest design misses."""
        missed = [each for each in self.constraints if each.status == MISSED or each.margin < 0]
        named = "; ".join(
            f"'{each.constraint}', with {cell_text(each.value)}"
            + f" in the row '{each.row}'" * bool(each.row)
            for each in missed
        )
        return f"No feasible design was found. The closest misses {named or 'a limit, within the noise'}."

    def to_json(self) -> dict[str, Any]:
        return {
            **self.evaluation.to_json(),
            **{name: value for name, value in vars(self).items() if name != "evaluation"},
            "constraints": [asdict(each) for each in self.constraints],
            "alternatives": [
                {k: v for k, v in vars(each).items() if k != "knee"} for each in self.alternatives
            ],
            "front": [dict(vars(each)) for each in self.front],
            "history": [step._asdict() for step in self.history],
        }

    def sheets(self) -> list[Sheet]:
        title = (
            "Closest design" if not self.feasible else "Knee of the front" if self.front else "Best design"
        )
        first = self.objectives[0]["expression"]
        sheets = [
            design_sheet(self.design, title),
            self.evaluation.outputs_sheet(),
            self._constraints_sheet(),
            self._alternatives_sheet(),
            self._front_sheet(),
            self._search_sheet(),
            Sheet(
                "history",
                "Progress of the search",
                ["evaluations", first, "feasible"],
                self.history,
                detail=True,
            ),
        ]
        return [sheet for sheet in sheets if sheet.rows]

    def _search_sheet(self) -> Sheet:
        rows: list[list[Cell]] = [
            [f"{each['sense']} {each['expression']}", each["value"]] for each in self.objectives
        ]
        rows += [["method", self.method], ["evaluations", self.evaluations], ["feasible", self.feasible]]
        rows += [["proved optimal", self.proved_optimal]]
        rows += [[name, value] for name, value in (("gap", self.gap), ("stopped", self.stopped)) if value]
        return Sheet("search", "Search", ["item", "value"], rows, self.reason)

    def _constraints_sheet(self) -> Sheet:
        columns = ["constraint", "value", "margin", "status", "binding", "relaxed to", "saves"]
        rows: list[list[Cell]] = [
            [
                each.constraint + (f" [{each.row}]" if each.row else ""),
                *(each.value, each.margin, each.status, each.binding, each.relaxed_limit, each.saving),
            ]
            for each in self.constraints
        ]
        width = 7 if any(each.saving is not None for each in self.constraints) else 4
        return Sheet("constraints", "Constraints", columns[:width], [row[:width] for row in rows])

    def _alternatives_sheet(self) -> Sheet:
        best = dict(flattened(self.design))

        def changes(design: Design) -> str:
            changed = {name: value for name, value in flattened(design) if value != best[name]}
            # Reals follow from the architecture, so they come last.
            names = sorted(changed, key=lambda name: isinstance(changed[name], float))
            return ", ".join(f"{name} = {cell_text(changed[name])}" for name in names)

        rows: list[list[Cell]] = [
            [rank, each.objectives[0], changes(each.design)] for rank, each in enumerate(self.alternatives, 2)
        ]
        columns = ["rank", self.objectives[0]["expression"], "differs from the best by"]
        return Sheet("alternatives", "Other architectures", columns, rows)

    def _front_sheet(self) -> Sheet:
        aims = [each["expression"] for each in self.objectives]
        variables = [name for name, _ in flattened(self.design) if name not in aims]
        rows: list[list[Cell]] = [
            [*each.objectives, "knee" if each.knee else "", *map(dict(flattened(each.design)).get, variables)]
            for each in self.front
        ]
        return Sheet("front", "Pareto front", [*aims, "mark", *variables], rows)
