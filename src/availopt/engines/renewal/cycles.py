"""One cycle from a new unit to the next, under each policy.

By the renewal-reward theorem a long-run figure is a cycle's total over its length. With everything
discounted to the cycle's start, that same ratio divided by the rate is the present value of all cycles.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.engines.renewal.equation import renewals
from availopt.engines.renewal.lifetime import Lifetime, annuity

_INSPECTIONS = 1024  # summed one by one; those after them by the formula of Euler and Maclaurin
_SMOOTH = ("exponential", "weibull", "gamma", "erlang", "lognormal", "normal")


class Plan(NamedTuple):
    life: Lifetime
    interval: FloatArray
    repair: Lifetime
    replacement: Lifetime


class Cycle(NamedTuple):
    """Expected and discounted times and counts. NaN where they cannot be had exactly."""

    up: FloatArray
    down: FloatArray
    failures: FloatArray
    """Each counted when it is found."""
    replacements: FloatArray
    inspections: FloatArray


def age_cycle(plan: Plan, rate: FloatArray) -> Cycle:
    """The unit is renewed when it fails or reaches the age. An infinite age runs it to failure."""
    life, age = plan.life, plan.interval
    up, failures = life.time_alive(age, rate), life.count(life.law.cdf, age, rate)
    replacements = np.where(np.isinf(age), 0, life.law.survival(age) * np.exp(-rate * age))
    down = failures * plan.repair.length(rate) + replacements * plan.replacement.length(rate)
    endless = np.isinf(up)
    return Cycle(
        np.where(endless, 1, up),
        np.where(endless, 0, down),
        np.where(endless, 0, failures),
        replacements,
        0 * rate,
    )


def block_cycle(plan: Plan, rate: FloatArray) -> Cycle:
    """The unit is renewed at fixed dates and at each failure, and neither takes any time."""
    failures, _ = renewals(plan.life, np.full(rate.shape, np.inf), plan.interval, rate)
    return Cycle(annuity(rate, plan.interval), 0 * rate, failures, np.exp(-rate * plan.interval), 0 * rate)


def minimal_repair_cycle(plan: Plan, rate: FloatArray) -> Cycle:
    """Failures are a Poisson process in the unit's age, with the life's hazard, until the age of replacement.

    Each repair delays all that follows, which discounts it by a further exp(-delay * cumulative hazard).
    """
    life, age, repair = plan.life, plan.interval, plan.repair.length(rate)
    delay = rate * repair

    def repairs(t: FloatArray) -> FloatArray:
        return annuity(delay, life.cumulative_hazard(t))

    def delayed(t: FloatArray) -> FloatArray:
        return np.asarray(1 - delay * repairs(t))

    up = (
        np.where(delay > 0, life.integral(delayed, age, rate), annuity(rate, age))
        if delay.any()
        else annuity(rate, age)
    )
    failures, replacements = life.count(repairs, age, rate), delayed(age) * np.exp(-rate * age)
    down = failures * repair + replacements * plan.replacement.length(rate)
    return Cycle(up, down, failures, replacements, 0 * rate)


def inspection_cycle(plan: Plan, rate: FloatArray) -> Cycle:
    """A failure stays hidden until the next inspection. Inspections are counted from the last renewal."""
    life, interval = plan.life, plan.interval
    never = np.isinf(life.median)
    step, up = annuity(rate, interval), life.length(rate)
    failures = np.where(never, 0, life.count(life.law.cdf, np.full(rate.shape, np.inf), rate))
    hidden = np.where(never, 0, _hidden_time(life, interval, rate, failures))
    up, found = np.where(never, step, up), np.maximum(failures - rate * hidden, 0)
    inspections = (up + hidden) / step * np.exp(-rate * interval)
    return Cycle(up, hidden + found * plan.repair.length(rate), found, 0 * rate, inspections)


def _hidden_time(life: Lifetime, interval: FloatArray, rate: FloatArray, failures: FloatArray) -> FloatArray:
    """From the failure to the inspection that finds it: the area between the law and its staircase."""
    # A fixed life that ends on a date is found on that date, however the product rounds.
    dates = interval * np.arange(_INSPECTIONS) * (1 + 1e-15 * (life.name == "fixed"))
    last, steps = interval * _INSPECTIONS, annuity(rate, interval) * np.exp(-rate * dates)
    left = life.law.survival(last)
    # The area is taken on the small side of the law, where the subtraction loses least.
    side = np.where(left > 0.5, 1, -1)

    def small(t: FloatArray) -> FloatArray:
        return np.where(side > 0, life.law.cdf(t), life.law.survival(t))

    early = side * (life.integral(small, last, rate) - (steps * small(dates)).sum(axis=1, keepdims=True))
    late = (failures - life.count(life.law.cdf, last, rate)) * interval * (1 / 2 - rate * interval / 6)
    late += interval**2 / 12 * life.law.density(last) * np.exp(-rate * last)
    smooth = (life.name in _SMOOTH) & (life.width > 64 * interval)
    return np.where(left < 1e-15, np.maximum(early, 0), np.where(smooth, early + late, np.nan))
