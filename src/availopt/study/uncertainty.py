"""The [uncertainty] and [dispersion] tables, and samples of the uncertain parameters."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, StrictBool

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, suggest
from availopt.expressions.laws import read_law
from availopt.models.fields import Formula
from availopt.study.section import Section

if TYPE_CHECKING:
    from availopt.study.batch import Batch
    from availopt.study.names import StudyCompiler


class Dispersion(Section):
    samples: int = Field(4096, ge=2, strict=True)
    sobol: StrictBool = False


class Uncertainty(Section):
    laws: dict[str, Formula]

    @classmethod
    def read(cls, table: object) -> Self:
        return table if isinstance(table, cls) else cls(laws=table)

    @property
    def names(self) -> Collection[str]:
        """The uncertain parameters."""
        return self.laws

    def without(self, names: Collection[str]) -> Uncertainty | None:
        """What stays uncertain once some parameters are set."""
        laws = {name: law for name, law in self.laws.items() if name not in names}
        return Uncertainty(laws=laws) if laws else None

    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        parameters = compiler.definition.parameters
        for name, formula in self.laws.items():
            try:
                if name not in parameters:
                    raise InputError(f"'{name}' is not a parameter.{suggest(name, parameters)}")
                for arg in read_law(formula.tree, delay=False).args:
                    compiler.compile(arg).numeric()
            except InputError as error:
                yield error.under(name)

    def scenarios(self, batch: Batch) -> dict[str, FloatArray]:
        """The common samples of robust design: (designs or 1, samples), with rows last for a vector."""
        from scipy.stats import qmc

        from availopt.expressions.distributions import Distribution

        points = qmc.Sobol(len(self.laws), rng=batch.settings.seed).random(256)
        laws = {name: read_law(formula.tree, delay=False) for name, formula in self.laws.items()}
        return {
            name: Distribution(
                law.name, [batch.value(a)[:, np.newaxis] for a in law.args], delay=False
            ).quantile(p)
            for (name, law), p in zip(laws.items(), points.T, strict=True)
        }
