"""Keeping each transition's clocks in step with the marking."""

from __future__ import annotations

import math

import numpy as np

from availopt.base.kernels import inner_kernel
from availopt.engines import system as form
from availopt.engines.simulation.agenda import set_due
from availopt.engines.simulation.history import INVALID, OUT_OF_CLOCKS, History, own_word, stop
from availopt.engines.simulation.laws import draw_delay, next_date
from availopt.engines.simulation.streams import index, uniform


@inner_kernel
def _watch(h: History, t: int, wanted: bool) -> None:
    """Join, or leave, the watchers of the crowded nodes that a transition reads."""
    layout, rule = h.layout, h.layout.rules[t]
    h.status[t].watching = wanted
    for condition in range(rule.first_crowded, rule.end_condition):
        node = layout.conditions[condition].node
        end = np.uint32(layout.nodes[node].first_watcher + h.watching[node])
        if wanted:
            h.watchers[end], h.watch_slots[condition] = condition, end
            h.watching[node] += 1
        else:
            last, slot = h.watchers[np.uint32(end - 1)], h.watch_slots[condition]
            h.watchers[slot], h.watch_slots[last] = last, slot
            h.watching[node] -= 1


@inner_kernel
def _enablings(h: History, t: int) -> int:
    rule, status = h.layout.rules[t], h.status[t]
    heedful = status.unmet == 0
    if (rule.first_crowded < rule.end_condition) & (heedful != status.watching):
        _watch(h, t, heedful)
    if not heedful:
        return 0
    count = index(rule.servers)
    for at in range(rule.first_condition if count > 1 else rule.first_crowded, rule.end_condition):
        condition = h.layout.conditions[at]
        value = h.values[condition.node]
        if (condition.low <= value) & (value <= condition.high):
            return 0
        if count > 1 and condition.tokens:
            count = min(count, index(value / condition.tokens))
    return count


@inner_kernel
def check(h: History, t: int) -> None:
    if h.layout.rules[t].checked and h.values[h.layout.rules[t].valid] == 0.0:
        stop(h, index(INVALID), t)


@inner_kernel
def _follow_immediate(h: History, t: int, count: int) -> None:
    status = h.status[t]
    if count and not status.running:
        h.ready[np.uint64(h.head.ready)], status.ready, status.running = t, h.head.ready, 1
        h.head.ready += 1
    elif status.running and not count:
        h.head.ready -= 1
        last = h.ready[np.uint64(h.head.ready)]
        h.ready[status.ready], h.status[last].ready, status.running = last, status.ready, 0


@inner_kernel
def _follow_exponential(h: History, t: int, count: int) -> None:
    """One clock runs down a unit exponential hazard at the total rate, so a new rate needs no new number."""
    rule, now = h.layout.rules[t], h.head.now
    clock = h.clocks[rule.first_clock]
    rate = 0.0
    if count:
        check(h, t)
        rate = count * h.values[rule.a]
    if rate == clock.a:
        return
    if clock.a > 0.0:
        clock.left = (clock.due - now) * clock.a
    if rate > 0.0 and not 0.0 < clock.left < math.inf:
        clock.left = -math.log(uniform(own_word(h, t)))
    clock.a, clock.origin, h.status[t].running = rate, now, rate > 0.0
    set_due(
        h.head, h.heap, h.clocks, index(rule.first_clock), now + clock.left / rate if rate > 0 else math.inf
    )


@inner_kernel
def _swap(h: History, one: int, other: int) -> None:
    first, second = h.slots[one], h.slots[other]
    h.slots[one], h.slots[other] = second, first
    h.clocks[first].slot, h.clocks[second].slot = other, one


@inner_kernel
def release(h: History, at: int, keep: bool) -> None:
    """Stop a running clock. `keep` pauses it with its age."""
    clock = h.clocks[np.uint64(at)]
    rule, status = h.layout.rules[clock.transition], h.status[clock.transition]
    status.running -= 1
    if keep:
        clock.left, clock.origin = clock.due - h.head.now, h.head.now - clock.origin
        status.paused += 1
    else:
        clock.left = clock.a = 0.0
    if rule.capacity > 1:
        first_idle = index(rule.first_clock + status.running)
        _swap(h, index(clock.slot), first_idle)
        if not keep:
            _swap(h, first_idle, first_idle + index(status.paused))
    set_due(h.head, h.heap, h.clocks, at, math.inf)


@inner_kernel
def _start(h: History, t: int) -> None:
    rule, status, now = h.layout.rules[t], h.status[t], h.head.now
    at = h.slots[rule.first_clock + status.running]
    clock = h.clocks[at]
    status.running += 1
    if status.paused:
        status.paused -= 1
        clock.origin, due = now - clock.origin, now + clock.left
    else:
        check(h, t)
        a, b, c = h.values[rule.a], h.values[rule.b], h.values[rule.c]
        clock.origin, clock.a, clock.b, clock.c = now, a, b, c
        if rule.law == form.FIXED or h.run.status:
            due = now + a
        elif rule.law == form.PERIODIC:
            due = next_date(a, b, now, status.fired != 0)
        else:
            due = now + draw_delay(index(rule.law), a, b, c, own_word(h, t))
    set_due(h.head, h.heap, h.clocks, index(at), due)


@inner_kernel
def _is_inhibited(h: History, t: int) -> bool:
    rule, inhibited = h.layout.rules[t], False
    for at in range(rule.first_condition, rule.end_condition):
        condition = h.layout.conditions[at]
        inhibited |= condition.high == math.inf and h.values[condition.node] >= condition.low
    return inhibited


@inner_kernel
def _follow_ageing(h: History, t: int, count: int) -> None:
    rule, status = h.layout.rules[t], h.status[t]
    if count > rule.capacity:
        stop(h, index(OUT_OF_CLOCKS), t)
        return
    keep = rule.memory == form.AGE or rule.memory == form.SERVICE
    while status.running > (0 if rule.memory == form.RESAMPLE else count):
        dropped = index(rule.first_clock)
        if count and status.running > 1 and rule.memory != form.RESAMPLE:
            dropped += index(uniform(own_word(h, t)) * status.running)
        release(h, index(h.slots[np.uint64(dropped)]), keep)
    if rule.memory == form.SERVICE and _is_inhibited(h, t):
        status.paused = 0
    while status.running < count:
        _start(h, t)


@inner_kernel
def refresh(h: History) -> None:
    """Look at the dirty transitions. Exponential ones wait until no immediate one is ready: they remember
    nothing, and their rates need not make sense in a marking that lasts no time."""
    head, last = h.head, len(h.dirty) - 1
    while head.dirty or (head.deferred and not head.ready):
        if head.dirty:
            head.dirty -= 1
            t = index(h.dirty[np.uint64(head.dirty)])
            if h.layout.has_immediates and h.layout.rules[t].law == form.EXPONENTIAL:
                h.dirty[np.uint64(last - head.deferred)] = t
                head.deferred += 1
                continue
        else:
            head.deferred -= 1
            t = index(h.dirty[np.uint64(last - head.deferred)])
        h.status[t].dirty = False
        law, count = h.layout.rules[t].law, _enablings(h, t)
        if law == form.IMMEDIATE:
            _follow_immediate(h, t, count)
        elif law == form.EXPONENTIAL:
            _follow_exponential(h, t, count)
        elif count or h.status[t].running or h.status[t].paused:
            _follow_ageing(h, t, count)
