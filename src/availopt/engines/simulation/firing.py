"""One step of a history: when the next firing is due, which transition it is, and how it ends."""

from __future__ import annotations

import numpy as np

from availopt.base.arrays import IntArray
from availopt.base.kernels import inner_kernel
from availopt.engines import system as form
from availopt.engines.simulation.agenda import earliest
from availopt.engines.simulation.clocks import check, refresh, release
from availopt.engines.simulation.history import (
    ENDLESS,
    TOO_LONG,
    WEIGHTLESS,
    History,
    copy_memory,
    own_word,
    shared_word,
    stop,
)
from availopt.engines.simulation.laws import SIMULTANEOUS
from availopt.engines.simulation.marking import apply_outcome, touch
from availopt.engines.simulation.streams import STEP, Word, index, mixed, uniform


@inner_kernel
def restart(h: History, start: IntArray, key: Word, number: int, horizon: float, stretched: bool) -> None:
    """Begin a numbered history. A stretched one has its times of observation scaled by a random factor, so
    that averages over a window do not depend on where it cuts a periodic behaviour."""
    copy_memory(start, h.memory)
    h.run.last_event = min(h.run.events + h.run.max_events, h.run.max_total)
    h.head.key = mixed(key + np.uint64(number) * STEP)
    h.head.stretch = (1.0 + uniform(mixed(h.head.key))) / 1.5 if stretched else 1.0
    h.head.horizon = horizon * h.head.stretch * SIMULTANEOUS * (1.0 + 3e-16) + 5e-324


@inner_kernel
def next_due(h: History) -> float:
    """The date of the next firing, infinite past the horizon. `head.lasting` says if time passes first."""
    refresh(h)
    head = h.head
    now: float = head.now
    head.lasting = False
    if head.ready:
        return now
    due = earliest(head, h.heap, h.clocks)
    head.lasting = due > now * SIMULTANEOUS or _top_is_exponential(h)
    return max(due, now) if head.lasting else now


@inner_kernel
def _top_is_exponential(h: History) -> bool:
    return bool(h.layout.rules[h.clocks[h.heap[0].clock].transition].law == form.EXPONENTIAL)


@inner_kernel
def _offer(h: History, t: int, count: int) -> int:
    """Add a transition to the options unless they have a higher priority, and give their number."""
    rules = h.layout.rules
    if count and rules[t].priority != rules[h.options[0]].priority:
        if rules[t].priority < rules[h.options[0]].priority:
            return count
        count = 0
    h.options[np.uint64(count)] = t
    return count + 1


@inner_kernel
def _gather_due(h: History) -> int:
    """Walk the top of the heap, with the far end of `options` as the queue."""
    queue, seen, found, count = len(h.options) - 1, 0, 1, index(0)
    h.options[queue] = 0
    while seen < found:
        at = index(h.options[queue - seen])
        seen += 1
        t = index(h.clocks[h.heap[at].clock].transition)
        if not h.status[t].listed:
            h.status[t].listed, h.status[t].ringing = True, h.heap[at].clock
            count = _offer(h, t, count)
        for child in range(2 * at + 1, min(2 * at + 3, h.head.heap)):
            if h.heap[child].due <= h.head.now * SIMULTANEOUS:
                h.options[queue - found] = child
                found += 1
    for seen in range(found):
        h.status[h.clocks[h.heap[h.options[queue - seen]].clock].transition].listed = False
    return count


@inner_kernel
def gather(h: History) -> int:
    """Put in `options` the transitions of the highest priority that may fire now, and count them."""
    head, count = h.head, index(0)
    if head.ready:
        for at in range(head.ready):
            count = _offer(h, index(h.ready[at]), count)
        return count
    latest = head.now * SIMULTANEOUS
    tied = (head.heap > 1 and h.heap[1].due <= latest) or (head.heap > 2 and h.heap[2].due <= latest)
    if tied and not _top_is_exponential(h):
        return _gather_due(h)
    t = h.clocks[h.heap[0].clock].transition
    h.options[0], h.status[t].ringing = t, h.heap[0].clock
    return 1


@inner_kernel
def total_weight(h: History, count: int) -> float:
    total = 0.0
    for at in range(count):
        check(h, index(h.options[at]))
        total += h.values[h.layout.rules[h.options[at]].weight]
    if not total > 0.0:
        stop(h, index(WEIGHTLESS), index(h.options[0]))
    return total


@inner_kernel
def pick_transition(h: History, count: int) -> int:
    if count == 1:
        if h.layout.rules[h.options[0]].checked:
            total_weight(h, index(1))
    else:
        left = uniform(shared_word(h)) * total_weight(h, count)
        for at in range(count - 1, 0, -1):
            left -= h.values[h.layout.rules[h.options[at]].weight]
            if left < 0.0:
                return index(h.options[at])
    return index(h.options[0])


@inner_kernel
def pick_outcome(h: History, t: int) -> int:
    rule = h.layout.rules[t]
    chosen = index(rule.first_outcome)
    if rule.end_outcome > chosen + 1:
        left = uniform(own_word(h, t))
        for at in range(rule.first_outcome, rule.end_outcome):
            probability = h.values[h.layout.outcomes[at].probability]
            if probability > 0.0 and left >= 0.0:
                chosen, left = index(at), left - probability
    return chosen


@inner_kernel
def fire(h: History, t: int, outcome: int) -> None:
    """Fire by the clock that `status.ringing` names, if the transition is timed."""
    head, run = h.head, h.run
    if h.layout.rules[t].law != form.IMMEDIATE:
        release(h, index(h.status[t].ringing), False)
        touch(h, t)
    h.status[t].fired = True
    apply_outcome(h, outcome)
    for at in range(len(h.layout.resampled)):
        touch(h, index(h.layout.resampled[at]))
    run.events += 1
    head.instant_firings += 1
    if head.instant_firings > run.max_instant_firings // 2:
        h.status[t].looping = True
        if head.instant_firings > run.max_instant_firings:
            stop(h, index(ENDLESS), t)
    if run.events > run.last_event:
        stop(h, index(TOO_LONG), t)


@inner_kernel
def pass_time(h: History, until: float) -> None:
    h.head.now, h.head.instant_firings = until, 0
