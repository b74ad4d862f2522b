"""Putting a batch's questions to the models, and keeping their answers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError
from availopt.engines.questions import Figure, Question, weakest
from availopt.expressions.compiled import Blame, Compiled, blame, failed
from availopt.study.names import COMPUTED, Asked
from availopt.study.scope import Answer, ModelScope

if TYPE_CHECKING:
    from availopt.study.batch import Batch


class Measures:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.answers: dict[tuple[Any, ...], Answer] = {}
        """By source (a model's name, or a statistic's text), then question."""
        self._expected: dict[str, set[Asked]] = {}
        self._found: dict[Asked, tuple[Answer, FloatArray]] = {}

    def expect(self, parts: Iterable[Compiled]) -> None:
        for asked in self.batch.study.asked_by(parts):
            self._expected.setdefault(asked.model, set()).add(asked)

    def answer(self, model: str, questions: Sequence[Question]) -> list[Answer]:
        """Designs count as the model's scope counts them: row after row for a `for_each` model."""
        keys = [_key(model, question) for question in questions]
        new = {
            key: question for key, question in zip(keys, questions, strict=True) if key not in self.answers
        }
        if new:
            scope = ModelScope(self.batch, model)
            for key, figure in zip(new, self._solve(scope, list(new.values())), strict=True):
                self.answers[key] = Answer(model, self._screened(scope, figure), scope)
        return [self.answers[key] for key in keys]

    def _solve(self, scope: ModelScope, questions: Sequence[Question]) -> list[Figure]:
        try:
            with np.errstate(all="ignore"):
                return self.batch.workspace.solver(scope.name).answer(scope, questions)
        except InputError as error:
            scope.reject(np.ones(1, bool), error)
            return [Figure(np.full((scope.size, question.width), np.nan)) for question in questions]

    def _screened(self, scope: ModelScope, figure: Figure) -> Figure:
        if len(figure.value) != scope.size:
            figure = replace(figure, value=np.broadcast_to(figure.value, (scope.size, figure.value.shape[1])))
        for invalid in (scope.rejected, *(fault.designs for fault in figure.faults)):
            if invalid is not None:
                figure = replace(figure, value=np.where(invalid[:, None], np.nan, figure.value))
        if not self.batch.tainted:
            self.batch.tainted = bool(np.isnan(figure.value).any())
        return figure

    def value(self, asked: Asked) -> FloatArray:
        if asked not in self._found:
            # A time that needs a model's answer cannot be known before its own turn.
            others = (
                a for a in self._expected.get(asked.model, ()) if not a.time or COMPUTED not in a.time.reads
            )
            together = sorted({asked, *others} - self._found.keys(), key=lambda a: str(a.measure))
            answers = self.answer(asked.model, [self._question(each) for each in together])
            for each, answer in zip(together, answers, strict=True):
                self._found[each] = answer, self._laid_out(each, answer.figure.value)
        return self._found[asked][1]

    def _times(self, time: Compiled) -> tuple[FloatArray, BoolArray]:
        times = self.batch.evaluate(time)
        return times, ~((times >= 0) & (times < np.inf))

    def _question(self, asked: Asked) -> Question:
        if asked.time is None:
            return asked.measure.at(None)
        times, invalid = self._times(asked.time)
        times = np.where(invalid, 0.0, times)
        rows = self.batch.study.rows(asked.model)
        if rows is not None and times.size > 1:
            return asked.measure.at(
                np.broadcast_to(times, (len(rows), self.batch.size)).reshape(-1, 1).copy()
            )
        return asked.measure.at(np.ascontiguousarray(np.atleast_2d(times).T))

    def _laid_out(self, asked: Asked, values: FloatArray) -> FloatArray:
        if self.batch.study.rows(asked.model) is not None:
            values = values.reshape(-1, self.batch.size)
        else:
            values = values.T if asked.time and asked.time.table else values[:, 0]
        if asked.time and (invalid := self._times(asked.time)[1]).any():
            self.batch.tainted = True
            return np.where(invalid, np.nan, values)
        return values

    def why(self, asked: Asked, designs: BoolArray) -> Iterator[Blame]:
        if asked.time:
            yield from blame(asked.time, self.batch, designs)
            invalid = failed(np.where(self._times(asked.time)[1], np.nan, 0))
            yield (
                designs & invalid,
                InputError(f"the time '{asked.time.tree}' must be finite and not negative."),
            )
            designs = designs & ~invalid
        yield from self._found[asked][0].why(designs)

    def method(self, compiled: Compiled) -> str:
        used = [answer for asked, (answer, _) in self._found.items() if asked in compiled.reads]
        used += [answer for answer in self.answers.values() if ("statistic", answer.source) in compiled.reads]
        return weakest(answer.method for answer in used)


def _key(model: str, question: Question) -> tuple[Any, ...]:
    times = question.times
    return (
        model,
        question.measure,
        question.subject,
        None if times is None else (times.shape, times.tobytes()),
    )
