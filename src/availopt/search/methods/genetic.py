"""The genetic algorithm, on DEAP's operators."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from deap import tools

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.box import Box, first_of_each, row_keys
from availopt.search.methods.ledger import Goal, ranking

CROSSOVER = 0.8
CROWDING = 8.0
"""DEAP's eta: the larger it is, the nearer a child's reals stay to its parents'."""


class _Contender(NamedTuple):
    fitness: int
    row: int


@contextmanager
def _seeded(rng: np.random.Generator) -> Iterator[None]:
    """DEAP draws from the global generator, which is seeded here and then put back as it was."""
    state = random.getstate()
    random.seed(int(rng.integers(2**62)))
    try:
        yield
    finally:
        random.setstate(state)


def breed(box: Box, parents: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Children of parents that are given best first."""
    with _seeded(rng):
        contenders = [_Contender(-row, row) for row in range(len(parents))]
        children = parents[[winner.row for winner in tools.selTournament(contenders, count, 2)]]
        genes, reals = children[:, box.discretes].tolist(), box.unit(children).tolist()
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
    return box.placed(children, np.array(reals))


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


def _survivors(box: Box, designs: FloatArray, order: IntArray, size: int) -> IntArray:
    """The best distinct designs, with few of any one architecture so that others stay alive."""
    order = order[first_of_each(row_keys(designs[order]))]
    if not len(box.reals):
        return order[:size]
    places = max(2, -(-size // box.architectures))
    seen: Counter[bytes] = Counter()
    kept = []
    for row, key in zip(order.tolist(), box.architecture_keys(designs[order]), strict=True):
        seen[key] += 1
        if seen[key] <= places:
            kept.append(row)
    return np.array(kept[:size])


def evolve(goal: Goal, founders: FloatArray, generations: int, rng: np.random.Generator) -> FloatArray:
    """The population after some generations, best first. Parents compete with their children."""
    size = len(founders)
    designs, (objective, excess) = founders, goal.score(founders)
    for generation in range(generations + 1):
        kept = _survivors(goal.box, designs, ranking(objective, excess), size)
        designs, objective, excess = designs[kept], objective[kept], excess[kept]
        if generation < generations:
            children = breed(goal.box, designs, size, rng)
            scores = goal.score(children)
            designs = np.concatenate([designs, children])
            objective, excess = np.concatenate([objective, scores[0]]), np.concatenate([excess, scores[1]])
    return designs
