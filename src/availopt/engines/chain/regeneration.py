"""The long run and the time to loss under general laws, through the embedded chain.

The process starts afresh whenever all its running clocks are new. In a semi-Markov process that is in every
state. A single general clock may also run on through exponential events, as a repair does through failures.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import LimitError
from availopt.engines.chain import squaring
from availopt.engines.chain.channels import Channels
from availopt.engines.chain.classes import reached
from availopt.engines.chain.delays import Delays
from availopt.engines.chain.numeric import Numeric
from availopt.engines.chain.races import Race, race
from availopt.engines.chain.solution import MarkovProcess
from availopt.engines.chain.sparse import Sparse
from availopt.engines.chain.uniformisation import Course

_ORDERS = (12, 18)
_TOLERANCE = 1e-9
_MOST_WORK = 2e10


def _edges(matrix: Sparse, states: IntArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The edges of some rows: the position among `states` of each one's source, its target and its rate."""
    counts = matrix.first[states + 1] - matrix.first[states]
    edges = np.repeat(matrix.first[states] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return np.repeat(np.arange(len(states)), counts), matrix.other[edges], matrix.rate[edges]


class RegenerativeProcess:
    def __init__(self, channels: Channels, clocks: IntArray, delays: Delays) -> None:
        """`clocks` counts those of each law in each row: shape (rows, laws, new and old)."""
        self.flow, self.jumps, self.delays = channels.flow, channels.jumps, delays
        self.moving, self.new = channels.moving, clocks[:, :, 0]
        self.old = clocks[:, :, 1].any(axis=1) & channels.moving
        crowded = np.flatnonzero((clocks.sum(axis=(1, 2)) > 1) & channels.moving)
        onward = [
            _edges(matrix, crowded)[1] for matrix in (self.flow.rates, *(j.chances for j in self.jumps))
        ]
        if self.old[crowded].any() or self.old[np.concatenate(onward)].any():
            raise delays.refusal()
        self.laws = delays.general_laws()
        self._work = 0.0

    def _sojourn(self, state: int, ringing: Race) -> tuple[IntArray, FloatArray, FloatArray]:
        """The states until the next fresh start, the time in each, and each law's chance to ring there."""
        rates, laws = self.flow.rates, len(self.laws)
        _, targets, leaving = _edges(rates, np.array([state]))
        shares = ringing.chance[:, None] * (ringing.winner[:, None] == np.arange(laws))
        if not self.old[targets].any():
            rate = leaving.sum()
            lasting = -np.expm1(-rate * ringing.when) / rate if rate else ringing.when
            return (
                np.array([state]),
                lasting[None] @ ringing.chance,
                np.exp(-rate * ringing.when)[None] @ shares,
            )
        states = np.flatnonzero(
            reached(rates.first, rates.other, self.old[rates.other], np.arange(rates.rows) == state)
        )
        size = len(states)
        self._work += 10 * size**2 * (size + len(ringing.when)) + len(rates.other)
        if size > squaring.LARGEST or self._work > _MOST_WORK:
            raise LimitError("the embedded chain would take too long to compute. Simulate the model.")
        sources, targets, moves = _edges(rates, states)
        inner = np.zeros((size + 1, size + 1))
        np.add.at(
            inner, (sources, np.where(self.old[targets], np.searchsorted(states, targets), size)), moves
        )
        starts = np.repeat(np.append(states == state, 0.0)[:, None], len(ringing.when), axis=1)
        masses, times = squaring.advanced(inner, np.eye(size, size + 1), starts, ringing.when)
        return states, times @ ringing.chance, masses[:-1] @ shares

    def _row(self, state: int, ringing: Race) -> tuple[IntArray, FloatArray, FloatArray]:
        """Rates and rewards that give a state the same mean sojourn, successors and earnings."""
        states, times, rings = self._sojourn(state, ringing)
        targets, chances, earned = [], [], self.flow.rewards[:, states] @ times
        matrices = (self.flow.rates, *(jump.chances for jump in self.jumps))
        for matrix, weights in zip(matrices, (times, *rings.T), strict=True):
            sources, others, rates = _edges(matrix, states)
            targets.append(others[~self.old[others]])
            chances.append((weights[sources] * rates)[~self.old[others]])
        for jump, weights in zip(self.jumps, rings.T, strict=True):
            earned = earned + jump.rewards[:, states] @ weights
        return np.concatenate(targets), np.concatenate(chances) / times.sum(), earned / times.sum()

    def _embedded(self, order: int) -> MarkovProcess:
        (first, other, rate), rewards = self.flow.rates, self.flow.rewards.copy()
        race_of = cache(partial(race, self.laws, order=order))
        targets, rates = np.split(other, first[1:-1]), np.split(rate, first[1:-1])
        for state in np.flatnonzero(self.moving & ~self.old & self.new.any(axis=1)).tolist():
            targets[state], rates[state], rewards[:, state] = self._row(
                state, race_of(tuple(self.new[state]))
            )
        first = np.cumsum([0, *map(len, targets)], dtype=np.int32)
        return MarkovProcess(
            Numeric(Sparse(first, np.concatenate(targets), np.concatenate(rates)), self.flow.lost, rewards)
        )

    def _checked(self, measure: Callable[[MarkovProcess], FloatArray]) -> FloatArray:
        self._work = 0.0
        coarse, fine = (measure(self._embedded(order)) for order in _ORDERS)
        if not np.allclose(coarse, fine, _TOLERANCE, 0, equal_nan=True):
            raise LimitError("the integrals over the laws did not converge to 1e-9. Simulate the model.")
        return fine

    def long_run(self) -> FloatArray:
        return self._checked(MarkovProcess.long_run)

    def until_loss(self) -> FloatArray:
        return self._checked(MarkovProcess.until_loss)

    def course(self, times: FloatArray) -> Course:
        raise self.delays.refusal()
