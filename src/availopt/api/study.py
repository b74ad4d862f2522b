"""A study and its analyses."""

from __future__ import annotations

import copy
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from availopt.engines.questions import Settings
from availopt.formats import study_file
from availopt.formats.source import Source
from availopt.models.alone import read_time
from availopt.models.model import Model
from availopt.study import checks, explanation
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import Evaluation, evaluate
from availopt.study.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

    from availopt.api.walk import Walk
    from availopt.dispersion.compare import Comparison
    from availopt.dispersion.result import Dispersed
    from availopt.report.findings import Findings
    from availopt.search.objective import Objective
    from availopt.search.optimum import Optimum
    from availopt.search.sweep import Sweep
    from availopt.spares.result import Stock

Values = Mapping[str, Any]


class Study:
    """The tables of a study file, under the same names. Each entry is an object or a dict of its keys.

    Analyses take `seed`, `jobs` and `cluster` as the commands do. A `design` gives values to variables or
    parameters by name; the others keep their start.
    """

    def __init__(
        self,
        *,
        title: str = "",
        description: str = "",
        tables: Values | None = None,
        libraries: Any = None,
        types: Values | None = None,
        parameters: Values | None = None,
        variables: Mapping[str, Variable | Values] | None = None,
        models: Mapping[str, Model | Values] | None = None,
        outputs: Mapping[str, str | float | Callable[..., Any]] | None = None,
        optimize: Values | None = None,
        uncertainty: Values | None = None,
        dispersion: Values | None = None,
        spares: Values | None = None,
    ) -> None:
        document = {key: value for key, value in locals().items() if key != "self" and value is not None}
        self._study = study_file.compile_objects(document, Source(Path()))
        self._source: Source | None = None

    @classmethod
    def _of(cls, compiled: CompiledStudy, source: Source | None) -> Study:
        study = cls.__new__(cls)
        study._study, study._source = compiled, source
        return study

    def __repr__(self) -> str:
        definition = self._study.definition
        parts = (f"{key}={list(getattr(definition, key))}" for key in ("variables", "models", "outputs"))
        return f"Study(title={definition.title!r}, {', '.join(parts)})"

    def with_values(self, design: Values | None = None, /, **values: Any) -> Study:
        """A copy with parameters replaced and variables pinned, as by `--set`."""
        values = {**(design or {}), **values}
        source = copy.copy(self._source)
        if source:
            source.given = {**source.given, **values}
        return self._of(self._study.with_values(values), source)

    def check(self) -> list[str]:
        """Warnings of likely slips. Errors are raised."""
        return checks.check(self._study, Settings())

    def evaluate(
        self,
        design: Values | None = None,
        /,
        *,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
        **values: Any,
    ) -> Evaluation:
        """All the outputs of one design."""
        study = self._study
        parameters, variables = study.sorted_values({**(design or {}), **values})
        refilled = {
            name: np.array([value], float)
            for name, value in parameters.items()
            if isinstance(value, numbers.Real) and study.can_refill(name)
        }
        study = study.with_values({name: value for name, value in parameters.items() if name not in refilled})
        return evaluate(study, study.space.point(variables), Settings.checked(seed, jobs, cluster), refilled)

    def evaluate_many(
        self, designs: Any, *, seed: int = 0, jobs: int = 1, cluster: str | None = None
    ) -> pd.DataFrame:
        """The outputs of each row of a DataFrame whose columns are variables or parameters.

        A design that cannot be evaluated has NaN outputs, and its reason in the column `error`.
        """
        from availopt.api.frames import evaluate_frame

        return evaluate_frame(self._study, designs, Settings.checked(seed, jobs, cluster))

    def explain(
        self,
        design: Values | None = None,
        *,
        time: float | str = "1 y",
        models: Sequence[str] = (),
        seed: int = 0,
    ) -> explanation.Explanations:
        """Why the models of one design fail: cut sets, importance, sequences and the properties of nets."""
        study = self._study.with_values(design or {})
        return explanation.explain(
            study, study.space.point(), Settings.checked(seed), read_time(time, ("time",)), models
        )

    def step(self, model: str | None = None, design: Values | None = None) -> Walk:
        """Walk a state model by hand. Name it if the study has several."""
        from availopt.api.walk import start_walk

        return start_walk(self._study.with_values(design or {}), model)

    def optimize(
        self,
        *,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
        method: str | None = None,
        evaluations: int | None = None,
        time_limit: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        resume: bool = False,
    ) -> Optimum:
        """The best design found, or the closest if none is `feasible`. `time_limit` is in seconds."""
        from availopt.search.optimize import optimize

        return optimize(
            self._study,
            Settings.checked(seed, jobs, cluster),
            method=method,
            evaluations=evaluations,
            time_limit=time_limit,
            checkpoint=None if checkpoint is None else Path(checkpoint),
            resume=resume,
        )

    def objective(self, *, seed: int = 0) -> Objective:
        """The study as a plain function, for your own SciPy or Optuna code."""
        from availopt.search.objective import Objective

        return Objective(self._study, Settings.checked(seed))

    def sweep(
        self,
        over: Mapping[str, Sequence[Any] | None],
        *,
        optimize: bool = False,
        evaluations: int | None = None,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
    ) -> Sweep:
        """The outputs over a grid of one or two quantities, optimising again at each point if asked."""
        from availopt.search.sweep import sweep

        return sweep(
            self._study,
            Settings.checked(seed, jobs, cluster),
            over,
            optimize=optimize,
            evaluations=evaluations,
        )

    def disperse(
        self,
        design: Values | None = None,
        *,
        samples: int | None = None,
        sampling: str | None = None,
        sobol: bool | str | None = None,
        morris: bool | None = None,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
    ) -> Dispersed:
        """The spread that [uncertainty] gives to one design. Keywords replace the keys of [dispersion]."""
        from availopt.dispersion.disperse import disperse

        study, settings = self._study.with_values(design or {}), Settings.checked(seed, jobs, cluster)
        return disperse(
            study,
            study.space.point(),
            settings,
            samples=samples,
            sampling=sampling,
            sobol=sobol,
            morris=morris,
        )

    def compare(
        self,
        designs: Mapping[str, Values] | Sequence[Values],
        *,
        samples: int | None = None,
        minimize: str | None = None,
        maximize: str | None = None,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
    ) -> Comparison:
        """How often each design wins on common samples, by the objective of [optimize] or the one given."""
        from availopt.dispersion.compare import compare

        settings = Settings.checked(seed, jobs, cluster)
        return compare(self._study, designs, settings, samples=samples, minimize=minimize, maximize=maximize)

    def spares(
        self,
        design: Values | None = None,
        *,
        target: float | str | None = None,
        budget: float | str | None = None,
        seed: int = 0,
    ) -> Stock:
        """The stock that [spares] asks for. A `target` or a `budget` replaces its goal."""
        from availopt.spares.sizing import size_spares

        study = self._study.with_values(design or {})
        return size_spares(study, Settings.checked(seed), target=target, budget=budget)

    def run(
        self,
        out: str | os.PathLike[str],
        *,
        resume: bool = False,
        time_limit: float | None = None,
        seed: int = 0,
        jobs: int = 1,
        cluster: str | None = None,
    ) -> Findings:
        """Do all that the study asks, and write the report and its tables to the folder `out`."""
        from availopt.api.run import run

        settings = Settings.checked(seed, jobs, cluster)
        return run(
            self._study, Path(out), settings, resume=resume, time_limit=time_limit, source=self._source
        )


def load(path: str | os.PathLike[str], values: Values | None = None, *, time: float | str = "1 y") -> Study:
    """Read a study file, a study's folder, or a model file (.xml, .pnml, .pnpro).

    `values` are set as by `--set`, and `time` is the mission time of a fault tree file.
    """
    return Study._of(*study_file.load(Path(path), read_time(time, ("time",)), values))
