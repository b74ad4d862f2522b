"""The cumulative hazard of each law, and its inverse: what it takes to draw a clock again at a known age."""

from __future__ import annotations

import math

from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines import system as form
from availopt.engines.simulation.laws import normal_below

_CLOSE = 1e-15
_TINY = 1e-300
_TERMS = 100_000


@inner_kernel
def has_density(law: int, a: float, b: float, c: float) -> bool:
    """False for a delay or a date that is known in advance."""
    if law == form.UNIFORM or law == form.LOGUNIFORM:
        return a < b
    if law == form.NORMAL or law == form.LOGNORMAL:
        return b > 0.0
    return a < c if law == form.TRIANGULAR else law != form.FIXED and law != form.PERIODIC


@inner_kernel
def _lentz(numerator: float, denominator: float, c: float, d: float) -> tuple[float, float]:
    """One more term of a continued fraction, which multiplies its value by c * d."""
    c, d = denominator + numerator / c, denominator + numerator * d
    return (c if c else _TINY), 1.0 / (d if d else _TINY)


@loop_kernel
def _gamma_hazard(shape: float, x: float) -> float:
    """By the series of the lower tail, or the continued fraction of the upper, whichever is the smaller."""
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1.0:
        term = total = 1.0 / shape
        for n in range(1, _TERMS):
            term *= x / (shape + n)
            total += term
            if term < _CLOSE * total:
                break
        return -math.log1p(-min(total * math.exp(front), 1.0))
    c = 1.0 / _TINY
    fraction = d = 1.0 / (x + 1.0 - shape)
    for n in range(1, _TERMS):
        c, d = _lentz(-n * (n - shape), x + 1.0 - shape + 2 * n, c, d)
        fraction *= c * d
        if abs(c * d - 1.0) < _CLOSE:
            break
    return -front - math.log(fraction)


@loop_kernel
def _beta_below(a: float, b: float, x: float) -> float:
    """The continued fraction converges quickly below the mean."""
    c = 1.0
    fraction = d = 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    for m in range(1, _TERMS):
        c, d = _lentz(m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)), 1.0, c, d)
        fraction *= c * d
        c, d = _lentz(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1.0, c, d)
        fraction *= c * d
        if abs(c * d - 1.0) < _CLOSE:
            break
    front = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log1p(-x)
    return math.exp(front) * fraction / a


@inner_kernel
def _tails(law: int, a: float, b: float, c: float, age: float) -> tuple[float, float]:
    """The chances of a shorter and of a longer delay. The smaller keeps its digits."""
    if law == form.LOGNORMAL:
        z = math.log(age / a) / b
        small = normal_below(-abs(z))
        return (small, 1.0 - small) if z < 0.0 else (1.0 - small, small)
    if law == form.NORMAL:
        kept = normal_below(a / b)
        above = normal_below((a - age) / b) / kept
        return (
            (normal_below((age - a) / b) - normal_below(-a / b)) / kept if a > 0.0 else 1.0 - above
        ), above
    if law == form.UNIFORM:
        return (age - a) / (b - a), (b - age) / (b - a)
    if law == form.LOGUNIFORM:
        return math.log(age / a) / math.log(b / a), math.log(b / age) / math.log(b / a)
    if age <= (a if law == form.TRIANGULAR else 0.0):
        return 0.0, 1.0
    if age >= (c if law == form.TRIANGULAR else 1.0):
        return 1.0, 0.0
    if law == form.TRIANGULAR:
        rising = age < b
        small = (age - a) ** 2 / (c - a) / (b - a) if rising else (c - age) ** 2 / (c - a) / (c - b)
    else:
        rising = age < (a + 1.0) / (a + b + 2.0)
        small = _beta_below(a, b, age) if rising else _beta_below(b, a, 1.0 - age)
    return (small, 1.0 - small) if rising else (1.0 - small, small)


@loop_kernel
def hazard(law: int, a: float, b: float, c: float, age: float) -> float:
    """Minus the logarithm of the chance to outlast an age."""
    if age <= 0.0:
        return 0.0
    if law == form.WEIBULL:
        return math.pow(age / a, b)
    if law == form.ERLANG:
        return _gamma_hazard(b, age * b / a)
    if law == form.GAMMA:
        return _gamma_hazard(a, age / b)
    below, above = _tails(law, a, b, c, age)
    return -math.log1p(-max(below, 0.0)) if below < 0.5 else -math.log(max(above, 0.0))


@loop_kernel
def age_at(law: int, a: float, b: float, c: float, wanted: float, low: float) -> float:
    """The age, from `low` on, at which the hazard reaches a value.

    Most hazards are close to a power of the age, so the secant works on logarithms, inside a bracket.
    """
    if law == form.WEIBULL:
        return max(a * math.pow(wanted, 1.0 / b), low)
    high = max(2.0 * low, c if law == form.TRIANGULAR else max(abs(a), b))
    while hazard(law, a, b, c, high) < wanted and high < 1e300:
        low, high = high, 4.0 * high
    under, over = math.log(hazard(law, a, b, c, low) / wanted), math.log(hazard(law, a, b, c, high) / wanted)
    side = 0
    for _ in range(1200):
        age = low * math.pow(high / low, under / (under - over))
        if not low < age < high:
            age = 0.5 * (low + high) if low > 0.0 else high / 16.0
        miss = math.log(hazard(law, a, b, c, age) / wanted)
        if abs(miss) < 1e-14 or high - low < 1e-14 * high:
            return age
        if miss < 0.0:
            low, under, over, side = age, miss, over * (0.5 if side < 0 else 1.0), -1
        else:
            high, over, under, side = age, miss, under * (0.5 if side > 0 else 1.0), 1
    return high
