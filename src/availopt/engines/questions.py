"""What is asked of a model for a batch of designs, and what comes back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray, IntArray
from availopt.base.errors import InputError
from availopt.base.parallel import Workers


class Signature(NamedTuple):
    """How a measure is called: `measure('subject', t)`."""

    time: Literal["optional", "needed", "none"]
    subject: Literal["", "expression", "transition"] = ""


MEASURES: Mapping[str, Signature] = {
    "availability": Signature("optional"),
    "unavailability": Signature("optional"),
    "mean_availability": Signature("optional"),
    "mean_unavailability": Signature("optional"),
    "reliability": Signature("optional"),
    "unreliability": Signature("optional"),
    "mttf": Signature("none"),
    "mut": Signature("none"),
    "mdt": Signature("none"),
    "failure_frequency": Signature("none"),
    "failures": Signature("needed"),
}

STATE_MEASURES: Mapping[str, Signature] = {
    **MEASURES,
    "probability": Signature("optional", "expression"),
    "mean": Signature("optional", "expression"),
    "accumulated": Signature("needed", "expression"),
    "firings": Signature("needed", "transition"),
    "firing_rate": Signature("none", "transition"),
}


class Question(NamedTuple):
    """One measure. `mean` is the expectation at `t`, and `accumulated` its integral over [0, t]."""

    measure: str
    times: FloatArray | None = None
    """Finite and not negative, in any order: shape (designs or 1, times). None asks for the long run, which
    for `mean_availability` and `mean_unavailability` is always asked under the name without `mean_`."""
    subject: str = ""

    @property
    def width(self) -> int:
        return 1 if self.times is None else int(self.times.shape[1])

    def part(self, designs: IntArray) -> Question:
        """The question for some of the designs."""
        return (
            self if self.times is None or len(self.times) == 1 else self._replace(times=self.times[designs])
        )


class Fault(NamedTuple):
    """Why some designs have no figure. The error's key is read from the model's own table."""

    designs: BoolArray
    error: InputError


@dataclass(frozen=True, eq=False)
class Figure:
    """The answer to one question. Arrays have shape (designs, times), with NaN where a fault says why."""

    value: FloatArray
    method: str = "exact"
    """"exact", "simulation", "sequences" or "approximation"."""
    low: FloatArray | None = None
    high: FloatArray | None = None
    """A 95 % interval from simulation, or bounds."""
    loadings: FloatArray | None = None
    """For figures that share histories, shape (designs, any width), rows of unit length: the product of two
    figures' rows is their correlation (at the last time asked). Without it they are taken as independent."""
    faults: Sequence[Fault] = ()
    """Designs that are invalid whatever the method."""
    declined: Sequence[Fault] = ()
    """Designs that this method cannot answer for, and another may."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """For the JSON of the model, of the first design: `states`, `histories`, `acceleration`..."""
    notes: Sequence[str] = ()
    """What the reader must know to trust the figure. They are always shown."""


def weakest(methods: Iterable[str]) -> str:
    """The method that a figure made of several others must own to."""
    return max(methods, key=("exact", "sequences", "approximation", "simulation").index, default="exact")


def scattered(figure: Figure, designs: IntArray, size: int) -> Figure:
    """A figure for some designs, placed in a larger batch."""

    def placed(values: Any, elsewhere: float) -> Any:
        if values is None:
            return None
        whole = np.full((size, *values.shape[1:]), elsewhere, values.dtype)
        whole[designs] = values
        return whole

    return replace(
        figure,
        value=placed(figure.value, np.nan),
        low=placed(figure.low, np.nan),
        high=placed(figure.high, np.nan),
        loadings=placed(figure.loadings, 0),
        faults=[Fault(placed(mask, False), error) for mask, error in figure.faults],
        declined=[Fault(placed(mask, False), error) for mask, error in figure.declined],
    )


def refusal(size: int, question: Question, error: InputError) -> Figure:
    """No figure, for any design."""
    return Figure(np.full((size, question.width), np.nan), faults=(Fault(np.ones(size, bool), error),))


@dataclass(frozen=True)
class Settings:
    """How to compute, as opposed to what."""

    seed: int = 0
    workers: Workers = field(default_factory=Workers)
    stream: int = 0
    """Another value gives fresh random numbers under the same seed."""
    effort: float = 1.0
    """Multiplies the histories that a model asks for; a precision is divided by its square root."""
    describe: bool = False
    """Fill in the details that cost time, and show progress: true when one design is evaluated."""

    @classmethod
    def checked(cls, seed: object, jobs: object = 1, cluster: str | None = None) -> Settings:
        """From what a user gave."""

        def whole(name: str, value: object, least: int, most: int) -> int:
            if not isinstance(value, int | np.integer) or not least <= value <= most:
                raise InputError(f"expected a whole number from {least} to {most}, not {value!r}.", (name,))
            return int(value)

        return cls(whole("seed", seed, 0, 2**63 - 1), Workers(whole("jobs", jobs, 1, 4096), cluster))


class Options(NamedTuple):
    """A state model's keys that tell engines how to work. Arrays have one value for each design."""

    method: str = "auto"
    histories: FloatArray | None = None
    precision: FloatArray | None = None
    acceleration: str | None = None
    """None when the model does not say."""
    max_states: int | None = None


class Job(NamedTuple):
    """Questions to a batch of designs, whose structures may differ."""

    name: str
    """The model's, which keys its random streams together with `rows`."""
    systems: Sequence[Any]
    """The `TransitionSystem`s met so far. The list only grows, so an engine may cache by position. An
    entry that no design of the job uses may be None."""
    which: IntArray
    """Each design's system."""
    parameters: FloatArray
    """Shape (designs, slots), C order. Those that a design's system reads are finite and checked."""
    rows: IntArray
    """Each design's row in a `for_each` table, else 0."""
    questions: Sequence[Question]
    options: Options
    settings: Settings

    def part(self, designs: IntArray) -> Job:
        """The job for some of the designs."""
        histories, precision = self.options.histories, self.options.precision
        return self._replace(
            which=self.which[designs],
            parameters=self.parameters[designs],
            rows=self.rows[designs],
            questions=[question.part(designs) for question in self.questions],
            options=self.options._replace(
                histories=None if histories is None else histories[designs],
                precision=None if precision is None else precision[designs],
            ),
        )


class Engine(Protocol):
    """A method for transition systems. One instance serves one model, and keeps what it has built.

    A design's figure never depends on the rest of the batch, nor on what was asked before.
    """

    def answer(self, job: Job) -> list[Figure]: ...
