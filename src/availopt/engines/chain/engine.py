"""The exact engine: each system's chain is built once, and solved for batches of designs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, LimitError
from availopt.engines.chain.built import Built
from availopt.engines.chain.chain import Chain
from availopt.engines.chain.library import SMALL, Library
from availopt.engines.chain.limits import AUTO_WORK
from availopt.engines.chain.requests import FIRST_PASSAGE, PROBABILITIES, Requests
from availopt.engines.questions import Fault, Figure, Job, Question

if TYPE_CHECKING:
    from availopt.engines.chain.prepared import Prepared, Solved

_KEPT_EDGES = 50_000_000


class _Chains:
    """The chains of a model's systems: whole, or only as much as tells the first loss."""

    def __init__(self, first_passage: bool) -> None:
        self.first_passage = first_passage
        self.library = Library()
        self.small: dict[int, Built] = {}
        self._others: dict[int, Prepared] = {}
        self._edges: dict[int, int] = {}

    def solve(self, job: Job, requests: Requests, times: FloatArray) -> tuple[FloatArray, dict[int, Solved]]:
        """The columns of each design, and more on the designs that the library did not solve."""
        which, solved = job.which.astype(np.int32, copy=False), {}
        self.library.reserve(len(job.systems))
        out, complete = self.library.solve(which, job.parameters, requests, times)
        if complete:
            return out, {}
        if [p for p in np.unique(which).tolist() if p not in self.small and self._enters_library(job, p)]:
            out = self.library.solve(which, job.parameters, requests, times)[0]
        designs = np.flatnonzero(np.isnan(out).any(axis=1))
        for design in designs[np.argsort(which[designs], kind="stable")].tolist():
            prepared = self._prepared(job, position := int(which[design]))
            solved[design] = prepared.solve(
                job.parameters[design], requests, times[design % len(times)], out[design]
            )
            self._keep(position, prepared.edges)
        return out, solved

    def _built(self, job: Job, position: int) -> Built:
        max_states = job.options.max_states
        work = AUTO_WORK if job.options.method == "auto" and max_states is None else None
        return self.small.get(position) or Built(job.systems[position], max_states, self.first_passage, work)

    def _enters_library(self, job: Job, position: int) -> bool:
        if position in self._others:
            return False
        built = self._built(job, position)
        if built.is_markovian and isinstance(built.outcome, Chain) and built.outcome.size <= SMALL:
            self.small[position] = built
            self.library.put(position, built.outcome)
            return True
        self._keep(position, self._prepared(job, position, built).edges)
        return False

    def _prepared(self, job: Job, position: int, built: Built | None = None) -> Prepared:
        if position not in self._others:
            from availopt.engines.chain.prepared import Prepared

            self._others[position] = Prepared(
                built or self._built(job, position), job.options.method == "phase_type"
            )
        return self._others[position]

    def _keep(self, position: int, edges: int) -> None:
        """A search may meet many large chains, which cannot all stay in memory."""
        if self._edges.get(position) != edges:
            self._edges.pop(position, None)
            while self._edges and sum(self._edges.values()) + edges > _KEPT_EDGES:
                largest = max(self._edges, key=self._edges.__getitem__)
                del self._edges[largest], self._others[largest]
            self._edges[position] = edges


class ChainEngine:
    def __init__(self) -> None:
        self._whole, self._until_lost = _Chains(first_passage=False), _Chains(first_passage=True)
        self._requests: dict[tuple[tuple[str, str, int], ...], Requests] = {}

    def answer(self, job: Job) -> list[Figure]:
        early = [at for at, question in enumerate(job.questions) if question.measure in FIRST_PASSAGE]
        if len(early) == len(job.questions):
            return self._answer(self._until_lost, job)
        figures = self._answer(self._whole, job)
        # The states before the first loss may be few where all the states are too many.
        if declined := [at for at in early if figures[at].declined]:
            again = job._replace(questions=[job.questions[at] for at in declined])
            for at, figure in zip(declined, self._answer(self._until_lost, again), strict=True):
                figures[at] = figure
        return figures

    def _answer(self, chains: _Chains, job: Job) -> list[Figure]:
        questions, first = job.questions, int(job.which[0])
        asked = tuple((q.measure, q.subject, -1 if q.times is None else q.width) for q in questions)
        if (requests := self._requests.get(asked)) is None:
            requests = self._requests[asked] = Requests(questions, job.systems[first])
        out, solved = chains.solve(job, requests, requests.times(questions))
        details = solved[0].details if 0 in solved else chains.small[first].details
        notes = tuple(dict.fromkeys(note for design in solved.values() for note in design.notes))
        figures = []
        for question, span in zip(questions, requests.spans, strict=True):
            value = out[:, span]
            if ratio := question.measure in ("mut", "mdt"):
                with np.errstate(all="ignore"):
                    value = value[:, :1] / value[:, 1:]
            elif question.measure in PROBABILITIES:
                value = np.minimum(value, 1.0)  # rounding may pass it
            figure = Figure(value, "approximation" if notes else "exact", details=details, notes=notes)
            if (solved or ratio) and np.isnan(value).any():
                figure = _explained(figure, question, span, solved)
            figures.append(figure)
        return figures


def _undefined(question: Question) -> InputError:
    if question.measure in ("mut", "mdt"):
        never, instead = ("up", " Ask for mttf().") if question.measure == "mut" else ("down", "")
        return InputError(
            f"{question.measure}() has no value: in the long run the system is never {never}.{instead}"
        )
    if question.subject:
        return InputError(f"'{question.subject}' is not a finite number in a state that can be reached.")
    return InputError(f"{question.measure} overflows. Use smaller rates or times.")


def _explained(figure: Figure, question: Question, span: slice, solved: dict[int, Solved]) -> Figure:
    """The figure with a fault for each design that lacks a value. Another method may get past a limit."""
    errors = {
        design: error
        for design, known in solved.items()
        for column, error in known.failures.items()
        if span.start <= column < span.stop
    }
    found: dict[str, Fault] = {}
    undefined = _undefined(question)
    for design in np.flatnonzero(np.isnan(figure.value).any(axis=1)).tolist():
        error = errors.get(design, undefined)
        if error.message not in found:
            found[error.message] = Fault(np.zeros(len(figure.value), bool), error)
        found[error.message].designs[design] = True
        figure.value[design] = np.nan
    return replace(
        figure,
        faults=[fault for fault in found.values() if not isinstance(fault.error, LimitError)],
        declined=[fault for fault in found.values() if isinstance(fault.error, LimitError)],
    )
