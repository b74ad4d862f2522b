"""Search problems written in plain NumPy, with no study behind them."""

import numpy as np

from availopt.search.methods.box import Box
from availopt.search.methods.ledger import Goal, Ledger, Problem


def box(low, high, real, unordered=False, log=False, group=None):
    low, high = np.array(low, dtype=float), np.array(high, dtype=float)
    real, unordered, log = (
        np.broadcast_to(np.array(flag, dtype=bool), low.shape) for flag in (real, unordered, log)
    )
    return Box(
        low, high, low, real, unordered, log, np.arange(len(low)) if group is None else np.array(group)
    )


def problem(space, function, objectives=1):
    """`function` takes one array for each dimension, and returns the objectives and then the excesses."""

    def evaluate(designs):
        with np.errstate(all="ignore"):
            yield np.column_stack(function(*designs.T))

    return Problem(space, objectives, next(evaluate(space.start[None])).shape[1] - objectives, evaluate)


def goal(space, function, evaluations=20_000):
    return Goal(Ledger(problem(space, function), evaluations))


def best_design(searched):
    return searched.ledger.designs[searched.leaders(1)[0]]
