"""Putting together figures of which some come from a joint process, and may have intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.engines.questions import Fault, Figure, Question, weakest
from availopt.models.model import Scope

Joint = Callable[[Scope, int, Sequence[Question]], list[Figure]]
"""The figures of the joint process of a literal."""


def except_for(figure: Figure, designs: BoolArray, values: FloatArray) -> Figure:
    """The figure, with exact values for some designs."""
    if not designs.any():
        return figure

    def merged(array: FloatArray | None) -> FloatArray | None:
        return None if array is None else np.where(designs[:, None], values, array)

    return replace(
        figure,
        value=np.where(designs[:, None], values, figure.value),
        low=merged(figure.low),
        high=merged(figure.high),
        faults=[
            Fault(marked & ~designs, error) for marked, error in figure.faults if (marked & ~designs).any()
        ],
    )


def from_all(value: FloatArray, figures: Sequence[Figure]) -> Figure:
    """A value made from the figures, which owns to their methods, faults and notes."""
    return Figure(
        value,
        weakest(figure.method for figure in figures),
        faults=[fault for figure in figures for fault in figure.faults],
        details={key: detail for figure in figures for key, detail in figure.details.items()},
        notes=list(dict.fromkeys(note for figure in figures for note in figure.notes)),
    )


def in_series(pairs: Sequence[tuple[Figure, Figure]]) -> tuple[Figure, Figure]:
    """Unreliability and reliability of independent parts in series, from those of each part.

    The ends of an interval come from the parts' ends, which errs on the wide side if several have one.
    """

    def combined(lost_end: str, kept_end: str) -> tuple[FloatArray, FloatArray]:
        lost, kept = np.zeros((1, 1)), np.ones((1, 1))
        for own_lost, own_kept in pairs:
            lost = lost + kept * _end(own_lost, lost_end)
            kept = kept * _end(own_kept, kept_end)
        return np.minimum(lost, 1.0), kept

    lost, kept = (
        from_all(value, side)
        for value, side in zip(combined("value", "value"), zip(*pairs, strict=True), strict=True)
    )
    if all(figure.low is None for pair in pairs for figure in pair):
        return lost, kept
    best, worst = combined("low", "high"), combined("high", "low")
    return replace(lost, low=best[0], high=worst[0]), replace(kept, low=worst[1], high=best[1])


def _end(figure: Figure, end: str) -> FloatArray:
    values: FloatArray | None = getattr(figure, end)
    return figure.value if values is None else values


def weighted_sum(terms: Sequence[tuple[FloatArray, Figure]]) -> Figure:
    """The half-widths of intervals add in full, since their correlation is not known."""
    products = (np.where(figure.value == 0, 0, weight * figure.value) for weight, figure in terms)
    total = from_all(sum(products, np.zeros((1, 1))), [figure for _, figure in terms])
    ends = [
        np.sort([weight * (figure.low - figure.value), weight * (figure.high - figure.value)], axis=0)
        for weight, figure in terms
        if figure.low is not None and figure.high is not None
    ]
    reach = sum(ends, np.zeros((2, 1, 1)))
    return replace(total, low=total.value + reach[0], high=total.value + reach[1]) if ends else total
