"""The dates of periodic transitions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import LimitError
from availopt.engines.chain.limits import DATES

SIMULTANEOUS = 1 + 1e-12
"""Dates within this ratio are one instant, as in simulation."""

_FINEST_RATIO = 10_000


class Dates(NamedTuple):
    when: FloatArray
    """Increasing, and above zero."""
    kind: IntArray
    """Each date's position in..."""
    kinds: tuple[tuple[int, ...], ...]
    """...the sets of transitions that share a date."""


class Calendar:
    def __init__(self, rules: Mapping[int, tuple[float, float]]) -> None:
        """`rules` gives each transition's period, which may be infinite, and its first date."""
        self.rules = rules
        self.settled = max(first for _, first in rules.values())
        """From here on, the dates repeat."""

    @cached_property
    def cycle(self) -> float:
        """The time after which they repeat; zero if there are no more of them."""
        periods = [period for period, _ in self.rules.values() if period < math.inf]
        multiple = 1
        for period in periods:
            ratio = Fraction(period / periods[0]).limit_denominator(_FINEST_RATIO)
            multiple = math.lcm(multiple, ratio.numerator)
            if not math.isclose(ratio, period / periods[0], rel_tol=1e-13) or multiple > DATES.value:
                raise LimitError("the periods have no common cycle, so only simulation gives the long run.")
        return multiple * periods[0] if periods else 0.0

    def until(self, horizon: float) -> Dates:
        sharing: dict[tuple[float, float], list[int]] = {}
        for transition, rule in self.rules.items():
            sharing.setdefault(rule, []).append(transition)
        end = horizon * SIMULTANEOUS
        counts = [(end - first) // period + 1 if first <= end else 0 for period, first in sharing]
        DATES.check(sum(counts))
        series = [
            first + np.arange(int(count)) * (period if count > 1 else 0.0)
            for (period, first), count in zip(sharing, counts, strict=True)
        ]
        when, owner = (
            np.concatenate(series),
            np.repeat(np.arange(len(series)), [len(part) for part in series]),
        )
        order = np.argsort(when, kind="stable")[np.count_nonzero(when == 0) :]
        when, owner = when[order], owner[order]
        new = when > np.append(0, when[:-1]) * SIMULTANEOUS
        present = np.zeros((np.count_nonzero(new), len(series)), bool)
        present[np.cumsum(new) - 1, owner] = True
        rows, kind = np.unique(present.view(f"V{len(series)}").ravel(), return_inverse=True)
        groups = list(sharing.values())
        kinds = (
            tuple(t for group, due in zip(groups, bytes(row), strict=True) if due for t in group)
            for row in rows
        )
        return Dates(when[new], kind, tuple(kinds))
