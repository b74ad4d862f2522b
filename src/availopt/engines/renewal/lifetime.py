"""A law of time for a batch of designs, and its discounted integrals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.engines.quadrature import integrate
from availopt.expressions.distributions import Distribution

_BREAKS = np.array([0, 1e-12, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-15])
_NODES_AT_ONCE = 1 << 20
FORGOTTEN = 45.0
"""Discounting by the exponential of minus this leaves nothing that a float can show."""


def annuity(rate: FloatArray, time: FloatArray) -> FloatArray:
    """The integral of exp(-rate x) up to `time`."""
    return np.where(rate > 0, -np.expm1(-rate * time) / np.where(rate > 0, rate, 1), time)


@dataclass(frozen=True, eq=False)
class Lifetime:
    """Every array here and in this package has a row for each design."""

    name: str
    args: Sequence[FloatArray]

    def part(self, designs: IntArray | BoolArray) -> Lifetime:
        return Lifetime(self.name, [arg[designs] for arg in self.args])

    @cached_property
    def law(self) -> Distribution:
        return Distribution(self.name, self.args, delay=True)

    @cached_property
    def landmarks(self) -> FloatArray:
        """Quantiles from one end of the law to the other, between which its functions are smooth."""
        found = self.law.quantile(_BREAKS)
        return np.hstack([found, self.args[1]]) if self.name == "triangular" else found

    @property
    def median(self) -> FloatArray:
        return self.landmarks[:, 4:5]

    @property
    def width(self) -> FloatArray:
        """From the 10th to the 90th percentile."""
        return self.landmarks[:, 5:6] - self.landmarks[:, 3:4]

    @cached_property
    def end(self) -> FloatArray:
        """A time after which nothing is left of the law, nor of its mean."""
        end = self.landmarks[:, 7:8]
        while (short := end * self.law.survival(end) > 1e-17 * self.median).any():
            end = np.where(short, 2 * end, end)
        return end

    def cumulative_hazard(self, t: FloatArray) -> FloatArray:
        failed = self.law.cdf(t)
        return np.where(failed < 0.5, -np.log1p(-failed), -self.law.log_survival(t))

    def integral(
        self, function: Callable[[FloatArray], FloatArray], until: FloatArray, rate: FloatArray
    ) -> FloatArray:
        """Of a function of this law, discounted at `rate`. NaN if it cannot be had to full precision."""
        until = np.minimum(until, FORGOTTEN / rate)

        def discounted(t: FloatArray) -> FloatArray:
            return np.asarray(function(t) * np.exp(-rate * t))

        finite = np.isfinite(until)
        found = integrate(
            lambda panels: discounted(panels.inner_nodes()),
            np.where(finite, until, 0),
            self.landmarks,
            _NODES_AT_ONCE,
        )
        return np.where(finite, np.where(found.unsettled[:, np.newaxis], np.nan, found.values), np.inf)

    def time_alive(self, until: FloatArray, rate: FloatArray) -> FloatArray:
        """The discounted length of the life, cut short at `until`."""
        if self.name == "exponential":
            return annuity(self.args[0] + rate, until)
        if self.name == "fixed":
            return annuity(rate, np.minimum(self.args[0], until))
        if not rate.any() and np.isinf(until).all():
            return self.law.mean()
        cut = self.integral(self.law.survival, np.minimum(until, self.end), rate)
        return np.where((rate == 0) & np.isinf(until), self.law.mean(), cut)

    def length(self, rate: FloatArray) -> FloatArray:
        """The discounted length of the whole life. It is the mean when the rate is zero."""
        return self.time_alive(np.full(rate.shape, np.inf), rate)

    def count(
        self, cumulative: Callable[[FloatArray], FloatArray], until: FloatArray, rate: FloatArray
    ) -> FloatArray:
        """The discounted number of events up to `until`, from their expected number by each time."""
        total = cumulative(until)
        if not rate.any():
            return total
        earlier = self.integral(cumulative, np.where(rate > 0, until, 0), rate)
        return np.where(rate > 0, total * np.exp(-rate * until) + rate * earlier, total)
