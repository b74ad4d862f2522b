"""Statistics of samples, each with a 95 % interval for the error of sampling.

Smooth statistics take theirs from a jackknife over consecutive blocks of samples. Each block of a Sobol
sequence is balanced by itself, so the interval narrows as such sampling earns it. Quantiles and chances have
the exact intervals of independent samples, which are on the safe side for the other kinds of sampling.
"""

from __future__ import annotations

import functools
import itertools
from typing import Any

import numpy as np
from scipy import special, stats

from availopt.base.arrays import FloatArray

BLOCKS = 16
LEVELS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_BINS = 40


def block_sums(terms: FloatArray) -> FloatArray:
    """The sums of consecutive blocks, along the first axis."""
    blocks = min(BLOCKS, len(terms))
    edges = np.arange(blocks + 1) * len(terms) // blocks
    return np.stack([terms[start:stop].sum(axis=0) for start, stop in itertools.pairwise(edges)])


def leaving_out(terms: FloatArray) -> FloatArray:
    """The sum of all the terms, followed by the sums without each block."""
    sums = block_sums(terms)
    total = sums.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - sums])


def half_width(estimates: FloatArray) -> FloatArray:
    """Of a statistic computed from `leaving_out`."""
    blocks = len(estimates) - 1
    if blocks < 2:
        return np.full(estimates.shape[1:], np.inf)
    return np.asarray(special.stdtrit(blocks - 1, 0.975) * np.sqrt((blocks - 1) * estimates[1:].var(axis=0)))


def standardised(values: FloatArray) -> tuple[FloatArray, float, float]:
    """Finite values as centre + scale * result. Squares of the result neither underflow nor cancel."""
    centre = float(np.median(values))
    scale = float(np.abs(values - centre).max())
    return (values - centre) / (scale or 1), centre, scale


def variances(values: FloatArray) -> FloatArray:
    """The unbiased variance, in the layout of `leaving_out`."""
    count, total, squares = (leaving_out(terms) for terms in (np.ones(len(values)), values, values**2))
    with np.errstate(all="ignore"):
        return np.asarray(np.maximum(squares - total**2 / count, 0) / (count - 1))


def mean(values: FloatArray) -> tuple[float, list[float]]:
    if not len(values) or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            infinite = float(values.sum()) if len(values) else np.nan
        return infinite, [infinite, infinite]
    reduced, centre, scale = standardised(values)
    with np.errstate(all="ignore"):
        means = leaving_out(reduced) / leaving_out(np.ones(len(values)))
    value, half = centre + scale * float(means[0]), scale * float(half_width(means))
    return value, [value - half, value + half]


def deviation(values: FloatArray) -> tuple[float, list[float]]:
    if len(values) < 2 or not np.isfinite(values).all():
        constant = len(values) > 1 and values.min() == values.max()
        return (0.0, [0.0, 0.0]) if constant else (np.nan, [np.nan, np.nan])
    reduced, _, scale = standardised(values)
    estimates = variances(reduced)
    variance, half = (
        float(estimates[0]),
        float(np.nan_to_num(half_width(estimates), nan=np.inf, posinf=np.inf)),
    )
    if not variance:
        return 0.0, [0.0, 0.0]
    # A sampled variance errs by a factor rather than by an amount, and more often falls short.
    factor = float(np.exp(half / variance / 2)) if half < 1000 * variance else np.inf
    value = scale * variance**0.5
    return value, [value / factor, value * factor]


def long_tailed(values: FloatArray) -> bool:
    """Whether one sample holds so much of the variance that larger ones are likely to have been missed."""
    finite = values[np.isfinite(values)]
    squares = standardised(finite)[0] ** 2 if len(finite) else finite
    return bool(squares.max(initial=0) * len(finite) > (0.05 * len(finite) + 12) * squares.sum())


def quantile(ordered: FloatArray, level: float) -> float:
    """Of sorted values, each of which stands at the middle of its share of the probability."""
    if not len(ordered):
        return np.nan
    position = min(max(level * len(ordered) - 0.5, 0), len(ordered) - 1)
    low, high = float(ordered[int(position)]), float(ordered[int(np.ceil(position))])
    if not np.isfinite(high - low):
        return low if position % 1 < 0.5 else high
    return low + (high - low) * (position % 1)


@functools.lru_cache(maxsize=64)
def _ranks(count: int, level: float) -> tuple[int, ...]:
    return tuple(int(rank) for rank in stats.binom.ppf([0.025, 0.975], count, level))


def quantile_interval(ordered: FloatArray, level: float) -> list[float]:
    """Two order statistics. An end is open when the samples are too few to bound it."""
    below, above = _ranks(len(ordered), level)
    if len(ordered) and ordered[0] == ordered[-1]:
        return [float(ordered[0])] * 2
    return [
        float(ordered[below - 1]) if below else -np.inf,
        float(ordered[above]) if above < len(ordered) else np.inf,
    ]


def chance(hits: float, count: int) -> tuple[float, list[float]]:
    """A share of the samples, with the interval of Clopper and Pearson."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return hits / count, [float(low), float(high)]


def summary(values: FloatArray) -> dict[str, Any]:
    """Of the samples that have a value. `failed` counts the others."""
    valid = values[~np.isnan(values)]
    ordered = np.sort(valid)
    found = {"mean": mean(valid), "sd": deviation(valid)}
    found |= {
        key: (quantile(ordered, level), quantile_interval(ordered, level)) for key, level in LEVELS.items()
    }
    return {
        **{key: value for key, (value, _) in found.items()},
        "min": quantile(ordered, 0),
        "max": quantile(ordered, 1),
        "failed": len(values) - len(valid),
        "intervals": {key: interval for key, (_, interval) in found.items()},
    }


def noise(values: FloatArray, repeated: FloatArray) -> dict[str, tuple[float, list[float]]]:
    """The standard deviations that simulation and the parameters each give, with their intervals.

    The first samples were simulated twice. Half the mean square of their differences is the variance of the
    noise, and the rest of the whole variance is the parameters'.
    """
    differences = values[: len(repeated)] - repeated
    differences, valid = differences[np.isfinite(differences)], values[np.isfinite(values)]
    if len(differences) < 3:
        return {}
    reduced, _, scale = standardised(valid)
    whole = variances(reduced)
    own, (low, high) = mean((differences / (scale or 1)) ** 2 / 2)
    rest, half = float(whole[0]) - own, float(np.hypot(half_width(whole), high - own))

    def deviations(*variance: float) -> tuple[float, list[float]]:
        value, *ends = (scale * max(each, 0) ** 0.5 for each in variance)
        return value, ends

    return {
        "noise_sd": deviations(own, low, high),
        "parameter_sd": deviations(rest, rest - half, rest + half),
    }


def histogram(values: FloatArray) -> dict[str, Any] | None:
    """Of the finite values, on a logarithmic scale when they span decades. None if they do not vary.

    A tail that would leave most of the bins empty is counted in `below` or `above` instead.
    """
    finite = np.sort(values[np.isfinite(values)])
    low, high = (float(finite[0]), float(finite[-1])) if len(finite) else (0.0, 0.0)
    if not _varies(low, high):
        return None
    inner_low, inner_high = quantile(finite, 0.01), quantile(finite, 0.99)
    logarithmic = low > 0 and inner_high > 50 * inner_low
    if not logarithmic and _varies(inner_low, inner_high):
        margin = (inner_high - inner_low) / 2
        low = low if low > inner_low - margin else inner_low
        high = high if high < inner_high + margin else inner_high
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, min(_BINS, len(finite) // 4 + 1) + 1)
    return {
        "edges": edges.tolist(),
        "counts": np.histogram(finite, edges)[0].tolist(),
        "below": int((values < low).sum()),
        "above": int((values > high).sum()),
        "log": logarithmic,
    }


def _varies(low: float, high: float) -> bool:
    return 1e-12 * max(-low, high) < high - low < np.inf
