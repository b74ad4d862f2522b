"""The numbers of a law, from SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from availopt.base.arrays import FloatArray


class Distribution:
    """A law over arrays of its standard arguments (see `Law`), which broadcast with what is asked.

    A law with no spread, such as `uniform(2, 2)`, is a point. As a delay, the normal law is conditioned on
    being positive. `periodic` is a calendar and has no distribution.
    """

    def __init__(self, name: str, args: Sequence[FloatArray], *, delay: bool) -> None:
        with np.errstate(all="ignore"):
            self._law, self.is_point, self.point = _scipy_law(name, [np.asarray(a) for a in args], delay)

    def _either(self, method: str, at_point: Any, *at: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.asarray(np.where(self.is_point, at_point, getattr(self._law, method)(*at)), float)

    def cdf(self, t: FloatArray) -> FloatArray:
        return self._either("cdf", t >= self.point, t)

    def survival(self, t: FloatArray) -> FloatArray:
        return self._either("sf", t < self.point, t)

    def log_survival(self, t: FloatArray) -> FloatArray:
        return self._either("logsf", np.where(t < self.point, 0.0, -np.inf), t)

    def density(self, t: FloatArray) -> FloatArray:
        """Zero for a point, whose mass is in no density."""
        return self._either("pdf", 0.0, t)

    def quantile(self, p: FloatArray) -> FloatArray:
        return self._either("ppf", self.point, p)

    def upper_quantile(self, p: FloatArray) -> FloatArray:
        """The quantile of 1 - p, for a p too small to subtract."""
        return self._either("isf", self.point, p)

    def mean(self) -> FloatArray:
        return self._either("mean", self.point)

    def variance(self) -> FloatArray:
        return self._either("var", 0.0)


def _scipy_law(name: str, args: Sequence[FloatArray], delay: bool) -> tuple[Any, Any, Any]:
    """The law, where it is only a point, and that point."""
    a, b = args[0], args[-1]
    match name:
        case "exponential":
            return stats.expon(scale=1 / a), a == 0, np.inf
        case "fixed":
            return stats.uniform(a, 1), True, a
        case "uniform":
            return stats.uniform(a, b - a), a == b, a
        case "normal":
            return stats.truncnorm(-a / b, np.inf, a, b) if delay else stats.norm(a, b), b == 0, a
        case "lognormal":
            return stats.lognorm(b, scale=a), b == 0, a
        case "weibull":
            return stats.weibull_min(b, scale=a), False, a
        case "erlang":
            return stats.gamma(b, scale=a / b), False, a
        case "gamma":
            return stats.gamma(a, scale=b), False, a
        case "beta":
            return stats.beta(a, b), False, a
        case "triangular":
            return stats.triang((args[1] - a) / (b - a), a, b - a), a == b, a
        case "loguniform":
            return stats.loguniform(a, b), a == b, a
    raise ValueError(f"{name} has no distribution")
