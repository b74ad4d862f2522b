"""The pilot run of importance splitting: it goes one rare step further in each round, to the rare event."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray, IntArray
from availopt.engines.simulation.census import new_table
from availopt.engines.simulation.history import TOO_LONG, History
from availopt.engines.simulation.layout import TRUTHS, cone
from availopt.engines.simulation.long_run import bare_tally
from availopt.engines.simulation.nearness import MOST_STEPS, Nearness
from availopt.engines.simulation.readings import Target
from availopt.engines.simulation.regions import PASSING, Logbook, Regions
from availopt.engines.simulation.sketch import Outlook, Sketch
from availopt.engines.simulation.splitting import Plan, Splitting
from availopt.engines.simulation.trial import NO_CENSUS, Trial
from availopt.engines.system import EXPONENTIAL, FIXED, GAMMA, IMMEDIATE, PERIODIC, TransitionSystem

_MARKINGS, _LEVELS = 768, 384
_EXPOSURES = 500_000
"""A model with many transitions has room for fewer markings."""
_ROUNDS = 200
_ROUND_EVENTS, _SCOUTING_EVENTS = 150_000, 3_000_000
_TRIALS = 1500
"""In a round, shared among the regions, and again among their options."""
_NEGLIGIBLE = 0.02
"""What is rarer than this share of the rare event itself cannot add much to it."""
RAREST = 1e-120
SPANS = 8
"""The equal spans into which a sketch cuts the horizon."""
_NOT_NEAR = Nearness(
    np.zeros(0, np.int32), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 2)), np.zeros(0)
)


class Scouted(NamedTuple):
    regions: Regions
    sketch: Sketch
    outlook: Outlook
    """Up to the horizon."""
    chance: float
    """Roughly that of the rare event, on average up to the horizon."""
    events: int


def _chance(sketch: Sketch, horizon: float) -> float:
    span, values, total = Outlook(sketch, horizon / SPANS), sketch.sought.astype(float), 0.0
    for _ in range(SPANS):
        values = span.earlier(values)
        total += values[-1]
    return float(total) / SPANS


def exponents(multiplicities: FloatArray) -> IntArray:
    return np.rint(np.log2(np.clip(multiplicities, 1, 1e6 / RAREST))).astype(np.int16)


def plan_of(scouted: Scouted, ends: FloatArray, stays: FloatArray, options: Iterable[FloatArray]) -> Plan:
    """From multiplicities by period, for the regions of the sketch. Others keep what they come with."""
    regions, sketch = scouted.regions, scouted.sketch
    known, rows = len(sketch.kinds) - 1, int(regions.table[-1, 1]) + 2
    by_region = np.full((len(ends), rows), -1, np.int16)
    by_option = np.zeros((len(ends), rows, sketch.exposures.shape[1]), np.int16)
    kept = (sketch.stays == 0) | (sketch.sought & sketch.absorbing)
    by_region[:, :known] = np.where(kept, -1, exponents(stays))[:, :known]
    for period, own in enumerate(options):
        by_option[period, :known] = exponents(own[:known])
    return Plan(regions, ends, by_region, by_option)


def even_effort(scouted: Scouted, rarest: float) -> tuple[FloatArray, FloatArray]:
    """The multiplicities at which a history visits each region once, and takes each open option once."""
    openness = scouted.sketch.openness
    if_open = np.divide(
        scouted.outlook.takings, openness, out=np.full(openness.shape, np.inf), where=openness > 0
    )
    return 1 / np.maximum(scouted.outlook.visits, rarest), 1 / np.maximum(if_open, rarest)


class _Scout:
    def __init__(self, trial: Trial, regions: Regions, horizon: float, absorbing: bool) -> None:
        self._trial, self._regions, self._horizon, self._absorbing = trial, regions, horizon, absorbing
        layout, rows = trial.prepared.layout, int(regions.table[-1, 1]) + 2
        options = len(layout.rules) + len(layout.outcomes) + 1
        self.log = Logbook(
            np.zeros(rows, np.int32),
            np.zeros((rows, 0 if len(regions.near.nodes) else len(regions.variables))),
            np.zeros(rows),
            np.zeros((rows, options)),
            np.zeros((rows, options)),
            np.zeros((_ROUND_EVENTS, 3), np.int32),
        )
        self._moves, self._counts = np.zeros(0, np.int64), np.zeros(0)
        self._plan = Plan(
            regions,
            np.array([np.inf]),
            np.full((1, rows), -1, np.int16),
            np.zeros((1, rows, options), np.int16),
        )
        self.events = self._histories = 0

    @property
    def is_full(self) -> bool:
        return bool(self._regions.table[-1, 0] == self._regions.table[-1, 1])

    def _round(self, histories: int) -> None:
        """A round that takes too long is cut short: what it has noted corrects the plan that misled it."""
        tally = bare_tally(self._trial, self._horizon, self._absorbing)

        def work(h: History) -> int:
            start, cells = h.memory.copy(), np.zeros((histories, 1, tally.width))
            h.run["max_total"] = _ROUND_EVENTS
            Splitting(self._plan, self.log)(
                h, start, self._trial.key, self._histories, tally, cells, NO_CENSUS
            )
            h.run["status"] *= h.run["status"] != TOO_LONG
            return int(h.run["events"]) + histories

        self.events += self._trial.attempt(
            work, restore=(*self.log[:-1], self.log.moves[-1], self._regions.table)
        )
        self._histories += histories
        rows, options = self.log.exposures.shape
        source, option, target = self.log.moves[: self.log.moves[-1, 0]].astype(np.int64).T
        moves = np.concatenate([self._moves, (source * options + option) * rows + target])
        self._moves, inverse = np.unique(moves, return_inverse=True)
        self._counts = np.bincount(inverse, np.concatenate([self._counts, np.ones(len(source))])).astype(
            float
        )
        self.log.moves[-1, 0] = 0

    def _sketch(self) -> Sketch:
        log, known = self.log, int(self._regions.table[-1, 0])
        rows, options = log.exposures.shape
        ways, targets = np.divmod(self._moves, rows)
        sources, taken = np.divmod(ways, options)
        shares = self._counts / np.bincount(ways, self._counts)[ways]
        placed = (sources != rows - 2) & (targets != rows - 2)
        kept = [*range(known), rows - 1]
        openness = log.offers[kept] / np.maximum(log.offers[kept].max(axis=1, keepdims=True), RAREST)
        log.kinds[-1], log.exposures[-1, 0] = PASSING, 1
        return Sketch(
            log.kinds[kept], log.stays[kept], log.exposures[kept], openness,
            np.minimum(sources[placed], known), taken[placed], targets[placed], shares[placed],
            self._absorbing,
        )  # fmt: skip

    def _found(self) -> Scouted:
        sketch = self._sketch()
        outlook, chance = Outlook(sketch, self._horizon), _chance(sketch, self._horizon)
        return Scouted(self._regions, sketch, outlook, chance, self.events)

    def explore(self) -> Scouted:
        """Until a whole round has found no untried option that may matter."""
        self._round(2)
        histories, effort, settled = int(np.clip(4 * _TRIALS / self.events, 2, 200)), 1.0, False
        known = 0
        for _ in range(_ROUNDS):
            found = self._found()
            rarest = max(_NEGLIGIBLE * found.chance, RAREST)
            takings, tried = (
                found.outlook.takings,
                found.sketch.mean_by_option(np.ones(len(found.sketch.kinds))),
            )
            by_levels = len(self._regions.near.nodes) > 0
            # A level holds so many markings that some option in it is always new.
            done = len(tried) <= 1.05 * known if by_levels else not ((takings > rarest) & (tried == 0)).any()
            known, overflown = len(tried), self.is_full and not by_levels
            if (
                (done and settled and (found.chance or effort > 30))
                or overflown
                or self.events > _SCOUTING_EVENTS
            ):
                break
            settled, effort = done, effort * (4 if done and not found.chance else 1)
            stays, options = even_effort(found, rarest)
            stays *= effort * max(8, _TRIALS / len(stays)) / histories
            options *= (
                effort * max(12 if by_levels else 3, _TRIALS / max((takings > rarest).sum(), 1)) / histories
            )
            self._plan = plan_of(found, self._plan.ends, stays[None], options[None])
            self._round(round(histories * effort**0.5))
        return found


def _by_levels(found: Scouted, markings: FloatArray, system: TransitionSystem) -> Regions:
    """The markings that were met tell what is usual for each variable, and how often it is otherwise."""
    regions, circuit = found.regions, system.circuit
    occupancy = found.outlook.occupancy[:-1] * (found.sketch.kinds[:-1] != PASSING)
    markings = markings[: len(occupancy)]
    usual, away, ceilings = np.zeros((3, len(circuit.operation)))
    usual[regions.variables] = markings[occupancy.argmax()]
    shares = (occupancy[:, None] * (markings != usual[regions.variables])).sum(axis=0) / max(
        occupancy.sum(), RAREST
    )
    away[regions.variables] = np.clip(shares, shares[shares > 0].min(initial=0.01), 0.5)
    ceilings[:] = np.where(np.isin(circuit.operation, TRUTHS), 1, np.inf)
    ceilings[regions.variables] = np.where(markings.max(axis=0) > 1, np.inf, 1)
    nodes = np.array(sorted({regions.target, *cone(circuit, [regions.target])}), np.int32)
    near = Nearness(nodes, usual, away, ceilings, np.zeros((len(usual), 2)), np.zeros(MOST_STEPS + 1))
    return regions._replace(near=near, table=new_table(_LEVELS))


def scout(trial: Trial, target: Target, horizon: float) -> Scouted:
    variables, absorbing = trial.prepared.influential, target.kind == "loss"
    room = int(np.clip(_EXPOSURES / (1 + 2 * len(trial.system.transitions)), 64, _MARKINGS))
    regions = Regions(target.node, variables, _NOT_NEAR, new_table(room))
    first = _Scout(trial.fresh("markings"), regions, horizon, absorbing)
    found = first.explore()
    if not first.is_full:
        return found
    by_levels = _Scout(
        trial.fresh("levels"), _by_levels(found, first.log.markings, trial.system), horizon, absorbing
    ).explore()
    return by_levels._replace(events=found.events + by_levels.events)


def unexplored(trial: Trial, scouted: Scouted, horizon: float) -> str:
    """A transition that was enabled and could fire within the horizon, yet never did, even in a branch.

    Its clock is always stopped before it has any hazard to speak of, so its share of the event is unknown.
    """
    sketch = scouted.sketch
    enabled = sketch.openness[scouted.outlook.visits > scouted.chance].sum(axis=0) > 0
    fired = set(sketch.options.tolist())
    for at, transition in enumerate(trial.system.transitions):
        if (
            enabled[at]
            and at not in fired
            and transition.law not in (IMMEDIATE, EXPONENTIAL, FIXED, PERIODIC)
        ):
            first, second = trial.values[list(transition.law_args[:2])]
            if (first * second if transition.law == GAMMA else first) < horizon:
                return transition.name
    return ""
