"""95 % intervals that stay honest when few histories carry the result."""

from __future__ import annotations

import math

import numpy as np

from availopt.base.arrays import FloatArray

Z = 1.959963984540054


def student(freedom: float) -> float:
    """The 97.5 % point of Student's law: closed forms up to two degrees, then Fisher's expansion."""
    if freedom < 3:
        return math.tan(0.475 * math.pi) if freedom < 2 else 0.95 * math.sqrt(2 / (1 - 0.95**2))
    terms = (
        (Z**3 + Z) / 4,
        (5 * Z**5 + 16 * Z**3 + 3 * Z) / 96,
        (3 * Z**7 + 19 * Z**5 + 17 * Z**3 - 15 * Z) / 384,
        (79 * Z**9 + 776 * Z**7 + 1482 * Z**5 - 1920 * Z**3 - 945 * Z) / 92160,
    )
    return Z + sum(term / freedom ** (power + 1) for power, term in enumerate(terms))


def unseen(histories: int) -> float:
    """What no history showed has at most this chance in one, with 95 % confidence: about 3 / n."""
    return -math.expm1(math.log(0.05) / histories)


def _gamma_point(mean: FloatArray, variance: FloatArray, z: float) -> FloatArray:
    """A point of the gamma law with these moments, by Wilson and Hilferty's cube."""
    ninth = variance / (9 * mean * mean)
    point: FloatArray = mean * np.maximum(1 - ninth + z * np.sqrt(ninth), 0) ** 3
    return point


def gamma_interval(
    mean: FloatArray, variance: FloatArray, step: FloatArray, z: float
) -> tuple[FloatArray, FloatArray]:
    """For a positive mean of which one more history might add `step` (Fay and Feuer).

    For a count of rare events it is Poisson's exact interval, and with many it is the normal one.
    """
    with np.errstate(all="ignore"):
        low, high = _gamma_point(mean, variance, -z), _gamma_point(mean + step, variance + step * step, z)
    return np.fmin(low, mean), np.fmax(high, mean)


def mean_interval(
    mean: FloatArray, variance: FloatArray, least: FloatArray, most: FloatArray, histories: int
) -> tuple[FloatArray, FloatArray]:
    """The gamma interval, measured from the nearer extreme: that is the side where histories pile up.

    Unless they are counts, a few amounts say little of how large the next may be, so more is allowed for it.
    """
    rising = mean - least <= most - mean
    base, sign = np.where(rising, least, most), np.where(rising, 1.0, -1.0)
    excess = sign * (mean - base)
    scarcity = np.divide(variance, excess**2, out=np.zeros(len(mean)), where=excess**2 > 0)
    counts = (least == np.floor(least)) & (most == np.floor(most))
    step = (most - least) / histories * np.where(counts, 1.0, 1 + 10 * np.minimum(scarcity, 1) ** 2)
    near, far = gamma_interval(excess, variance, step, student(histories - 1))
    return np.where(rising, base + near, base - far), np.where(rising, base + far, base - near)
