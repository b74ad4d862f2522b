"""Small chains packed in one array, and the kernel that solves a whole batch of designs over them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.chain import requests as ask
from availopt.engines.chain.chain import Chain
from availopt.engines.chain.dense import Elimination, Series, advance, settle, sojourn
from availopt.engines.chain.exploration import grown
from availopt.engines.chain.formulas import ONE, evaluate
from availopt.engines.chain.graph import DOWN, LOST
from availopt.engines.chain.requests import Requests

SMALL = 200
"""The most states of a chain in the library, and..."""
SMALL_TIMED = 48
"""...the most for which it answers at given times. Other methods are faster beyond."""

_SIZE, _TABLE, _FIRST, _TARGET, _RATE, _OBSERVED, _END = range(7)
_WORK_AT_A_TIME = 2e8


class _Packed(NamedTuple):
    size: int
    table: IntArray
    first: IntArray
    target: IntArray
    rate: IntArray
    observed: IntArray
    """Column by column."""


class _Numbers(NamedTuple):
    """One design's chain."""

    values: FloatArray
    rates: FloatArray
    start: FloatArray
    lost: IntArray
    rewards: FloatArray
    """With a last column for what is earned at time zero."""


@inner_kernel
def _unpack(pool: IntArray, at: IntArray) -> _Packed:
    return _Packed(
        at[_SIZE],
        pool[at[_TABLE] : at[_FIRST]],
        pool[at[_FIRST] : at[_TARGET]],
        pool[at[_TARGET] : at[_RATE]],
        pool[at[_RATE] : at[_OBSERVED]],
        pool[at[_OBSERVED] : at[_END]],
    )


@inner_kernel
def _fill_rates(chain: _Packed, numbers: _Numbers, stopped: bool) -> bool:
    """False if a rate is not valid."""
    n, valid = chain.size, True
    for state in range(n + 1):
        row = numbers.rates[state] if state < n else numbers.start
        for other in range(n):
            row[other] = 0.0
        numbers.lost[state] = chain.observed[LOST * (n + 1) + state] == ONE
        if not (stopped and numbers.lost[state]):
            for edge in range(chain.first[state], chain.first[state + 1]):
                rate = numbers.values[chain.rate[edge]]
                valid &= 0.0 <= rate < 1e305
                row[chain.target[edge]] += rate
    return valid


@inner_kernel
def _fill_rewards(chain: _Packed, numbers: _Numbers, recipes: IntArray) -> None:
    n = chain.size
    for reward in range(len(recipes)):
        how, observed = recipes[reward, 0], chain.observed[recipes[reward, 1] * (n + 1) :]
        for state in range(n + 1):
            value = numbers.values[observed[state]]
            if how == ask.FAILING:
                up, value = value == 0.0 and state < n, 0.0
                for edge in range(chain.first[state], chain.first[state + 1] if up else 0):
                    if chain.observed[DOWN * (n + 1) + chain.target[edge]] == ONE:
                        value += numbers.values[chain.rate[edge]]
            elif how in (ask.TRUE, ask.FALSE) and value == value:
                value = 1.0 if state < n and (value != 0.0) == (how == ask.TRUE) else 0.0
            numbers.rewards[reward, state] = value


@inner_kernel
def _steady(
    numbers: _Numbers, n: int, kind: int, columns: IntArray, work: Elimination, out: FloatArray
) -> None:
    if kind == ask.TIME_TO_LOSS:
        sojourn(numbers.rates, n, numbers.start, numbers.lost, work)
    else:
        settle(numbers.rates, n, numbers.start, work)
    for column in range(len(columns)):
        if columns[column, 0] == kind:
            total = 0.0
            for state in range(n):
                if numbers.start[state] != 0.0:
                    total += numbers.start[state] * numbers.rewards[columns[column, 1], state]
            out[column] = total


@loop_kernel
def _transient(
    numbers: _Numbers, n: int, kind: int, columns: IntArray, times: FloatArray, work: Series, out: FloatArray
) -> None:
    count = 0
    for column in range(len(columns)):
        if min(columns[column, 0], ask.AT) == kind:
            work.totals[count] = times[column]
            count += 1
    advance(numbers.rates, n, numbers.start, numbers.rewards, work.totals[:count], work)
    at = n
    for column in range(len(columns)):
        asked, reward = columns[column, 0], columns[column, 1]
        if min(asked, ask.AT) != kind:
            continue
        if asked == ask.TOTAL:
            out[column] = work.columns[n + reward, at] + numbers.rewards[reward, n]
        elif asked == ask.AVERAGE and times[column] > 0.0:
            out[column] = work.columns[n + reward, at] / times[column]
        else:
            out[column] = 0.0
            for state in range(n):
                if work.columns[state, at] != 0.0:
                    out[column] += work.columns[state, at] * numbers.rewards[reward, state]
        at += 1


@loop_kernel
def _solve(
    pool: IntArray,
    index: IntArray,
    which: IntArray,
    parameters: FloatArray,
    recipes: IntArray,
    columns: IntArray,
    times: FloatArray,
    values: FloatArray,
    room: FloatArray,
    marks: IntArray,
    out: FloatArray,
) -> bool:
    """True if every design has its results. Others, and chains too large for `marks`, are left with a NaN."""
    lines, complete, kinds = room[5], True, 0
    numbers = _Numbers(values, room[0], lines[0], marks[0], room[1][: len(recipes)])
    elimination = Elimination(lines[1], lines[2], lines[3], marks[1], marks[2])
    series = Series(room[2], room[3], room[4], lines[1], lines[2], lines[3])
    for column in range(len(columns)):
        kinds |= 1 << min(columns[column, 0], ask.AT)
    for design in range(len(which)):
        chain, results = _unpack(pool, index[which[design]]), out[design]
        for column in range(len(results)):
            results[column] = np.nan
        if 0 < chain.size < marks.shape[1]:
            evaluate(chain.table, parameters[design], values)
            _fill_rewards(chain, numbers, recipes)
            for kind in range(ask.AT + 1):
                if not kinds >> kind & 1 or not _fill_rates(chain, numbers, ask.LONG_RUN < kind < ask.AT):
                    continue
                if kind < ask.STOPPED_AT:
                    _steady(numbers, chain.size, kind, columns, elimination, results)
                else:
                    _transient(
                        numbers, chain.size, kind, columns, times[design % len(times)], series, results
                    )
        for column in range(len(results)):
            complete &= results[column] == results[column]
    return complete


class Library:
    """Chains by position. A position that holds none gives NaN."""

    def __init__(self) -> None:
        self._pool = np.empty(1024, np.int64)
        self._used = 0
        self._index = np.zeros((0, _END + 1), np.int64)
        self._largest = self._formulas = 1

    def reserve(self, positions: int) -> None:
        if positions > len(self._index):
            self._index = np.concatenate([self._index, np.zeros((positions, _END + 1), np.int64)])

    def put(self, position: int, chain: Chain) -> None:
        parts = (chain.table.ravel(), chain.first, chain.target, chain.rate, chain.observed.T.ravel())
        bounds = np.cumsum([self._used, *map(len, parts)])
        if bounds[-1] > len(self._pool):
            self._pool = grown(self._pool, 2 * bounds[-1], self._used)
        np.concatenate(parts, out=self._pool[self._used : bounds[-1]])
        self._index[position] = (chain.size, *bounds)
        self._used, self._largest = int(bounds[-1]), max(self._largest, chain.size)
        self._formulas = max(self._formulas, len(chain.table))

    def solve(
        self, which: IntArray, parameters: FloatArray, requests: Requests, times: FloatArray
    ) -> tuple[FloatArray, bool]:
        """The columns of each design, and whether none is NaN."""
        out = np.empty((len(which), len(requests.columns)))
        size = min(SMALL_TIMED if requests.timed else SMALL, self._largest)
        width = size + (out.shape[1] if requests.timed else 1)
        values, marks = np.empty(self._formulas), np.empty((3, size + 1), np.int64)
        room = np.empty((6, size + len(requests.rewards) + 3, width))
        step = 1 + int(_WORK_AT_A_TIME / (10 * size**2 * (2 * width if requests.timed else 1)))
        complete = True
        for start in range(0, len(which), step):
            part = slice(start, start + step)
            complete &= _solve(
                self._pool, self._index, which[part], parameters[part], requests.rewards, requests.columns,
                times if len(times) == 1 else times[part], values, room, marks, out[part],
            )  # fmt: skip
        return out, complete
