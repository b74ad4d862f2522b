"""Sobol indices: the share of an output's variance that each parameter explains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.dispersion.estimates import half_width, leaving_out, standardised
from availopt.dispersion.propagation import Propagation
from availopt.study.sampling import Sampler

_KEY = ("dispersion", "sobol")
_WHY = "Sobol indices share the variance out among independent inputs"


def independent_groups(sampler: Sampler, by_row: bool) -> dict[str, range]:
    """The columns behind each index. Inputs that depend on each other are refused."""
    for name, parameter in sampler.parameters.items():
        if parameter.parents:
            raise InputError(
                f"{_WHY}, and '{name}' is correlated with '{min(parameter.parents)}', which its law uses. "
                "Write it as a product of independent parameters, or set sobol = false.",
                _KEY,
            )
    groups = {name: parameter.columns for name, parameter in sampler.parameters.items()}
    if by_row:
        groups = {label: range(at, at + 1) for at, label in enumerate(sampler.labels)}
    group_of = {column: name for name, columns in groups.items() for column in columns}
    for first, second in sampler.copula.pairs:
        if group_of[first] != group_of[second]:
            raise InputError(
                f"{_WHY}, "
                f"and '{sampler.labels[first]}' and '{sampler.labels[second]}' are correlated, so what "
                "they explain belongs to neither alone. Remove the correlation, or set sobol = false.",
                _KEY,
            )
    return groups


def sobol_indices(
    propagation: Propagation, groups: Mapping[str, range], a: FloatArray, b: FloatArray, at_a: FloatArray
) -> tuple[list[dict[str, Any]], int]:
    """Each column's indices by group, and the most samples that any index had to do without.

    From two independent matrices of samples A and B, and A with one group taken from B: the estimators of
    Saltelli (2010) for first order and of Jansen for the total. Over a simulated model, each square is the
    product of two independent simulations, which leaves the noise out.
    """
    count = len(a)

    def mixtures() -> Iterator[FloatArray]:
        for columns in groups.values():
            mixed = a.copy()
            mixed[:, columns.start : columns.stop] = b[:, columns.start : columns.stop]
            yield mixed

    def at_mixtures(stream: int) -> Iterator[FloatArray]:
        return propagation.each("Sobol indices", mixtures(), count * len(groups), stream)

    at_b = propagation.run("Sobol indices", b, 1 + 2 * count)[0]
    estimator = _Estimator(
        at_a, at_b, propagation.run("Sobol indices", a, 1 + count)[0] if propagation.noisy else None
    )
    if propagation.noisy:
        found = [
            estimator.indices(*pair) for pair in zip(at_mixtures(1), at_mixtures(1 + count), strict=True)
        ]
    else:
        found = [estimator.indices(values, values) for values in at_mixtures(1)]
    return [dict(zip(groups, column, strict=True)) for column in zip(*found, strict=True)], estimator.left_out


class _Estimator:
    def __init__(self, at_a: FloatArray, at_b: FloatArray, again: FloatArray | None) -> None:
        finite = [column[np.isfinite(column)] for column in np.concatenate([at_a, at_b]).T]
        self._centre = np.array([values.mean() if len(values) else 0 for values in finite])
        self._scale = np.array([standardised(values)[2] if len(values) else 0 for values in finite])
        self._constant = self._scale <= 1e-15 * abs(self._centre)
        self._noisy = again is not None
        self._a, self._b, self._again = map(self._reduced, (at_a, at_b, at_a if again is None else again))
        self.left_out = 0

    def _reduced(self, values: FloatArray) -> FloatArray:
        return np.asarray((values - self._centre) / np.where(self._constant, 1, self._scale))

    def indices(self, at_mixed: FloatArray, mixed_again: FloatArray) -> list[dict[str, Any]]:
        """Of one group, for each column."""
        terms = [self._a, self._again, self._b, self._reduced(at_mixed), self._reduced(mixed_again)]
        valid = np.isfinite(terms).all(axis=0)
        self.left_out = max(self.left_out, int((~valid).sum(axis=0).max(initial=0, where=~self._constant)))
        a, again, b, mixed, mixed_again = np.where(valid, terms, 0)
        with np.errstate(all="ignore"):
            count = leaving_out(valid.astype(float))

            def mean(values: FloatArray) -> FloatArray:
                return leaving_out(values) / count

            if self._noisy:
                variance = mean(a * again) - mean(a) * mean(again)
            else:
                variance = mean(a * a + b * b) / 2 - (mean(a + b) / 2) ** 2
            variance = np.where(variance > 0, variance, np.nan)
            first = mean(b * (mixed - a + mixed_again - again)) / 2 / variance
            total = mean((mixed - a) * (mixed_again - again)) / 2 / variance
            found = [first[0], half_width(first), total[0], half_width(total)]
        return [_entry(*column) for column in np.where(self._constant, 0.0, found).T.tolist()]


def _entry(first: float, first_half: float, total: float, total_half: float) -> dict[str, Any]:
    intervals = {
        "first": [first - first_half, first + first_half],
        "total": [total - total_half, total + total_half],
    }
    return {"first": first + 0.0, "total": total + 0.0, "intervals": intervals}
