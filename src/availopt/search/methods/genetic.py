"""The genetic algorithm, on DEAP's operators."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from deap import tools

from availopt.base.arrays import FloatArray
from availopt.search.methods.box import Box, first_of_each, row_keys
from availopt.search.methods.ledger import Goal, ranking

CROSSOVER = 0.8
CROWDING = 8.0
"""DEAP's eta: the larger it is, the nearer a child's reals stay to its parents'."""


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """DEAP draws from the global generator, which is seeded here and then put back as it was."""
    state = random.getstate()
    random.seed(int(rng.integers(2**62)))
    try:
        yield
    finally:
        random.setstate(state)


def tournament(parents: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """The winners of `count` duels among parents that are given best first."""
    return np.asarray(parents[rng.integers(len(parents), size=(2, count)).min(axis=0)])


def breed(box: Box, parents: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Two children for each two consecutive parents."""
    children, count = parents.copy(), len(parents)
    with _seeded(rng):
        genes, reals = children[:, box.discretes].tolist(), box.declared.unit(children).tolist()
        for second in range(1, count, 2):
            if random.random() < CROSSOVER:
                tools.cxUniform(genes[second - 1], genes[second], 0.5)
                tools.cxSimulatedBinaryBounded(reals[second - 1], reals[second], CROWDING, 0.0, 1.0)
        if len(box.reals):
            rate = min(1 / len(box.reals), 0.5)
            for child in reals:
                tools.mutPolynomialBounded(child, CROWDING, 0.0, 1.0, rate)
    if len(box.discretes):
        children[:, box.discretes] = _mutated(box, np.array(genes), rng)
    return box.declared.placed(children, np.array(reals))


def _mutated(box: Box, genes: FloatArray, rng: np.random.Generator) -> FloatArray:
    """About one gene of each child changes: a choice to any other, a count mostly by one."""
    rows, columns = np.nonzero(rng.random(genes.shape) < min(1 / genes.shape[1], 0.4))
    dimensions = box.discretes[columns]
    low, high, old = box.low[dimensions], box.high[dimensions], genes[rows, columns]
    stride = np.floor((high - low + 1) ** (rng.random(len(rows)) ** 3))
    shift = np.where(rng.random(len(rows)) < 0.5, -stride, stride)
    shift = np.where(old == high, -stride, shift)
    other = low + (old - low + 1 + np.floor(rng.random(len(rows)) * (high - low))) % (high - low + 1)
    genes[rows, columns] = np.where(box.unordered[dimensions], other, np.clip(old + shift, low, high))
    return genes


def _survivors(box: Box, members: FloatArray, size: int) -> FloatArray:
    """The best distinct members, with few of any one architecture so that others stay alive.

    A member is a row: a design, then its objective and its excesses.
    """
    width = len(box.low)
    members = members[ranking(members[:, width], members[:, width + 1 :])]
    members = members[first_of_each(row_keys(members[:, :width]))]
    if not len(box.reals):
        return members[:size]
    places = max(2, -(-size // box.architectures))
    seen: dict[bytes, int] = {}
    kept = []
    for row, key in enumerate(box.architecture_keys(members)):
        seen[key] = seen.get(key, 0) + 1
        if seen[key] <= places:
            kept.append(row)
    return members[kept[:size]]


def evolve(
    goal: Goal, founders: Sequence[FloatArray], generations: Sequence[int], rng: np.random.Generator
) -> list[FloatArray]:
    """Separate populations of one size, each after its generations, best first.

    Parents compete with children.
    """
    box, (size, width) = goal.box, founders[0].shape
    populations: dict[int, FloatArray] = {}
    living, newborn = list(range(len(founders))), np.concatenate(founders)
    for generation in itertools.count(1):
        scored = np.column_stack([newborn, *goal.score(newborn)])
        for island, members in zip(living, np.split(scored, len(living)), strict=True):
            populations[island] = _survivors(
                box, np.concatenate([populations.get(island, members[:0]), members]), size
            )
        living = [island for island in living if generations[island] >= generation]
        if not living:
            break
        parents = [tournament(populations[island][:, :width], size + size % 2, rng) for island in living]
        newborn = breed(box, np.concatenate(parents), rng)
    return [members[:, :width] for members in populations.values()]
