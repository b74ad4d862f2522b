"""Sparse matrices of rates, and the few passes over them that the solvers share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import kernel, loop_kernel, tuple_kernel


class Sparse(NamedTuple):
    """Row i holds `rate[first[i]:first[i + 1]]`, in the columns `other`. A loop counts for nothing."""

    first: IntArray
    other: IntArray
    rate: FloatArray

    @property
    def rows(self) -> int:
        return len(self.first) - 1

    def dense(self) -> FloatArray:
        matrix = np.zeros((self.rows, self.rows))
        np.add.at(matrix, (np.repeat(np.arange(self.rows), np.diff(self.first)), self.other), self.rate)
        return matrix

    def with_last_row(self, row: FloatArray) -> Sparse:
        start, columns = self.first[-2], np.flatnonzero(row).astype(np.int32)
        return Sparse(
            np.append(self.first[:-1], np.int32(start + len(columns))),
            np.append(self.other[:start], columns),
            np.append(self.rate[:start], row[columns]),
        )


def summed(places: IntArray, values: FloatArray, length: int = 0) -> FloatArray:
    """The total of the values at each place."""
    return np.bincount(places, values, length).astype(float, copy=False)


def sparse_of(matrix: FloatArray) -> Sparse:
    rows, columns = np.nonzero(matrix)
    first = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return Sparse(first.astype(np.int32), columns.astype(np.int32), matrix[rows, columns])


@kernel
def leaving_rates(matrix: Sparse) -> FloatArray:
    leaving = np.zeros(len(matrix.first) - 1)
    for state in range(len(leaving)):
        for edge in range(matrix.first[state], matrix.first[state + 1]):
            if matrix.other[edge] != state:
                leaving[state] += matrix.rate[edge]
    return leaving


def transposed(matrix: Sparse) -> Sparse:
    """The edges into each state, without loops or zeros."""
    return Sparse(*_transposed(matrix))


@tuple_kernel
def _transposed(matrix: Sparse) -> tuple[IntArray, IntArray, FloatArray]:
    size = len(matrix.first) - 1
    first = np.zeros(size + 2, np.int32)
    for state in range(size):
        for edge in range(matrix.first[state], matrix.first[state + 1]):
            if matrix.other[edge] != state and matrix.rate[edge] > 0.0:
                first[matrix.other[edge] + 2] += 1
    for state in range(size):
        first[state + 2] += first[state + 1]
    source, rate = np.empty(first[-1], np.int32), np.empty(first[-1])
    for state in range(size):
        for edge in range(matrix.first[state], matrix.first[state + 1]):
            if matrix.other[edge] != state and matrix.rate[edge] > 0.0:
                at = first[matrix.other[edge] + 1]
                source[at], rate[at] = state, matrix.rate[edge]
                first[matrix.other[edge] + 1] += 1
    return first[:-1], source, rate


def regrouped(matrix: Sparse, members: IntArray, group: IntArray, weight: FloatArray) -> Sparse:
    """The rates between groups: the weighted sums of the rows of `members`, which come group by group."""
    return Sparse(*_regrouped(matrix, members, group, weight))


@tuple_kernel
def _regrouped(
    matrix: Sparse, members: IntArray, group: IntArray, weight: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    size, room = group[members[-1]] + 1, 0
    for state in members:
        room += matrix.first[state + 1] - matrix.first[state]
    first, where = np.zeros(size + 1, np.int32), np.full(size, -1, np.int32)
    other, rate, count = np.empty(room, np.int32), np.empty(room), 0
    for state in members:
        row = group[state]
        for edge in range(matrix.first[state], matrix.first[state + 1]):
            column, flow = group[matrix.other[edge]], weight[state] * matrix.rate[edge]
            if column == row or not flow > 0.0:
                continue
            if where[column] < first[row]:
                where[column], other[count], rate[count] = count, column, 0.0
                count += 1
            rate[where[column]] += flow
        first[row + 1] = count
    return first, other[:count], rate[:count]


@loop_kernel
def add_flows(matrix: Sparse, mass: FloatArray, into: FloatArray) -> None:
    """Add the product of a row vector and the matrix."""
    for state in range(len(mass)):
        if mass[state] != 0.0:
            for edge in range(matrix.first[state], matrix.first[state + 1]):
                into[matrix.other[edge]] += mass[state] * matrix.rate[edge]


@kernel
def row_products(matrix: Sparse, values: FloatArray) -> FloatArray:
    """The product of the matrix and a column vector."""
    products = np.zeros(len(matrix.first) - 1)
    for state in range(len(products)):
        for edge in range(matrix.first[state], matrix.first[state + 1]):
            products[state] += matrix.rate[edge] * values[matrix.other[edge]]
    return products
