"""The hybrid search: a genetic algorithm, local work on architectures and on reals, and restarts.

Each round evolves a fresh population, refines the reals of its best architectures, and then explores outwards
from the best architecture not yet explored, until that stops paying.
"""

from __future__ import annotations

import heapq
from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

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
MOST_TOGETHER = 16

Result = TypeVar("Result")
Steps = Generator[tuple[FloatArray, FloatArray], Refined, Result]
"""Work that now and then hands over a design with neighbours of it, and goes on once they are refined."""


class Hybrid:
    def __init__(self, goal: Goal, rng: np.random.Generator, noisy: bool = False) -> None:
        self.goal = goal
        self.box = goal.box
        self.rng = rng
        self.refiner = Refiner(goal, noisy)
        self.budget = goal.left
        free = len(self.box.reals) + len(self.box.discretes)
        evolving = max(self.budget // 20, min(self.budget // 2, 30 * free))
        self._population = max(min(20 + 8 * free, 100, evolving // 8), min(8, self.budget // 2), 2)
        self._generations = min(max(evolving // self._population, 1), 25)
        self._explored: set[bytes] = set()

    def search(self) -> None:
        """Search until the goal's evaluations are spent or restarts stop paying."""
        goal, idle, done = self.goal, 0, 0
        # Until a round has shown its cost, suppose a dear one: rounds in lockstep would all be cut short.
        cost = 2 * self._population * self._generations + 20 * len(self.box.discretes) * self.refiner.cost
        with suppress(Spent), np.errstate(all="ignore"):
            while idle < IDLE_ROUNDS and (done < IDLE_ROUNDS // 2 or goal.left > 3 * cost):
                record, left = goal.record, goal.left
                # Later rounds meet architectures that are already known, so they cost a little less.
                rounds = min(max(left * (6 if done > 2 else 5) // (5 * cost), 1), MOST_TOGETHER)
                self._rounds(rounds, first=not done)
                done, cost = done + rounds, max((left - goal.left) // rounds, 1)
                hopeful = goal.record == np.inf and goal.left < left
                gained = record - goal.record > 1e-9 * abs(goal.record - goal.origin)
                idle = 0 if hopeful or gained else idle + rounds

    def improve(self, designs: FloatArray, patience: int = PATIENCE) -> None:
        """Only the local part of the search, from these designs."""
        with suppress(Spent), np.errstate(all="ignore"):
            self._together([self._descend(self.refiner.refine(designs), patience)])

    def _rounds(self, count: int, first: bool) -> None:
        """Independent rounds, in lockstep because a study evaluates a large batch for little more than a
        small.
        """
        founders = [self.box.sample(self._population, self.rng) for _ in range(count)]
        if first:
            founders[0][0] = self.box.start
        ages = self.rng.integers(self._generations // 2, self._generations + 1, count).tolist()
        seeds = [self._seeds(population) for population in evolve(self.goal, founders, ages, self.rng)]
        refined = self.refiner.refine(np.concatenate(seeds)).split([len(each) for each in seeds])
        self._together([self._descend(each) for each in refined], thrifty=first)
        self.refiner.challenge()

    def _together(self, descents: list[Steps[None]], thrifty: bool = False) -> None:
        """If `thrifty`, the worse descents are dropped as evaluations run short, so that one can end."""
        waiting = {descent: asked for descent in descents if (asked := next(descent, None))}
        while waiting:
            left = self.goal.left
            answers = self.refiner.neighbours(list(waiting.values()))
            for descent, answer in zip(list(waiting), answers, strict=True):
                try:
                    waiting[descent] = descent.send(answer)
                except StopIteration:
                    del waiting[descent]
            if thrifty and len(waiting) > 1 and self.goal.left < 8 * (left - self.goal.left):
                order = ranking(*self.goal.score(np.array([design for design, _ in waiting.values()])))
                waiting = dict(list(waiting.items())[place] for place in order[: len(order) // 2])

    def _seeds(self, population: FloatArray) -> FloatArray:
        """The best of each architecture and then, if those are few, designs whose reals lie far apart."""
        count = self.refiner.affordable(self.budget // 60, 16)
        rows = first_of_each(self.box.architecture_keys(population))[:count].tolist()
        unit = self.box.unit(population)
        for row in range(len(population) if len(self.box.reals) else 0):
            if len(rows) < count and abs(unit[rows] - unit[row]).max(axis=1).min() > 0.1:
                rows.append(row)
        return np.asarray(population[rows])

    def _descend(self, seeds: Refined, patience: int = PATIENCE) -> Steps[None]:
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
            if not queue or idle >= patience:
                return
            miss, objective, key, design, excess = heapq.heappop(queue)
            self._explored.add(key)
            idle += 1
            found = yield from self._explore(design, objective, excess, thorough=(miss, objective) <= best)

    def _explore(
        self, design: FloatArray, objective: float, excess: FloatArray, thorough: bool
    ) -> Steps[Refined]:
        """The neighbours of a design, and the compounds of moves that they suggest."""
        singles = single_moves(self.box, design, self.rng)
        moves = singles + row_moves(self.box, design, singles).at_most(self._affordable(20), self.rng)
        moves = moves.at_most(self._affordable(4), self.rng)
        near = yield design, design + moves.changes(len(design))
        found = near + (yield from self._compounds(design, objective, excess, moves, near))
        lead = ranking(np.append(objective, found.objective), np.vstack([excess, found.excess]))[0]
        if lead or not thorough:
            return found
        pairs = cross_moves(self.box, design, singles, min(self.budget // 40, 2000), self.rng)
        if not len(pairs):
            return found
        pairs = pairs[self.refiner.promising(design + pairs.changes(len(design)), self._affordable(25))]
        far = yield design, design + pairs.changes(len(design))
        return (
            found + far + (yield from self._compounds(design, objective, excess, moves + pairs, near + far))
        )

    def _compounds(
        self, design: FloatArray, objective: float, excess: FloatArray, moves: Moves, tried: Refined
    ) -> Steps[Refined]:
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
        return (yield design, self.box.placed(compounds, at + drift))

    def _affordable(self, part: int) -> int:
        """How many architectures can be refined with one part in `part` of the budget."""
        return self.refiner.affordable(self.budget // part, 20_000)
