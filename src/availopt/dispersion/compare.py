"""Designs compared on common samples: how often each one wins."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError
from availopt.base.results import Result
from availopt.base.sheets import Sheet
from availopt.dispersion import estimates, goals
from availopt.dispersion.disperse import failure_notes, options_of
from availopt.dispersion.propagation import Propagation
from availopt.dispersion.tables import cells, frame, with_ends
from availopt.engines.questions import Settings
from availopt.expressions.parser import parse
from availopt.expressions.tree import Node
from availopt.study.compiled import CompiledStudy
from availopt.study.evaluation import flattened
from availopt.study.sampling import sampler, uniform_levels

if TYPE_CHECKING:
    import pandas as pd

Values = Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """In a sample, the winner has the best objective of the designs that meet every constraint."""

    objective: str
    maximized: bool
    samples: int
    no_winner: float
    """The share of the samples in which no design meets the constraints."""
    _designs: Mapping[str, Values]
    _pairs: Sequence[Values]
    notes: Sequence[str]

    def __repr__(self) -> str:
        return f"Comparison({self.objective!r}, {self.samples} samples)\n{self.designs}"

    @property
    def designs(self) -> pd.DataFrame:
        return frame(self._ranking(), 1)

    @property
    def pairs(self) -> pd.DataFrame:
        return frame(self._duels(), 2)

    def to_json(self) -> dict[str, Any]:
        return {name.removeprefix("_"): value for name, value in vars(self).items()}

    def sheets(self) -> list[Sheet]:
        designs = [dict(flattened(entry["design"])) for entry in self._designs.values()]
        rows = [
            [name, *(design.get(name) for design in designs)]
            for name in dict.fromkeys(itertools.chain(*designs))
        ]
        differences = Sheet(
            "designs", "Designs", ["name", *self._designs], [r for r in rows if len(set(r[1:])) > 1]
        )
        return [sheet for sheet in (differences, self._ranking(), self._duels()) if sheet.rows]

    def _ranking(self) -> Sheet:
        keys = [*with_ends("wins"), "feasible", *with_ends("mean"), "p05", "p50", "p95", "regret", "failed"]
        return Sheet(
            "comparison",
            f"{'Highest' if self.maximized else 'Lowest'} {self.objective}, "
            f"in {self.samples:,} common samples",
            ["design", *keys],
            [[label, *cells(entry, keys)] for label, entry in self._designs.items()],
            "A design wins a sample if it is the best of those that meet the "
            "constraints there; ties share the win. "
            "Regret is its mean distance from the best objective, constraints aside.",
        )

    def _duels(self) -> Sheet:
        keys = ["design", "other", *with_ends("better"), "tied", *with_ends("difference")]
        note = "By the objective alone. The difference is the mean of the design's less the other's."
        return Sheet("pairs", "Two by two", keys, [cells(pair, keys) for pair in self._pairs], note)


class _Sampled(NamedTuple):
    design: Values
    objective: FloatArray
    feasible: BoolArray
    method: str
    notes: Sequence[str]


def compare(
    study: CompiledStudy,
    designs: Mapping[str, Values] | Sequence[Values],
    settings: Settings,
    *,
    samples: int | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
) -> Comparison:
    """Each design gives values to variables, or to parameters that are not uncertain.

    The objective is that of [optimize] unless one is given.
    """
    named = designs if isinstance(designs, Mapping) else {str(at): each for at, each in enumerate(designs, 1)}
    if len(named) < 2:
        raise InputError("give at least two designs to compare.")
    objective, maximized = _objective(study, minimize, maximize)
    options, laws = options_of(study, samples=samples), sampler(study)
    studies = {str(label): _with_design(study, str(label), values) for label, values in named.items()}
    laws.check_size(options.samples, len(named) + len(goals.constraints(study)))
    levels = uniform_levels(options.sampling, options.samples, len(laws.labels), (settings.seed, 0))
    levels = laws.copula.correlated(levels)
    found = {
        label: _sampled(own, label, values, objective, levels, settings)
        for (label, own), values in zip(studies.items(), named.values(), strict=True)
    }
    losses = np.array([each.objective for each in found.values()]) * (-1 if maximized else 1)
    wins = _wins(losses, np.array([each.feasible for each in found.values()]))
    with np.errstate(invalid="ignore"):
        best = np.fmin.reduce(losses, axis=0)
        regrets = np.where(losses == best, 0, losses - best)
    no_winner = float((wins.sum(axis=0) == 0).mean())
    notes = [note for each in found.values() for note in each.notes]
    notes += [f"no design meets the constraints in {no_winner:.1%} of the samples."] * (no_winner > 0)
    if any(each.method == "simulation" for each in found.values()):
        notes.append("the designs share their random numbers, but noise can still decide between close ones.")
    return Comparison(
        str(objective),
        maximized,
        options.samples,
        no_winner,
        {label: _entry(each, wins[at], regrets[at]) for at, (label, each) in enumerate(found.items())},
        [_duel(found, *pair, maximized) for pair in itertools.combinations(found, 2)],
        notes,
    )


def _objective(study: CompiledStudy, minimize: str | None, maximize: str | None) -> tuple[Node, bool]:
    if minimize is not None and maximize is not None:
        raise InputError("give either minimize or maximize, not both.")
    written = minimize if maximize is None else maximize
    found = goals.objective(study)
    if written is not None:
        study.compiler.compile(parse(written)).numeric()
        found = goals.per_sample(study, parse(written)), maximize is not None
    if found is None:
        raise InputError(
            "the study has no single objective. Say what to compare, with --minimize or --maximize."
        )
    if study.rows_of(found[0]) is not None:
        raise InputError(f"'{found[0]}' has a value for each row. Reduce it, as with sum(...).")
    return found


def _with_design(study: CompiledStudy, label: str, values: object) -> CompiledStudy:
    try:
        if not isinstance(values, Mapping):
            raise InputError("expected values by name.")
        for name in (name for name in values if name in sampler(study).parameters):
            raise InputError(f"'{name}' is uncertain, so it has the same samples in every design.")
        return study.with_values(values)
    except InputError as error:
        raise InputError(f"in the design '{label}': {error.message}", error.key) from None


def _sampled(
    study: CompiledStudy, label: str, values: Values, objective: Node, levels: FloatArray, settings: Settings
) -> _Sampled:
    wanted = {"": objective, **goals.constraints(study)}
    propagation = Propagation(study, study.space.point(), settings, wanted)
    found, failures = propagation.run(f"Design {label}", propagation.draw(levels))
    if np.isnan(found[:, 0]).all():
        raise InputError(f"no sample of the design '{label}' can be evaluated: {failures[0]['reason']}")
    notes = [*failure_notes(failures, len(levels)), *propagation.model_notes()]
    return _Sampled(
        {**study.space.design(study.space.point()), **study.sorted_values(values)[0]},
        found[:, 0],
        (found[:, 1:] == 1).all(axis=1) & ~np.isnan(found[:, 0]),
        propagation.methods[""],
        [f"design {label}: {note}" for note in notes],
    )


def _wins(losses: FloatArray, feasible: BoolArray) -> FloatArray:
    """Each design's share of each sample's win."""
    best = feasible & (losses == np.where(feasible, losses, np.inf).min(axis=0))
    return np.asarray(best / np.maximum(best.sum(axis=0), 1))


def _entry(sampled: _Sampled, wins: FloatArray, regrets: FloatArray) -> Values:
    entry = {"design": sampled.design, **estimates.summary(sampled.objective), "method": sampled.method}
    for key, hits in (("wins", wins), ("feasible", sampled.feasible)):
        entry[key], entry["intervals"][key] = estimates.chance(float(hits.sum()), len(hits))
    entry["regret"], entry["intervals"]["regret"] = estimates.mean(regrets[~np.isnan(regrets)])
    return entry


def _duel(found: Mapping[str, _Sampled], design: str, other: str, maximized: bool) -> Values:
    """Sample by sample, which cancels all that the two designs have in common."""
    own, others = found[design].objective, found[other].objective
    with np.errstate(invalid="ignore"):
        differences = np.where(own == others, 0, own - others)
    ahead = (differences > 0 if maximized else differences < 0) | (np.isnan(others) & ~np.isnan(own))
    better = estimates.chance(int(ahead.sum()), len(own))
    difference = estimates.mean(differences[~np.isnan(differences)])
    return {
        "design": design,
        "other": other,
        "better": better[0],
        "tied": float((differences == 0).mean()),
        "difference": difference[0],
        "intervals": {"better": better[1], "difference": difference[1]},
    }
