"""Means and spreads over histories, merged block by block so that memory does not grow with their number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray


class Moments(NamedTuple):
    """Of some columns, each with one value for each history."""

    histories: int
    mean: FloatArray
    squares: FloatArray
    """The sums of squared deviations from the mean."""
    least: FloatArray
    most: FloatArray
    products: FloatArray
    """The sums of products of deviations, among the linked columns."""

    def covariance(self) -> FloatArray:
        """Of the means of the linked columns."""
        return self.products / (self.histories * max(self.histories - 1.0, 1.0))


def moments_of(columns: FloatArray, linked: list[int]) -> Moments:
    """`columns` has shape (columns, histories). BLAS is avoided: its sums vary with its threads."""
    with np.errstate(invalid="ignore"):
        mean = columns.mean(axis=1)
        deviations = columns - mean[:, None]
    chosen = deviations[linked]
    return Moments(
        columns.shape[1],
        mean,
        np.einsum("ij,ij->i", deviations, deviations),
        columns.min(axis=1),
        columns.max(axis=1),
        np.einsum("ik,jk->ij", chosen, chosen),
    )


def merged(first: Moments, second: Moments, linked: list[int]) -> Moments:
    """By the update of Chan, Golub and LeVeque."""
    count = first.histories + second.histories
    harmonic = first.histories * second.histories / count
    with np.errstate(invalid="ignore"):
        gap = second.mean - first.mean
        return Moments(
            count,
            first.mean * (first.histories / count) + second.mean * (second.histories / count),
            first.squares + second.squares + gap * gap * harmonic,
            np.minimum(first.least, second.least),
            np.maximum(first.most, second.most),
            first.products + second.products + np.outer(gap[linked], gap[linked]) * harmonic,
        )


def unit_loadings(covariance: FloatArray) -> FloatArray:
    """Rows of unit length whose products are the correlations: Cholesky's factor, for any rank."""
    size = len(covariance)
    spread = np.sqrt(np.maximum(np.nan_to_num(np.diag(covariance), posinf=0), 0))
    rows = np.eye(size)
    for i in np.flatnonzero(spread):
        for j in np.flatnonzero(spread[:i]):
            left = covariance[i, j] / (spread[i] * spread[j]) - (rows[i, :j] * rows[j, :j]).sum()
            rows[i, j] = left / rows[j, j] if rows[j, j] > 1e-6 else 0.0
        rows[i, i] = np.sqrt(max(1.0 - (rows[i, :i] ** 2).sum(), 0.0))
    return rows
