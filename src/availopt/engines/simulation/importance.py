"""The plan of importance splitting: a region's multiplicity follows its chance to lead to the event."""

from __future__ import annotations

import math

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.simulation.readings import Target
from availopt.engines.simulation.scouting import Scouted, even_effort, plan_of
from availopt.engines.simulation.sketch import Outlook
from availopt.engines.simulation.splitting import Plan

_RATIO = 4.0
"""Each period leaves that many times less to the horizon."""
_MOST_PERIODS = 12
_DEFENCE = 0.3
"""The share of the work that is spread evenly, in case the sketch has missed a way to the rare event."""


def _time_left(scouted: Scouted, target: Target, horizon: float) -> FloatArray:
    """At the start of each period. For the state at one instant, they go down to how long the event lasts."""
    periods = 3 if len(target.times) == 1 else 1
    if target.kind == "instant" and len(target.times) == 1:
        periods = math.ceil(math.log(max(scouted.outlook.entries / scouted.chance, 1), _RATIO)) + 2
    return horizon / _RATIO ** np.arange(min(periods, _MOST_PERIODS))


def _importance(scouted: Scouted, target: Target, left: FloatArray) -> FloatArray:
    """By period and region, beyond that of the usual region and as a share of that of the start."""
    rows = []
    for hours in left:
        outlook = scouted.outlook if hours == left[0] else Outlook(scouted.sketch, hours / 2)
        rows.append(outlook.importance(target.kind == "entry") * (hours if target.kind == "duration" else 1))
    values = np.array(rows)
    usual = np.where(scouted.sketch.sought, 0, scouted.outlook.occupancy).argmax()
    excess: FloatArray = np.maximum(values - values[:, [usual]], 0) / values[0, -1]
    return excess


def importance_plan(scouted: Scouted, target: Target, horizon: float) -> Plan:
    """Scaled for one arrival in a history, or for as many as make the branches cost what the trunk does."""
    left = _time_left(scouted, target, horizon)
    stays = _importance(scouted, target, left)
    visits, takings = scouted.outlook.visits, scouted.outlook.takings
    shares = -np.diff(left, append=0) / horizon
    trunk, branches = float(visits.sum()), float((shares[:, None] * stays * visits).sum())
    stays *= max(1.0, trunk / branches) if branches else 1.0
    options = np.array([scouted.sketch.mean_by_option(row) for row in stays])
    even_stays, even_options = even_effort(scouted, scouted.chance)
    even_work = float((even_stays * visits).sum() + (even_options * takings).sum())
    defence = _DEFENCE * max(trunk, branches) / even_work
    stays, options = np.maximum(stays, defence * even_stays), np.maximum(options, defence * even_options)
    return plan_of(scouted, np.append(horizon - left[1:], np.inf), stays, options)
