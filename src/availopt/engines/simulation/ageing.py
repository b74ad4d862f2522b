"""Running clocks seen by their ages alone.

Given all that has happened, a clock is known only to have outlasted its age. So its date may be forgotten and
drawn again, as long as no choice has depended on it. Every acceleration rests on this.
"""

from __future__ import annotations

import math
from typing import Any

from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines import system as form
from availopt.engines.simulation.agenda import set_due
from availopt.engines.simulation.hazards import age_at, has_density, hazard
from availopt.engines.simulation.history import History, shared_word
from availopt.engines.simulation.laws import draw_delay
from availopt.engines.simulation.streams import STEP, Word, index, mixed, uniform

_TRIES = 6


@inner_kernel
def law_of(h: History, at: int) -> int:
    return index(h.layout.rules[h.clocks[at].transition].law)


@inner_kernel
def _runs(h: History, at: int) -> bool:
    clock = h.clocks[at]
    return bool(
        clock.slot < h.layout.rules[clock.transition].first_clock + h.status[clock.transition].running
    )


@inner_kernel
def is_random(h: History, at: int) -> bool:
    """Whether a clock runs, to a date that cannot be foreseen."""
    clock = h.clocks[at]
    return _runs(h, at) and has_density(law_of(h, at), clock.a, clock.b, clock.c)


@inner_kernel
def next_set_date(h: History) -> float:
    """The first date of a clock that is not random."""
    date = math.inf
    for at in range(len(h.clocks)):
        if h.clocks[at].due < date and _runs(h, at) and not is_random(h, at):
            date = h.clocks[at].due
    return date


@inner_kernel
def hazard_between(law: int, clock: Any, since: float, until: float) -> float:
    if law == form.EXPONENTIAL:
        return float(clock.a * (until - since))
    a, b, c = clock.a, clock.b, clock.c
    gained = hazard(law, a, b, c, until - clock.origin) - hazard(law, a, b, c, since - clock.origin)
    return gained if gained > 0.0 else 0.0


@inner_kernel
def chance_of_silence(h: History, until: float) -> float:
    """That no random clock rings before a date."""
    total = 0.0
    for at in range(len(h.clocks)):
        if is_random(h, at):
            total += hazard_between(law_of(h, at), h.clocks[at], h.head.now, until)
    return math.exp(-total)


@loop_kernel
def date_after(law: int, clock: Any, since: float, gained: float) -> float:
    """When a clock will have gained some hazard from a date on."""
    if law == form.EXPONENTIAL:
        return float(since + gained / clock.a)
    a, b, c, age = clock.a, clock.b, clock.c, max(since - clock.origin, 0.0)
    return float(max(clock.origin + age_at(law, a, b, c, hazard(law, a, b, c, age) + gained, age), since))


@loop_kernel
def date_beyond(law: int, clock: Any, since: float, word: Word) -> float:
    """Draw a clock's date, given that it has not rung by `since`. A plain draw often does, and is quicker."""
    if law != form.EXPONENTIAL and law != form.WEIBULL:
        for _ in range(_TRIES):
            due: float = clock.origin + draw_delay(law, clock.a, clock.b, clock.c, word)
            if due > since:
                return due
            word = mixed(word - STEP)
    return date_after(law, clock, since, -math.log(uniform(word)))


@inner_kernel
def redraw(h: History, at: int, since: float) -> None:
    set_due(h.head, h.heap, h.clocks, at, date_beyond(law_of(h, at), h.clocks[at], since, shared_word(h)))


@inner_kernel
def branch_off(h: History) -> None:
    """Give a copy of a history random numbers of its own. Its work is counted in events."""
    h.head.key = mixed(h.head.key ^ mixed(h.head.draws))
    h.run.overhead += 1.0 + len(h.memory) / 300 + len(h.clocks) / 4
