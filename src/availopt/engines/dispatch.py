"""Which engine answers for a transition system: each in turn takes what those before it declined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.questions import Engine, Fault, Figure, Job, scattered, weakest

ACCELERATIONS = ("auto", "none", "forcing", "dissociation", "forcing+dissociation", "importance")

_ENGINES = {
    "exact": "chain.engine:ChainEngine",
    "sequences": "sequences.engine:SequenceEngine",
    "simulation": "simulation.engine:SimulationEngine",
    "phase_type": "chain.engine:ChainEngine",
    "quick_repair": "sequences.engine:QuickRepairEngine",
}
_AUTO = ("exact", "sequences", "simulation")


class Dispatch:
    def __init__(self) -> None:
        self._engines: dict[str, Engine] = {}

    def _engine(self, method: str) -> Engine:
        if method not in self._engines:
            module, _, name = _ENGINES[method].partition(":")
            self._engines[method] = getattr(import_module(f"availopt.engines.{module}"), name)()
        return self._engines[method]

    def answer(self, job: Job) -> list[Figure]:
        methods = _AUTO if job.options.method == "auto" else [job.options.method]
        figures = self._through(methods, job)
        notes = job.systems[job.which[0]].notes
        return [replace(figure, notes=(*notes, *figure.notes)) for figure in figures] if notes else figures

    def _through(self, methods: Sequence[str], job: Job) -> list[Figure]:
        figures = list(self._engine(methods[0]).answer(job))
        open_questions: dict[bytes, list[int]] = {}
        for position, figure in enumerate(figures):
            if figure.declined and len(methods) == 1:
                figures[position] = replace(figure, faults=(*figure.faults, *figure.declined), declined=())
            elif figure.declined:
                designs = np.any([fault.designs for fault in figure.declined], axis=0)
                open_questions.setdefault(designs.tobytes(), []).append(position)
        for packed, positions in open_questions.items():
            designs = np.flatnonzero(np.frombuffer(packed, bool))
            rest = job._replace(questions=[job.questions[position] for position in positions]).part(designs)
            for position, later in zip(positions, self._through(methods[1:], rest), strict=True):
                figures[position] = _completed(figures[position], scattered(later, designs, len(job.which)))
        return figures


def _completed(first: Figure, later: Figure) -> Figure:
    """The first engine's figure, with the later one's where it declined."""
    declined: Sequence[Fault] = first.declined
    taken = np.any([fault.designs for fault in declined], axis=0)
    if taken.all():
        return replace(later, details={**later.details, "why_not_exact": declined[0].error.message})

    def joined(own: FloatArray | None, other: FloatArray | None) -> FloatArray:
        return np.where(
            taken[:, None], later.value if other is None else other, first.value if own is None else own
        )

    bounded = first.low is not None or later.low is not None
    return Figure(
        joined(None, None),
        weakest([first.method, later.method]),
        joined(first.low, later.low) if bounded else None,
        joined(first.high, later.high) if bounded else None,
        later.loadings,
        (*first.faults, *later.faults),
        details=(later if taken[0] else first).details,
        notes=(*first.notes, *later.notes),
    )
