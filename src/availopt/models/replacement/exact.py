"""The measures of a `replacement` model by renewal theory. NaN stands wherever that does not apply."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.questions import Question
from availopt.engines.renewal import cycles
from availopt.engines.renewal.cycles import Cycle
from availopt.engines.renewal.equation import first_failure_hazard, renewals, whole_intervals
from availopt.engines.renewal.lifetime import annuity
from availopt.models.replacement.numbers import Group, is_instant

_CYCLES = {
    "failure": cycles.age_cycle,
    "age": cycles.age_cycle,
    "block": cycles.block_cycle,
    "minimal_repair": cycles.minimal_repair_cycle,
    "inspection": cycles.inspection_cycle,
}
_COUNTED = {
    "failure": "failures",
    "detection": "failures",
    "replacement": "replacements",
    "inspection": "inspections",
}


class Totals(NamedTuple):
    """Of one unit, up to a time or for each hour of the long run."""

    down: FloatArray
    failures: FloatArray
    replacements: FloatArray
    inspections: FloatArray


class Renewal:
    """Units that never wait for a crew are independent, so their counts add up. But they start together and
    may stay in step, so the downtime of several is not derived from that of one."""

    def __init__(self, policy: str, group: Group) -> None:
        self.policy, self.plan, self.values = policy, group.plan, group.values
        self._prompt_replacement = is_instant(self.plan.replacement)
        self._prompt = is_instant(self.plan.repair) & self._prompt_replacement
        self._never_down = self._prompt & (policy != "inspection")
        self._alone = self.values["installed"] == 1
        self._independent = self._prompt | (self.values["crews"] >= self.values["installed"])
        self._zero = np.zeros(self._alone.shape)

    def answer(self, question: Question) -> FloatArray:
        if question.times is None:
            return self._long_run(question.measure, question.subject)
        times = np.broadcast_to(question.times, (len(self._zero), question.width))
        if question.measure in ("reliability", "unreliability"):
            return self._reliability(question.measure, times)
        return np.hstack([self._by(question.measure, question.subject, t[:, np.newaxis]) for t in times.T])

    def _cycle(self, rate: FloatArray) -> Cycle:
        known = self._independent & (self._prompt | (self.policy != "block"))
        found = _CYCLES[self.policy](self.plan, rate) if known.any() else [self._zero] * len(Cycle._fields)
        return Cycle(*(np.where(known & np.isfinite(found[2]), each, np.nan) for each in found))

    @cached_property
    def _plain(self) -> Cycle:
        return self._cycle(self._zero)

    def _long_run(self, measure: str, subject: str) -> FloatArray:
        if measure == "cost":
            rate = self.values["discount_rate"]
            return np.where(rate > 0, self._cost(_hourly(self._cycle(rate))) / rate, np.nan)
        if measure == "cost_rate":
            return self._cost(_hourly(self._plain))
        if measure == "firing_rate":
            return self._count(_hourly(self._plain), subject)
        if measure in ("reliability", "unreliability"):
            fails = np.isfinite(self.plan.life.median) & (self.plan.life.law.cdf(self.plan.interval) > 0)
            fails |= np.isfinite(self.plan.life.median) & (self.policy == "inspection")
            return np.where(self._alone, fails == (measure == "unreliability"), np.nan)
        if measure == "mttf":
            return self._mttf()
        if measure not in ("availability", "unavailability", "failure_frequency", "mut", "mdt"):
            return self._zero + np.nan
        cycle = self._plain
        outages = cycle.failures + cycle.replacements * ~self._prompt_replacement
        part = {"failure_frequency": outages, "availability": cycle.up, "mut": cycle.up}.get(
            measure, cycle.down
        )
        whole = outages if measure in ("mut", "mdt") else cycle.up + cycle.down
        return np.where(self._alone | (self._never_down & measure.endswith("ability")), part / whole, np.nan)

    def _by(self, measure: str, subject: str, t: FloatArray) -> FloatArray:
        if measure == "cost":
            return self._cost(self._totals(t, self.values["discount_rate"]))
        if measure == "firings":
            return self._count(self._totals(t, self._zero), subject)
        if measure == "failures":
            return np.where(self._alone, self._totals(t, self._zero).failures, np.nan)
        if measure.endswith("availability"):
            return np.where(
                self._never_down | (t == 0), float(not measure.endswith("unavailability")), np.nan
            )
        return self._zero + np.nan

    def _totals(self, t: FloatArray, rate: FloatArray) -> Totals:
        """Up to a time, when no work takes time."""
        known = self._never_down | (t == 0)
        life, interval, t = self.plan.life, self.plan.interval, np.where(known, t, 0)
        if self.policy in ("block", "minimal_repair"):
            count, since = whole_intervals(t, interval)
            starts = annuity(rate, count * interval) / annuity(rate, interval)
            failures = starts * self._within(np.where(count > 0, interval, 0), rate)
            failures += np.exp(-rate * count * interval) * self._within(since, rate)
            replacements = starts * np.exp(-rate * interval)
        else:
            failures, replacements = renewals(life, interval, t, rate)
        known &= np.isfinite(failures)
        return Totals(
            *(np.where(known, each, np.nan) for each in (self._zero, failures, replacements, self._zero))
        )

    def _within(self, t: FloatArray, rate: FloatArray) -> FloatArray:
        """The failures of a new unit before its next replacement."""
        life = self.plan.life
        if self.policy == "minimal_repair":
            return life.count(life.cumulative_hazard, t, rate)
        return renewals(life, self._zero + np.inf, t, rate)[0]

    def _count(self, totals: Totals, subject: str) -> FloatArray:
        count: FloatArray = getattr(totals, _COUNTED[subject]) if subject in _COUNTED else self._zero + np.nan
        return self.values["installed"] * count

    def _cost(self, totals: Totals) -> FloatArray:
        values = self.values
        work = totals.failures * values["failure_cost"] + totals.replacements * values["replacement_cost"]
        work += totals.inspections * values["inspection_cost"]
        known = self._alone | (totals.down == 0) | (values["downtime_cost"] == 0)
        return np.where(known, values["installed"] * work + totals.down * values["downtime_cost"], np.nan)

    @property
    def _renewed_at(self) -> FloatArray:
        """The age at which a sound unit is made new."""
        return self._zero + np.inf if self.policy == "inspection" else self.plan.interval

    def _reliability(self, measure: str, times: FloatArray) -> FloatArray:
        hazard = first_failure_hazard(self.plan.life, self._renewed_at, times)
        known = self._alone & (self._prompt_replacement | (times <= self._renewed_at))
        return np.where(known, np.exp(-hazard) if measure == "reliability" else -np.expm1(-hazard), np.nan)

    def _mttf(self) -> FloatArray:
        life, age = self.plan.life, self._renewed_at
        spell = life.time_alive(age, self._zero) + life.law.survival(age) * self.plan.replacement.length(
            self._zero
        )
        known = self._alone & (self._prompt_replacement | (self.policy != "block"))
        return np.where(known, spell / life.law.cdf(age), np.nan)


def _hourly(cycle: Cycle) -> Totals:
    return Totals(*(each / (cycle.up + cycle.down) for each in cycle[1:]))
