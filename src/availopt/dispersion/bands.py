"""Bands on a curve over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, raise_all
from availopt.dispersion.estimates import LEVELS, summary
from availopt.dispersion.propagation import Propagation
from availopt.engines.questions import Settings, weakest
from availopt.expressions.parser import parse
from availopt.study.compiled import CompiledStudy
from availopt.study.sampling import uniform_levels
from availopt.study.uncertainty import Dispersion, at_time

STEPS = 24
MOST_SAMPLES = 1024


def band_times(study: CompiledStudy, point: FloatArray, options: Dispersion) -> list[float]:
    trees = [time.tree for time in ([options.horizon] if options.horizon else options.times)]
    batch = study.batch(point[np.newaxis])
    key = ("dispersion", "horizon" if options.horizon else "times")
    raise_all(
        error if error.key else study.located(InputError(error.message, key))
        for _, error in batch.faults(trees)
    )
    times = [float(value[0]) for value in batch.values(trees)]
    if not all(0 <= time < np.inf for time in times):
        raise study.located(InputError("expected times that are finite and not negative.", key))
    return sorted(set(np.linspace(0, times[0], STEPS + 1).tolist() if options.horizon else times))


def band(
    study: CompiledStudy,
    point: FloatArray,
    settings: Settings,
    curve: str,
    times: Sequence[float],
    samples: int = 256,
) -> dict[str, Any]:
    """The statistics of an expression in `t` at each time. They hold time by time, not for a whole curve."""
    wanted = {str(at): at_time(parse(curve), float(time)) for at, time in enumerate(times)}
    propagation = Propagation(study, point, settings, wanted)
    propagation.sampler.check_size(samples, len(times))
    sampler, sampling = propagation.sampler, (study.definition.dispersion or Dispersion()).sampling
    levels = sampler.copula.correlated(
        uniform_levels(sampling, samples, len(sampler.labels), (settings.seed, 0))
    )
    values, failures = propagation.run("Bands", propagation.draw(levels))
    summaries = [summary(column) for column in values.T]
    keys = ("mean", *LEVELS)
    return {
        "times": [float(time) for time in times],
        "nominal": propagation.nominal.tolist(),
        **{key: [each[key] for each in summaries] for key in keys},
        "intervals": {key: [each["intervals"][key] for each in summaries] for key in keys},
        "samples": samples,
        "method": weakest(propagation.methods.values()),
        "failed": int(np.isnan(values).any(axis=1).sum()),
        "failures": failures,
    }
