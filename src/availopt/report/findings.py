"""What a run has found, and what is needed to find it again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from availopt.base.results import Result
from availopt.base.sheets import Sheet
from availopt.study.evaluation import Evaluation

if TYPE_CHECKING:
    from availopt.dispersion.result import Dispersed
    from availopt.search.optimum import Optimum
    from availopt.spares.result import Stock


@dataclass(frozen=True, repr=False)
class Findings(Result):
    """Each analysis is there if the study asks for it. All are of one design."""

    title: str
    evaluation: Evaluation
    optimum: Optimum | None = None
    dispersion: Dispersed | None = None
    spares: Stock | None = None
    omissions: Sequence[str] = ()
    """What the study asks for and was not done, with the reason."""
    interrupted: bool = False

    def __repr__(self) -> str:
        return f"Findings(design={self.evaluation.design}, outputs={self.evaluation.outputs})"

    @property
    def feasible(self) -> bool:
        return all(part is None or part.feasible for part in (self.optimum, self.spares))

    def _shown(self) -> dict[str, Result]:
        parts = {"": self.optimum or self.evaluation, "spares": self.spares, "dispersion": self.dispersion}
        return {prefix: part for prefix, part in parts.items() if part is not None}

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        every = (note for part in self._shown().values() for note in part.notes)
        return list(dict.fromkeys([*self.omissions, *every]))

    def to_json(self) -> dict[str, Any]:
        parts: dict[str, Result | None] = {
            "optimize": self.optimum,
            "evaluate": self.evaluation,
            "disperse": self.dispersion,
            "spares": self.spares,
        }
        return {
            "title": self.title,
            "feasible": self.feasible,
            "interrupted": self.interrupted,
            **{name: part.to_json() for name, part in parts.items() if part is not None},
            "notes": self.notes,
        }

    def sheets(self) -> list[Sheet]:
        """A sheet is named after its analysis, and the design is given once."""
        return [
            sheet if sheet.name.startswith(prefix) else replace(sheet, name=f"{prefix}_{sheet.name}")
            for prefix, part in self._shown().items()
            for sheet in part.sheets()
            if not (prefix and sheet.name == "design")
        ]


@dataclass(frozen=True)
class Provenance:
    """It holds no date and no absolute path, so that the same run gives the same page."""

    seed: int
    fingerprint: str
    command: str
    """Empty for a study made in Python."""
    files: Mapping[str, bytes]
    """The content of each file that was read, the study's own first."""
