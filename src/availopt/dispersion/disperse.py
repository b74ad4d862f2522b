"""[uncertainty], propagated through one design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.dispersion import bands, estimates, goals, screening
from availopt.dispersion.indices import independent_groups, sobol_indices
from availopt.dispersion.propagation import Propagation
from availopt.dispersion.result import Dispersed
from availopt.engines.questions import Settings
from availopt.expressions.tree import Name, Node
from availopt.study.compiled import CompiledStudy
from availopt.study.sampling import Sampler, sampler, uniform_levels
from availopt.study.uncertainty import Dispersion

_REPEATED = 128  # the least number of samples that are simulated twice, to measure the noise
_LOUD = 0.1  # the share of the variance above which the noise is pointed out


def options_of(study: CompiledStudy, **given: Any) -> Dispersion:
    """[dispersion], with the keys that a caller gives in place of its own."""
    written = study.definition.dispersion.to_table() if study.definition.dispersion else {}
    return Dispersion.read(written | {key: value for key, value in given.items() if value is not None})


def disperse(
    study: CompiledStudy,
    point: FloatArray,
    settings: Settings,
    *,
    samples: int | None = None,
    sampling: str | None = None,
    sobol: bool | str | None = None,
    morris: bool | None = None,
) -> Dispersed:
    """The spread of every output, and what else [dispersion] asks for. Keywords replace its keys."""
    options = options_of(study, samples=samples, sampling=sampling, sobol=sobol, morris=morris)
    try:
        return _disperse(study, point, settings, options)
    except InputError as error:
        raise study.located(error) from None


def _disperse(study: CompiledStudy, point: FloatArray, settings: Settings, options: Dispersion) -> Dispersed:
    laws = sampler(study)
    groups = independent_groups(laws, options.sobol == "rows") if options.sobol else {}
    outputs: dict[str, Node] = {name: Name(name) for name in study.definition.outputs}
    if not outputs:
        raise InputError("there are no [outputs] to disperse.")
    constraints = goals.constraints(study)
    # Output names hold no space, so these cannot clash with them.
    propagation = Propagation(
        study, point, settings, outputs | {f" {text}": t for text, t in constraints.items()}
    )
    laws.check_size(options.samples, len(propagation.columns))
    drawn, *other = (propagation.draw(levels) for levels in _levels(laws, options, settings.seed))
    values, failures = propagation.run("Dispersion", drawn)
    width = len(propagation.columns) - len(constraints)
    if np.isnan(values[:, :width]).all():
        raise InputError(f"no sample can be evaluated: {failures[0]['reason']}", ("uncertainty",))
    summaries = _summaries(propagation, drawn, values, width)
    notes = [*failure_notes(failures, len(values)), *_output_notes(propagation, summaries)]
    notes += _tail_notes(propagation, values[:, :width], bool(options.sobol))
    sensitivities: dict[str, Sequence[Mapping[str, Any]]] = {}
    if options.sobol:
        sensitivities["sobol"], left_out = sobol_indices(propagation, groups, drawn, other[0], values)
        notes += [
            f"Sobol indices do without up to {left_out:,} samples that have no finite value. The rest are no "
            "longer independent, so the indices are only a guide."
        ] * bool(left_out)
    if options.tornado:
        sensitivities["tornado"] = screening.tornado(propagation)
        if any(np.isnan(bar["swing"]) for bars in sensitivities["tornado"] for bar in bars.values()):
            notes.append("some bars of the tornado cannot be evaluated. They come first, and are left empty.")
    if options.morris:
        sensitivities["morris"], lost = screening.morris(propagation, options.trajectories, settings.seed)
        notes += [f"Morris screening does without {lost:,} steps that have no finite value."] * bool(lost)
    if (options.tornado or options.morris) and laws.copula.pairs:
        notes.append(
            "the tornado and Morris screening move one parameter at a time, whatever the correlations."
        )
    curves = _bands(study, point, settings, options)
    for curve, found in curves.items():
        notes += (f"{curve}: {note}" for note in failure_notes(found["failures"], found["samples"]))
    return Dispersed(
        study.space.design(point),
        options.sampling,
        propagation.columns[:width],
        summaries,
        {key: entries[:width] for key, entries in sensitivities.items()},
        _chances(list(constraints), values[:, width:]),
        curves,
        failures,
        dict(zip(laws.labels, drawn.T, strict=True)),
        values[:, :width],
        (*notes, *propagation.model_notes()),
    )


def _levels(laws: Sampler, options: Dispersion, seed: int) -> list[FloatArray]:
    """One matrix of samples, and for Sobol indices a second that is independent of it."""
    matrices = 2 if options.sobol else 1
    levels = uniform_levels(options.sampling, options.samples, matrices * len(laws.labels), (seed, 0))
    return [laws.copula.correlated(matrix) for matrix in np.hsplit(levels, matrices)]


def _summaries(
    propagation: Propagation, drawn: FloatArray, values: FloatArray, width: int
) -> list[dict[str, Any]]:
    repeated = None
    if propagation.noisy:
        again = drawn[: max(_REPEATED, len(drawn) // 8)]
        repeated = propagation.run("Simulation noise", again, 1 + len(drawn))[0]
    summaries = []
    for at, column in enumerate(propagation.columns[:width]):
        method = propagation.methods[column.name]
        summary = {
            "nominal": float(propagation.nominal[at]),
            **estimates.summary(values[:, at]),
            "method": method,
        }
        if repeated is not None and method == "simulation":
            for key, (value, interval) in estimates.noise(values[:, at], repeated[:, at]).items():
                summary[key], summary["intervals"][key] = value, interval
        summaries.append(summary)
    return summaries


def _chances(texts: Sequence[str], met: FloatArray) -> list[dict[str, Any]]:
    """A sample that cannot be evaluated meets nothing. Several constraints are followed by all at once."""
    columns = dict(zip(texts, (met == 1).T, strict=True))
    if len(texts) > 1:
        columns["all of them"] = (met == 1).all(axis=1)
    found = {text: estimates.chance(int(hits.sum()), len(met)) for text, hits in columns.items()}
    return [
        {"constraint": text, "chance": chance, "interval": ends} for text, (chance, ends) in found.items()
    ]


def _bands(
    study: CompiledStudy, point: FloatArray, settings: Settings, options: Dispersion
) -> dict[str, Any]:
    times = bands.band_times(study, point, options) if options.bands else []
    samples = min(options.samples, bands.MOST_SAMPLES)
    return {
        str(curve): bands.band(study, point, settings, str(curve), times, samples) for curve in options.bands
    }


def failure_notes(failures: Sequence[Mapping[str, Any]], samples: int) -> Iterator[str]:
    for failure in failures:
        yield (
            f"{failure['count']:,} of {samples:,} samples cannot be evaluated, and the statistics that they "
            f"touch describe only the others. The first: {failure['reason']}"
        )


def _output_notes(propagation: Propagation, summaries: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    pairs = list(zip(propagation.columns, summaries, strict=False))
    infinite = {
        column.name: None for column, s in pairs if np.isinf([s["min"], s["max"]]).any() and s["sd"] != 0
    }
    for name in infinite:
        yield f"'{name}' is infinite in some samples, so only its quantiles describe it."
    shares = {
        c.name: (s["noise_sd"] / s["sd"]) ** 2
        for c, s in pairs
        if s.get("noise_sd", 0) > _LOUD**0.5 * s["sd"]
    }
    for name, share in shares.items():
        yield (
            f"simulation noise makes about {min(share, 1):.0%} of the variance of "
            f"'{name}', and so widens its "
            "quantiles and blurs its chances. Ask for more histories."
        )


def _tail_notes(propagation: Propagation, values: FloatArray, sobol: bool) -> list[str]:
    columns = zip(propagation.columns, values.T, strict=False)
    names = ", ".join({repr(column.name): None for column, own in columns if estimates.long_tailed(own)})
    doubt = (
        "sd and Sobol indices are less sure than their intervals say"
        if sobol
        else "sd is less sure than its interval says"
    )
    note = f"a few far samples make much of the variance of {names}, so {doubt}. Quantiles and chances hold."
    return [note] if names else []
