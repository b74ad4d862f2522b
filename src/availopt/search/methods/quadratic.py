"""Many small quadratic programmes at once: the steps of sequential quadratic programming."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import loop_kernel

SOFTNESS = 1e-11
"""Constraints give way by this much for each unit of their multiplier, so that a step always exists."""


@loop_kernel
def _solve_on(
    matrix: FloatArray, excess: FloatArray, active: IntArray, count: int, factor: FloatArray, out: FloatArray
) -> None:
    """Solve matrix @ out = excess on the first `count` of the rows `active`, by Cholesky's method."""
    for i in range(count):
        for j in range(i + 1):
            total = matrix[active[i], active[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else max(total, 1e-15) ** 0.5
        total = excess[active[i]]
        for k in range(i):
            total -= factor[i, k] * out[k]
        out[i] = total / factor[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            out[i] -= factor[k, i] * out[k]
        out[i] /= factor[i, i]


@loop_kernel
def _most_violated(
    matrix: FloatArray, excess: FloatArray, prices: FloatArray, active: IntArray, count: int
) -> int:
    worst, largest = -1, 1e-13
    for row in range(len(excess)):
        if prices[row] == 0:
            left = excess[row]
            for k in range(count):
                left -= matrix[row, active[k]] * prices[active[k]]
            if left > largest:
                worst, largest = row, left
    return worst


@loop_kernel
def _advance(prices: FloatArray, target: FloatArray, active: IntArray, count: int) -> int:
    """Move the prices towards `target` until one reaches zero, drop it, and return how many remain."""
    share, blocking = 1.0, -1
    for k in range(count):
        price = prices[active[k]]
        if target[k] <= 0 and price <= share * (price - target[k]):
            share, blocking = (price / (price - target[k]) if price > 0 else 0.0), k
    remaining = 0
    for k in range(count):
        row = active[k]
        prices[row] += share * (target[k] - prices[row])
        if k == blocking or not prices[row] > 0:
            prices[row] = 0.0
        else:
            active[remaining] = row
            remaining += 1
    return remaining


@loop_kernel
def _dual_prices(
    matrices: FloatArray,
    excesses: FloatArray,
    prices: FloatArray,
    active: IntArray,
    factor: FloatArray,
    target: FloatArray,
) -> None:
    """Minimise p'Mp / 2 - p'e over p >= 0 for each M and e, by Lawson and Hanson's active sets."""
    for problem in range(len(matrices)):
        matrix, excess, price = matrices[problem], excesses[problem], prices[problem]
        count = np.int64(0)
        for _ in range(3 * len(excess)):
            row = _most_violated(matrix, excess, price, active, count)  # type: ignore[arg-type]
            if row < 0:
                break
            active[count] = row
            count += 1
            before = count + 1
            while count < before:
                before = count
                _solve_on(matrix, excess, active, count, factor, target)  # type: ignore[arg-type]
                count = _advance(price, target, active, count)  # type: ignore[arg-type, assignment]


def quadratic_steps(
    hessian: FloatArray,
    gradient: FloatArray,
    jacobian: FloatArray,
    excess: FloatArray,
    at: FloatArray,
    expected: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """For each problem the step d, and the constraints' multipliers, that minimise g'd + d'Hd / 2.

    The step keeps excess + Jd <= 0 and 0 <= at + d <= 1. Constraints give way only as far as their
    multipliers exceed `expected`, so they hold exactly once those settle (stabilised SQP, Wright 1998).
    """
    count, constraints, size = jacobian.shape
    rows = np.empty((count, constraints + 2 * size, size))
    rows[:, :constraints] = jacobian
    rows[:, constraints : constraints + size] = np.eye(size)
    rows[:, constraints + size :] = -np.eye(size)
    inverse = np.linalg.inv(hessian)
    pushes = rows @ inverse
    matrix = pushes @ rows.transpose(0, 2, 1)
    diagonal = np.arange(rows.shape[1])
    lengths = np.sqrt(np.maximum(matrix[:, diagonal, diagonal], 0.0))
    scale = np.divide(1.0, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    matrix *= scale[:, :, None] * scale[:, None, :]
    matrix[:, diagonal, diagonal] = np.where(diagonal < constraints, 1 + SOFTNESS, 1 + 1e-13)
    free_step = -(inverse @ gradient[:, :, None])
    over = (np.concatenate([excess, at - 1, -at], axis=1) + (rows @ free_step)[:, :, 0]) * scale
    over[:, :constraints] += SOFTNESS * expected * lengths[:, :constraints]
    prices = np.zeros_like(over)
    _dual_prices(matrix, over, prices, diagonal.copy(), np.empty(matrix.shape[1:]), np.empty(len(diagonal)))
    prices *= scale
    step = free_step[:, :, 0] - (prices[:, None, :] @ pushes)[:, 0]
    step = np.where(prices[:, constraints : constraints + size] > 0, 1 - at, step)
    step = np.where(prices[:, constraints + size :] > 0, -at, step)
    return np.minimum(np.maximum(step, -at), 1 - at), prices[:, :constraints]
