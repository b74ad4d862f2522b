"""Rank correlations between uncertain parameters, by a Gaussian copula."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, suggest
from availopt.base.limits import Limit

if TYPE_CHECKING:
    from availopt.study.sampling import Uncertain
    from availopt.study.uncertainty import Correlation, Uncertainty

CORRELATED = Limit("correlated", 5000, "correlated values")
EDGE = 2.0**-53
"""Levels stay this far inside (0, 1), where every quantile is finite."""

Member = tuple[range, str | None]
"""The columns that a name stands for, and their table if they are its rows."""


class Copula:
    def __init__(
        self, uncertainty: Uncertainty, parameters: Mapping[str, Uncertain], labels: Sequence[str]
    ) -> None:
        groups = []
        for at, correlation in enumerate(uncertainty.correlations):
            try:
                groups.append(_pairs(correlation, uncertainty.settled, parameters, labels))
            except InputError as error:
                raise error.under("correlations", at, "between") from None
        ranks: dict[tuple[int, int], float] = {}
        for at, (correlation, pairs) in enumerate(zip(uncertainty.correlations, groups, strict=True)):
            for a, b in pairs:
                if ranks.setdefault((a, b), correlation.rank) != correlation.rank:
                    message = f"'{labels[a]}' and '{labels[b]}' already have the correlation {ranks[a, b]:g}."
                    raise InputError(message, ("correlations", at))
        ranks = {pair: rank for pair, rank in ranks.items() if rank}
        self.pairs = list(ranks)
        """The columns that are correlated, two by two."""
        self._columns, places = np.unique(np.array(self.pairs, np.intp), return_inverse=True)
        CORRELATED.check(len(self._columns), ("correlations",))
        first, second = places.reshape(-1, 2).T
        normal = np.eye(len(self._columns))
        # The correlation of two normal laws that gives them this one between their ranks.
        normal[first, second] = normal[second, first] = 2 * np.sin(np.pi / 6 * np.array(list(ranks.values())))
        self._root = _square_root(normal)

    def correlated(self, levels: FloatArray) -> FloatArray:
        """Independent uniform levels, made dependent. Each column stays uniform."""
        if not len(self._columns):
            return levels
        from scipy.special import ndtr, ndtri

        result = levels.copy()
        result[:, self._columns] = np.clip(ndtr(ndtri(levels[:, self._columns]) @ self._root), EDGE, 1 - EDGE)
        return result


def _square_root(matrix: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    if (values < -1e-10).any():
        raise InputError(
            "these correlations contradict each other. Pairs that are not listed have none: "
            "list those too, or weaken the others.",
            ("correlations",),
        )
    return np.asarray((vectors * np.sqrt(np.where(values > 1e-10, values, 0))) @ vectors.T)


def _pairs(
    correlation: Correlation,
    settled: Sequence[str],
    parameters: Mapping[str, Uncertain],
    labels: Sequence[str],
) -> list[tuple[int, int]]:
    """One vector alone pairs its rows. Vectors over one table pair row by row, and all else every way."""
    names = [name for name in correlation.between if name.partition("[")[0] not in settled]
    members = [_member(name, parameters, labels) for name in names]
    CORRELATED.check(sum(len(columns) for columns, _ in members))
    if len(correlation.between) == 1 and members:
        if members[0][1] is None:
            raise InputError(f"name a second parameter to correlate with '{names[0]}'.")
        return list(itertools.combinations(members[0][0], 2))
    pairs = [(min(pair), max(pair)) for two in itertools.combinations(members, 2) for pair in _paired(*two)]
    for a in (a for a, b in pairs if a == b):
        raise InputError(f"'{labels[a]}' is named twice.")
    return pairs


def _paired(one: Member, other: Member) -> Iterator[tuple[int, int]]:
    row_by_row = one[1] is not None and one[1] == other[1]
    return zip(one[0], other[0], strict=True) if row_by_row else itertools.product(one[0], other[0])


def _member(name: str, parameters: Mapping[str, Uncertain], labels: Sequence[str]) -> Member:
    if name in parameters:
        return parameters[name].columns, parameters[name].table
    label = name.replace("['", "[").replace("']", "]")
    if label not in labels:
        raise InputError(f"'{name}' has no law in [uncertainty].{suggest(name, [*parameters, *labels])}")
    return range(labels.index(label), labels.index(label) + 1), None
