"""The search for a Pareto front: its ends by the hybrid, its middle by NSGA-II, then local work along it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from deap import base
from deap.tools import emo

from availopt.base.arrays import FloatArray, IntArray
from availopt.search.methods.box import first_of_each, row_keys
from availopt.search.methods.dominance import front, spread_out
from availopt.search.methods.genetic import breed, tournament
from availopt.search.methods.hybrid import Hybrid
from availopt.search.methods.ledger import Goal, Ledger, Spent, violation
from availopt.search.methods.moves import cross_moves, row_moves, single_moves
from availopt.search.methods.sqp import Tracks

POPULATION = 100
CURVE_POINTS = 60
"""How many designs stand for a front along which reals vary."""


class _Individual(NamedTuple):
    fitness: Any
    row: int


def search_front(ledger: Ledger, rng: np.random.Generator, until: int, noisy: bool = False) -> FloatArray:
    """The designs of the best front found."""
    objectives, box = ledger.problem.objectives, ledger.box
    for objective in range(objectives):
        Hybrid(Goal(ledger, until * (objective + 1) // (3 * objectives), objective), rng, noisy).search()
    with suppress(Spent):
        _nsga2(ledger, rng, until * 6 // 10)
    if len(box.discretes):
        with suppress(Spent):
            _try_neighbours(ledger, rng, until * 3 // 4 if len(box.reals) and not noisy else until)
    if len(box.reals) and not noisy:
        return _polished(ledger, until)
    with suppress(Spent):
        _nsga2(ledger, rng, until)
    return ledger.designs[front_rows(ledger)]


def front_rows(ledger: Ledger) -> IntArray:
    """The ledger's front, thinned to evenly spread points if reals make it a continuum."""
    rows = ledger.front()
    rows = rows[front(ledger.split(ledger.values[rows])[0])]
    if len(ledger.box.reals):
        return rows[spread_out(_levelled(ledger.split(ledger.values[rows])[0]), CURVE_POINTS)]
    return rows


def _levelled(objectives: FloatArray) -> FloatArray:
    """Probabilities on a log scale, so that points spread over the decades of an unavailability."""
    levelled = objectives.copy()
    for column in levelled.T:
        for small in (column, 1 + column):
            if ((small > 1e-30) & (small <= 1)).all():
                column[:] = np.log(small)
                break
    return levelled


def _best_first(ledger: Ledger, values: FloatArray, count: int) -> IntArray:
    """NSGA-II's order: feasible designs by front and then by crowding, and the others by violation."""
    objectives, excess = ledger.split(values)
    missed = np.where(objectives[:, 0] < np.inf, violation(excess), np.inf)
    feasible = np.flatnonzero(missed == 0)
    fitness = type("Fitness", (base.Fitness,), {"weights": (-1.0,) * objectives.shape[1]})
    points = _levelled(objectives[feasible]).tolist()
    individuals = [
        _Individual(fitness(point), row) for point, row in zip(points, feasible.tolist(), strict=True)
    ]
    order: list[int] = []
    for layer in emo.sortLogNondominated(individuals, count) if individuals else ():
        emo.assignCrowdingDist(layer)
        order += [one.row for one in sorted(layer, key=lambda one: -one.fitness.crowding_dist)]
    order += np.argsort(missed, kind="stable")[len(feasible) :].tolist()
    return np.array(order[:count])


def _nsga2(ledger: Ledger, rng: np.random.Generator, until: int) -> None:
    """Evolve from the front so far, until generations hardly bring a design that is new."""
    box = ledger.box
    size = max(min(POPULATION, until // 20), 8)
    rows = ledger.front()
    rows = rows[spread_out(ledger.split(ledger.values[rows])[0], size)]
    designs = np.concatenate(
        [ledger.designs[rows], ledger.designs[Goal(ledger).leaders(2)], box.sample(size, rng)]
    )
    stale = 0
    while stale < 10:
        spent = ledger.spent
        designs = designs[first_of_each(row_keys(designs))]
        designs = designs[_best_first(ledger, ledger.evaluate(designs, until), size)]
        designs = np.concatenate([designs, breed(box, tournament(designs, size, rng), rng)])
        stale = stale + 1 if ledger.spent - spent < max(size // 10, 1) else 0


def _try_neighbours(ledger: Ledger, rng: np.random.Generator, until: int) -> None:
    """Pareto local search: single moves from every design of the front, and then swaps."""
    box = ledger.box
    for swaps in (False, True):
        explored: set[bytes] = set()
        while True:
            designs = ledger.designs[front_rows(ledger)]
            keys = box.architecture_keys(designs)
            new = [row for row in first_of_each(keys).tolist() if keys[row] not in explored]
            if not new:
                break
            for row in rng.permutation(new)[:64]:
                explored.add(keys[row])
                moves = single_moves(box, designs[row], rng)
                if swaps:
                    moves = row_moves(box, designs[row], moves) + cross_moves(
                        box, designs[row], moves, 100, rng
                    )
                ledger.evaluate(designs[row] + moves.at_most(300, rng).changes(len(box.low)), until)


def _polished(ledger: Ledger, until: int) -> FloatArray:
    """Lower the first objective of each point as far as its reals can without raising another."""
    rows = front_rows(ledger)
    designs, values = ledger.designs[rows], ledger.values[rows]
    for point in range(len(rows)):
        share = ledger.spent + 2 * (until - ledger.spent) // (len(rows) - point + 1)
        goal = Goal(ledger, share, caps=ledger.split(values)[0][point])
        with suppress(Spent), np.errstate(all="ignore"):
            Tracks(goal, designs[[point]]).run(1e-7, 20, racing=False)
        best = goal.leaders(1)[0]
        designs[point], values[point] = ledger.designs[best], ledger.values[best]
    return designs[front(ledger.split(values)[0])]
