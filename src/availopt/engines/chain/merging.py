"""Exact merging of equivalent states, valid for every value of the parameters.

States are equivalent when they look alike to every observer and have the same total rate into each other
block (ordinary lumpability). Formulas are compared by their values at a random point of a field of 62 bits,
where sums are exact: two that differ pass for equal with a probability near 1e-18.
"""

from __future__ import annotations

import hashlib

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel, tuple_kernel
from availopt.engines import circuit as op
from availopt.engines.chain.chain import Chain
from availopt.engines.chain.formulas import Formulas, formulas_from, is_full, plus, scrambled

_PRIME = 2**62 - 57
_MOST_FORMULAS = 500_000
_MOST_WORK = 4e8
"""Past these, the chain is left as it is: merging would cost more than it could save."""


def _random(*key: int) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=16).digest()) % _PRIME


def _fingerprints(table: IntArray) -> IntArray:
    numbers: FloatArray = table[:, 1].copy().view(np.float64)
    prints: list[int] = []
    for (operation, a, b), number in zip(table.tolist(), numbers.tolist(), strict=True):
        if operation == op.CONSTANT and np.isfinite(number):
            numerator, denominator = number.as_integer_ratio()
            value = numerator * pow(denominator, -1, _PRIME)
        elif operation <= op.CONSTANT:
            value = _random(operation, a)
        elif operation == op.ADD:
            value = prints[a] + prints[b]
        elif operation == op.SUBTRACT:
            value = prints[a] - prints[b]
        elif operation == op.MULTIPLY:
            value = prints[a] * prints[b]
        elif operation == op.DIVIDE and prints[b]:
            value = prints[a] * pow(prints[b], -1, _PRIME)
        else:
            value = _random(operation, prints[a], prints[b])
        prints.append(value % _PRIME)
    return np.array(prints, np.int64)


@inner_kernel
def _sum(a: int, b: int) -> int:
    return a + b - _PRIME if a + b >= _PRIME else a + b


@loop_kernel
def _sign(
    first: IntArray, target: IntArray, rate: IntArray, prints: IntArray, block: IntArray, states: IntArray,
    sums: IntArray, signatures: IntArray,
) -> None:  # fmt: skip
    """Hash the block of each of the states with its total rate into each other block."""
    for at in range(len(states)):
        state = states[at]
        for edge in range(first[state], first[state + 1]):
            sums[block[target[edge]]] = _sum(sums[block[target[edge]]], prints[rate[edge]])
        sums[block[state]], signature = 0, scrambled(np.int64(block[state]))  # type: ignore[arg-type]
        for edge in range(first[state], first[state + 1]):
            other = block[target[edge]]
            if sums[other]:
                signature += scrambled(scrambled(sums[other]) + other)
                sums[other] = 0
        signatures[at] = signature


def _blocks(chain: Chain, prints: IntArray) -> IntArray | None:
    """Each state's block, named by its first state. None if no two states merge."""
    size = chain.size
    block = np.zeros(size, np.int64)
    for column in chain.observed[:-1].T:
        seen = np.unique(prints, return_inverse=True)[1][column]
        _, firsts, block = np.unique(block * len(prints) + seen, return_index=True, return_inverse=True)
    block, count, work = firsts[block].astype(np.int32), len(firsts), 0.0
    sums, states = np.zeros(size, np.int64), np.arange(size)
    while len(states) and work < _MOST_WORK:
        signatures = np.empty(len(states), np.int64)
        _sign(chain.first, chain.target, chain.rate, prints, block, states, sums, signatures)
        _, firsts, parts, sizes = np.unique(signatures, True, True, True)
        if len(firsts) == count:
            return block if len(firsts) < len(states) else None
        work += len(states) * (len(chain.target) / size + 10) + 10_000
        block[states] = states[firsts][parts]
        states, count = states[sizes[parts] > 1], int((sizes > 1).sum())
    return None


@tuple_kernel
def _quotient(
    first: IntArray, target: IntArray, rate: IntArray, kept: IntArray, number: IntArray, formulas: Formulas
) -> tuple[IntArray, IntArray, IntArray]:
    """The kept rows, with one edge for each block that they lead to."""
    room = 0
    for state in kept:
        room += first[state + 1] - first[state]
    firsts, where = np.zeros(len(kept) + 1, np.int32), np.full(len(kept), -1, np.int32)
    targets, rates, count = np.empty(room, np.int32), np.zeros(room, np.int32), 0
    for row in range(len(kept)):
        for edge in range(first[kept[row]], first[kept[row] + 1]):
            other = number[target[edge]]
            if where[other] < firsts[row]:
                where[other], targets[count] = count, other
                count += 1
            rates[where[other]] = plus(formulas, np.int64(rates[where[other]]), np.int64(rate[edge]))  # type: ignore[arg-type]
        firsts[row + 1] = count
    return firsts, targets[:count], rates[:count]


def merged(chain: Chain) -> tuple[Chain, IntArray]:
    """The smallest equivalent chain, and the state that stands for each block: its first."""
    block = _blocks(chain, _fingerprints(chain.table)) if len(chain.table) <= _MOST_FORMULAS else None
    if block is None:
        return chain, np.arange(chain.size)
    kept, number = np.unique(np.append(block, chain.size), return_inverse=True)
    formulas = formulas_from(chain.table)
    while True:
        rows = _quotient(chain.first, chain.target, chain.rate, kept, number, formulas)
        if not is_full(formulas):
            return Chain(*rows, chain.observed[kept], formulas.table), kept[:-1]
        formulas = formulas_from(formulas.rows)
