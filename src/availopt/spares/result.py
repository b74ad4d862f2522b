"""The result of sizing spares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from availopt.base.results import Result
from availopt.base.sheets import Cell, Sheet
from availopt.dispersion.tables import frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Stock(Result):
    """If it is not `feasible`, this is the stock that comes closest."""

    feasible: bool
    cost: float
    """Of what is to be bought."""
    measure: str
    """What `achieved` and `target` are: "availability", or for a mission "chance_of_no_shortage"."""
    achieved: float
    shortfall: float
    """One less `achieved`, with all its digits."""
    backorders: float
    target: float | None
    budget: float | None
    proved_optimal: bool
    gap: float | None
    """The most that another stock could save, as a share of the cost; for a budget, of the shortfall."""
    method: str
    usual_rule: Mapping[str, float]
    simulation: Mapping[str, Any] | None
    _items: Mapping[str, Mapping[str, Any]]
    _curve: Mapping[str, Sequence[Cell]]
    notes: Sequence[str]

    def __repr__(self) -> str:
        return f"Stock(cost={self.cost:g}, {self.measure}={self.achieved:g}, feasible={self.feasible})"

    @property
    def items(self) -> pd.DataFrame:
        return frame(self._figures(), 1)

    @property
    def purchase(self) -> pd.DataFrame:
        return frame(self.purchase_sheet(), 1)

    @property
    def bases(self) -> pd.DataFrame:
        return frame(self._bases(), 2)

    @property
    def curve(self) -> pd.DataFrame:
        return frame(self._whole_curve(), 0)

    def to_json(self) -> dict[str, Any]:
        return {name.removeprefix("_"): value for name, value in vars(self).items()}

    def sheets(self) -> list[Sheet]:
        bases = [sheet for sheet in [self._bases()] if sheet.rows]
        return [self._summary(), self._figures(), *bases, self.purchase_sheet(), self._whole_curve()]

    def purchase_sheet(self) -> Sheet:
        keys = ["buy", "price", "cost", "owned", "stock"]
        rows = [[name, *map(item.get, keys)] for name, item in self._items.items() if item["buy"]]
        return Sheet("purchase", "Purchase list", ["item", *keys], rows, detail=True)

    def _summary(self) -> Sheet:
        measure, rule, check = self.measure.replace("_", " "), self.usual_rule, self.simulation or {}
        low, high = check.get("interval") or (None, None)
        figures: dict[str, Cell] = {
            "cost": self.cost, "budget": self.budget, measure: self.achieved, "target": self.target,
            "feasible": self.feasible, "proved optimal": self.proved_optimal, "gap": self.gap or None,
            "method": self.method, "backorders": self.backorders,
            "simulated backorders": check.get("backorders"),
            "simulated backorders, low": low, "simulated backorders, high": high,
            "availability with those": check.get("achieved"),
        }  # fmt: skip
        note = (
            f"A fill rate of {rule['fill_rate']:.0%} for every item costs "
            f"{rule['cost']:,.8g}, with {measure} "
            f"{rule['achieved']:.6g}. The cheapest stock that does as well costs {rule['saving']:.1%} less."
        )
        rows = [[name, value] for name, value in figures.items() if value is not None]
        return Sheet("spares", "Spares", ["figure", "value"], rows, note)

    def _figures(self) -> Sheet:
        hidden = {
            "bases",
            "price",
            *(() if any(item["owned"] for item in self._items.values()) else ["owned", "buy"]),
        }
        keys = [key for key in next(iter(self._items.values())) if key not in hidden]
        rows = [[name, *map(item.get, keys)] for name, item in self._items.items()]
        return Sheet("stock", "Stock", ["item", *keys], rows)

    def _bases(self) -> Sheet:
        keys = ["stock", "backorders", "fill_rate", "shortage_risk"]
        rows = [
            [name, base, *map(figures.get, keys)]
            for name, item in self._items.items()
            for base, figures in item.get("bases", {}).items()
        ]
        return Sheet("bases", "Stock at the bases", ["item", "base", *keys], rows)

    def _whole_curve(self) -> Sheet:
        columns = [self.measure if key == "achieved" else key for key in self._curve]
        note = "Each point raises the stock of one item. No stock does better for its cost."
        rows = list(zip(*self._curve.values(), strict=True))
        return Sheet("curve", "Cost and availability", columns, rows, note, detail=True)
