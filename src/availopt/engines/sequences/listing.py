"""The likeliest sequences of a fragment, and the chance of each.

A sequence runs from the system's last departure from its initial state to its first failure. So sequences
exclude each other, and together they make up the unreliability.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.engines.sequences.fragment import FAILURE, Fragment

Path = tuple[int, ...]
"""Steps of a fragment."""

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


def likeliest(fragment: Fragment, haste: float, returning: float, count: int) -> list[Path]:
    """Paths to failure, by falling estimate. Each is a detour from an earlier one, completed at its best."""
    ranking, paths = _Ranking(fragment, haste, returning), list[Path]()
    detours = [(*option, Path()) for option in ranking.options(0, 0, 1.0)]
    for _ in range(2 * count):
        if not detours or len(paths) == count:
            break
        _, step, slow, so_far, path = heapq.heappop(detours)
        path += (step,)
        while fragment.target[step] < fragment.states and len(path) < _LONGEST:
            options = ranking.options(int(fragment.target[step]), slow, so_far)
            if not options:  # the estimate has underflowed
                break
            for option in options[1:count]:
                heapq.heappush(detours, (*option, path))
            _, step, slow, so_far = options[0]
            path += (step,)
        if fragment.target[step] >= fragment.states:
            paths.append(path)
    return paths


def unfolded(fragment: Fragment, paths: Sequence[Path]) -> Fragment:
    """The same process, in which path k has the ending `FAILURE + 1 + k` to itself.

    Each prefix of a path gets its own copy of the state it reaches, and any other step leaves the copies.
    """
    copies: dict[Path, int] = {(): 0}
    for path in paths:
        for length in range(1, len(path)):
            copies.setdefault(path[:length], len(copies))
    # A start that lasts no time may be met again within a sequence, and then needs its plain self too.
    shift = len(copies) if fragment.instant[0] else len(copies) - 1
    states = fragment.states + shift
    leads_to = copies | {path: states + FAILURE + 1 + at for at, path in enumerate(paths)}
    plain = np.where((fragment.target == 0) & ~fragment.instant[0], 0, fragment.target + shift)
    originals = [int(fragment.target[prefix[-1]]) if prefix else 0 for prefix in copies]
    rows = [
        (copy, leads_to.get((*prefix, step), plain[step]), step)
        for (prefix, copy), state in zip(copies.items(), originals, strict=True)
        for step in range(fragment.first[state], fragment.first[state + 1])
    ]
    source, target, copied = np.array(rows, np.int64).reshape(-1, 3).T
    kept = np.flatnonzero(fragment.source + shift >= len(copies))
    steps = np.concatenate([copied, kept])
    return Fragment.of(
        np.concatenate([fragment.instant[originals], fragment.instant[len(copies) - shift :]]),
        np.concatenate([source, fragment.source[kept] + shift]),
        np.concatenate([target, plain[kept]]),
        fragment.rate[steps],
        fragment.outcome[steps],
        fragment.endings + len(paths),
    )
