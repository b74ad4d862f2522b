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

_SQUARED = 900
_JUMPS_BEFORE_IMPLICIT = 50_000
_WORK_BEFORE_IMPLICIT = 1e9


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
        rewards = self.chain.rewards
        undefined = ~np.isfinite(rewards).all(axis=1, keepdims=True)
        at, total = _course(self.chain._replace(rewards=np.where(undefined, 0, rewards)), times)
        return Course(np.where(undefined, np.nan, at), np.where(undefined, np.nan, total + rewards[:, -1:]))


def _squared(chain: Numeric, times: FloatArray) -> Course:
    starts = np.repeat(chain.start[:, None], len(times), axis=1)
    rates, rewards = chain.rates.dense()[:-1, :-1].copy(), chain.rewards[:, :-1]
    masses, totals = squaring.advanced(rates, rewards, starts, times)
    return Course(rewards @ masses, totals)


def _course(chain: Numeric, times: FloatArray) -> Course:
    """By uniformisation, unless it needs more jumps than a method for stiff chains would cost.

    Even then it is tried for a while, since the chain may settle early.
    """
    uniformised, size = Uniformised(chain), chain.size
    jumps = uniformised.rate * float(times.max())
    if not math.isfinite(jumps):
        raise LimitError("the time multiplied by the fastest rate overflows.")
    if size <= _SQUARED:
        patience = 20 * size + size**3 / 20 * math.log2(16 + 16 * jumps) / uniformised.cost
    else:
        patience = _JUMPS_BEFORE_IMPLICIT + _WORK_BEFORE_IMPLICIT / uniformised.cost
    if course := uniformised.course(times, math.inf if jumps < patience else patience / 3):
        return course
    if size <= _SQUARED:
        return _squared(chain, times)
    try:
        return implicit_course(chain, times)
    except LimitError:
        if size > squaring.LARGEST:
            raise
        return _squared(chain, times)


def results(process: Process, kind: int, columns: IntArray, times: FloatArray) -> FloatArray:
    """The columns of a `Requests` that are of one kind, each at its time."""
    asked, rewards = columns.T
    if kind < ask.STOPPED_AT:
        values = process.until_loss() if kind == ask.TIME_TO_LOSS else process.long_run()
        return values[columns[:, 1]]
    distinct, position = np.unique(times, return_inverse=True)
    at, total = (part[rewards, position] for part in process.course(distinct))
    out: FloatArray = np.where(asked == ask.TOTAL, total, at)
    np.divide(total, times, out=out, where=(asked == ask.AVERAGE) & (times > 0))
    return out
