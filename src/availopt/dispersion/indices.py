"""Sobol indices: the share of an output's variance that each parameter explains."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.dispersion.estimates import half_width, leaving_out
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

    `a` and `b` are independent matrices of samples. Each is also evaluated with one group taken from the
    other.
    """
    count = len(a)

    def matrices(first: bool) -> Iterator[FloatArray]:
        yield from [b] if first else [a, b]
        for columns in groups.values():
            swapped = np.isin(np.arange(a.shape[1]), columns)
            yield from (np.where(swapped, b, a), np.where(swapped, a, b))

    total = count * (2 * len(groups) + 1)
    runs = [itertools.chain([at_a], propagation.each("Sobol indices", matrices(True), total, 1))]
    if propagation.noisy:
        again = propagation.each("Sobol indices, second run", matrices(False), total + count, 1 + count)
        runs.append(itertools.chain(again))
    values = map(np.array, zip(*runs, strict=True))
    plain = [next(values), next(values)]
    found = [_indices(np.array([*plain, *swapped])) for swapped in zip(values, values, strict=True)]
    by_column = zip(*(entries for entries, _ in found), strict=True)
    return [dict(zip(groups, column, strict=True)) for column in by_column], max(lost for _, lost in found)


def _indices(values: FloatArray) -> tuple[list[dict[str, Any]], int]:
    """One group's indices from (A, B, A with B's group, B with A's) by (runs, samples, columns).

    The symmetric estimators of Azzini, Mara and Rosati use the same samples above and below the line. So one
    far sample cannot set the two indices apart, and they are equal for an effect that only adds to the
    others. Over a simulated model each product has a factor from each of two runs, which leaves the noise
    out.
    """
    valid = np.isfinite(values).all(axis=(0, 1))
    values = np.where(valid, values, 0)
    spread = (values.max(axis=0) - values.min(axis=0)).max(axis=(0, 1))
    varies = spread > 1e-15 * abs(values).max(axis=(0, 1, 2))
    a, b, a_swapped, b_swapped = values

    def product(x: FloatArray, y: FloatArray) -> FloatArray:
        x, y = x / spread, y / spread  # squares of very small probabilities would underflow
        return leaving_out(x[0] * y[-1] + x[-1] * y[0])

    with np.errstate(all="ignore"):
        in_a, in_b, apart, swapped_apart = a - a_swapped, b_swapped - b, a - b, a_swapped - b_swapped
        variance = product(apart, apart) + product(swapped_apart, swapped_apart)
        variance = np.where(variance > 0, variance, np.nan)
        first, total = (
            2 * product(in_a, in_b) / variance,
            (product(in_a, in_a) + product(in_b, in_b)) / variance,
        )
        found = np.where(
            varies, [_with_ends(first), _with_ends(total)], np.where(valid.any(axis=0), 0, np.nan)
        )
    entries = [
        {"first": first[0], "total": total[0], "intervals": {"first": first[1:], "total": total[1:]}}
        for first, total in found.transpose(2, 0, 1).tolist()
    ]
    return entries, int((~valid).sum(axis=0).max(initial=0, where=varies))


def _with_ends(shares: FloatArray) -> FloatArray:
    """A share and its interval, brought into [0, 1], where the true one lies."""
    half = np.nan_to_num(half_width(shares), nan=np.inf)
    return np.asarray(np.clip([shares[0], shares[0] - half, shares[0] + half], 0, 1) + 0.0)
