"""Importance splitting, with branches that take rare transitions as well as copies that retry.

A plan gives each region a *multiplicity* N: on average N branches follow any path into it, each weighing 1/N.
Every branch has a *rank* below N, and ranks are spread evenly. As in RESTART (Villén-Altamirano), when N
rises copies fill the new ranks, and when it falls the branches that no longer rank below it end. The trunk
has rank 0: it is a plain history, so the weights do not drift however many cycles it lasts.

Copies alone would wait long for a rare transition. So a plan also gives each option a multiplicity G, and
while a branch stays, new ones take that option at (G/N - 1) times its hazard, with the ranks from N to G.
Likewise for a set date, such as the end of a grace period, which a repair seldom outlasts.
The estimate is unbiased whatever the plan; a poor one only wastes work.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.simulation.ageing import (
    branch_off,
    chance_of_silence,
    date_after,
    hazard_between,
    is_random,
    law_of,
    next_set_date,
    redraw,
)
from availopt.engines.simulation.census import Census
from availopt.engines.simulation.firing import (
    fire,
    gather,
    next_due,
    pass_time,
    pick_outcome,
    pick_transition,
    restart,
    total_weight,
)
from availopt.engines.simulation.history import History, copy_memory, shared_word
from availopt.engines.simulation.laws import SIMULTANEOUS
from availopt.engines.simulation.layout import Records, record
from availopt.engines.simulation.regions import CONFLICT, STAY, Logbook, Regions, note_move, region_of
from availopt.engines.simulation.streams import STEP, Word, index, uniform
from availopt.engines.simulation.tally import Tally, dwell

_BRANCH = record(
    f8="multiplicity rank next_rank spacing progress leap",
    i8="period region option chosen outcome",
    u1="fresh",
)
"""`next_rank` is that of the next copy to make. `option` is how it left `region`, or -1 while it is there.
`progress`, from 0 to 1, is how far the branches of a choice are made. A `fresh` branch has just begun a stay.
`leap` is the set date at which a new branch begins, or 0."""

_GOES_ON, _FORKS, _ENDS = range(3)

NO_LOG = Logbook(
    np.zeros(0, np.int32),
    np.zeros((0, 0)),
    np.zeros(0),
    np.zeros((0, 0)),
    np.zeros((0, 0)),
    np.zeros((0, 3), np.int32),
)


class Plan(NamedTuple):
    """Multiplicities are powers of two, and given by their exponents."""

    regions: Regions
    ends: FloatArray
    """Of the periods into which it cuts time. The last is infinite."""
    stays: IntArray
    """By period and region. Where it is negative, a branch keeps the multiplicity that it came with."""
    options: IntArray
    """By period, region and option."""


_POWERS = 2.0 ** np.arange(1024)


@inner_kernel
def _multiplicity(plan: Plan, branch: Any, option: int) -> float:
    return float(max(_POWERS[plan.options[branch.period, branch.region, option]], branch.multiplicity))


@inner_kernel
def _take(plan: Plan, branch: Any, option: int, transitions: int) -> None:
    branch.multiplicity, branch.option, branch.progress = _multiplicity(plan, branch, option), option, 0.0
    if option < transitions:
        branch.chosen = option
    else:
        branch.outcome = option - transitions


@inner_kernel
def _copy(branch: Any, child: Any, rank: float) -> None:
    child.multiplicity, child.rank, child.next_rank = branch.multiplicity, rank, math.inf
    child.period, child.region, child.option = branch.period, branch.region, -1
    child.chosen, child.outcome, child.progress = branch.chosen, -1, 0.0
    child.fresh, child.leap = branch.fresh, 0.0


@inner_kernel
def _fork(h: History, plan: Plan, branch: Any, child: Any, option: int) -> int:
    gap = _multiplicity(plan, branch, option) - branch.multiplicity
    _copy(branch, child, branch.multiplicity + gap * uniform(shared_word(h)))
    _take(plan, child, option, len(h.layout.rules))
    return _FORKS


@inner_kernel
def _hazard_to_fork(h: History, plan: Plan, branch: Any, option: int) -> float:
    """How much of an option's own hazard goes by before the next branch takes it."""
    excess = _multiplicity(plan, branch, option) / branch.multiplicity - 1.0
    return -math.log(uniform(shared_word(h))) / excess if excess else math.inf


@inner_kernel
def _enter(h: History, plan: Plan, log: Logbook, branch: Any, about_to: int) -> None:
    if branch.option >= 0:
        region = region_of(plan.regions, log, h.layout.circuit, h.values, about_to)
        note_move(log, branch.region, branch.option, region)
        branch.region, branch.option, branch.fresh = region, -1, True
        h.run.overhead += (len(plan.regions.near.nodes) + len(plan.regions.variables) / 8) / 16


@inner_kernel
def _choose(h: History, plan: Plan, log: Logbook, branch: Any, child: Any, count: int) -> int:
    """Among `count` transitions in conflict or, with none, among the outcomes of the chosen one."""
    layout, transitions = h.layout, len(h.layout.rules)
    _enter(h, plan, log, branch, index(CONFLICT) if count else index(branch.chosen))
    rule = layout.rules[max(branch.chosen, 0)]
    total = total_weight(h, count) if count else 1.0
    first, soonest = index(-1), 1.0
    for at in range(count if count else index(rule.end_outcome) - index(rule.first_outcome)):
        if count:
            option = index(h.options[at])
            chance = h.values[layout.rules[option].weight] / total
        else:
            option = transitions + index(rule.first_outcome) + at
            chance = h.values[layout.outcomes[option - transitions].probability]
        if len(log.kinds) and branch.progress == 0.0:
            log.exposures[branch.region, option] += chance
            log.offers[branch.region, option] += 1.0
        progress = branch.progress + _hazard_to_fork(h, plan, branch, option) / chance
        if chance > 0.0 and progress < soonest:
            first, soonest = option, progress
    if first >= 0:
        branch.progress = soonest
        return _fork(h, plan, branch, child, first)
    natural = pick_transition(h, count) if count else transitions + pick_outcome(h, index(branch.chosen))
    _take(plan, branch, natural, transitions)
    return _GOES_ON


@inner_kernel
def _first_fork(h: History, plan: Plan, branch: Any, until: float) -> tuple[int, float]:
    """The clock that a new branch rings first before a date, or -1, and when."""
    first = index(-1)
    for at in range(len(h.clocks)):
        clock = h.clocks[at]
        if h.status[clock.transition].running:
            gained = _hazard_to_fork(h, plan, branch, index(clock.transition))
            law = law_of(h, at)
            if (
                gained < math.inf
                and is_random(h, at)
                and gained < hazard_between(law, clock, h.head.now, until)
            ):
                first, until = index(at), min(date_after(law, clock, h.head.now, gained), until)
    h.run.overhead += len(h.clocks) / 6
    return first, until


@inner_kernel
def _note_stay(h: History, log: Logbook, region: int, until: float) -> None:
    log.stays[region] += until - h.head.now
    for at in range(len(h.clocks)):
        if is_random(h, at):
            clock = h.clocks[at]
            log.exposures[region, clock.transition] += hazard_between(law_of(h, at), clock, h.head.now, until)
            log.offers[region, clock.transition] += 1.0 / h.status[clock.transition].running


@inner_kernel
def _rescale(h: History, plan: Plan, branch: Any, child: Any) -> int:
    exponent = plan.stays[branch.period, branch.region]
    if exponent >= 0:
        wanted = _POWERS[exponent]
        if branch.rank >= wanted:
            return _ENDS
        if wanted > branch.multiplicity:
            branch.spacing = branch.multiplicity
            branch.next_rank = branch.multiplicity * (1.0 + min(uniform(shared_word(h)), 0.999999))
        branch.multiplicity = wanted
    if branch.next_rank < branch.multiplicity:
        _copy(branch, child, branch.next_rank)
        branch.next_rank += branch.spacing
        return _FORKS
    branch.next_rank = math.inf
    return _GOES_ON


@inner_kernel
def _leap(h: History, plan: Plan, log: Logbook, branch: Any, child: Any) -> int:
    """At the start of a stay, make the branches in which it lasts until the next set date."""
    date, period, option = next_set_date(h), branch.period, plan.options.shape[2] - 1
    if date < h.head.horizon:
        while plan.ends[period] * SIMULTANEOUS < date:
            period += 1
        exponent = plan.stays[period, branch.region]
        before = _POWERS[exponent] if exponent >= 0 else branch.multiplicity
        gap = _POWERS[plan.options[period, branch.region, option]] - before
        chance = chance_of_silence(h, date) if gap > 0.0 or len(log.kinds) else 0.0
        if len(log.kinds) and branch.progress == 0.0:
            log.exposures[branch.region, option] += chance
            log.offers[branch.region, option] += 1.0
        if gap > 0.0 and chance > 0.0:
            branch.progress -= math.log(uniform(shared_word(h))) * branch.multiplicity / (gap * chance)
            if branch.progress < 1.0:
                _copy(branch, child, before + gap * uniform(shared_word(h)))
                child.multiplicity, child.period, child.option, child.leap = (
                    before + gap,
                    period,
                    option,
                    date,
                )
                return _FORKS
    branch.fresh, branch.progress = False, 0.0
    return _GOES_ON


@inner_kernel
def _stay(
    h: History, plan: Plan, log: Logbook, tally: Tally, cells: FloatArray, branch: Any, child: Any, due: float
) -> int:
    """Let time pass, up to the next fork, period or firing. A firing leaves `head.lasting` false."""
    _enter(h, plan, log, branch, index(STAY))
    action = _rescale(h, plan, branch, child)
    if action == _GOES_ON and branch.fresh:
        action = _leap(h, plan, log, branch, child)
    if action != _GOES_ON:
        return action
    until = plan.ends[branch.period] if plan.ends[branch.period] * SIMULTANEOUS < due else due
    clock, date = _first_fork(h, plan, branch, min(until, h.head.horizon))
    if len(log.kinds):
        _note_stay(h, log, branch.region, date)
    if not dwell(h, tally, cells, date if clock >= 0 else until, 1.0 / branch.multiplicity):
        return _ENDS
    pass_time(h, date)
    if clock >= 0:
        t = index(h.clocks[clock].transition)
        h.status[t].ringing = clock
        return _fork(h, plan, branch, child, t)
    if until < due:
        branch.period += 1
    else:
        h.head.lasting = False
    return _GOES_ON


@inner_kernel
def _is_uneven(h: History, count: int) -> bool:
    uneven = False
    for at in range(1, count):
        uneven |= (
            h.values[h.layout.rules[h.options[at]].weight] != h.values[h.layout.rules[h.options[0]].weight]
        )
    return uneven


@inner_kernel
def _leave(h: History, plan: Plan, branch: Any, t: int) -> None:
    """End a stay by the transition that is due."""
    if is_random(h, index(h.status[t].ringing)):
        _take(plan, branch, t, len(h.layout.rules))
    else:
        branch.option = plan.options.shape[2] - 1
        branch.multiplicity = _multiplicity(plan, branch, index(branch.option))


@inner_kernel
def _step(
    h: History, plan: Plan, log: Logbook, tally: Tally, cells: FloatArray, branch: Any, child: Any
) -> int:
    count = index(0)
    if branch.chosen < 0:
        due = next_due(h)
        stayed = h.head.lasting
        if h.run.status:
            return _ENDS
        if stayed:
            action = _stay(h, plan, log, tally, cells, branch, child, due)
            if h.head.lasting:
                return action
        count = gather(h)
        if stayed or branch.leap or not _is_uneven(h, count):
            branch.chosen, count, branch.leap = pick_transition(h, count), index(0), 0.0
            if branch.option < 0:
                _leave(h, plan, branch, index(branch.chosen))
    if not count and branch.outcome < 0:
        rule = h.layout.rules[branch.chosen]
        branch.outcome = index(rule.first_outcome) if rule.end_outcome == rule.first_outcome + 1 else -1
    if branch.outcome < 0:
        return _choose(h, plan, log, branch, child, count)
    fire(h, index(branch.chosen), index(branch.outcome))
    branch.chosen = branch.outcome = -1
    return _GOES_ON


@inner_kernel
def _start_branch(h: History, tally: Tally, cells: FloatArray, leap: float) -> bool:
    """Say whether it lives. Up to the date of a leap, its rank does not exist, so it weighs nothing."""
    if leap:
        if not dwell(h, tally, cells, leap, 0.0):
            return False
        pass_time(h, leap)
    branch_off(h)
    for at in range(len(h.clocks)):
        if is_random(h, at):
            redraw(h, at, h.head.now)
        elif h.clocks[at].a == 0.0 and not h.status[h.clocks[at].transition].paused:
            h.clocks[at].left = 0.0
    return True


@loop_kernel
def _run_split(
    h: History, start: IntArray, key: Word, first: int, tally: Tally, cells: FloatArray, plan: Plan,
    log: Logbook, branches: Records, saved: IntArray,
) -> None:  # fmt: skip
    """Depth first: a branch waits in `saved` until all that it started has ended."""
    for row in range(len(cells)):
        restart(h, start, key, first + row, tally.times[-1], tally.stretched)
        trunk, own, depth = branches[0], cells[row], 0
        trunk.multiplicity, trunk.rank, trunk.next_rank, trunk.progress = 1.0, 0.0, math.inf, 0.0
        trunk.period, trunk.region, trunk.option = 0, plan.stays.shape[1] - 1, 0
        trunk.chosen, trunk.outcome, trunk.leap = -1, -1, 0.0
        while depth >= 0:
            action = _step(h, plan, log, tally, own, branches[depth], branches[depth + 1])
            if h.run.status:
                return
            if action == _FORKS:
                h.head.draws += STEP
                copy_memory(h.memory, saved[depth])
                depth += 1
                action = _GOES_ON if _start_branch(h, tally, own, branches[depth].leap) else _ENDS
            if action == _ENDS:
                depth -= 1
                if depth >= 0:
                    copy_memory(saved[depth], h.memory)


@dataclass(frozen=True, eq=False)
class Splitting:
    """A kernel like `run_plain`. It counts no firings and takes no census."""

    plan: Plan
    log: Logbook = NO_LOG

    def __call__(
        self,
        h: History,
        start: IntArray,
        key: Word,
        first: int,
        tally: Tally,
        cells: FloatArray,
        census: Census,
    ) -> None:
        # A branch ranks above the multiplicity that its parent had, so each depth at least doubles it. Only a
        # leap to a later period can lower it again.
        depth = (int(max(self.plan.stays.max(), self.plan.options.max())) + 2) * len(self.plan.ends)
        saved = np.empty((depth, len(start)), np.int64)
        near = self.plan.regions.near
        near = near._replace(chances=near.chances.copy(), steps=near.steps.copy())
        plan = self.plan._replace(regions=self.plan.regions._replace(near=near))
        _run_split(h, start, key, first, tally, cells, plan, self.log, np.zeros(depth + 1, _BRANCH), saved)
