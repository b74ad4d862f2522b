"""How many histories to run.

Stopping as soon as an interval looks narrow favours the runs that have missed what is rare. So a pilot
settles the number, and the result comes from that many fresh histories, whatever they show (Stein's rule).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from availopt.base.errors import LimitError
from availopt.base.limits import Limit
from availopt.engines.simulation.estimates import Estimate, Estimates
from availopt.engines.simulation.readings import Reading
from availopt.engines.simulation.samples import FIRST_BLOCK, Sample
from availopt.engines.simulation.trial import Trial

EVENTS = Limit("events", 5_000_000_000, "simulated firings for one design")

DEFAULT_PRECISION = 0.01
DEFAULT_EVENTS = 30_000_000
"""The work at which a model that asks for neither histories nor a precision stops short of the default."""
PATIENCE = 10_000_000
"""The work after which a pilot that has seen nothing gives up."""
_FEWEST = 50
_SETTLED = 1 / 50
"""The dominance below which a variance is known well enough to plan with."""

Sampler = Callable[[Trial], Sample]


@dataclass(frozen=True)
class Goal:
    histories: int | None
    """With a precision, a ceiling."""
    precision: float | None
    effort: float = 1.0
    small_side: bool = False
    """Whether the precision of an availability or a reliability is that of its complement."""

    @property
    def is_count(self) -> bool:
        return self.histories is not None and self.precision is None

    @property
    def wanted(self) -> float:
        return (self.precision or DEFAULT_PRECISION) / math.sqrt(self.effort)

    @property
    def count(self) -> int:
        return max(2, round((self.histories or 0) * self.effort))

    def ceiling(self, events_each: float) -> int:
        if self.histories is not None:
            return min(self.count, max(2, int(EVENTS.value / events_each)))
        if self.precision is not None:
            return max(2, int(EVENTS.value / events_each))
        usual = max(_FEWEST, DEFAULT_EVENTS * self.effort / events_each)
        return max(2, int(min(usual, EVENTS.value / events_each)))

    def reached(self, estimate: Estimate, reading: Reading) -> float:
        """The relative half-width that this goal is about."""
        evidence = estimate.evidence
        if reading.complement and self.precision is not None and not self.small_side:
            return evidence._replace(size=max(1 - evidence.size, 0.0)).precision
        return evidence.precision


class Result(NamedTuple):
    estimates: Estimates
    histories: int
    events: int


def _needed(goal: Goal, estimate: Estimate, reading: Reading, histories: int) -> float:
    """With a margin for the pilot's own error. Where all histories agreed, the bound shrinks as 1 / n."""
    excess, evidence = goal.reached(estimate, reading) / goal.wanted, estimate.evidence
    if not evidence.variance:
        return histories * excess
    return histories * excess**2 * (1.05 + 2.5 * math.sqrt(evidence.dominance))


def _fewest(sample: Sample) -> int:
    """A history of many events is itself an average, so fewer of them make a normal mean."""
    return int(min(max(2_000_000 / sample.events_each, _FEWEST), 4 * _FEWEST))


def _planned(pilot: Sample, readings: Sequence[Reading], goal: Goal, patience: int) -> int:
    pilot.grow(min(FIRST_BLOCK, goal.ceiling(1)))
    size = min(_fewest(pilot) // 2, max(pilot.histories, goal.ceiling(pilot.events_each) // 4))
    while True:
        pilot.grow(size)
        each = pilot.estimates().each
        ceiling = goal.ceiling(pilot.events_each)
        needs = [_needed(goal, *pair, pilot.histories) for pair in zip(each, readings, strict=True)]
        unsure = [n for n, e in zip(needs, each, strict=True) if n > size and e.evidence.dominance > _SETTLED]
        blind = all(map(math.isinf, unsure)) and pilot.events > patience
        if not unsure or blind or 4 * size > ceiling:
            # What has not been seen gets as many histories again, and no more: it may well be impossible.
            counts = [size if math.isinf(need) else need for need in needs]
            return math.ceil(min(max(_fewest(pilot), *counts), ceiling))
        size = min(size * (4 if any(map(math.isinf, unsure)) else 2), ceiling // 2)


def _shortfall(goal: Goal, estimate: Estimate, reading: Reading, at_ceiling: bool) -> Estimate:
    reached = goal.reached(estimate, reading)
    if goal.precision is None or not 1.1 * goal.wanted < reached < math.inf:
        return estimate
    why = "its pilot run had shown less spread"
    if at_ceiling:
        why = "it ran all its histories" if goal.histories else f"it was stopped by {EVENTS.variable}"
    return estimate.noting(f"{reading.label} is less precise than was asked: {why}.")


def run_to_goal(
    sampler: Sampler, trial: Trial, readings: Sequence[Reading], goal: Goal, patience: int = PATIENCE
) -> Result:
    sample = sampler(trial)
    if goal.is_count:
        count = goal.count
        sample.grow(min(count, FIRST_BLOCK))
        if count * sample.events_each > EVENTS.value:
            raise LimitError(f"{count:,} histories would take {EVENTS.error().message}", ("histories",))
        at_ceiling = False
    else:
        pilot = sampler(trial.fresh("pilot"))
        count = _planned(pilot, readings, goal, patience)
        at_ceiling = count >= goal.ceiling(pilot.events_each)
    sample.grow(count)
    found = sample.estimates()
    each = [_shortfall(goal, *pair, at_ceiling) for pair in zip(found.each, readings, strict=True)]
    return Result(found._replace(each=each), sample.histories, sample.events)
