"""A sparse chain over time, as a sum over the jumps of a Poisson process. No term is negative."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from availopt.base import progress
from availopt.base.arrays import FloatArray
from availopt.base.kernels import loop_kernel
from availopt.engines.chain.long_run import long_run
from availopt.engines.chain.numeric import Numeric, expected
from availopt.engines.chain.sparse import Sparse, add_flows, leaving_rates
from availopt.engines.chain.stationary import FLOOR

_TRUNCATION = 1e-12
_SETTLED = 1e-9
_ROUNDING = 1e-13
_WORK_AT_A_TIME = 1e8
_TASK = "Solving over time"


class Course(NamedTuple):
    """Shape (rewards, times): the expectation at each time, and its integral up to it."""

    at: FloatArray
    total: FloatArray


@loop_kernel
def _jump(
    rates: Sparse, rate: float, leaving: FloatArray, masses: FloatArray, rewards: FloatArray,
    earned: FloatArray, weights: FloatArray, sums: FloatArray,
) -> None:  # fmt: skip
    """Make a jump for each row of `earned`, which gets the rewards before it. `masses[0]` is the distribution
    and `masses[1]` the one a jump before. With `weights`, `sums` gathers the weighted distributions."""
    mass, before, step = masses[0], masses[1], 1.0 / rate
    for jump in range(len(earned)):
        for state in range(len(mass)):
            before[state] = mass[state] if mass[state] > FLOOR else 0.0
            mass[state] = before[state] * ((rate - leaving[state]) * step)
        for reward in range(len(rewards)):
            total = 0.0
            for state in range(len(mass)):
                total += before[state] * rewards[reward, state]
            earned[jump, reward] = total
        for state in range(len(sums)):
            sums[state] += weights[jump] * before[state]
        for state in range(len(mass)):
            share = before[state] * step
            if share != 0.0:
                for edge in range(np.uint32(rates.first[state]), np.uint32(rates.first[state + 1])):
                    if rates.other[edge] != state:
                        mass[np.uint32(rates.other[edge])] += share * rates.rate[edge]


def poisson(mean: float) -> tuple[int, FloatArray]:
    """The first count worth a weight, and the weights from there on, down to underflow on both sides."""
    mode, reach = int(mean), int(38 * math.sqrt(mean)) + 170
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    below = np.cumprod(np.arange(mode, max(0, mode - reach), -1) / (mean or 1))
    weights = np.concatenate([below[::-1], [1.0], above])
    return mode - len(below), weights / weights.sum()


def _past_linear(x: float) -> float:
    """exp(x) - 1 - x"""
    return math.expm1(x) - x if abs(x) > 0.1 else sum(x**k / math.factorial(k) for k in range(2, 14))


class _Tail(NamedTuple):
    """The rewards once the live states keep their proportions, and lose the share `decay` at each jump."""

    decay: float
    ended: FloatArray
    live: FloatArray
    coming: FloatArray
    """What the live mass will earn once absorbed."""

    def terms(self, count: int) -> FloatArray:
        exponents = np.arange(count)[:, None] * math.log1p(-self.decay)
        terms: FloatArray = self.ended + self.live * np.exp(exponents) - self.coming * np.expm1(exponents)
        return terms

    def means(self, mean: float, made: int) -> tuple[FloatArray, FloatArray]:
        """The last term and the sum of those before it, over a Poisson count that surely passes `made`."""
        if not self.decay:
            return self.ended + self.live, (self.ended + self.live) * (mean - made)
        lag = made * _past_linear(math.log1p(-self.decay))
        exponent = lag - (mean - made) * self.decay
        at = self.ended + self.live * math.exp(exponent) - self.coming * math.expm1(exponent)
        flowing = self.coming * (lag + _past_linear(exponent)) - self.live * math.expm1(exponent)
        return at, self.ended * (mean - made) + flowing / self.decay


class Uniformised:
    def __init__(self, chain: Numeric) -> None:
        self.chain, self.rewards = chain, np.ascontiguousarray(chain.rewards[:, :-1])
        self.leaving = leaving_rates(chain.rates)[:-1]
        # The margin lets every state keep some mass, without which the jumps might never settle.
        self.rate = 1.02 * float(self.leaving.max()) or 1.0
        self.cost = len(chain.rates.rate) + (3 + len(self.rewards)) * chain.size
        """Operations for each jump."""

    def _jumps(self, masses: FloatArray, count: int) -> FloatArray:
        earned, none = np.empty((count, len(self.rewards))), np.empty(0)
        _jump(self.chain.rates, self.rate, self.leaving, masses, self.rewards, earned, none, none)
        return earned

    def evolve(self, mass: FloatArray, duration: float) -> tuple[FloatArray, FloatArray]:
        """The distribution after a time, and the rewards earned in it."""
        skipped, weights = poisson(self.rate * duration)
        weights = np.append(np.zeros(skipped), weights)
        later = np.append(np.cumsum(weights[::-1])[-2::-1], 0)
        masses, sums, total = np.array([mass, mass]), np.zeros(len(mass)), np.zeros(len(self.rewards))
        step = int(min(_WORK_AT_A_TIME / self.cost + 1, 8 + self.rate * duration / 4))
        for made in range(0, len(weights), step):
            part = weights[made : made + step]
            earned = np.empty((len(part), len(self.rewards)))
            _jump(self.chain.rates, self.rate, self.leaving, masses, self.rewards, earned, part, sums)
            total += later[made : made + step] @ earned
            rest = later[made + len(part) - 1]
            if rest < _TRUNCATION and (rest * masses[0] <= _TRUNCATION * sums).all():
                break
        return sums / sums.sum(), total / self.rate

    def course(self, times: FloatArray, most_jumps: float) -> Course | None:
        """None if it takes more jumps. The terms left out weigh under 1e-12 of each result."""
        means = self.rate * times
        masses, earned = np.array([self.chain.start] * 2), np.empty((0, len(self.rewards)))
        longest, largest = float(means.max()), np.abs(self.rewards).max(axis=1)[:, None]
        try:
            while len(earned) < most_jumps:
                step = min(_WORK_AT_A_TIME / self.cost + 1, 16 + len(earned) / 4)
                earned = np.concatenate([earned, self._jumps(masses, int(step))])
                if len(earned) > longest:
                    course, rest = self._summed(earned, means, None)
                    small = np.minimum(np.abs(course.at), np.abs(course.total) / np.maximum(times, FLOOR))
                    if (rest * largest * len(earned) <= np.maximum(_TRUNCATION * small, FLOOR)).all():
                        return course
                elif (spread := self._spread(masses)) <= _SETTLED:
                    if spread * (longest - len(earned)) <= _SETTLED or (
                        spread <= _ROUNDING and len(earned) < longest / 2 and self._is_settled(masses[0])
                    ):
                        return self._summed(earned, means, self._tail(masses[0]))[0]
                    if spread <= _ROUNDING and longest > most_jumps:
                        break
                if self.cost * len(earned) > 3 * _WORK_AT_A_TIME:
                    progress.advance(_TASK, len(earned), None, f"{len(earned):,} of {longest:,.0f} jumps")
            return None
        finally:
            progress.advance(_TASK, 1, 1)

    def _spread(self, masses: FloatArray) -> float:
        """How far the live states were from all changing by one factor. No later jump is further from it."""
        held = (self.leaving > 0) & (np.maximum(masses[0], masses[1]) > FLOOR * 1e30)
        ratios = masses[0][held] / masses[1][held]
        return max(float(np.ptp(ratios)) if held.any() else 0.0, 1e-16)

    def _is_settled(self, mass: FloatArray) -> bool:
        """Whether the live mass is the long run of the chain that starts from it again when absorbed.

        This shows a drift too slow to be told from rounding in one jump.
        """
        live, size = self.leaving > 0, self.chain.size
        if not mass[live].any():
            return True
        shares = np.where(live, mass, 0) / mass[live].sum()
        rates = self.chain.rates.with_last_row(shares)
        renewed = Sparse(
            np.append(rates.first, rates.first[-1] + np.int32(1)),
            np.append(np.where(live[rates.other], rates.other, np.int32(size)), np.int32(size)),
            np.append(rates.rate, 1.0),
        )
        limit = long_run(renewed)[:size]
        return bool(np.allclose(limit / limit.sum(), shares, _SETTLED, FLOOR * 1e40))

    def _tail(self, mass: FloatArray) -> _Tail:
        live, flows = np.where(self.leaving > 0, mass, 0), np.zeros(len(mass))
        add_flows(self.chain.rates, live, flows)
        flows[self.leaving > 0] = 0
        decay = float(flows.sum() / live.sum()) / self.rate if flows.any() else 0.0
        coming = flows / (decay * self.rate) if decay else flows
        return _Tail(decay, *(expected(part, self.rewards) for part in (mass - live, live, coming)))

    def _summed(self, earned: FloatArray, means: FloatArray, tail: _Tail | None) -> tuple[Course, FloatArray]:
        """The results, and for each time the weight of the jumps not made."""
        made, shape = len(earned), (len(self.rewards), len(means))
        course, rest, whole = (
            Course(np.zeros(shape), np.zeros(shape)),
            np.zeros(len(means)),
            earned.sum(axis=0),
        )
        beyond = np.zeros(len(means), bool)
        if tail is not None:
            beyond = means * (1 - tail.decay) > made + 40 * np.sqrt(means) + 170
            for time in np.flatnonzero(beyond):
                course.at[:, time], later = tail.means(float(means[time]), made)
                course.total[:, time] = whole + later
            skipped, weights = poisson(float(means[~beyond].max(initial=0)))
            earned = np.concatenate([earned, tail.terms(max(0, skipped + len(weights) - made))])
        before = np.cumsum(np.concatenate([np.zeros((1, shape[0])), earned[:-1]]), axis=0)
        for time in np.flatnonzero(~beyond):
            skipped, weights = poisson(float(means[time]))
            known, jumps = len(earned) - skipped, slice(skipped, skipped + len(weights))
            course.at[:, time] = weights[:known] @ earned[jumps]
            course.total[:, time] = weights[:known] @ before[jumps]
            rest[time] = weights[known:].sum()
        return Course(course.at, course.total / self.rate), rest
