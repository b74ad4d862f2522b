"""The [spares] table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import StrictBool

from availopt.base.errors import InputError
from availopt.models.fields import Formula
from availopt.study.section import Section

if TYPE_CHECKING:
    from availopt.study.names import StudyCompiler

GOALS = ("target", "budget", "fill_rate")
PER_BASE = ("systems", "failure_rate", "shipping_time", "base_share", "base_turnaround")
"""The keys that may have a value for each base instead of for each item."""

_SUPPLIES = ("turnaround", "mission", "lead_time")
_NEEDS = {
    "bases": ("turnaround", "shipping_time"),
    "shipping_time": ("bases",),
    "base_share": ("bases", "base_turnaround"),
    "base_turnaround": ("base_share",),
    "simulate": ("bases",),
    "order_quantity": ("lead_time",),
    "order_cost": ("lead_time", "holding_rate"),
    "holding_rate": ("order_cost",),
}
_EXCLUDES = {"swap_time": ("mission",), "order_quantity": ("order_cost",), "fill_rate": ("target", "budget")}


class Spares(Section):
    items: str
    price: Formula
    failure_rate: Formula
    quantity: Formula = Formula.of(1)
    systems: Formula = Formula.of(1)
    swap_time: Formula = Formula.of(0)
    owned: Formula = Formula.of(0)
    max_stock: Formula | None = None

    turnaround: Formula | None = None
    mission: Formula | None = None
    lead_time: Formula | None = None

    order_quantity: Formula = Formula.of(1)
    order_cost: Formula | None = None
    holding_rate: Formula | None = None

    bases: str | None = None
    shipping_time: Formula | None = None
    base_share: Formula = Formula.of(0)
    base_turnaround: Formula = Formula.of(0)
    simulate: StrictBool = True

    target: Formula | None = None
    budget: Formula | None = None
    fill_rate: Formula | None = None
    method: Literal["auto", "exact", "poisson", "metric", "vari-metric"] = "auto"

    def errors(self) -> Iterator[InputError]:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if len(given.intersection(_SUPPLIES)) != 1:
            yield InputError(
                "give one of 'turnaround' (parts are repaired), 'lead_time' (they are ordered again) "
                "and 'mission' (there is no resupply)."
            )
        if given.isdisjoint(GOALS):
            yield InputError("say what the stock is for: give a 'target', a 'budget' or a 'fill_rate'.")
        for key in sorted(given):
            for other in _NEEDS.get(key, ()):
                if other not in given:
                    yield InputError(f"'{key}' needs '{other}' too.", (key,))
            for other in sorted(given.intersection(_EXCLUDES.get(key, ()))):
                yield InputError(f"'{key}' does not go with '{other}'.", (key,))
        if self.method != "auto" and self.method not in self._methods():
            yield InputError(f"with these keys the method is {' or '.join(self._methods())}.", ("method",))

    def _methods(self) -> tuple[str, ...]:
        if self.bases is not None:
            return "metric", "vari-metric"
        return ("poisson",) if self.turnaround is None else ("exact", "poisson")

    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        errors = list(super().verify(compiler))
        for key, table in (("items", self.items), ("bases", self.bases)):
            try:
                if table is not None:
                    compiler.table(table)
            except InputError as error:
                errors.append(error.under(key))
        if self.bases == self.items:
            errors.append(InputError("the bases need a table of their own.", ("bases",)))
        yield from errors or self._misplaced_vectors(compiler)

    def _misplaced_vectors(self, compiler: StudyCompiler) -> Iterator[InputError]:
        for key, formula in self.formulas():
            allowed = [] if key[0] in ("target", "budget", "systems") else [self.items]
            allowed += [self.bases] if self.bases and key[0] in PER_BASE else []
            table = compiler.compile(formula.tree).table
            if table is not None and table not in allowed:
                wanted = " or ".join(["one number", *(f"one for each row of '{name}'" for name in allowed)])
                yield InputError(f"'{formula}' has a value for each row of '{table}'. Give {wanted}.", key)
