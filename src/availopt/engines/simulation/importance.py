"""The plan of importance splitting: a region's multiplicity follows its chance to lead to the event."""

from __future__ import annotations

import math

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.simulation.long_run import affordable_events
from availopt.engines.simulation.readings import Target
from availopt.engines.simulation.samples import FIRST_BLOCK
from availopt.engines.simulation.scouting import RAREST, SPANS, Scouted, even_effort, plan_of
from availopt.engines.simulation.sketch import Outlook
from availopt.engines.simulation.splitting import Plan, Splitting
from availopt.engines.simulation.tally import Tally
from availopt.engines.simulation.trial import LongHistoryError, Trial

_RATIO = 3.0
"""Near the horizon, each period is that many times shorter than the one before."""
_MOST_SHORT_PERIODS = 12
_MOST_BRANCHES = 2000.0
_ATTEMPTS = 8
_DEFENCE = 0.3
"""The share of the work that is spread evenly, in case the sketch has missed a way to the rare event."""


def _periods(scouted: Scouted, target: Target, horizon: float) -> FloatArray:
    """Their lengths. For the state at one instant, the last are as short as the event itself."""
    if len(set(target.times)) != 1:
        return np.array([horizon])
    brevity = scouted.outlook.entries / scouted.chance / SPANS if target.kind == "instant" else 0.0
    short = min(math.ceil(math.log(max(_RATIO * brevity, 1), _RATIO)), _MOST_SHORT_PERIODS)
    left = np.concatenate([np.arange(SPANS, 1, -1), _RATIO ** -np.arange(short + 1.0), [0]])
    lengths: FloatArray = -np.diff(left) * (horizon / SPANS)
    return lengths


def _importance(scouted: Scouted, target: Target, periods: FloatArray) -> FloatArray:
    """By period and region, beyond that of the usual region and as a share of that of the start."""
    sought, kind = scouted.sketch.sought.astype(float), target.kind
    outlooks = {hours: Outlook(scouted.sketch, hours) for hours in set(periods.tolist())}
    rows = [sought * (kind in ("instant", "loss"))]
    for hours in periods[::-1].tolist():
        later = rows[-1] + sought * hours * (kind == "duration")
        rows.append(outlooks[hours].earlier(later, entries=kind == "entry"))
    at_start = np.array(rows[:0:-1]) + sought * (kind == "entry")
    values = at_start if len(periods) == 1 else (at_start + np.vstack([at_start[1:], at_start[-1] / 2])) / 2
    usual = np.where(sought, 0, scouted.outlook.occupancy).argmax()
    excess: FloatArray = np.maximum(values - values[:, [usual]], 0) / max(rows[-1][-1], RAREST)
    return excess


def importance_plan(scouted: Scouted, target: Target, horizon: float) -> Plan:
    """Scaled for one arrival in a history, or for as many as make the branches cost what the trunk does."""
    periods = _periods(scouted, target, horizon)
    stays = _importance(scouted, target, periods)
    visits, takings = scouted.outlook.visits, scouted.outlook.takings
    trunk, branches = float(visits.sum()), float((periods[:, None] / horizon * stays * visits).sum())
    trunk = min(trunk, _MOST_BRANCHES)
    stays *= max(1.0, trunk / branches) if branches else 1.0
    even_stays, even_options = even_effort(scouted, scouted.chance)
    even_work = float((even_stays * visits).sum() + (even_options * takings).sum())
    defence = _DEFENCE * max(trunk, min(branches, 10.0)) / even_work
    # In a level, an option may lead to the event from a few markings that the pilot did not try it in. So
    # each visit also tries one option at random.
    tries = even_options * (visits / np.maximum(scouted.sketch.openness.sum(axis=1), 1))[:, None]
    tries *= len(scouted.regions.near.nodes) > 0

    def options(row: FloatArray) -> FloatArray:
        spread = np.maximum(np.minimum(row[:, None] * tries, row.max()), defence * even_options)
        found: FloatArray = np.maximum(scouted.sketch.mean_by_option(row), spread)
        return found

    ends = np.append(periods[:-1].cumsum(), np.inf)
    return plan_of(scouted, ends, np.maximum(stays, defence * even_stays), map(options, stays))


def tamed(plan: Plan, trial: Trial, tally: Tally) -> Plan:
    """A sketch that is far wrong can make branches multiply wildly. Flatten the plan until they do not."""
    for attempt in range(_ATTEMPTS):
        try:
            trial.fresh("taming", attempt).play(
                tally, range(FIRST_BLOCK), Splitting(plan), 20 * affordable_events(trial)
            )
        except LongHistoryError:
            stays = np.where(plan.stays > 0, plan.stays * 7 // 8, plan.stays)
            plan = plan._replace(stays=stays, options=plan.options * 7 // 8)
        else:
            break
    return plan
