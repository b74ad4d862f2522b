"""How long a history must be to stand for the long run.

The long run is the average of independent histories, each with its warm-up removed. Unlike one very long
history, that is right when the system can end in several ways.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from availopt.engines import system as form
from availopt.engines.simulation.history import History
from availopt.engines.simulation.tally import DOWN_TIME, Tally
from availopt.engines.simulation.trial import LongHistoryError, Played, Trial

_PROBES = 4
_FEWEST_EVENTS = 200
_DELAYS = 24
"""How many times the slowest clock fits in a history."""
_LIFETIME_PROBES = 16


class Length(NamedTuple):
    hours: float
    longest: float
    """Beyond it a history costs too much."""
    too_slow: str = ""
    """A transition whose delay does not fit in the warm-up, or a variable that has not settled by then."""


def affordable_events(trial: Trial) -> int:
    return max(50_000, 200 * len(trial.system.transitions))


def bare_tally(trial: Trial, horizon: float, until_lost: bool = False) -> Tally:
    signals, channels = (
        np.array([trial.system.down], np.int32),
        np.zeros(len(trial.system.transitions), np.int32),
    )
    return Tally(np.array([horizon]), signals, channels, DOWN_TIME + 1, False, until_lost)


def _slowest_clock(h: History) -> tuple[float, int]:
    """Its whole delay and its transition. When nothing can happen any more, the time it took to stop."""
    clocks = h.clocks[np.isfinite(h.clocks["due"]) & (h.clocks["due"] > h.head["now"])]
    if not len(clocks):
        return 3 * float(h.head["now"]), -1
    exponential = h.layout.rules["law"][clocks["transition"]] == form.EXPONENTIAL
    delays = clocks["due"] - clocks["origin"]
    delays[exponential] = 1 / clocks["a"][exponential]
    return float(delays.max()), int(clocks["transition"][delays.argmax()])


def _probes(trial: Trial, hours: float) -> list[Played]:
    tally, most = bare_tally(trial, hours), 40 * affordable_events(trial)
    return [trial.play(tally, range(number, number + 1), max_events=most) for number in range(_PROBES)]


def _marching(trial: Trial, hours: float, probes: list[Played]) -> str:
    """A variable that has gone further one way since the warm-up than chance explains, like a stock that
    runs out by many quick steps."""
    variables = trial.prepared.influential
    early, late = (
        np.array([probe.history.values[variables] for probe in own])
        for own in (_probes(trial, hours / 4), probes)
    )
    gaps = np.maximum(late.min(axis=0) - early.max(axis=0), early.min(axis=0) - late.max(axis=0))
    moving = variables[gaps > np.maximum(np.ptp(early, axis=0), np.ptp(late, axis=0)) + 2]
    return trial.system.variables[moving[0]] if len(moving) else ""


def history_length(trial: Trial) -> Length:
    """Long enough for its slowest clock, for some hundreds of firings and for the marking to settle, if that
    can be afforded."""
    trial, affordable, hours, longest = trial.fresh("length"), affordable_events(trial), 1e-3, math.inf
    while True:
        try:
            probes = _probes(trial, hours)
        except LongHistoryError:
            if hours < 1e-30:
                raise
            hours = longest = hours / 64
            continue
        events = sum(probe.events for probe in probes) / _PROBES
        delay, slowest = max(_slowest_clock(probe.history) for probe in probes)
        wanted = max(_DELAYS * delay, hours * _FEWEST_EVENTS / events if slowest >= 0 else 0)
        limit = min(hours * affordable / events, longest, 1e30)
        marching = _marching(trial, hours, probes) if min(wanted, limit) <= 1.5 * hours else ""
        wanted = max(wanted, 4 * hours if marching else 0)
        if min(wanted, limit) <= 1.5 * hours:
            hours = max(hours, min(wanted, limit))
            slow = trial.system.transitions[slowest].name if slowest >= 0 and 4 * delay > hours else marching
            return Length(hours, max(hours, min(8 * limit, longest)), slow)
        hours = min(wanted, limit, max(64 * hours, delay / 4 if events < 8 else 0))


def lifetimes_end(trial: Trial) -> bool:
    """Whether histories reach their first loss, or stop for good, at a cost that can be afforded."""
    tally = bare_tally(trial, math.inf, until_lost=True)
    try:
        played = trial.fresh("lifetimes").play(
            tally, range(_LIFETIME_PROBES), max_events=4 * affordable_events(trial)
        )
    except LongHistoryError:
        return False
    return played.events <= _LIFETIME_PROBES * affordable_events(trial) // 2
