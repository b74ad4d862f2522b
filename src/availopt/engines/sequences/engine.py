"""Reliability from sequences: between true bounds, or by the approximation for quick repairs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, LimitError
from availopt.base.limits import Limit
from availopt.engines.questions import Fault, Figure, Job, Question
from availopt.engines.system import EXPONENTIAL, IMMEDIATE, LAW_NAMES, TransitionSystem

if TYPE_CHECKING:
    from availopt.engines.sequences.search import Search

STEPS = Limit("sequence_steps", 4_000_000, "steps followed by sequence exploration")

_AIM = 1e-3
"""The relative half-width sought when the model gives no `precision`..."""
_TIGHT = 1e-2
"""...and the widest that then passes without remark."""
_AUTO_SHARE = 8
"""Under `auto`, the exploration gives way to simulation after this fraction of the limit."""
_WORK_FOR_EACH_STEP = 2500


def not_exponential(system: TransitionSystem) -> InputError | None:
    """Why sequences cannot be explored, if so."""
    for transition in system.transitions:
        if transition.law not in (IMMEDIATE, EXPONENTIAL):
            law = LAW_NAMES[transition.law]
            message = f"sequences need exponential laws, and '{transition.name}' has a {law} one."
            return InputError(message, transition.key)
    return None


class _Task(NamedTuple):
    """One question about one design."""

    system: TransitionSystem
    parameters: FloatArray
    measure: str
    times: FloatArray
    precision: float | None
    auto: bool
    shown_as: str

    def search(self, mission: float) -> Search:
        from availopt.engines.sequences.search import Search

        search = Search(
            self.system, self.parameters, mission, STEPS.value // (_AUTO_SHARE if self.auto else 1)
        )
        search.task = self.shown_as
        return search


class _Found(NamedTuple):
    value: FloatArray
    low: FloatArray
    high: FloatArray
    details: Mapping[str, Any]
    notes: Sequence[str] = ()


class _Explorer(ABC):
    method: ClassVar[str]
    long_run: ClassVar[tuple[str, ...]] = ()
    """The measures that it gives besides reliability and unreliability at a time."""

    @abstractmethod
    def _find(self, task: _Task) -> _Found:
        """Raises LimitError where another method may do better."""

    def answer(self, job: Job) -> list[Figure]:
        return [self._figure(job, question) for question in job.questions]

    def _unsuited(self, job: Job, question: Question) -> InputError | None:
        timed = question.measure in ("reliability", "unreliability") and question.times is not None
        if not timed and question.measure not in self.long_run:
            given = ", ".join(
                ["reliability(t)", "unreliability(t)", *(f"{name}()" for name in self.long_run)]
            )
            asked = f"{question.measure}({'t' * (question.times is not None)})"
            return InputError(f"this method gives only {given}. For {asked}, use 'auto'.", ("method",))
        options = job.options
        if options.method == "auto" and (options.histories is not None or options.acceleration is not None):
            return InputError("the model has settings for simulation.", ("method",))
        return None

    def _figure(self, job: Job, question: Question) -> Figure:
        size = len(job.which)
        value, low, high = np.full((3, size, question.width), np.nan)
        if unsuited := self._unsuited(job, question):
            return Figure(value, self.method, declined=[Fault(np.ones(size, bool), unsuited)])
        faults, declined, found = list[Fault](), list[Fault](), list[_Found]()
        for position in np.unique(job.which):
            designs = job.which == position
            if error := not_exponential(job.systems[position]):
                declined.append(Fault(designs, error))
                continue
            for design in np.flatnonzero(designs):
                try:
                    found.append(self._find(_task(job, question, int(design))))
                except InputError as failure:
                    kept = declined if isinstance(failure, LimitError) else faults
                    kept.append(Fault(np.arange(size) == design, failure))
                else:
                    value[design], low[design], high[design] = found[-1][:3]
        bounded = question.times is not None
        return Figure(
            value, self.method, low if bounded else None, high if bounded else None, faults=faults,
            declined=declined, details=found[0].details if found else {},
            notes=next((each.notes for each in found if each.notes), ()),
        )  # fmt: skip


def _task(job: Job, question: Question, design: int) -> _Task:
    times = np.zeros(1) if question.times is None else question.times[design % len(question.times)]
    precision = None if job.options.precision is None else float(job.options.precision[design])
    system, auto = job.systems[job.which[design]], job.options.method == "auto"
    shown_as = f"Exploring the sequences of {job.name}" * job.settings.describe
    return _Task(
        system, job.parameters[design], question.measure, np.array(times, float), precision, auto, shown_as
    )


def _details(search: Search, cut_off: float) -> dict[str, Any]:
    return {"explored_states": int((~search.fragment.instant).sum()), "cut_off": float(cut_off)}


class SequenceEngine(_Explorer):
    """The figure is the middle of its bounds, which are made tight at the last time asked."""

    method = "sequences"

    def _find(self, task: _Task) -> _Found:
        from availopt.engines.sequences.bounds import bounds

        last, aim = int(task.times.argmax()), task.precision or _AIM
        enough = task.precision or _TIGHT
        search, share = task.search(task.times[last]), aim
        while True:
            if not search.refine(share, enough if task.auto else None):
                raise LimitError("too many sequences matter for their bounds to be tight.", ("method",))
            found = bounds(search.fragment, task.times, aim, _WORK_FOR_EACH_STEP * search.budget)
            low, high = found.unreliability() if task.measure == "unreliability" else found.reliability()
            small_side = min(low[last] + high[last], 2 - low[last] - high[last]) / 2
            half_width, cut_off = (high[last] - low[last]) / 2, found.cut_off[last]
            if half_width <= aim * small_side or cut_off <= half_width / 2 or not search.can_go_on:
                break
            share = search.cut_off_share * min(0.5, aim * small_side / cut_off)
        notes = []
        if half_width > max(enough * small_side, 2e-9 * high[last]):
            reason = (
                f"the limit of {STEPS.value:,} {STEPS.counts} was reached. Set {STEPS.variable} to raise it."
                if cut_off > half_width / 2
                else "the mission is too long for the fastest rates."
            )
            if task.auto:
                raise LimitError(f"the bounds from sequences are not tight: {reason}", ("method",))
            notes.append(f"the bounds from sequences are wide, and the figure is only their middle: {reason}")
        return _Found((low + high) / 2, low, high, _details(search, cut_off), notes)


class QuickRepairEngine(_Explorer):
    """Each sequence stops at a failure or at a return to the initial state, and takes no time.

    If λ is the rate of leaving the initial state and ε the chance of failing before a return, the
    unreliability is taken as 1 − exp(−λεt), as in Bouissou's FigSeq.
    """

    method = "approximation"
    long_run = ("mttf",)

    def _find(self, task: _Task) -> _Found:
        from availopt.engines.sequences.bounds import Bounds
        from availopt.engines.sequences.fragment import CUT_OFF, FAILURE
        from availopt.engines.sequences.renewal import excursions

        search = task.search(1e200)
        search.refine(task.precision or _AIM)
        cycles = excursions(search.fragment)
        if cycles is None or not cycles.returning[0]:
            message = (
                "'quick_repair' needs a system that soon comes back to its initial state. Use 'sequences'."
            )
            raise InputError(message, ("method",))
        rate, unexplored = cycles.ending[0, FAILURE], cycles.ending[0, CUT_OFF]
        notes = [
            "this is the quick-repair approximation: each sequence stops at a return to the initial state, "
            "and its own duration is neglected."
        ]
        if unexplored > (task.precision or _TIGHT) * rate:
            notes.append(f"much is cut off, so the figure may be optimistic. Set {STEPS.variable} higher.")
        if task.measure == "mttf":
            life = np.array([1 / rate if rate else np.inf])
            return _Found(
                life, life, life, {"explored_states": _details(search, 0)["explored_states"]}, notes
            )
        least, _ = cycles.bounds(task.times)
        most = cycles.ended(task.times[:, None])
        found = Bounds(np.column_stack([least, 0 * task.times]), np.column_stack([most, 0 * task.times + 1]))
        details = _details(search, found.cut_off.max())
        if task.measure == "reliability":
            return _Found(np.exp(-rate * task.times), *found.reliability(), details, notes)
        return _Found(-np.expm1(-rate * task.times), *found.unreliability(), details, notes)
