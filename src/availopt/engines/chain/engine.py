"""The exact engine: each system's chain is built once, and solved for batches of designs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError, LimitError
from availopt.engines.chain.library import SMALL, Library
from availopt.engines.chain.prepared import Prepared
from availopt.engines.chain.requests import FIRST_PASSAGE, Requests
from availopt.engines.questions import Fault, Figure, Job, Question

Failures = dict[int, dict[int, InputError]]
"""Why a result is missing, by column and then by design."""

_KEPT_EDGES = 50_000_000


class _Chains:
    """The chains of a model's systems: whole, or only as much as tells the first loss."""

    def __init__(self, first_passage: bool) -> None:
        self.first_passage = first_passage
        self.library = Library()
        self.prepared: dict[int, Prepared] = {}
        self._large: dict[int, int] = {}

    def solve(self, job: Job, requests: Requests, times: FloatArray) -> tuple[FloatArray, Failures | None]:
        """The columns of each design. The failures are None when the library had them all."""
        which = job.which.astype(np.int32, copy=False)
        self.library.reserve(len(job.systems))
        out, complete = self.library.solve(which, job.parameters, requests, times)
        if complete:
            return out, None
        failures: Failures = {}
        times = np.broadcast_to(times, out.shape)
        designs = np.flatnonzero(np.isnan(out).any(axis=1))
        designs = designs[np.argsort(which[designs], kind="stable")]
        for alike in np.split(designs, np.flatnonzero(np.diff(which[designs])) + 1):
            position = int(which[alike[0]])
            if position not in self.prepared and self._prepare(job, position):
                out[alike] = self.library.solve(which[alike], job.parameters[alike], requests, times[alike])[
                    0
                ]
                alike = alike[np.isnan(out[alike]).any(axis=1)]
            prepared = self.prepared[position]
            for design in alike.tolist():
                errors = prepared.solve(job.parameters[design], requests, times[design], out[design])
                for column, error in errors.items():
                    failures.setdefault(column, {})[design] = error
            self._forget_large(position)
        return out, failures

    def _prepare(self, job: Job, position: int) -> bool:
        """True if the library now holds the chain."""
        prepared = self.prepared[position] = Prepared(job.systems[position], job.options, self.first_passage)
        chain = prepared.plain_chain()
        if chain is not None and chain.size <= SMALL:
            self.library.put(position, chain)
        return chain is not None and chain.size <= SMALL

    def _forget_large(self, position: int) -> None:
        """A search may meet many large chains, which cannot all stay in memory."""
        self._large.pop(position, None)
        self._large[position] = self.prepared[position].edges
        while len(self._large) > 1 and sum(self._large.values()) > _KEPT_EDGES:
            oldest = next(iter(self._large))
            del self._large[oldest]
            self.prepared[oldest].forget()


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
        out, failures = chains.solve(job, requests, requests.times(questions))
        details = chains.prepared[first].details(job.parameters[0])
        figures = []
        for question, span in zip(questions, requests.spans, strict=True):
            value = out[:, span]
            if ratio := question.measure in ("mut", "mdt"):
                with np.errstate(all="ignore"):
                    value = value[:, :1] / value[:, 1:]
            figure = Figure(value, details=details)
            if (failures is not None or ratio) and np.isnan(value).any():
                reasons = [(failures or {}).get(column, {}) for column in range(span.start, span.stop)]
                figure = _explained(figure, question, reasons)
            figures.append(figure)
        return figures if failures is None else [_labelled(figure, chains, job.which) for figure in figures]


def _labelled(figure: Figure, chains: _Chains, which: IntArray) -> Figure:
    notes = [note for position in np.unique(which).tolist() for note in chains.prepared[position].fits]
    return replace(figure, method="approximation", notes=tuple(dict.fromkeys(notes))) if notes else figure


def _undefined(question: Question) -> InputError:
    if question.measure in ("mut", "mdt"):
        never, instead = ("up", " Ask for mttf().") if question.measure == "mut" else ("down", "")
        return InputError(
            f"{question.measure}() has no value: in the long run the system is never {never}.{instead}"
        )
    if question.subject:
        return InputError(f"'{question.subject}' is not a finite number in a state that can be reached.")
    return InputError(f"{question.measure} overflows. Use smaller rates or times.")


def _explained(figure: Figure, question: Question, reasons: Sequence[dict[int, InputError]]) -> Figure:
    """The figure with a fault for each design that lacks a value. Another method may get past a limit."""
    errors = {design: error for reason in reasons for design, error in reason.items()}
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
