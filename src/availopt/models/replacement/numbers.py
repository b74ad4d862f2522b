"""The keys of a `replacement` model as numbers for a batch, checked, and grouped by their laws."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.engines.renewal.cycles import Plan
from availopt.engines.renewal.lifetime import Lifetime
from availopt.expressions.laws import read_law
from availopt.expressions.tree import Node, Operation
from availopt.models.lowering import Check
from availopt.models.model import Scope
from availopt.models.replacement.model import Replacement, is_law

COSTS = ("failure_cost", "replacement_cost", "inspection_cost", "downtime_cost")
_LARGEST = 1e300
_RANGES = {
    "interval": (1 / _LARGEST, _LARGEST, "must be finite and above zero"),
    "discount_rate": (0, _LARGEST, "must be finite and not negative"),
    **dict.fromkeys(COSTS, (-_LARGEST, _LARGEST, "must be finite")),
    **dict.fromkeys(("installed", "required"), (1, 1e9, "must lie between 1 and 1e9")),
    "crews": (1, np.inf, "must be at least 1"),
}
_ABSENT = {"interval": np.inf, "discount_rate": 0.0, "crews": np.inf}
_GROUP = 512  # designs integrated at once


class Group(NamedTuple):
    """Valid designs whose laws have the same names."""

    designs: IntArray
    plan: Plan
    values: Mapping[str, FloatArray]


class Numbers:
    """Reading them rejects the designs that make no sense. Arrays are (designs, 1)."""

    def __init__(self, model: Replacement, scope: Scope) -> None:
        self._scope = scope
        self.values: dict[str, FloatArray] = {}
        for key, (low, high, message) in _RANGES.items():
            formula = getattr(model, key)
            if formula is None:
                self.values[key] = (
                    self.values["installed"] if key == "required" else np.full((scope.size, 1), _ABSENT[key])
                )
            else:
                self.values[key] = self._column(formula.tree, key)
                Check(formula.tree, low, high, message, (key,)).reject(scope, self.values[key][:, 0])
        for key in ("installed", "required", "crews"):
            counts = self.values[key][:, 0]
            scope.reject(abs(counts - counts.round()) > 1e-9, InputError("expected a whole number.", (key,)))
        too_many = (self.values["required"] > self.values["installed"])[:, 0]
        scope.reject(too_many, InputError("more units are required than are installed.", ("required",)))
        every = np.ones(scope.size, bool)
        self._laws = [
            list(self._branches(getattr(model, key).tree, key, every))
            for key in ("failure", "repair_time", "replacement_time")
        ]
        for among, life in self._laws[0]:
            stillborn = (life.law.is_point & (life.law.point == 0))[:, 0]
            scope.reject(among & stillborn, InputError("a life must be above zero.", ("failure",)))

    def _column(self, tree: Node, key: str) -> FloatArray:
        return np.broadcast_to(self._scope.numbers(tree, (key,)), self._scope.size)[:, np.newaxis]

    def _branches(self, tree: Node, key: str, among: BoolArray) -> Iterator[tuple[BoolArray, Lifetime]]:
        """The laws that a key stands for, each with its designs."""
        scope = self._scope
        if not among.any():
            return
        if isinstance(tree, Operation) and tree.operator == "if":
            condition = self._column(tree.args[0], key)[:, 0]
            scope.reject(among & np.isnan(condition), None)
            yield from self._branches(tree.args[1], key, among & (condition != 0))
            yield from self._branches(tree.args[2], key, among & (condition == 0))
        elif is_law(tree):
            law = read_law(tree, delay=True)
            if law.name == "periodic":
                raise InputError("a calendar is not a length of time. Write another law.", (key,))
            for holds, message in law.conditions:
                Check(holds, 1, 1, message, (key,), quoted=False).reject(
                    scope, self._column(holds, key)[:, 0], among
                )
            args = [self._column(arg, key) for arg in law.args]
            for arg, values in zip(law.args, args, strict=True):
                Check(arg, -_LARGEST, _LARGEST, "must be finite", (key,)).reject(scope, values[:, 0], among)
            yield among, Lifetime(law.name, args)
        else:
            mean = self._column(tree, key)
            Check(tree, 0, _LARGEST, "must be finite and not negative", (key,)).reject(
                scope, mean[:, 0], among
            )
            yield among & (mean[:, 0] == 0), Lifetime("fixed", [mean])
            yield among & (mean[:, 0] > 0), Lifetime("exponential", [1 / mean])

    def instant_repair(self) -> BoolArray:
        return np.asarray(np.any([among & is_instant(law)[:, 0] for among, law in self._laws[1]], axis=0))

    def groups(self) -> Iterator[Group]:
        rejected = self._scope.rejected
        for chosen in itertools.product(*self._laws):
            among = np.logical_and.reduce([designs for designs, _ in chosen])
            found = np.flatnonzero(among if rejected is None else among & ~rejected)
            for designs in (found[start : start + _GROUP] for start in range(0, len(found), _GROUP)):
                life, repair, replacement = (law.part(designs) for _, law in chosen)
                values = {key: each[designs] for key, each in self.values.items()}
                yield Group(designs, Plan(life, values["interval"], repair, replacement), values)


def is_instant(duration: Lifetime) -> BoolArray:
    return np.asarray((duration.args[0] == 0) & (duration.name == "fixed"))
