"""[spares], from the parts list to the stock to buy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError, raise_all
from availopt.engines.questions import Settings
from availopt.spares import service
from availopt.spares.choice import Catalogue, Choice
from availopt.spares.echelons import Echelons, Split, simulated_backorders
from availopt.spares.parts import Part, PartsList
from availopt.spares.result import Stock
from availopt.spares.service import Service
from availopt.study.compiled import CompiledStudy
from availopt.study.spares_spec import GOALS, Spares

T = TypeVar("T")

USUAL_FILL_RATE = 0.95
_CURVE_END = 1e-6  # the curve stops when more stock can gain no more availability than this
_SIMULATED_DEMANDS = (10_000, 4_000_000, 500_000)  # at least for each item, in all, and at most for each item

_APPROXIMATIONS = {
    "poisson": "availability is an approximation: "
    "it takes demand to go on during a shortage, and spreads the "
    "missing parts at random over the systems.",
    "metric": "METRIC is an approximation. It ignores the variance that the depot adds, "
    "and so understates backorders.",
    "vari-metric": "VARI-METRIC is an approximation, from the mean and the variance of each base's pipeline.",
}


def size_spares(
    study: CompiledStudy,
    settings: Settings,
    point: FloatArray | None = None,
    *,
    target: float | str | None = None,
    budget: float | str | None = None,
) -> Stock:
    """The stock that [spares] asks for. Its keys are read at `point`, by default the starting design.

    A `target` or a `budget` given here replaces the study's whole goal.
    """
    spares = study.definition.spares
    if spares is None:
        raise study.located(InputError("this study has no [spares] table."))
    if goal := {key: value for key, value in (("target", target), ("budget", budget)) if value is not None}:
        spares = Spares.read(
            {key: value for key, value in spares.to_table().items() if key not in GOALS} | goal
        )
        raise_all(spares.verify(study.compiler))
    batch = study.batch((study.space.point() if point is None else point)[np.newaxis], None, settings)
    try:
        listed = PartsList(spares, batch)
        return _Sizing(listed).result(settings.seed, list(study.definition.tables[spares.items].columns))
    except InputError as error:
        raise study.located(error) from None


def _method(listed: PartsList) -> str:
    spares, alone = listed.spares, listed.parts[0].systems == 1
    if spares.method == "exact" and not alone:
        raise InputError(
            'the exact method is for one system. Write method = "poisson".', ("spares", "method")
        )
    if spares.method != "auto":
        return spares.method
    return "vari-metric" if spares.bases else "exact" if spares.turnaround and alone else "poisson"


def _for_each(parts: Sequence[Part], compute: Callable[[Part], T]) -> list[T]:
    found = []
    for at, part in enumerate(parts, 1):
        try:
            found.append(compute(part))
        except InputError as error:
            advice = f"Its demand is {part.demand:g} an hour: check the units."
            raise type(error)(f"in the row '{part.name}': {error.message} {advice}", ("spares",)) from None
        progress.advance("Spares", at, len(parts))
    return found


class _Sizing:
    def __init__(self, listed: PartsList) -> None:
        self.listed, self.parts, self.spares = listed, listed.parts, listed.spares
        self.method = _method(listed)
        self.echelons: list[Echelons] = []
        if listed.bases:
            self.echelons = _for_each(self.parts, lambda part: Echelons(part, self.method == "vari-metric"))
            self.services = [each.service for each in self.echelons]
        else:
            supplied = service.one_system if self.method == "exact" else service.resupplied
            self.services = _for_each(self.parts, service.unsupplied if self.spares.mission else supplied)
        self.catalogue = Catalogue(self.parts, self.services)
        self.notes: list[str] = []

    def result(self, seed: int, columns: Sequence[str]) -> Stock:
        target, budget, fill_rate = (self.listed.goal(key) for key in ("target", "budget", "fill_rate"))
        goals = [None if goal is None else float(goal[0]) for goal in (target, budget)]
        if fill_rate is None:
            choice, feasible = self._optimum(*goals)
            stock, gap = self.catalogue.stock[choice.picks], choice.gap
        else:
            (stock, feasible), gap = self._filling(fill_rate), None
            self.notes += ["max_stock keeps some items below that fill rate."] * (not feasible)
        cost, loss = self._totals(stock)
        items = {
            p.name: self._item(p, s, int(k)) for p, s, k in zip(self.parts, self.services, stock, strict=True)
        }
        splits = [each.split(int(total)) for each, total in zip(self.echelons, stock, strict=False)]
        for entry, split in zip(items.values(), splits, strict=False):
            entry |= {"depot": split.depot, "bases": self._bases(split)}
        check = self._simulated(items, splits, seed) if splits and self.spares.simulate else None
        return Stock(
            feasible=feasible,
            cost=cost,
            measure="chance_of_no_shortage" if self.spares.mission else "availability",
            achieved=math.exp(-loss),
            shortfall=-math.expm1(-loss),
            backorders=math.fsum(entry["backorders"] for entry in items.values()),
            target=goals[0],
            budget=goals[1],
            proved_optimal=gap == 0 and feasible,
            gap=gap,
            method=self.method,
            usual_rule=self._usual_rule(),
            simulation=check,
            _items=items,
            _curve=self._curve(loss),
            notes=(*self.notes, *self._cautions(columns)),
        )

    def _optimum(self, target: float | None, budget: float | None) -> tuple[Choice, bool]:
        """The cheapest stock that meets the target. Failing that, the best that can be had."""
        catalogue = self.catalogue
        cheapest = None if target is None else catalogue.cheapest(-math.log(target))
        if cheapest and (budget is None or catalogue.cost[cheapest.picks].sum() <= budget * (1 + 1e-12)):
            return cheapest, True
        if cheapest:
            self.notes.append(
                f"the target costs {catalogue.cost[cheapest.picks].sum():,.8g}, which is over the budget."
            )
        elif target is not None:
            ceiling = math.exp(-catalogue.curve.loss[-1])
            self.notes.append(
                f"no stock meets the target: swap times and max_stock allow at most {ceiling:.8g}."
            )
        if budget is None:
            return Choice(catalogue.at(self._curve_length(np.inf) - 1), 0.0), False
        return catalogue.best_within(budget), target is None

    def _filling(self, fill_rates: FloatArray) -> tuple[IntArray, bool]:
        """The least stock of each item that has a fill rate, and whether max_stock allows it."""
        needed = np.array(
            [
                part.owned
                + int(np.argmax(each.fill_rate[part.owned :] >= min(rate, each.fill_rate[-1])))
                * (part.demand > 0)
                for part, each, rate in zip(self.parts, self.services, fill_rates, strict=True)
            ]
        )
        stock = np.minimum(needed, [part.max_stock for part in self.parts]).astype(np.intp)
        return stock, bool((stock == needed).all())

    def _totals(self, stock: IntArray) -> tuple[float, float]:
        """The cost and the loss."""
        return (
            math.fsum(
                part.price * (level - part.owned) for part, level in zip(self.parts, stock, strict=True)
            ),
            math.fsum(each.loss[level] for each, level in zip(self.services, stock, strict=True)),
        )

    def _usual_rule(self) -> dict[str, float]:
        """The same fill rate for every item, beside the cheapest stock that does as well."""
        cost, loss = self._totals(self._filling(np.full(len(self.parts), USUAL_FILL_RATE))[0])
        equal = self.catalogue.cheapest(loss)
        least = cost if equal is None else min(float(self.catalogue.cost[equal.picks].sum()), cost)
        return {
            "fill_rate": USUAL_FILL_RATE,
            "cost": cost,
            "achieved": math.exp(-loss),
            "optimal_cost": least,
            "saving": 1 - least / cost if cost else 0.0,
        }

    def _item(self, part: Part, figures: Service, stock: int) -> dict[str, Any]:
        entry = {
            "stock": stock,
            "owned": part.owned,
            "buy": stock - part.owned,
            "price": part.price,
            "cost": part.price * (stock - part.owned),
            "backorders": float(figures.backorders[stock]),
            "fill_rate": float(figures.fill_rate[stock]) if part.demand else 1.0,
            "shortage_risk": float(figures.shortage_risk[stock]),
        }
        if self.spares.lead_time:
            entry |= {"reorder_point": stock - part.order_quantity, "order_quantity": part.order_quantity}
        if not self.spares.mission:
            entry["unavailability"] = -math.expm1(-figures.loss[stock])
        return entry

    def _bases(self, split: Split) -> dict[str, Any]:
        keys = ("stock", "backorders", "fill_rate", "shortage_risk")
        rows = zip(*(values.tolist() for values in split[1:]), strict=True)
        return {
            base: dict(zip(keys, row, strict=True)) for base, row in zip(self.listed.bases, rows, strict=True)
        }

    def _simulated(
        self, items: dict[str, dict[str, Any]], splits: Sequence[Split], seed: int
    ) -> dict[str, Any]:
        """The chosen stock's backorders by simulation, in all and, added to `items`, for each."""
        least, total, most = _SIMULATED_DEMANDS
        demands = min(max(total // len(splits), least), most)
        found = []
        for at, (part, split) in enumerate(zip(self.parts, splits, strict=True)):
            random = np.random.default_rng((seed, at))
            found.append(simulated_backorders(part, split.depot, split.bases, demands, random))
            items[part.name]["simulated_backorders"] = found[-1][0]
            progress.advance("Simulating the stock", at + 1, len(splits))
        value, half = math.fsum(each[0] for each in found), math.hypot(*(each[1] for each in found))
        computed = math.fsum(entry["backorders"] for entry in items.values())
        loss = sum(
            float(service.fleet_loss(part, np.array(each[0])))
            for part, each in zip(self.parts, found, strict=True)
        )
        agrees = abs(value - computed) <= half if value else None
        if agrees is None:
            self.notes.append("the simulation met no shortage, so it cannot check the backorders.")
        elif not agrees:
            self.notes.append(
                f"simulation finds {value:.4g} ± {half:.2g} backorders where the method gives {computed:.4g}."
            )
        return {
            "backorders": value,
            "interval": [max(value - half, 0), value + half] if value else None,
            "achieved": math.exp(-loss),
            "agrees": agrees,
        }

    def _curve_length(self, chosen_loss: float) -> int:
        """Up to where next to nothing is left to gain, and well past the chosen stock."""
        left = self.catalogue.curve.loss - self.catalogue.curve.loss[-1]
        end = min(_CURVE_END, max(chosen_loss - self.catalogue.curve.loss[-1], 0) / 10)
        return int(np.argmax(left <= end)) + 1

    def _curve(self, chosen_loss: float) -> dict[str, list[Any]]:
        catalogue, length = self.catalogue, self._curve_length(chosen_loss)
        taken, loss = catalogue.curve.option[: length - 1], catalogue.curve.loss[:length]
        return {
            "cost": catalogue.curve.cost[:length].tolist(),
            "achieved": np.exp(-loss).tolist(),
            "shortfall": (-np.expm1(-loss)).tolist(),
            "item": [None, *(self.parts[at].name for at in catalogue.item[taken])],
            "stock": [None, *catalogue.stock[taken].tolist()],
        }

    def _cautions(self, columns: Sequence[str]) -> Iterator[str]:
        if self.method != "exact" and not self.spares.mission:
            yield _APPROXIMATIONS[self.method]
        if self.listed.estimated:
            yield (
                "some keys of [spares] come from figures that are not exact, "
                "and are taken at their estimates."
            )
        for key in ("quantity", "owned", "max_stock"):
            if key in columns and key not in self.spares.model_fields_set:
                yield (
                    f"the column '{key}' is not used. To use it, write {key} = \"{self.spares.items}.{key}\"."
                )
