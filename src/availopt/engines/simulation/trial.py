"""One design under simulation: running its kernels, and turning their stops into errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.base.errors import InputError, LimitError
from availopt.base.limits import Limit
from availopt.base.parallel import Workers
from availopt.engines.simulation import history as stops
from availopt.engines.simulation.census import Census, new_census
from availopt.engines.simulation.history import History, new_history
from availopt.engines.simulation.layout import cone, lay_out, quantities, with_capacities
from availopt.engines.simulation.plain import run_plain
from availopt.engines.simulation.streams import Word, stream_key
from availopt.engines.simulation.tally import Tally
from availopt.engines.system import TransitionSystem

HISTORY_EVENTS = Limit("history_events", 100_000_000, "firings in one simulated history")
INSTANT_FIRINGS = Limit("instant_firings", 2_000_000, "firings at one instant of a simulated history")
CLOCKS = Limit("clocks", 1_000_000, "clocks of one transition running at once")

NO_CENSUS = new_census(np.zeros(0), np.zeros(0, np.uint32), 0)

T = TypeVar("T")


class LongHistoryError(LimitError):
    """A history did not end within the firings allowed."""


class Prepared:
    """What every design with one system shares."""

    def __init__(self, system: TransitionSystem) -> None:
        self.system = system
        self.layout = lay_out(system)
        """Replaced when a transition needs more clocks, which changes no result."""
        self.cache: dict[str, Any] = {}

    @cached_property
    def influential(self) -> IntArray:
        """The variables that something reads, so not the mere counters."""
        system = self.system
        roots = [system.down, system.lost, *system.observers.values()]
        for transition in system.transitions:
            roots += [transition.guard, *quantities(transition)]
            roots += [variable for variable, _ in (*transition.inputs, *transition.inhibitors)]
        return np.array(sorted(n for n in cone(system.circuit, roots) if n < len(system.variables)), np.int32)


class Played(NamedTuple):
    cells: FloatArray
    """Shape (histories, cells, channels)."""
    history: History
    """As the last one ended."""

    @property
    def events(self) -> int:
        """The measure of work. Starting a history counts as one."""
        return int(self.history.run["events"] + self.history.run["overhead"]) + len(self.cells)


Kernel = Callable[[History, IntArray, Word, int, Tally, FloatArray, Census], None]
"""Runs numbered histories, like `run_plain`."""


@dataclass(frozen=True, eq=False)
class Trial:
    prepared: Prepared
    values: FloatArray
    """Of every node, in the initial state."""
    stream: tuple[object, ...]
    workers: Workers = field(default_factory=Workers)
    task: str = ""
    """The name under which progress is shown, if it is."""

    @property
    def system(self) -> TransitionSystem:
        return self.prepared.system

    @cached_property
    def key(self) -> Word:
        return stream_key(*self.stream)

    def fresh(self, *purpose: object) -> Trial:
        """The same design, on other random numbers."""
        return replace(self, stream=(*self.stream, *purpose))

    def attempt(
        self, work: Callable[[History], T], max_events: int | None = None, restore: Sequence[Any] = ()
    ) -> T:
        """Give `work` a history at its start, and again with more clocks whenever it runs out of them.

        The arrays in `restore` are then put back as they were.
        """
        before = [array.copy() for array in restore]
        while True:
            h = new_history(self.prepared.layout, self.values)
            h.run["max_events"], h.run["max_total"] = max_events or HISTORY_EVENTS.value, 2**62
            h.run["max_instant_firings"] = INSTANT_FIRINGS.value
            done = work(h)
            if h.run["status"] == stops.RUNNING:
                return done
            if h.run["status"] != stops.OUT_OF_CLOCKS:
                raise self._error(h)
            self._add_clocks(h)
            for array, old in zip(restore, before, strict=True):
                array[...] = old

    def play(
        self, tally: Tally, numbers: range, kernel: Kernel = run_plain, max_events: int | None = None
    ) -> Played:
        def work(h: History) -> Played:
            cells = np.zeros((len(numbers), len(tally.times), tally.width))
            kernel(h, h.memory.copy(), self.key, numbers.start, tally, cells, NO_CENSUS)
            return Played(cells, h)

        return self.attempt(work, max_events)

    def _add_clocks(self, h: History) -> None:
        culprit, capacities = int(h.run["culprit"]), h.layout.rules["capacity"].astype(np.int64)
        transition = self.system.transitions[culprit]
        CLOCKS.check(capacities[culprit] + 1, transition.key)
        capacities[culprit] = min(4 * capacities[culprit], transition.servers, CLOCKS.value)
        self.prepared.layout = with_capacities(h.layout, capacities)

    def _error(self, h: History) -> InputError:
        transitions, status = self.system.transitions, h.run["status"]
        culprit, when = transitions[h.run["culprit"]], f"at t = {h.head['now']:g} h"
        if status == stops.INVALID:
            return InputError(f"{culprit.invalid}, which fails {when} with {self._marking(h)}.", culprit.key)
        if status == stops.WEIGHTLESS:
            message = (
                f"'{culprit.name}' is due {when}, but it and all that are due with it have a weight of 0."
            )
            return InputError(message, culprit.key)
        if status == stops.ENDLESS:
            looping = [f"'{transitions[at].name}'" for at in np.flatnonzero(h.status["looping"])]
            names = ", ".join(looping[:12]) + f" and {len(looping) - 12} more" * (len(looping) > 12)
            message = (
                f"{names} fire without end {when}, and time never passes. Give one a delay or a guard. "
                f"If they do settle, there are {INSTANT_FIRINGS.error().message}"
            )
            return InputError(message, culprit.key)
        return LongHistoryError(f"the simulation is too long: {when}, {HISTORY_EVENTS.error().message}")

    def _marking(self, h: History) -> str:
        pairs = zip(self.system.variables, h.values.tolist(), strict=False)
        marked = [f"{name} = {value:g}" for name, value in pairs if value]
        return ", ".join(marked[:12]) + ", ..." * (len(marked) > 12) or "no token"
