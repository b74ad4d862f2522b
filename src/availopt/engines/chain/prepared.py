"""Solving one design that the library cannot: its chain is large, or has other laws, or is not valid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.engines.chain import requests as ask
from availopt.engines.chain.built import Built
from availopt.engines.chain.calendar import Calendar, Dates
from availopt.engines.chain.channels import split
from availopt.engines.chain.clocks import Shape, with_clocks
from availopt.engines.chain.delays import Delays
from availopt.engines.chain.formulas import values_of
from availopt.engines.chain.graph import LOST
from availopt.engines.chain.library import SMALL, Library
from availopt.engines.chain.numeric import InvalidRateError, numeric
from availopt.engines.chain.piecewise import PiecewiseProcess
from availopt.engines.chain.requests import Requests
from availopt.engines.chain.solution import MarkovProcess, Process, results

_MOST_EMBEDDED = 20_000


@dataclass
class Solved:
    """What is known of one design besides its numbers."""

    failures: dict[int, InputError] = field(default_factory=dict)
    """By column."""
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class _Problem(NamedTuple):
    built: Built
    parameters: FloatArray
    process: Callable[[IntArray, bool], Process]
    """From the recipes of the rewards, and whether to stop at the first loss."""


def _markov(built: Built, parameters: FloatArray, recipes: IntArray, stopped: bool) -> Process:
    return MarkovProcess(numeric(built.chain, values_of(built.chain.table, parameters), recipes, stopped))


def _piecewise(
    built: Built,
    parameters: FloatArray,
    switches: slice,
    calendar: Calendar,
    dates: Dates,
    recipes: IntArray,
    stopped: bool,
) -> Process:
    return PiecewiseProcess(split(built.chain, parameters, switches, recipes, stopped), calendar, dates)


def _regenerative(
    built: Built, parameters: FloatArray, switches: slice, delays: Delays, recipes: IntArray, stopped: bool
) -> Process:
    from availopt.engines.chain.regeneration import RegenerativeProcess

    chain, first, count = built.chain, LOST + 1 + len(delays.system.observers), 2 * len(delays.general)
    # The clocks are observed after the model's own observers, and so before its counters.
    clocks = values_of(chain.table, parameters)[chain.observed[:, first : first + count]].astype(int)
    recipes = recipes + (recipes[:, :1] == ask.FIRING) * [0, count]
    channels = split(chain, parameters, switches, recipes, stopped)
    return RegenerativeProcess(channels, clocks.reshape(len(clocks), -1, 2), delays)


class Prepared:
    """A system with other laws has a chain for each shape that its designs give to them."""

    def __init__(self, plain: Built, fitting: bool) -> None:
        self.plain, self.system, self.fitting = plain, plain.system, fitting
        self._built: dict[Shape, Built] = {}
        self._libraries: dict[Built, Library] = {}

    @property
    def edges(self) -> int:
        return sum(
            built.edges for built in ([self.plain] if self.plain.is_markovian else self._built.values())
        )

    def solve(self, parameters: FloatArray, requests: Requests, times: FloatArray, out: FloatArray) -> Solved:
        """Fill the NaN columns of `out`."""
        solved, kinds, delays = Solved(), np.minimum(requests.columns[:, 0], ask.AT), None
        for kind in sorted(set(kinds.tolist())):
            if not len(asked := np.flatnonzero((kinds == kind) & np.isnan(out))):
                continue
            try:
                if self.plain.is_markovian:
                    problem = _Problem(self.plain, parameters, partial(_markov, self.plain, parameters))
                else:
                    delays = delays or Delays(self.system, parameters, self.fitting)
                    solved.notes = delays.notes
                    problem = self._clocked(
                        delays, parameters, times[asked].max() if kind >= ask.STOPPED_AT else None
                    )
                self._fill(problem, requests, kind, asked, times, out)
                solved.details = solved.details or problem.built.details
            except InputError as error:
                solved.failures.update(dict.fromkeys(asked.tolist(), error.with_traceback(None)))
        return solved

    def _fill(
        self,
        problem: _Problem,
        requests: Requests,
        kind: int,
        asked: IntArray,
        times: FloatArray,
        out: FloatArray,
    ) -> None:
        if library := self._libraries.get(problem.built):
            alone = np.zeros(1, np.int32)
            found, _ = library.solve(alone, problem.parameters[None], requests, times[None])
            np.fmin(out, found[0], out)
            if not np.isnan(out[asked]).any():
                return
        try:
            with np.errstate(all="ignore"):
                process = problem.process(requests.rewards, ask.LONG_RUN < kind < ask.AT)
                out[asked] = results(process, kind, requests.columns[asked], times[asked])
        except InvalidRateError:
            raise problem.built.why_invalid(problem.parameters) from None

    def _for(self, shape: Shape) -> Built:
        if shape not in self._built:
            built = replace(self.plain, system=with_clocks(self.system, shape), may_merge=not shape.general)
            if shape.general:
                built = replace(built, max_states=built.max_states or _MOST_EMBEDDED)
            self._built[shape] = built
            if not (shape.general or shape.periodic) and built.chain.size <= SMALL:
                library = self._libraries[built] = Library()
                library.reserve(1)
                library.put(0, built.chain)
        return self._built[shape]

    def _clocked(self, delays: Delays, parameters: FloatArray, horizon: float | None) -> _Problem:
        """With no horizon, for the long run."""
        calendar = delays.calendar
        if delays.general and (calendar is not None or horizon is not None):
            raise delays.refusal()
        dates = calendar and calendar.until(calendar.settled + calendar.cycle if horizon is None else horizon)
        shape = delays.shape(dates.kinds if dates else ())
        built, own = self._for(shape), self.system.circuit.parameters
        extended = np.concatenate([parameters[:own], np.ones(shape.channels), delays.numbers])
        switches = slice(own, own + shape.channels)
        if calendar and dates:
            return _Problem(built, extended, partial(_piecewise, built, extended, switches, calendar, dates))
        if delays.general:
            return _Problem(built, extended, partial(_regenerative, built, extended, switches, delays))
        return _Problem(built, extended, partial(_markov, built, extended))
