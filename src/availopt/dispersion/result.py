"""The result of a dispersion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.results import Result
from availopt.base.sheets import Cell, Sheet
from availopt.dispersion.estimates import LEVELS, histogram
from availopt.dispersion.propagation import Column, nested
from availopt.dispersion.tables import cells, frame, with_ends
from availopt.study.evaluation import design_sheet
from availopt.study.space import Design

if TYPE_CHECKING:
    import pandas as pd

Entry = Mapping[str, Any]

_SAMPLINGS = {"sobol": "Sobol", "latin_hypercube": "Latin hypercube", "random": "random"}
_SENSITIVITIES = {
    "sobol": ("Sobol indices", with_ends("first", "total"), "total",
              "The share of the variance that a parameter explains alone (first) and with others (total)."),
    "tornado": ("Tornado", ["parameter_low", "parameter_high", "low", "base", "high", "swing"], "swing",
                "Each parameter at its 5th and 95th percentiles, with the others at their medians."),
    "morris": ("Morris screening", with_ends("mu_star", "mu", "sigma"), "mu_star",
               "mu_star ranks the parameters. A large sigma means a curved effect, or an interaction."),
}  # fmt: skip
_MOST_SAMPLE_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Dispersed(Result):
    """The spread of one design's outputs. Each table is a DataFrame, empty if it was not asked for."""

    design: Design
    sampling: str
    _columns: Sequence[Column]
    _summaries: Sequence[Entry]
    _sensitivities: Mapping[str, Sequence[Mapping[str, Entry]]]
    _constraints: Sequence[Entry]
    _bands: Mapping[str, Entry]
    failures: Sequence[Entry]
    """Why samples could not be evaluated, each reason with its count."""
    _drawn: Mapping[str, FloatArray]
    _values: FloatArray
    notes: Sequence[str]

    def __repr__(self) -> str:
        return (
            f"Dispersed({len(self._values)} samples, "
            f"{self.failed} failed)\n{self.outputs[['mean', 'sd', *LEVELS]]}"
        )

    @property
    def failed(self) -> int:
        """How many samples could not be evaluated."""
        return sum(failure["count"] for failure in self.failures)

    @property
    def outputs(self) -> pd.DataFrame:
        return frame(self._statistics(), 1)

    @property
    def sobol(self) -> pd.DataFrame:
        return frame(self._sensitivity("sobol"), 2)

    @property
    def tornado(self) -> pd.DataFrame:
        return frame(self._sensitivity("tornado"), 2)

    @property
    def morris(self) -> pd.DataFrame:
        return frame(self._sensitivity("morris"), 2)

    @property
    def constraints(self) -> pd.DataFrame:
        return frame(self._chances(), 1)

    @property
    def bands(self) -> pd.DataFrame:
        return frame(self._curves(), 2)

    @property
    def samples(self) -> pd.DataFrame:
        """The parameters and the outputs of each sample."""
        return frame(self._samples(len(self._values)), 0)

    def to_json(self) -> dict[str, Any]:
        scalars = {c.name: v for c, v in zip(self._columns, self._values.T, strict=True) if c.row is None}
        return {
            "design": self.design,
            "samples": len(self._values),
            "sampling": self.sampling,
            "failed": self.failed,
            "failures": self.failures,
            "outputs": nested(self._columns, self._summaries),
            "histograms": {name: found for name, values in scalars.items() if (found := histogram(values))},
            **{key: {} for key in _SENSITIVITIES},
            **{key: nested(self._columns, entries) for key, entries in self._sensitivities.items()},
            "constraints": self._constraints,
            "bands": self._bands,
            "notes": self.notes,
        }

    def sheets(self) -> list[Sheet]:
        most = _MOST_SAMPLE_CELLS // (len(self._drawn) + len(self._columns))
        sheets = [design_sheet(self.design), self._overview(), self._chances()]
        sheets += [self._effective(key) for key in _SENSITIVITIES]
        sheets += [self._curves(), self._statistics(), self._samples(most)]
        return [sheet for sheet in sheets if sheet.rows]

    def _by_output(self, name: str, title: str, keys: Sequence[str], note: str = "") -> Sheet:
        rows = [
            [c.label, *cells(summary, keys)]
            for c, summary in zip(self._columns, self._summaries, strict=True)
        ]
        return Sheet(name, title, ["output", *keys], rows, note)

    def _noise_keys(self) -> list[str]:
        return (
            ["parameter_sd", "noise_sd"] if any("noise_sd" in summary for summary in self._summaries) else []
        )

    def _overview(self) -> Sheet:
        keys = [
            "nominal",
            *with_ends("mean"),
            "sd",
            *self._noise_keys(),
            *LEVELS,
            *["failed"] * bool(self.failed),
        ]
        note = (
            f"From {len(self._values):,} {_SAMPLINGS[self.sampling]} samples. "
            "Low and high are 95 % intervals."
        )
        return self._by_output("dispersion", "Dispersion", [*keys, "method"], note)

    def _statistics(self) -> Sheet:
        keys = [
            "nominal",
            *with_ends("mean", "sd", *self._noise_keys(), *LEVELS),
            "min",
            "max",
            "failed",
            "method",
        ]
        return replace(self._by_output("statistics", "Statistics and their intervals", keys), detail=True)

    def _sensitivity(self, key: str) -> Sheet:
        title, keys, _, note = _SENSITIVITIES[key]
        rows = [
            [column.label, parameter, *cells(entry, keys)]
            for column, entries in zip(self._columns, self._sensitivities.get(key, ()), strict=False)
            for parameter, entry in entries.items()
        ]
        return Sheet(key, title, ["output", "parameter", *keys], rows, note)

    def _effective(self, key: str) -> Sheet:
        """Without the parameters that have no effect at all."""
        sheet = self._sensitivity(key)
        at = sheet.columns.index(_SENSITIVITIES[key][2])
        return replace(sheet, rows=[row for row in sheet.rows if row[at] != 0])

    def _chances(self) -> Sheet:
        rows = [[entry["constraint"], entry["chance"], *entry["interval"]] for entry in self._constraints]
        return Sheet(
            "chances", "Chance of meeting the constraints", ["constraint", *with_ends("chance")], rows
        )

    def _curves(self) -> Sheet:
        keys = ["times", "nominal", "mean", *LEVELS]
        rows: list[list[Cell]] = [
            [curve, *row]
            for curve, band in self._bands.items()
            for row in zip(*(band[key] for key in keys), strict=True)
        ]
        return Sheet("bands", "Bands over time", ["curve", "time", *keys[1:]], rows)

    def _samples(self, most: int) -> Sheet:
        """An output that only shows a parameter has that parameter's column."""
        columns = {**self._drawn, **{c.label: v for c, v in zip(self._columns, self._values.T, strict=True)}}
        rows = np.column_stack([values[:most] for values in columns.values()]).tolist()
        title = "Samples" if len(rows) == len(self._values) else f"The first {len(rows):,} samples"
        return Sheet("samples", title, list(columns), rows, detail=True)
