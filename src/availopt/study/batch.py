"""A batch of designs under evaluation. Values are computed when first asked for, and then kept."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Settings
from availopt.expressions.arithmetic import strictly
from availopt.expressions.compiled import Compiled, blame, failed
from availopt.expressions.tree import Name, Node
from availopt.study.intervals import intervals
from availopt.study.measures import Measures

if TYPE_CHECKING:
    from availopt.study.compiled import CompiledStudy

Wanted = Node | str
"""An expression, or the name of an output, a parameter or a variable."""


class Batch:
    """Its public arrays have designs first: (designs,), or (designs, rows) for a vector.

    NaN means that a design cannot be evaluated, and `faults` says why. Nothing here raises for that.
    """

    def __init__(
        self,
        study: CompiledStudy,
        designs: FloatArray,
        parameters: Mapping[str, FloatArray],
        settings: Settings,
    ) -> None:
        self.study = study
        self.designs = designs
        self.parameters = parameters
        self.settings = settings
        self.size = max([len(designs), *map(len, parameters.values())])
        self.given = {name: np.ascontiguousarray(values.T, float) for name, values in parameters.items()}
        self.tainted = bool(np.isnan(np.concatenate([designs, *self.given.values()], axis=None)).any())
        self.workspace = study.workspace(frozenset(parameters))
        self.measures = Measures(self)
        self._columns = np.ascontiguousarray(designs.T, float)
        self.known = self.workspace.fixed | {named: self.given[name] for name, named in self.workspace.given}

    def variable(self, name: str) -> FloatArray:
        return self._columns[self.study.space.columns[name]]

    def evaluate(self, compiled: Compiled) -> FloatArray:
        """In the layout of `expressions.arithmetic`, and under its `strictly`."""
        values = self.known.get(compiled)
        if values is None:
            values = self.known[compiled] = compiled.numbers(self)
            if not self.tainted and compiled.reads.isdisjoint(self.workspace.moving):
                self.workspace.fixed[compiled] = values
        return values

    def compiled(self, wanted: Iterable[Wanted]) -> list[Compiled]:
        compile_tree = self.study.compiler.compile
        return [compile_tree(Name(each) if isinstance(each, str) else each) for each in wanted]

    def values(self, wanted: Iterable[Wanted]) -> list[FloatArray]:
        """Ask together for all that is needed: each model is then solved, or simulated, once. Read only."""
        parts = self.compiled(wanted)
        self.measures.expect(parts)
        with strictly():
            return [self._public(self.evaluate(part)) for part in parts]

    def value(self, wanted: Wanted) -> FloatArray:
        return self.values([wanted])[0]

    def _public(self, values: FloatArray) -> FloatArray:
        whole = values.shape[-1] == self.size
        return values.T if whole else np.broadcast_to(values.T, (self.size, *values.shape[:-1]))

    def failed(self, wanted: Sequence[Wanted]) -> BoolArray:
        values = self.values(wanted)
        none = np.zeros(self.size, bool)
        return np.logical_or.reduce([none, *(failed(each.T) for each in values)]) if self.tainted else none

    def faults(self, wanted: Sequence[Wanted]) -> list[tuple[BoolArray, InputError]]:
        """One located reason for each design that fails, with the designs that share it."""
        return list(self._faults(self.compiled(wanted), self.failed(wanted)))

    def _faults(self, parts: Sequence[Compiled], left: BoolArray) -> Iterator[tuple[BoolArray, InputError]]:
        for part in parts if left.any() else ():
            with strictly():
                found = list(blame(part, self, left))
            for designs, error in found:
                if (designs & left).any():
                    yield designs & left, self.study.located(error)
                    left = left & ~designs

    def method(self, wanted: Wanted) -> str:
        """The least exact method behind a value that has been computed."""
        return self.measures.method(self.compiled([wanted])[0])

    @property
    def uncertain(self) -> bool:
        """Whether any figure so far has an interval, from simulation or from bounds."""
        return any(answer.figure.low is not None for answer in self.measures.answers.values())

    def intervals(self, wanted: Sequence[Wanted]) -> list[tuple[FloatArray, FloatArray]]:
        """The low and high ends of each value, at 95 %. They are the value itself where it is exact."""
        return intervals(self, wanted)

    def interval(self, wanted: Wanted) -> tuple[FloatArray, FloatArray]:
        return self.intervals([wanted])[0]

    def again(self) -> Batch:
        """The same designs, with nothing computed."""
        return Batch(self.study, self.designs, self.parameters, self.settings)
