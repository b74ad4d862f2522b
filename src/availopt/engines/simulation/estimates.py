"""Figures and their intervals, from the moments of a survey's columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError
from availopt.engines.simulation.intervals import mean_interval, student, unseen
from availopt.engines.simulation.moments import Moments
from availopt.engines.simulation.readings import Reading, Survey


class Evidence(NamedTuple):
    """What an estimate rests on. For a curve, at its highest; for an availability, on the side of down."""

    size: float
    half_width: float
    variance: float
    dominance: float = 1.0
    """The share of the variance that is due to one history. Its root is about the variance's own error."""
    effective_size: float = 0.0
    """Kish's: how many histories of equal weight would have shown as much."""
    largest_share: float = 1.0

    @property
    def precision(self) -> float:
        if not self.half_width or math.isinf(self.size):
            return 0.0
        return self.half_width / self.size if self.size else math.inf


NOTHING_SEEN = Evidence(0.0, math.inf, 0.0)


@dataclass(frozen=True)
class Estimate:
    value: FloatArray
    low: FloatArray
    high: FloatArray
    evidence: Evidence
    drift: float = 0.0
    """In the long run, the standard errors by which it still moves."""
    notes: tuple[str, ...] = ()
    error: InputError | None = None

    def noting(self, *notes: str) -> Estimate:
        return replace(self, notes=(*self.notes, *notes))


class Estimates(NamedTuple):
    each: Sequence[Estimate]
    covariance: FloatArray
    """Between them, at their last times."""


def failed(width: int, error: InputError, evidence: Evidence = NOTHING_SEEN) -> Estimate:
    unknown = np.full(width, np.nan)
    return Estimate(unknown, unknown, unknown, evidence, error=error)


def as_asked(estimate: Estimate, reading: Reading) -> Estimate:
    """Keep it within what the measure can be, and turn an unavailability into the availability asked."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if reading.question.measure not in ("mean", "accumulated"):
        ceiling = 1.0 if reading.is_probability else np.inf
        value, low, high = (np.clip(values, 0.0, ceiling) for values in (value, low, high))
    if reading.complement:
        value, low, high = 1 - value, 1 - high, 1 - low
    return replace(estimate, value=value, low=low, high=high)


def _mean(moments: Moments, columns: slice, unit: FloatArray | float, random: bool) -> Estimate:
    count = moments.histories
    mean, squares, least, most = (values[columns] for values in moments[1:5])
    with np.errstate(invalid="ignore"):
        constant = ~(most - least > 1e-11 * np.abs(mean))
        variance = np.where(constant, 0.0, squares / (count * max(count - 1.0, 1.0)))
        low, high = mean_interval(mean, variance, least, most, count)
    # What was the same in every history may yet differ in one that was not drawn.
    margin = random * unseen(count) * np.where(np.isfinite(mean), np.maximum(np.abs(mean), unit), 0.0)
    low, high = np.where(constant, mean - margin, low), np.where(constant, mean + margin, high)
    # One or two brief outages rule out a long one no better than none does.
    scarce = (least == 0) & (2.5 * variance > mean * mean)
    high = np.where(scarce, np.maximum(high, margin), high)
    at = int(np.argmax(np.where(constant, -1.0, np.abs(mean))))
    size = abs(float(mean[at]))
    if constant[at]:
        return Estimate(mean, low, high, Evidence(size, float(margin[at]), 0.0, 1.0, count * (size > 0)))
    furthest = max(most[at] - mean[at], mean[at] - least[at])
    evidence = Evidence(
        size,
        float(high[at] - low[at]) / 2,
        float(variance[at]),
        float(furthest**2 / squares[at]) if squares[at] else 1.0,
        count * size**2 / float(squares[at] / count + size**2) if size**2 else 0.0,
        float(max(most[at], -least[at])) / (count * size) if size else 1.0,
    )
    return Estimate(mean, low, high, evidence)


def _quotient(reading: Reading, means: FloatArray) -> tuple[float, FloatArray]:
    """The value and its gradient, where the second column divides."""
    ratio = means[0] / means[1]
    gradient = np.array([1.0, -ratio]) / means[1]
    if reading.form == "ratio":
        return ratio, gradient
    # The life before the window, then for those that reach it, a life at the window's constant hazard.
    survival = 1 - means[3]
    return means[2] + survival * ratio, np.array([*(survival * gradient), 1.0, -ratio])


def _no_failure(reading: Reading, means: FloatArray, divisor: Estimate) -> Estimate:
    measure, bound = reading.question.measure, ""
    if measure != "mdt" and means[0] > 0 and divisor.high[0] > 0:
        bound = f" It is above {means[0] / divisor.high[0]:.2g} h with 95 % confidence."
    message = (
        f"{measure} cannot be estimated, because no failure was seen in the long run.{bound} If the system "
        'can fail again and again, use more histories, a precision, or acceleration = "auto".'
    )
    return failed(1, InputError(message), divisor.evidence)


def _derived(reading: Reading, moments: Moments, first: int, links: slice) -> tuple[Estimate, FloatArray]:
    """By the delta method on the logarithm, with no more freedom than the failures seen."""
    means = moments.mean[first : first + len(reading.columns)]
    divisor = _mean(moments, slice(first + 1, first + 2), reading.unit, random=True)
    if means[1] <= 0:
        return _no_failure(reading, means, divisor), np.zeros(len(means))
    value, gradient = _quotient(reading, means)
    seen = divisor.evidence.effective_size
    variance = float((np.outer(gradient, gradient) * moments.covariance()[links, links]).sum())
    variance = max(variance, 0.0) + (value / seen) ** 2
    factor = math.exp(min(student(seen - 1) * math.sqrt(variance) / value, 50)) if value > 0 else 1.0
    low, high = value / factor, value * factor
    evidence = divisor.evidence._replace(size=value, half_width=(high - low) / 2, variance=variance)
    return Estimate(np.array([value]), np.array([low]), np.array([high]), evidence), gradient


def _drift(moments: Moments, column: int, scale: float) -> float:
    mean, count = abs(float(moments.mean[column])), moments.histories
    error = math.sqrt(moments.squares[column] / (count * max(count - 1.0, 1.0)))
    return mean / max(error, 1e-9 * scale) if mean and (error or scale) else 0.0


def estimates(survey: Survey, moments: Moments, random: bool) -> Estimates:
    """`random` is false if no history drew a number: they were then all the same, and there is no doubt."""
    each, gradients = [], np.zeros((len(survey.readings), len(survey.linked)))
    for at, reading in enumerate(survey.readings):
        first, link = survey.first_columns[at], survey.first_links[at]
        links = slice(link, link + len(reading.columns))
        if reading.form == "mean":
            estimate = _mean(moments, slice(first, first + reading.columns[0].width), reading.unit, random)
            gradients[at, links] = -1.0 if reading.complement else 1.0
        else:
            estimate, gradients[at, links] = _derived(reading, moments, first, links)
        if reading.drift is not None:
            last = first + len(reading.columns)
            drift = _drift(moments, last, float(np.abs(moments.mean[first:last]).min()))
            # With a few events the drift is far from normal, and the interval is wide anyway.
            seen = estimate.evidence.effective_size >= min(50, moments.histories / 2)
            estimate = replace(estimate, drift=drift if seen else 0.0)
        each.append(as_asked(estimate, reading))
    covariance = np.nan_to_num(moments.covariance(), posinf=0, neginf=0)
    return Estimates(each, np.einsum("ij,jk,lk->il", gradients, covariance, gradients))
