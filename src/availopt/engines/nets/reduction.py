"""Berthelot's reductions, in the forms that keep a net bounded, live and reversible, or not, as it was."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import IntArray
from availopt.base.limits import Limit
from availopt.engines.nets.plain import PlainNet, Step

REDUCED_NODES = Limit("reduced_nodes", 1500, "places and transitions in a net to reduce")


class Reduction(NamedTuple):
    rule: str
    removed: str


def reduce(net: PlainNet) -> tuple[PlainNet, list[Reduction]]:
    """Apply the rules until none does. The costly one waits for the others."""
    REDUCED_NODES.check(len(net.marking) + len(net.steps))
    work = _Work(net)
    while work.substitute_places() or work.drop_transitions() or work.drop_implicit_places():
        pass
    return PlainNet(work.marking, tuple(work.steps)), work.done


class _Work:
    def __init__(self, net: PlainNet) -> None:
        self.marking, self.steps = dict(net.marking), list(net.steps)
        self.done: list[Reduction] = []

    def substitute_places(self) -> bool:
        """Fuse the transitions that fill an empty place with those that need nothing else."""
        before = len(self.done)
        for place in [place for place, tokens in self.marking.items() if not tokens]:
            fillers = [step for step in self.steps if place in step.gives]
            takers = [step for step in self.steps if place in step.takes]
            if _can_be_substituted(place, fillers, takers):
                self.steps = [s for s in self.steps if place not in s.gives and place not in s.takes]
                self.steps += [_fused(first, second, place) for first in fillers for second in takers]
                del self.marking[place]
                self.done.append(Reduction("substituted place", place))
        return len(self.done) > before

    def drop_transitions(self) -> bool:
        """Drop a twin, or one that changes nothing and can fire whenever some other does or has."""
        before = len(self.done)
        for step in self.steps[::-1]:
            others = [other for other in self.steps if other is not step]
            if any(other.takes == step.takes and other.gives == step.gives for other in others):
                self.done.append(Reduction("identical transition", step.name))
            elif step.takes == step.gives and any(_enables(other, step) for other in others):
                self.done.append(Reduction("neutral transition", step.name))
            else:
                continue
            self.steps = others
        return len(self.done) > before

    def drop_implicit_places(self) -> bool:
        """Drop a place that follows from others, and is never alone in holding a firing back."""
        before, places = len(self.done), list(self.marking)
        shape = (len(places), len(self.steps))
        takes = np.array([[s.takes.get(p, 0) for s in self.steps] for p in places], np.int64).reshape(shape)
        gives = np.array([[s.gives.get(p, 0) for s in self.steps] for p in places], np.int64).reshape(shape)
        change, slack = gives - takes, np.array(list(self.marking.values()), np.int64)[:, None] - takes
        kept = np.ones(len(places), bool)
        for at, place in reversed(list(enumerate(places))):
            kept[at] = False
            needed = takes[at] > 0
            if not _is_implicit(change[at], slack[at, needed], change[kept], slack[kept][:, needed]):
                kept[at] = True
                continue
            del self.marking[place]
            self.done.append(Reduction("implicit place", place))
        self.steps = [
            Step(
                s.name, *({p: n for p, n in arcs.items() if p in self.marking} for arcs in (s.takes, s.gives))
            )
            for s in self.steps
        ]
        return len(self.done) > before


def _can_be_substituted(place: str, fillers: list[Step], takers: list[Step]) -> bool:
    if not fillers or not takers or min(len(fillers), len(takers)) > 1:
        return False
    weight = takers[0].takes[place]
    if any(step.takes != {place: weight} or place in step.gives or not step.gives for step in takers):
        return False
    amounts = [step.gives[place] for step in fillers]
    return all(amount % weight == 0 if len(takers) == 1 else amount == weight for amount in amounts)


def _fused(first: Step, second: Step, place: str) -> Step:
    gives = Counter({other: amount for other, amount in first.gives.items() if other != place})
    times = first.gives[place] // second.takes[place]
    gives.update({other: times * amount for other, amount in second.gives.items()})
    return Step(f"{first.name} + {second.name}", first.takes, dict(gives))


def _enables(other: Step, step: Step) -> bool:
    sides = (other.takes, other.gives)
    return any(all(side.get(place, 0) >= n for place, n in step.takes.items()) for side in sides)


def _is_implicit(change: IntArray, slack: IntArray, changes: IntArray, slacks: IntArray) -> bool:
    """Whether some positive sum of other places changes as this one does, and always runs short first.

    A slack is a place's first marking less what a transition takes from it. The linear program only proposes
    the weights, which are then checked in fractions.
    """
    from scipy.optimize import linprog

    if not change.any() and (slack >= 0).all():
        return True
    if not len(changes) or not (changes * change > 0)[:, change != 0].any(axis=0).all():
        return False
    found = linprog(np.ones(len(changes)), A_ub=slacks.T, b_ub=slack, A_eq=changes.T, b_eq=change)
    if not found.success:
        return False
    used = np.flatnonzero(found.x > 1e-9)
    weights = np.array([Fraction(x).limit_denominator(10_000) for x in found.x[used]], object)
    same = weights @ changes[used].astype(object) == change
    return bool(len(used) and same.all() and (weights @ slacks[used].astype(object) <= slack).all())
