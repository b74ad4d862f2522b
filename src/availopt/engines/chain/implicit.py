"""A large stiff chain over time, by shift-and-invert Krylov projection (van den Eshof and Hochbruck, 2006).

Its one operation is the chain observed after an exponential time, which is solved as a long run. So the cost
does not grow with the fastest rate. Vectors are held relative to the mean distribution over the span, which
lets a state of probability 1e-18 count as much as any other.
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

_STEPS = 10
"""Exponential times in a span, on average."""
_DIMENSIONS = range(8, 65, 4)
_TOLERANCE = 1e-9
_MARGIN = 20
"""Convergence may stall for a while, so the error is taken as this many times the last change."""
_NOISE = 2e-14
"""What the solver's own errors leave in a result, relative to its size over the span. A result far below
that size needs a shorter span."""
_NOTHING = 1e-120
"""Errors in probabilities below this are let pass, so such a result is given as zero."""
_MOST_SPANS = 160
_HELD = 4
"""Spans of one length before a longer one is tried again: a steady decay refuses it every time."""
_DOUBLINGS = 12
_TASK = "Solving a stiff chain over time"

# Padé's (2, 3) approximant of exp in partial fractions. It vanishes at infinity, as a stiff mode must.
_DENOMINATOR = np.array([-1 / 60, 3 / 20, -3 / 5, 1])
_POLES = np.roots(_DENOMINATOR)
_RESIDUES = np.polyval([1 / 20, 2 / 5, 1], _POLES) / np.polyval(np.polyder(_DENOMINATOR), _POLES)


def _projected(step: FloatArray, rate: float, time: float) -> FloatArray:
    """The first column of exp(Qt) beside that of its integral, where `step` is rate / (rate - Q)."""
    short = time / 2**_DOUBLINGS
    moved = rate * short * (step - np.eye(len(step)))
    inverses = np.linalg.solve(moved - _POLES[:, None, None] * step, step)
    power = np.tensordot(_RESIDUES, inverses, 1).real
    total = short * np.tensordot(_RESIDUES / _POLES, inverses, 1).real[:, 0]
    for _ in range(_DOUBLINGS):
        power, total = power @ power, total + power @ total
    return np.array([power[:, 0], total])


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

    def _after(self, mass: FloatArray, rate: float, guess: FloatArray) -> FloatArray:
        """Where some mass is after an exponential time: the long run if the chain then starts again."""
        self.rates.rate[self.leaks], total = rate, mass.sum()
        restarted = self.rates.with_last_row(np.maximum(mass / total, FLOOR) * rate)
        after = self.solver.solve(restarted, np.append(guess, guess.sum()))[:-1]
        after *= total / after.sum()
        return after

    def _usual(self, mass: FloatArray, rate: float) -> FloatArray:
        usual = mass + FLOOR * 1e40
        for _ in range(_STEPS):
            mass = self._after(mass, rate, mass)
            usual += mass
        return usual

    def across(self, mass: FloatArray, times: FloatArray) -> tuple[FloatArray, Course] | None:
        """The distribution at the last of some increasing times, and the rewards. None if it is too far."""
        rate = _STEPS / float(times[-1])
        usual = self._usual(mass, rate)
        following, length = self._after(usual, rate, usual), np.linalg.norm(mass / usual)
        basis, step = np.empty((_DIMENSIONS.stop, len(mass))), np.zeros((_DIMENSIONS.stop,) * 2)
        basis[0], before = mass / usual / length, None
        for size in range(1, _DIMENSIONS.stop):
            # The solver takes no negative mass, so a multiple of a known one is added, then taken out.
            shift = 1.01 * np.abs(basis[size - 1]).max()
            new = (
                self._after((basis[size - 1] + shift) * usual, rate, following) - shift * following
            ) / usual
            for _ in range(2):
                step[:size, size - 1] += (parts := basis[:size] @ new)
                new -= parts @ basis[:size]
            step[size, size - 1] = rest = np.linalg.norm(new)
            basis[size] = new / rest
            if (complete := rest < 1e-13) or size in _DIMENSIONS:
                weights = length * np.array([_projected(step[:size, :size], rate, time) for time in times])
                earning = (self.rewards * usual) @ basis[:size].T
                found = weights[-1, 0] @ basis[:size] * usual, Course(*(earning @ weights.transpose(1, 2, 0)))
                noise = _NOISE * (np.abs(self.rewards) @ usual)[:, None]
                if complete or (
                    before
                    and self._within(
                        found, found[0] - before[0], _MARGIN * np.subtract(found[1], before[1]), times
                    )
                ):
                    clear = self._within(
                        found, np.zeros(1), np.array([noise + 0 * times, noise * times]), times
                    )
                    return (np.maximum(found[0], 0), found[1]) if clear else None
                before = found
        return None

    def _within(
        self, found: tuple[FloatArray, Course], mass_error: FloatArray, errors: FloatArray, times: FloatArray
    ) -> bool:
        """Whether errors in the distribution, and in the rewards and their integrals, are small enough."""
        mass, course = found
        # A reward of both signs may sum to nothing, so its error is set against its size.
        signed = (self.rewards < 0).any(axis=1) * (np.abs(self.rewards) @ np.abs(mass))
        least = (_TOLERANCE * signed + _NOTHING * np.abs(self.rewards).max(axis=1))[:, None]
        allowed = _TOLERANCE * np.abs(course) + [least + 0 * times, least * times]
        return bool(
            np.abs(mass_error).sum() + abs(mass.sum() - 1) <= _TOLERANCE and (np.abs(errors) <= allowed).all()
        )


def implicit_course(chain: Numeric, times: FloatArray) -> Course:
    """Over each span, two sizes of the projection agree on every reward to 1e-9 of its value."""
    stepper, mass, earned = _Stepper(chain), chain.start, np.zeros((len(chain.rewards), 1))
    course = Course((stepper.rewards @ mass)[:, None].repeat(len(times), 1), earned.repeat(len(times), 1))
    now, span, horizon = 0.0, float(times.max()), float(times.max())
    held = 0
    try:
        for _ in range(_MOST_SPANS):
            if now == horizon:
                least = _NOTHING * np.abs(stepper.rewards).max(axis=1, keepdims=True)
                course.at[np.abs(course.at) < least] = 0
                return course
            progress.advance(_TASK, now, horizon)
            end = min(now + span, horizon)
            if end == now:
                break
            inside = np.flatnonzero((times > now) & (times <= end))
            if (crossed := stepper.across(mass, np.append(times[inside], end) - now)) is None:
                span = min((end - now) / 4, float(times[inside].min(initial=np.inf)) - now)
                held = _HELD if now else 0
                continue
            mass, (at, total) = crossed
            mass /= mass.sum()  # or its rounding would add up, until no span is accepted
            course.at[:, inside], course.total[:, inside] = at[:, :-1], earned + total[:, :-1]
            earned, now, held = earned + total[:, -1:], end, held - 1
            span *= 1 if held > 0 else 4
    finally:
        progress.advance(_TASK, 1, 1)
    raise LimitError(f"the stiff chain of {chain.size:,} states was not solved to 1e-9. Simulate it.")
