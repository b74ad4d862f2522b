"""The hybrid search: a genetic algorithm, local work on architectures and on reals, and restarts.

Each round evolves a fresh population, refines the reals of its best architectures, and then explores outwards
from the best architecture not yet explored, until that stops paying.
"""

from __future__ import annotations

import heapq
from contextlib import suppress

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.search.methods.box import first_of_each
from availopt.search.methods.compound import compound_moves
from availopt.search.methods.genetic import evolve
from availopt.search.methods.ledger import Goal, Spent, ranking, violation
from availopt.search.methods.moves import Moves, cross_moves, row_moves, single_moves
from availopt.search.methods.refine import Refiner
from availopt.search.methods.sqp import Refined

IDLE_ROUNDS = 12
"""The search ends before its ceiling once this many restarts in a row have found nothing better."""
PATIENCE = 3
"""How many architectures a round explores in vain before it ends."""


class Hybrid:
    def __init__(self, goal: Goal, rng: np.random.Generator, noisy: bool = False) -> None:
        self.goal = goal
        self.box = goal.box
        self.rng = rng
        self.refiner = Refiner(goal, noisy)
        self.budget = goal.left
        self._explored: set[bytes] = set()

    def search(self) -> None:
        """Search until the goal's evaluations are spent or restarts stop paying."""
        with suppress(Spent), np.errstate(all="ignore"):
            idle = 0
            founders = self._founders()
            founders[0] = self.box.start
            while idle < IDLE_ROUNDS:
                record, left = self.goal.record, self.goal.left
                self._round(founders)
                gain = record - self.goal.record
                hopeful = self.goal.record == np.inf and self.goal.left < left
                idle = 0 if hopeful or gain > 1e-9 * abs(self.goal.record - self.goal.origin) else idle + 1
                founders = self._founders()

    def improve(self, designs: FloatArray) -> None:
        """Only the local part of the search, from these designs."""
        with suppress(Spent), np.errstate(all="ignore"):
            self._descend(self.refiner.refine(designs))

    def _founders(self) -> FloatArray:
        free = len(self.box.reals) + len(self.box.discretes)
        return self.box.sample(max(min(20 + 8 * free, 100, self.budget // 10), 4), self.rng)

    def _round(self, founders: FloatArray) -> None:
        generations = np.clip(self.budget // (20 * len(founders)), 1, 25)
        population = evolve(
            self.goal, founders, int(self.rng.integers(generations // 2, generations + 1)), self.rng
        )
        self._descend(self.refiner.refine(self._seeds(population)))
        self.refiner.challenge()

    def _seeds(self, population: FloatArray) -> FloatArray:
        """The best of each architecture and then, if those are few, designs whose reals lie far apart."""
        count = self.refiner.affordable(self.budget // 60, 16)
        rows = first_of_each(self.box.architecture_keys(population))[:count].tolist()
        unit = self.box.unit(population)
        for row in range(len(population) if len(self.box.reals) else 0):
            if len(rows) < count and abs(unit[rows] - unit[row]).max(axis=1).min() > 0.1:
                rows.append(row)
        return np.asarray(population[rows])

    def _descend(self, seeds: Refined) -> None:
        """Explore architectures, best first, while they lead to better ones."""
        queue: list[tuple[float, float, bytes, FloatArray, FloatArray]] = []
        queued: set[bytes] = set()
        best, idle, found = (np.inf, np.inf), 0, seeds
        while len(self.box.discretes):
            rows = ranking(found.objective, found.excess)[:32]
            keys, missed = self.box.architecture_keys(found.designs[rows]), violation(found.excess[rows])
            for row, key, miss in zip(rows, keys, missed, strict=True):
                grade = (float(miss), float(found.objective[row]))
                if grade < best:
                    best, idle = grade, 0
                if key not in self._explored and key not in queued and grade[1] < np.inf:
                    queued.add(key)
                    heapq.heappush(queue, (*grade, key, found.designs[row], found.excess[row]))
            if not queue or idle >= PATIENCE:
                return
            miss, objective, key, design, excess = heapq.heappop(queue)
            self._explored.add(key)
            idle += 1
            found = self._explore(design, objective, excess, thorough=(miss, objective) <= best)

    def _explore(self, design: FloatArray, objective: float, excess: FloatArray, thorough: bool) -> Refined:
        """The neighbours of a design, and the compounds of moves that they suggest."""
        singles = single_moves(self.box, design, self.rng)
        moves = singles + row_moves(self.box, design, singles).at_most(self._affordable(20), self.rng)
        moves = moves.at_most(self._affordable(4), self.rng)
        near = self.refiner.neighbours(design, design + moves.changes(len(design)))
        found = near + self._compounds(design, objective, excess, moves, near)
        lead = ranking(np.append(objective, found.objective), np.vstack([excess, found.excess]))[0]
        if lead or not thorough:
            return found
        pairs = cross_moves(self.box, design, singles, min(self.budget // 40, 2000), self.rng)
        if not len(pairs):
            return found
        pairs = pairs[self.refiner.promising(design + pairs.changes(len(design)), self._affordable(25))]
        far = self.refiner.neighbours(design, design + pairs.changes(len(design)))
        return found + far + self._compounds(design, objective, excess, moves + pairs, near + far)

    def _compounds(
        self, design: FloatArray, objective: float, excess: FloatArray, moves: Moves, tried: Refined
    ) -> Refined:
        # Refining the reals takes up the slack of the limits that they act on, so only a miss carries over.
        floor = np.where(self.refiner.movable, 0.0, -np.inf)
        excess = np.maximum(excess, floor)
        flags = compound_moves(
            self.box.group[moves.dimensions],
            tried.objective - objective,
            np.maximum(tried.excess, floor) - excess,
            excess,
            min(max(self._affordable(50), 6), 48),
        )
        used = np.flatnonzero(flags.any(axis=0))
        compounds = design + flags[:, used] @ moves[used].changes(len(design))
        at = self.box.unit(design[None])
        drift = flags[:, used] @ (self.box.unit(tried.designs[used]) - at)
        return self.refiner.neighbours(design, self.box.placed(compounds, at + drift))

    def _affordable(self, part: int) -> int:
        """How many architectures can be refined with one part in `part` of the budget."""
        return self.refiner.affordable(self.budget // part, 20_000)
