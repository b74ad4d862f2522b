"""The likeliest sequences of a fragment, and the chance of each.

A sequence runs from the system's last departure from its initial state to its first failure. So sequences
exclude each other, and together they make up the unreliability.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.engines.sequences.fragment import FAILURE, Fragment
from availopt.engines.walk import Stepper

Path = tuple[int, ...]
"""Steps of a fragment."""
Events = tuple[str, ...]
"""A sequence as it is listed. Paths that differ only by steps that are not listed are one sequence."""

_MOST_PATHS = 3000
_SLOW_STEPS = 12
_LONGEST = 300


class _Ranking:
    """Estimates of a path's chance as a product over its steps, and the best that each state can still get.

    The k-th stay that is long against the mission t weighs rate / (exit rate + k / t). That is exact when
    all stays are short, and when all are long, where it gives the usual product of rates times tᵏ / k!.
    """

    def __init__(self, fragment: Fragment, haste: float, returning: float) -> None:
        self.fragment = fragment
        self._haste = haste
        self._exit_rate = fragment.exit_rate.copy()
        self._exit_rate[0] *= max(1 - returning, 1e-15)  # a return gives the mission another try
        self._best = np.zeros((_SLOW_STEPS + 1, fragment.states + fragment.endings))
        self._best[:, fragment.states + FAILURE] = 1.0
        owners = np.flatnonzero(np.diff(fragment.first))
        for slow in range(_SLOW_STEPS, -1, -1) if len(owners) else ():
            weight, after = self._weights(slice(None), slow)
            for _ in range(_LONGEST):
                best = np.maximum.reduceat(
                    weight * self._best[after, fragment.target], fragment.first[owners]
                )
                if (best == self._best[slow, owners]).all():
                    break
                self._best[slow, owners] = best

    def _weights(self, steps: slice, slow: int) -> tuple[FloatArray, IntArray]:
        fragment, haste = self.fragment, (slow + 1) * self._haste
        timed, exit_rate = ~fragment.instant[fragment.source[steps]], self._exit_rate[fragment.source[steps]]
        weight = fragment.rate[steps] / np.where(timed, exit_rate + haste, 1.0)
        weight[(fragment.target[steps] == 0) & ~fragment.instant[0]] = 0.0
        return weight, np.minimum(slow + (timed & (exit_rate < haste)), _SLOW_STEPS)

    def options(self, state: int, slow: int, so_far: float) -> list[tuple[float, int, int, float]]:
        """Best first: minus the best estimate by a step, the step, then `slow` and `so_far` after it."""
        steps = slice(*map(int, self.fragment.first[state : state + 2]))
        weight, after = self._weights(steps, slow)
        best = so_far * weight * self._best[after, self.fragment.target[steps]]
        return sorted(
            (-float(best[at]), steps.start + int(at), int(after[at]), float(so_far * weight[at]))
            for at in np.flatnonzero(best)
        )


def _paths(ranking: _Ranking, branching: int) -> Iterator[Path]:
    """Paths to failure, by falling estimate. Each is a detour from an earlier one, completed at its best."""
    fragment = ranking.fragment
    detours = [(*option, Path()) for option in ranking.options(0, 0, 1.0)]
    for _ in range(_MOST_PATHS):
        if not detours:
            return
        _, step, slow, so_far, path = heapq.heappop(detours)
        path += (step,)
        while fragment.target[step] < fragment.states and len(path) < _LONGEST:
            options = ranking.options(int(fragment.target[step]), slow, so_far)
            if not options:  # the estimate has underflowed
                break
            for option in options[1:branching]:
                heapq.heappush(detours, (*option, path))
            _, step, slow, so_far = options[0]
            path += (step,)
        if fragment.target[step] >= fragment.states:
            yield path


class Listing:
    def __init__(self, fragment: Fragment, stepper: Stepper) -> None:
        self._fragment, self._stepper = fragment, stepper
        self._states = {0: stepper.start.state}
        self._events: dict[int, Events] = {}

    def _listed(self, step: int) -> Events:
        """The events of a step, whose source has been reached by a step asked before."""
        if step not in self._events:
            fragment = self._fragment
            state, outcome = self._states[int(fragment.source[step])], int(fragment.outcome[step])
            following, self._events[step] = (
                self._stepper.move(state, outcome) if outcome >= 0 else (state, ())
            )
            self._states[int(fragment.target[step])] = following
        return self._events[step]

    def likeliest(self, haste: float, returning: float, count: int) -> list[Events]:
        """The sequences of the paths that are best by an estimate. `returning` is as `Search` gives it."""
        found: dict[Events, None] = {}
        for path in _paths(_Ranking(self._fragment, haste, returning), count):
            found[tuple(itertools.chain.from_iterable(map(self._listed, path)))] = None
            if len(found) == count:
                break
        return list(found)

    def unfolded(self, sequences: Sequence[Events]) -> Fragment:
        """The same process, in which sequence k has the ending `FAILURE + 1 + k` to itself.

        A state gets a copy for each beginning of a sequence that reaches it. A step that continues no
        sequence leads to the plain states, which come after the copies, and a return starts afresh.
        """
        fragment = self._fragment
        home = -1 if fragment.instant[0] else 0
        endings = {events: 1 + at for at, events in enumerate(sequences)}
        beginnings = {events[:length] for events in sequences for length in range(len(events) + 1)}
        copies: dict[tuple[Events, int], int] = {((), 0): 0}
        order, rows = list(copies), []
        for copy, (so_far, state) in enumerate(order):
            for step in range(fragment.first[state], fragment.first[state + 1]):
                events, target = so_far + self._listed(step), int(fragment.target[step])
                if target == fragment.states + FAILURE:
                    rows.append((copy, target + endings.get(events, 0), True, step))
                elif target == home or target >= fragment.states or events not in beginnings:
                    rows.append((copy, target, target != home, step))
                else:
                    if copies.setdefault((events, target), len(order)) == len(order):
                        order.append((events, target))
                    rows.append((copy, copies[events, target], False, step))
        source, targets, is_plain, copied = np.array(rows, np.int64).reshape(-1, 4).T
        shift, steps = len(order), np.concatenate([copied, np.arange(len(fragment.rate))])
        return Fragment.of(
            np.concatenate([fragment.instant[[state for _, state in order]], fragment.instant]),
            np.concatenate([source, fragment.source + shift]),
            np.concatenate([targets + shift * is_plain, fragment.target + shift * (fragment.target != home)]),
            fragment.rate[steps],
            fragment.outcome[steps],
            fragment.endings + len(sequences),
        )
