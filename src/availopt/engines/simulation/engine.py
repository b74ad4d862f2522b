"""The simulator as an engine: a batch of designs in, figures with intervals out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from availopt.base.errors import InputError
from availopt.base.parallel import Workers
from availopt.engines.questions import Fault, Figure, Job
from availopt.engines.simulation.design import Answers, Design
from availopt.engines.simulation.layout import initial_values
from availopt.engines.simulation.stopping import Goal
from availopt.engines.simulation.trial import Prepared, Trial

_KEPT_LAYOUTS, _KEPT_ANSWERS = 256, 4096


class SimulationEngine:
    def __init__(self) -> None:
        self._prepared: dict[int, Prepared] = {}
        self._known: dict[Hashable, Answers] = {}
        """Designs often differ only in what another model reads, and then have the same histories."""

    def answer(self, job: Job) -> list[Figure]:
        keys = [_identity(job, at) for at in range(len(job.which))]
        new = {key: at for at, key in enumerate(keys) if key not in self._known}
        size, workers = len(new), job.settings.workers
        # Workers share out the designs when there are enough of them, and else the histories of each.
        outer, inner = (workers, Workers()) if size >= 2 * workers.jobs else (Workers(), workers)
        designs = (self._design(job, at, inner) for at in new.values())
        self._known.update(zip(new, outer.map(Design.answer, designs, threads=True), strict=True))
        answers = [self._known[key] for key in keys]
        if len(self._known) > _KEPT_ANSWERS:
            self._known.clear()
        return [_figure(answers, at) for at in range(len(job.questions))]

    def _design(self, job: Job, at: int, workers: Workers) -> Design:
        position, settings, options = int(job.which[at]), job.settings, job.options
        if position not in self._prepared:
            if len(self._prepared) >= _KEPT_LAYOUTS:
                self._prepared.clear()
            self._prepared[position] = Prepared(job.systems[position])
        prepared = self._prepared[position]
        stream = (int(settings.seed), int(settings.stream), job.name, int(job.rows[at]))
        task = f"Simulating {job.name}" if settings.describe and len(job.which) == 1 else ""
        goal = Goal(
            None if options.histories is None else round(options.histories[at]),
            None if options.precision is None else float(options.precision[at]),
            settings.effort,
        )
        return Design(
            Trial(prepared, initial_values(prepared.system, job.parameters[at]), stream, workers, task),
            [question.part(np.array([at])) for question in job.questions],
            goal,
            options.acceleration,
            settings.describe and at == 0,
        )


def _identity(job: Job, at: int) -> Hashable:
    """All that a design's answers depend on."""
    position, settings, options = int(job.which[at]), job.settings, job.options
    asked = tuple(
        (q.measure, q.subject, None if q.times is None else q.times[at % len(q.times)].tobytes())
        for q in job.questions
    )
    goal = tuple(None if values is None else values[at] for values in (options.histories, options.precision))
    return (
        position, job.parameters[at, : job.systems[position].circuit.parameters].tobytes(), int(job.rows[at]),
        asked, goal, options.acceleration, job.name, settings.seed, settings.stream, settings.effort,
        settings.describe and at == 0,
    )  # fmt: skip


def _figure(answers: Sequence[Answers], question: int) -> Figure:
    each = [answer.each[question] for answer in answers]
    faults: dict[str, Fault] = {}
    for design, estimate in enumerate(each):
        if isinstance(estimate.error, InputError):
            fault = faults.setdefault(str(estimate.error), Fault(np.zeros(len(each), bool), estimate.error))
            fault.designs[design] = True
    return Figure(
        np.array([estimate.value for estimate in each]),
        "simulation",
        np.array([estimate.low for estimate in each]),
        np.array([estimate.high for estimate in each]),
        np.array([answer.loadings[question] for answer in answers]),
        faults=tuple(faults.values()),
        details=answers[0].details,
        notes=tuple(
            dict.fromkeys(note for estimate in each if not estimate.error for note in estimate.notes)
        ),
    )
