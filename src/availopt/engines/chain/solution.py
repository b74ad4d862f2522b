"""One design's results, for chains that the library does not hold, by the method that costs least."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import LimitError
from availopt.engines.chain import requests as ask
from availopt.engines.chain import squaring
from availopt.engines.chain.implicit import implicit_course
from availopt.engines.chain.long_run import long_run, time_to_loss
from availopt.engines.chain.numeric import Numeric, expected
from availopt.engines.chain.uniformisation import Course, Uniformised

_JUMPS_BEFORE_IMPLICIT = 30_000
_WORK_BEFORE_IMPLICIT = 3e9


class Process(Protocol):
    """A design's rewards, whatever the laws. A method that cannot tell raises LimitError."""

    def long_run(self) -> FloatArray: ...

    def until_loss(self) -> FloatArray: ...

    def course(self, times: FloatArray) -> Course: ...


class MarkovProcess:
    def __init__(self, chain: Numeric) -> None:
        self.chain = chain

    def long_run(self) -> FloatArray:
        return expected(long_run(self.chain.rates), self.chain.rewards)

    def until_loss(self) -> FloatArray:
        return expected(time_to_loss(self.chain.rates, self.chain.lost), self.chain.rewards)

    def course(self, times: FloatArray) -> Course:
        chain, size = self.chain, self.chain.size
        undefined = ~np.isfinite(chain.rewards).all(axis=1, keepdims=True)
        chain = chain._replace(rewards=np.where(undefined, 0, chain.rewards))
        uniformised = Uniformised(chain)
        jumps = uniformised.rate * float(times.max())
        if not math.isfinite(jumps):
            raise LimitError("the time multiplied by the fastest rate overflows.")
        if size <= squaring.LARGEST:
            patience = (
                size**3 / 20 * math.log2(16 + 16 * jumps) + 20 * size * uniformised.cost
            ) / uniformised.cost
        else:
            patience = 2 * max(_JUMPS_BEFORE_IMPLICIT, _WORK_BEFORE_IMPLICIT / uniformised.cost)
        course = uniformised.course(times, math.inf if jumps < patience else patience / 2)
        if course is None and size <= squaring.LARGEST:
            starts = np.repeat(chain.start[:, None], len(times), axis=1)
            rates, rewards = chain.rates.dense()[:-1, :-1].copy(), chain.rewards[:, :-1]
            masses, totals = squaring.advanced(rates, rewards, starts, times)
            course = Course(rewards @ masses, totals)
        at, total = course or implicit_course(chain, times)
        return Course(
            np.where(undefined, np.nan, at), np.where(undefined, np.nan, total + chain.rewards[:, -1:])
        )


def results(process: Process, kind: int, columns: IntArray, times: FloatArray) -> FloatArray:
    """The columns of a `Requests` that are of one kind, each at its time."""
    asked, rewards = columns.T
    if kind < ask.STOPPED_AT:
        values = process.until_loss() if kind == ask.TIME_TO_LOSS else process.long_run()
        return values[columns[:, 1]]
    distinct, position = np.unique(times, return_inverse=True)
    at, total = (part[rewards, position] for part in process.course(distinct))
    averaged = (asked == ask.AVERAGE) & (times > 0)
    values = np.where(averaged, np.minimum(total / times, 1), at)
    return np.where(asked == ask.TOTAL, total, values)
