"""The numbers of [spares] for one design, checked."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError, raise_all
from availopt.study.batch import Batch
from availopt.study.spares_spec import Spares

_Rule = tuple[Callable[[FloatArray], BoolArray], str]
_NOT_NEGATIVE: _Rule = (lambda x: (x >= 0) & (x < np.inf), "be finite and not negative")
_POSITIVE: _Rule = (lambda x: (x > 0) & (x < np.inf), "be finite and above zero")
_WHOLE: _Rule = (lambda x: (x >= 0) & (x == np.floor(x)) & (x < np.inf), "be a whole number, not negative")
_SHARE: _Rule = (lambda x: (x > 0) & (x < 1), "lie strictly between 0 and 1")
_RULES: dict[str, _Rule] = {
    "price": _POSITIVE,
    "holding_rate": _POSITIVE,
    "quantity": _WHOLE,
    "systems": _WHOLE,
    "owned": _WHOLE,
    "max_stock": (lambda x: (x >= 0) & (x == np.floor(x)), "be a whole number, not negative"),
    "order_quantity": (lambda x: _WHOLE[0](x) & (x >= 1), "be a whole number of at least 1"),
    "base_share": (lambda x: (x >= 0) & (x <= 1), "lie between 0 and 1"),
    "target": _SHARE,
    "fill_rate": _SHARE,
}


@dataclass(frozen=True, eq=False)
class Part:
    """One item. Arrays have a value for each base, or a single one where there are no bases."""

    name: str
    price: float
    quantity: float
    """In each system."""
    systems: float
    """In all."""
    demands: FloatArray
    """Per hour, while every system runs."""
    resupply: float
    """The turnaround, the lead time or the mission."""
    swap_time: float
    owned: int
    max_stock: float
    order_quantity: int
    shipping_time: FloatArray
    base_share: FloatArray
    base_turnaround: FloatArray

    @property
    def demand(self) -> float:
        return float(self.demands.sum())


class PartsList:
    def __init__(self, spares: Spares, batch: Batch) -> None:
        self.spares, self._batch = spares, batch
        tables = batch.study.definition.tables
        self.names: Sequence[str] = tables[spares.items].rows
        self.bases: Sequence[str] = tables[spares.bases].rows if spares.bases else ()
        self._values: dict[str, FloatArray] = {}
        raise_all(error for key, _ in spares.formulas() for error in self._read(str(key[0])))
        if not self._values["systems"][0].sum():
            raise InputError("there must be at least one system.", ("spares", "systems"))
        self.parts = [self._part(at) for at in range(len(self.names))]
        for part in (part for part in self.parts if part.owned > part.max_stock):
            raise InputError(
                f"in the row '{part.name}': it is less than what is owned.", ("spares", "max_stock")
            )

    def goal(self, key: str) -> FloatArray | None:
        """For each item."""
        return self._values[key][:, 0] if key in self._values else None

    @property
    def estimated(self) -> bool:
        """Whether a key takes its value from a figure that is not exact."""
        return any(self._batch.method(formula.tree) != "exact" for _, formula in self.spares.formulas())

    def _read(self, key: str) -> Iterator[InputError]:
        """As (items, bases)."""
        tree = getattr(self.spares, key).tree
        values, rows = np.atleast_1d(self._batch.value(tree)[0]), self._batch.study.rows_of(tree)
        for _, error in self._batch.faults([tree]):
            yield error if error.key else InputError(error.message, ("spares", key))
            return
        holds, wanted = _RULES.get(key, _NOT_NEGATIVE)
        for at in np.flatnonzero(~holds(values))[:1]:
            row = f"in the row '{rows[at]}': " if rows else ""
            yield InputError(f"{row}must {wanted}, and is {values[at]:g}.", ("spares", key))
        by_item = self._batch.study.compiler.compile(tree).table == self.spares.items
        shape = (len(self.names), len(self.bases) or 1)
        self._values[key] = np.broadcast_to(values[:, np.newaxis] if by_item else values, shape)

    def _part(self, at: int) -> Part:
        row = {key: values[at] for key, values in self._values.items()}
        one = {key: float(values[0]) for key, values in row.items()}
        demands = row["systems"] * row["quantity"] * row["failure_rate"]
        lot = one["order_quantity"]
        if "order_cost" in one:  # Wilson's economic order quantity
            lot = max(1, (2 * one["order_cost"] * demands.sum() / one["holding_rate"] / one["price"]) ** 0.5)
        return Part(
            self.names[at],
            one["price"],
            one["quantity"],
            float(row["systems"].sum()),
            demands,
            next(one[key] for key in ("turnaround", "lead_time", "mission") if key in one),
            one["swap_time"],
            int(one["owned"]),
            one.get("max_stock", np.inf),
            round(min(lot, 1e15)),
            row.get("shipping_time", np.zeros(1)),
            row["base_share"],
            row["base_turnaround"],
        )
