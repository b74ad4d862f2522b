"""Drawing a delay from each law, with the standard arguments of `expressions.laws.Law`."""

from __future__ import annotations

import math

from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines import system as form
from availopt.engines.simulation.streams import STEP, Word, mixed, uniform

SIMULTANEOUS = 1 + 1e-12
"""Dates within this ratio are one instant, so that three delays of 0.1 end at 0.3."""

# Wichura's algorithm AS 241: numerators and denominators from the highest degree down.
_CENTRE = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4, 4.5921953931549871457e4,
     1.3731693765509461125e4, 1.9715909503065514427e3, 1.3314166789178437745e2, 3.3871328727963666080e0),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4, 2.1213794301586595867e4,
     5.3941960214247511077e3, 6.8718700749205790830e2, 4.2313330701600911252e1, 1.0),
)  # fmt: skip
_NEAR_TAIL = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1, 1.27045825245236838258,
     3.64784832476320460504, 5.76949722146069140550, 4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.4810397642748007459e-1, 6.897673349851000e-1, 1.67638483018380384940, 2.05319162663775882187, 1.0),
)  # fmt: skip
_FAR_TAIL = (
    (2.010334399292288133e-7, 2.711555568743487578e-5, 1.24266094738807843860e-3, 2.6532189526576123093e-2,
     2.96560571828504891230e-1, 1.78482653991729133580, 5.46378491116411436990, 6.65790464350110377720),
    (2.044263103389939786e-15, 1.421511758316445889e-7, 1.84631831751005468180e-5, 7.868691311456132591e-4,
     1.48753612908506148525e-2, 1.36929880922735805310e-1, 5.99832206555887937690e-1, 1.0),
)  # fmt: skip


@inner_kernel
def _rational(coefficients: tuple[tuple[float, ...], ...], x: float) -> float:
    above = below = 0.0
    for degree in range(8):
        above = above * x + coefficients[0][degree]
        below = below * x + coefficients[1][degree]
    return above / below


@loop_kernel
def normal_quantile(p: float) -> float:
    centred = p - 0.5
    if abs(centred) <= 0.425:
        return centred * _rational(_CENTRE, 0.180625 - centred * centred)
    depth = math.sqrt(-math.log(min(p, 1.0 - p)))
    size = _rational(_NEAR_TAIL, depth - 1.6) if depth <= 5.0 else _rational(_FAR_TAIL, depth - 5.0)
    return math.copysign(size, centred)


@inner_kernel
def normal_below(z: float) -> float:
    return 0.5 * math.erfc(-z * 0.7071067811865476)


@loop_kernel
def _log_gamma_variate(shape: float, word: Word) -> float:
    """By Marsaglia and Tsang's rejection. The logarithm does not underflow when the shape is tiny."""
    shift = 0.0
    if shape < 1.0:
        shift, shape = math.log(uniform(word)) / shape, shape + 1.0
    d = shape - 1.0 / 3.0
    while True:
        word = mixed(word + STEP)
        z = normal_quantile(uniform(word))
        word = mixed(word + STEP)
        v = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if v > 0.0 and math.log(uniform(word)) < 0.5 * z * z + d * (1.0 - v + math.log(v)):
            return shift + math.log(d * v)


@loop_kernel
def draw_delay(law: int, a: float, b: float, c: float, word: Word) -> float:
    """A delay from any law that has a density, but the exponential."""
    u = uniform(word)
    if law == form.WEIBULL:
        return a * math.exp(math.log(-math.log(u)) / b)
    if law == form.LOGNORMAL:
        return a * math.exp(b * normal_quantile(u))
    if law == form.UNIFORM:
        return a + (b - a) * u
    if law == form.NORMAL:
        kept = normal_below(a / b) if b > 0.0 else 1.0
        return max(a - b * normal_quantile(u * kept), 0.0) if kept > 1e-290 else b * b / a * math.log(u)
    if law == form.TRIANGULAR:
        if u * (c - a) < b - a:
            return a + math.sqrt(u * (c - a) * (b - a))
        return c - math.sqrt((1.0 - u) * (c - a) * (c - b))
    if law == form.LOGUNIFORM:
        return a * math.exp(u * math.log(b / a))
    if law == form.ERLANG:
        return a / b * math.exp(_log_gamma_variate(b, word))
    first = _log_gamma_variate(a, word)
    if law == form.GAMMA:
        return b * math.exp(first)
    return 1.0 / (1.0 + math.exp(_log_gamma_variate(b, mixed(~word)) - first))


@inner_kernel
def next_date(period: float, first: float, now: float, fired: bool) -> float:
    """The first calendar date after now. The date 0 counts too, until the transition has fired."""
    if now * SIMULTANEOUS < first or (now == 0.0 and not fired):
        return first
    return first + period * ((now * SIMULTANEOUS - first) // period + 1.0)
