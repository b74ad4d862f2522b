"""Every measure as expectations of rewards, which is all that the solvers know."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.chain.graph import DOWN, LOST
from availopt.engines.questions import Question
from availopt.engines.system import TransitionSystem

VALUE, TRUE, FALSE, FAILING, FIRING = range(5)
"""How a reward is made of an observed column. FAILING is the rate from an up state to the down ones. It and
FIRING count events, where the others measure time."""

LONG_RUN, STOPPED_LONG_RUN, TIME_TO_LOSS, STOPPED_AT, AT, TOTAL, AVERAGE = range(7)
"""What is asked of a reward. The stopped chain stays in the first lost state that it enters. The kinds from
AT on share one computation."""

_UP, _DOWN, _FAILURES = (FALSE, DOWN), (TRUE, DOWN), (FAILING, DOWN)
_MEASURES: dict[str, tuple[int, tuple[tuple[int, int], ...]]] = {
    "availability": (AT, (_UP,)),
    "unavailability": (AT, (_DOWN,)),
    "mean_availability": (AVERAGE, (_UP,)),
    "mean_unavailability": (AVERAGE, (_DOWN,)),
    "reliability": (STOPPED_AT, ((FALSE, LOST),)),
    "unreliability": (STOPPED_AT, ((TRUE, LOST),)),
    "mttf": (TIME_TO_LOSS, ((FALSE, LOST),)),
    "mut": (AT, (_UP, _FAILURES)),
    "mdt": (AT, (_DOWN, _FAILURES)),
    "failure_frequency": (AT, (_FAILURES,)),
    "failures": (TOTAL, (_FAILURES,)),
}
_OF_SUBJECTS = {
    "probability": (AT, TRUE),
    "mean": (AT, VALUE),
    "accumulated": (TOTAL, VALUE),
    "firings": (TOTAL, FIRING),
    "firing_rate": (AT, FIRING),
}

FIRST_PASSAGE = ("reliability", "unreliability", "mttf")
"""The measures that nothing after the first loss bears on."""
PROBABILITIES = frozenset({"probability", *(name for name in _MEASURES if name.endswith("ability"))})


def _wanted(question: Question, system: TransitionSystem) -> tuple[int, tuple[tuple[int, int], ...]]:
    if question.measure in _MEASURES:
        kind, rewards = _MEASURES[question.measure]
    else:
        kind, mode = _OF_SUBJECTS[question.measure]
        before, names = (len(system.observers), system.counters) if mode == FIRING else (0, system.observers)
        rewards = ((mode, LOST + 1 + before + list(names).index(question.subject)),)
    if question.times is None and kind != TIME_TO_LOSS:
        kind = STOPPED_LONG_RUN if kind == STOPPED_AT else LONG_RUN
    return kind, rewards


class Requests:
    """The columns of results that some questions need: one for each time, or two for a ratio."""

    def __init__(self, questions: Sequence[Question], system: TransitionSystem) -> None:
        rewards: dict[tuple[int, int], int] = {}
        columns: list[tuple[int, int]] = []
        self.spans: list[slice] = []
        for question in questions:
            kind, needed = _wanted(question, system)
            start = len(columns)
            for reward in needed:
                columns += [(kind, rewards.setdefault(reward, len(rewards)))] * question.width
            self.spans.append(slice(start, len(columns)))
        self.rewards = np.array(list(rewards), np.int64)
        """(how it is made, observed column)"""
        self.columns = np.array(columns, np.int64)
        """(what is asked, reward)"""
        self.timed = any(question.times is not None for question in questions)

    def times(self, questions: Sequence[Question]) -> FloatArray:
        """The time of each column, shape (designs or 1, columns)."""
        rows = max((len(q.times) for q in questions if q.times is not None), default=1)
        times = np.zeros((rows, len(self.columns)))
        for question, span in zip(questions, self.spans, strict=True):
            if question.times is not None:
                times[:, span] = question.times
        return times
