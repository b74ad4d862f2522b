"""Bayesian search, for few and costly evaluations: Optuna's tree-structured Parzen estimator."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from availopt.base.arrays import FloatArray
from availopt.search.methods.box import Box
from availopt.search.methods.ledger import Ledger, Spent, squashed

TOGETHER = 2
"""Trials asked for at a time, so that workers can share them.

It must not depend on how many workers there are.
"""
MOST_REPEATS = 40
"""The search ends after this many trials in a row that were all evaluated before."""


@contextmanager
def _quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _distributions(box: Box) -> dict[str, BaseDistribution]:
    laws: dict[str, BaseDistribution] = {}
    for dimension in box.discretes:
        low, high = int(box.low[dimension]), int(box.high[dimension])
        laws[str(dimension)] = (
            CategoricalDistribution(range(low, high + 1))
            if box.unordered[dimension]
            else IntDistribution(low, high)
        )
    return laws | {str(dimension): FloatDistribution(0.0, 1.0) for dimension in box.reals}


def _designs(box: Box, trials: list[optuna.Trial]) -> FloatArray:
    designs = np.tile(box.start, (len(trials), 1))
    for design, trial in zip(designs, trials, strict=True):
        design[list(map(int, trial.params))] = list(trial.params.values())
    return box.declared.placed(designs, designs[:, box.reals])


def search_by_optuna(ledger: Ledger, rng: np.random.Generator, until: int) -> None:
    """Ask and tell until the ledger has spent `until` evaluations."""
    laws = _distributions(ledger.box)
    sampler = optuna.samplers.TPESampler(
        seed=int(rng.integers(2**32)),
        multivariate=True,
        constant_liar=False,
        n_startup_trials=min(until // 3, 10),
    )
    with _quiet(), suppress(Spent):
        study = optuna.create_study(directions=["minimize"] * ledger.problem.objectives, sampler=sampler)
        repeats = 0
        while repeats < MOST_REPEATS:
            spent = ledger.spent
            trials = [study.ask(laws) for _ in range(TOGETHER)]
            objectives, excess = ledger.split(ledger.evaluate(_designs(ledger.box, trials), until))
            for trial, values, over in zip(trials, objectives, squashed(excess), strict=True):
                # The sampler learns nothing from a failed trial, so such a design is told as the worst.
                missed = np.maximum(over, 0.0).sum() if values[0] < np.inf else np.inf
                trial.set_constraint("violation", min(missed, 1e300))
                study.tell(trial, np.minimum(values, 1e150).tolist())
            repeats = repeats + TOGETHER if ledger.spent == spent else 0
