"""Forcing: the next failure is made to come before the horizon, and weighted by the chance that it would.

This is Garnier's time conditioning as Estécahandy, Bordes, Collas and Paroissin extend it: the first of the
competing clocks is conditioned, and again in every later life cycle. The other case, in which none rings, is
played out with the rest of the weight, so every measure stays unbiased.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.kernels import inner_kernel, loop_kernel
from availopt.engines.simulation.ageing import date_after, hazard_between, is_random, law_of, redraw
from availopt.engines.simulation.agenda import set_due
from availopt.engines.simulation.census import Census
from availopt.engines.simulation.firing import restart
from availopt.engines.simulation.history import History, copy_memory, shared_word
from availopt.engines.simulation.plain import play
from availopt.engines.simulation.streams import Word, index, uniform
from availopt.engines.simulation.tally import Tally

_SURE = 9.0
"""A hazard at which some clock is so sure to ring that forcing serves only a rare competitor."""
_RARE = 0.1
_DECADES = 14.0
"""The range, in natural logarithms, over which a forced date may be drawn close to the horizon."""


class _Room(NamedTuple):
    saved: IntArray
    hazards: FloatArray
    """Of each clock up to the horizon, and -1 for those that are not random."""
    dates: FloatArray


@inner_kernel
def _weigh(h: History, hazards: FloatArray) -> float:
    """The total hazard up to the horizon, or zero if there is nothing worth forcing."""
    total, any_rare = 0.0, False
    for at in range(len(h.clocks)):
        hazards[at] = -1.0
        if is_random(h, at):
            hazards[at] = hazard_between(law_of(h, at), h.clocks[at], h.head.now, h.head.horizon)
            total += hazards[at]
            any_rare |= 0.0 < hazards[at] < _RARE
    return total if total < (700.0 if any_rare else _SURE) else 0.0


@inner_kernel
def _pick_clock(h: History, hazards: FloatArray, chance: float, even: bool) -> tuple[int, float, int]:
    """The first clock, in the order of the list, to ring in time; the chance of that; and how many could."""
    able = 0
    for at in range(len(hazards)):
        able += hazards[at] > 0.0
    left, silent = uniform(shared_word(h)), 1.0
    chosen, natural = index(0), 0.0
    for at in range(len(hazards)):
        if hazards[at] > 0.0 and left >= 0.0:
            chosen, natural = index(at), -silent * math.expm1(-hazards[at]) / chance
            left -= 1.0 / able if even else natural
            silent *= math.exp(-hazards[at])
    return chosen, natural, able


@inner_kernel
def _condition(h: History, room: _Room, chance: float, share: float, late: bool) -> float:
    """Draw the clocks so that one rings in time, and give the likelihood ratio among such draws.

    A share of the draws treats the competitors alike and, if `late`, favours dates near the horizon. That
    finds a rare failure beside a frequent one, and one that is quickly repaired.
    """
    even = uniform(shared_word(h)) < share
    chosen, natural, able = _pick_clock(h, room.hazards, chance, even)
    after = uniform(shared_word(h))
    after = math.exp(-_DECADES * after) if even and late else after
    density = 1.0
    if late:
        density = 1.0 / (_DECADES * after) if after > math.exp(-_DECADES) else 0.0
    for at in range(len(h.clocks)):
        if at == chosen:
            gained = -math.log1p((1.0 - after) * math.expm1(-room.hazards[at]))
            set_due(h.head, h.heap, h.clocks, at, date_after(law_of(h, at), h.clocks[at], h.head.now, gained))
        elif room.hazards[at] >= 0.0:
            redraw(h, at, h.head.horizon if at < chosen else h.head.now)
        room.dates[at] = h.clocks[at].due if room.hazards[at] >= 0.0 else -1.0
    return natural / ((1.0 - share) * natural + share * density / able)


@inner_kernel
def _has_rung(dates: FloatArray, now: float) -> bool:
    found = False
    for at in range(len(dates)):
        found |= dates[at] == now
    return found


@loop_kernel
def _play(h: History, tally: Tally, census: Census, cells: FloatArray, weight: float, pause: float) -> bool:
    """One compiled copy for both of its uses."""
    return play(h, tally, census, cells, weight, pause)


@inner_kernel
def _force(h: History, tally: Tally, census: Census, cells: FloatArray, room: _Room, late: bool) -> None:
    """Clocks are drawn again only once a conditioned one has rung: until then they carry the condition."""
    weight, pause, pledged, steps = 1.0, 0.0, False, 0
    # Each rare step shrinks the weight, and so many of them leave nothing that matters.
    rare_steps = 4 + min(len(h.clocks), 28)
    while _play(h, tally, census, cells, weight, pause):
        pledged = pledged and not _has_rung(room.dates, h.head.now)
        total = 0.0 if pledged else _weigh(h, room.hazards)
        if total > 0.0:
            copy_memory(h.memory, room.saved)
            for at in range(len(h.clocks)):
                if room.hazards[at] >= 0.0:
                    redraw(h, at, h.head.horizon)
            _play(h, tally, census, cells, weight * math.exp(-total), math.inf)
            draws = h.head.draws
            copy_memory(room.saved, h.memory)
            h.head.draws = draws
            h.run.overhead += 3.0 + len(h.memory) / 150 + len(h.clocks) / 2
            chance = -math.expm1(-total)
            # The uneven draws gain weight, so the share shrinks as the steps add up.
            steps += 1
            share = max(min(1.0 - chance, 0.5), 0.4 / (1 + steps))
            weight *= chance * _condition(h, room, chance, share, late)
            pledged, rare_steps = True, rare_steps - (chance < 0.5)
        pause = np.nextafter(h.head.now, math.inf) if rare_steps else math.inf


@loop_kernel
def _run_forced(
    h: History, start: IntArray, key: Word, first: int, tally: Tally, cells: FloatArray, census: Census,
    room: _Room, late: bool,
) -> None:  # fmt: skip
    for row in range(len(cells)):
        restart(h, start, key, first + row, tally.times[-1], tally.stretched)
        _force(h, tally, census, cells[row], room, late)
        if h.run.status:
            return


@dataclass(frozen=True)
class Forcing:
    """A kernel like `run_plain`."""

    late: bool
    """Whether what matters is the state at the horizon."""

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
        room = _Room(start.copy(), np.zeros(len(h.clocks)), np.zeros(len(h.clocks)))
        _run_forced(h, start, key, first, tally, cells, census, room, self.late)
