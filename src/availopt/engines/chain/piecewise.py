"""A chain that also jumps at calendar dates, solved exactly from one date to the next."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import LimitError
from availopt.engines.chain import squaring
from availopt.engines.chain.calendar import SIMULTANEOUS, Calendar, Dates
from availopt.engines.chain.channels import Channels
from availopt.engines.chain.numeric import Numeric
from availopt.engines.chain.solution import MarkovProcess
from availopt.engines.chain.sparse import add_flows, sparse_of
from availopt.engines.chain.uniformisation import Course, Uniformised

_MOST_WORK = 1e11
_KEPT_ENTRIES = 30_000_000


class PiecewiseProcess:
    """The value at a date is the one after it. The long run is the average over the calendar's cycle."""

    def __init__(self, channels: Channels, calendar: Calendar, dates: Dates) -> None:
        flow = channels.flow
        self.undefined = ~np.isfinite(flow.rewards).all(axis=1, keepdims=True)
        self.flow = flow._replace(rewards=np.where(self.undefined, 0, flow.rewards))
        self.jumps, self.still = channels.jumps, ~channels.moving[:-1]
        self.calendar, self.dates, self.size = calendar, dates, flow.size
        self.rewards = self.flow.rewards[:, :-1]
        # Equal spans differ in their last digits, as differences of dates.
        fractions, exponents = np.frexp(np.diff(dates.when, prepend=0))
        self.spans = np.ldexp(fractions.round(12), exponents)
        self.uniformised = Uniformised(self.flow)
        self._steps: dict[tuple[float, int], FloatArray] = {}

    @cached_property
    def _rates(self) -> FloatArray:
        return self.flow.rates.dense()[:-1, :-1]

    def _advanced(self, starts: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        return squaring.advanced(self._rates.copy(), self.rewards, starts, times)

    def _step(self, date: int) -> FloatArray:
        """The matrix from just after the date before to just after this one, above the rewards between."""
        span, kind = key = (float(self.spans[date]), int(self.dates.kind[date]))
        if key not in self._steps:
            if len(self._steps) * self.size**2 > _KEPT_ENTRIES:
                self._steps.clear()
            masses, earned = self._advanced(np.eye(self.size), np.full(self.size, span))
            chances = self.jumps[kind].chances.dense()[:-1, :-1] + np.diag(self.still)
            self._steps[key] = np.vstack([chances.T @ masses, earned + self.jumps[kind].rewards @ masses])
        return self._steps[key]

    def _dense_work(self, dates: slice, times: int) -> float:
        if self.size > squaring.LARGEST:
            return math.inf
        distinct = len(np.unique(self.spans[dates] + 1j * self.dates.kind[dates]))
        return (distinct + 1) * (2 * self.size**3 + 2e5) + (len(self.spans[dates]) + times) * self.size**2

    def _cross(self, mass: FloatArray, span: float, date: int) -> tuple[FloatArray, FloatArray]:
        before, earned = self.uniformised.evolve(mass, span)
        jump, after = self.jumps[self.dates.kind[date]], np.where(self.still, before, 0)
        add_flows(jump.chances, before, after)
        return after, earned + jump.rewards @ before

    def _walk(self, times: FloatArray) -> tuple[FloatArray, Course]:
        """The distribution at the last of some increasing times, and the rewards at each."""
        passed = np.searchsorted(self.dates.when, times * SIMULTANEOUS, "right")
        offsets = np.maximum(times - np.append(0, self.dates.when)[passed], 0)
        pieces, uniformised = int(passed[-1]) + len(times), self.uniformised
        sparse_work = (uniformised.rate * times[-1] + 30 * pieces) * uniformised.cost + 1e5 * pieces
        dense_work = self._dense_work(slice(passed[-1]), len(times))
        if min(sparse_work, dense_work) > _MOST_WORK:
            raise LimitError(
                f"solving {self.size:,} states from date to date would take too long. Simulate it."
            )
        dense, mass, earned = dense_work < sparse_work, self.flow.start, self.flow.rewards[:, -1]
        date, since, masses, at, totals = 0, 0.0, [], [], []
        for last, offset in zip(passed.tolist(), offsets.tolist(), strict=True):
            while date < last:
                if dense:
                    both = self._step(date) @ mass
                    mass, more = both[: self.size], both[self.size :]
                else:
                    mass, more = self._cross(mass, max(0.0, self.spans[date] - since), date)
                date, since, earned = date + 1, 0.0, earned + more
            if dense:
                masses.append(mass)
            else:
                mass, more = uniformised.evolve(mass, offset - since)
                since, earned = offset, earned + more
                at.append(self.rewards @ mass)
            totals.append(earned)
        if not dense:
            return mass, Course(np.transpose(at), np.transpose(totals))
        ends, more = self._advanced(np.transpose(masses), offsets)
        return ends[:, -1], Course(self.rewards @ ends, np.transpose(totals) + more)

    def course(self, times: FloatArray) -> Course:
        return Course(*(np.where(self.undefined, np.nan, part) for part in self._walk(times)[1]))

    def _cycle(self) -> Numeric:
        """A chain that spends as long in each state, and earns as much, as the cycles that start in it."""
        start, length, size = self.calendar.settled, self.calendar.cycle, self.size
        first, last = np.searchsorted(
            self.dates.when, np.array([start, start + length]) * SIMULTANEOUS, "right"
        )
        if self._dense_work(slice(first, last), 0) + (last - first) * size**3 / 20 > _MOST_WORK:
            raise LimitError(
                f"the long run of {size:,} states under a calendar is out of reach. Simulate it."
            )
        masses, earned = np.eye(size), np.zeros(self.rewards.shape)
        for date in range(first, last):
            both = self._step(date) @ masses
            masses, earned = both[:size], earned + both[size:]
        rates = sparse_of(np.pad(masses.T / length, (0, 1)))
        return Numeric(rates, self.flow.lost, np.pad(earned / length, ((0, 0), (0, 1))))

    def _afterwards(self) -> tuple[MarkovProcess, FloatArray]:
        """The process once the calendar has settled, and the rewards earned before."""
        mass, course = self._walk(np.array([self.calendar.settled]))
        later = self._cycle() if self.calendar.cycle else self.flow
        return MarkovProcess(later._replace(rates=later.rates.with_last_row(mass))), course.total[:, 0]

    def long_run(self) -> FloatArray:
        return np.where(self.undefined.ravel(), np.nan, self._afterwards()[0].long_run())

    def until_loss(self) -> FloatArray:
        later, earned = self._afterwards()
        return earned + later.until_loss()
