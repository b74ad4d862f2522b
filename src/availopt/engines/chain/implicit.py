"""A large stiff chain over time, by implicit Euler steps extrapolated to a step of zero.

A step is the chain observed after an exponential time, so it is stable at any length and is solved as a
long run, without subtraction. The cost does not grow with the fastest rate.
"""

from __future__ import annotations

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.errors import LimitError
from availopt.engines.chain.numeric import Numeric
from availopt.engines.chain.sparse import Sparse
from availopt.engines.chain.stationary import FLOOR, Stationary
from availopt.engines.chain.uniformisation import Course

_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_TOLERANCE = 2e-9
_NOTHING = 1e-40
"""Errors in probabilities below this are let pass."""
_MOST_SPANS = 200
_TASK = "Solving a stiff chain over time"


class _Stepper:
    def __init__(self, chain: Numeric) -> None:
        size, (first, other, rate) = chain.size, chain.rates
        ends = first[1:-1]
        self.rewards = chain.rewards[:, :-1]
        self.leaks = ends + np.arange(size)
        self.rates = Sparse(
            first + np.minimum(np.arange(size + 2), size).astype(np.int32),
            np.insert(other, ends, size),
            np.insert(rate, ends, 1.0),
        )
        self.solver = Stationary(self.rates)

    def _euler(self, mass: FloatArray, span: float, steps: int) -> FloatArray:
        """The distribution after the span, then the rewards there, then their integrals."""
        self.rates.rate[self.leaks] = steps / span
        total = np.zeros(len(self.rewards))
        for _ in range(steps):
            restart = np.maximum(mass, FLOOR) * (steps / span)
            mass = self.solver.solve(self.rates.with_last_row(restart), np.append(mass, 1))[:-1]
            mass /= mass.sum()
            total += self.rewards @ mass
        return np.concatenate([mass, self.rewards @ mass, total * (span / steps)])

    def across(
        self, mass: FloatArray, span: float, earned: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """The distribution after the span and the rewards earned in it, or None if the span is too long."""
        size, row = len(mass), list[FloatArray]()
        least = _NOTHING * np.abs(self.rewards).max(axis=1)
        for order, steps in enumerate(_STEPS):
            above, row = row, [self._euler(mass, span, steps)]
            for back, coarser in enumerate(above, 1):
                row.append(row[-1] + (row[-1] - coarser) / (steps / _STEPS[order - back] - 1))
            if order < 2:
                continue
            best, error = row[-1], np.abs(row[-1] - above[-1])
            scale = np.abs(self.rewards) @ np.abs(best[:size])
            total = best[size + len(scale) :]
            allowed = _TOLERANCE * np.append(scale, np.abs(earned) + np.maximum(np.abs(total), scale * span))
            if (
                error[:size].sum() <= _TOLERANCE
                and (error[size:] <= allowed + np.append(least, least * span)).all()
            ):
                return np.maximum(best[:size], 0), total
        return None


def implicit_course(chain: Numeric, times: FloatArray) -> Course:
    """Over each span, two orders of extrapolation agree on every reward to 2e-9 of its value."""
    stepper, shape = _Stepper(chain), (len(chain.rewards), len(times))
    course, mass, earned = Course(np.zeros(shape), np.zeros(shape)), chain.start, np.zeros(shape[0])
    now, span, tries = 0.0, float(times.max()), 0
    for time in np.argsort(times):
        while now < times[time]:
            progress.advance(_TASK, now, float(times.max()))
            if (tries := tries + 1) > _MOST_SPANS + len(times):
                progress.advance(_TASK, 1, 1)
                raise LimitError(
                    f"the stiff chain of {chain.size:,} states was not solved to 1e-8. Simulate it."
                )
            end = min(now + span, float(times[time]))
            if (crossed := stepper.across(mass, end - now, earned)) is None:
                span = (end - now) / 4
            else:
                mass, earned, now, span = crossed[0], earned + crossed[1], end, max(span, 2 * (end - now))
        course.at[:, time], course.total[:, time] = stepper.rewards @ mass, earned
    progress.advance(_TASK, 1, 1)
    return course
