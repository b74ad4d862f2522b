"""Samples of the uncertain parameters: uniform levels, made dependent, then turned into values.

A sample is a row with one column for each uncertain number: a parameter, or one row of a vector.
"""

from __future__ import annotations

import graphlib
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, raise_all, suggest
from availopt.base.limits import Limit
from availopt.expressions.parser import parse
from availopt.expressions.tree import Attribute, Name, Node
from availopt.study.correlations import EDGE, Copula
from availopt.study.names import COMPUTED, StudyCompiler
from availopt.study.optimize_spec import Optimize
from availopt.study.uncertain_laws import UncertainLaw, arguments, quantiles, read_uncertain_law
from availopt.study.uncertainty import Dispersion, Sampling, Uncertainty

if TYPE_CHECKING:
    from availopt.study.batch import Batch
    from availopt.study.compiled import CompiledStudy

SAMPLED_VALUES = Limit("sampled_values", 50_000_000, "sampled values (samples times parameters and outputs)")


def uniform_levels(sampling: Sampling, samples: int, columns: int, seed: Sequence[int]) -> FloatArray:
    """Points in the open unit cube. Sobol points are scrambled, so every method is unbiased."""
    from scipy.stats import qmc

    random = np.random.default_rng(seed)
    if sampling == "random":
        points = random.random((samples, columns))
    elif sampling == "latin_hypercube":
        points = qmc.LatinHypercube(columns, rng=random).random(samples)
    elif columns > qmc.Sobol.MAXDIM:
        advice = (
            f"Sobol sequences have at most {qmc.Sobol.MAXDIM:,} dimensions. "
            'Write sampling = "latin_hypercube".'
        )
        raise InputError(advice, ("dispersion", "sampling"))
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # any count is still unbiased
            points = qmc.Sobol(columns, rng=random).random(samples) + 2.0**-31  # the middle of each cell
    return np.asarray(np.clip(points, EDGE, 1 - EDGE))


class Uncertain(NamedTuple):
    """One uncertain parameter."""

    name: str
    table: str | None
    columns: range
    laws: Sequence[UncertainLaw]
    """One, or one for each row."""
    reads: frozenset[Any]
    parents: frozenset[str]
    """The other uncertain parameters that its law reads. In its own law, its name is its nominal value."""

    def of(self, samples: FloatArray) -> FloatArray:
        """Its part of an array whose last axis is the columns, as a batch takes it."""
        return (
            samples[..., self.columns.start : self.columns.stop]
            if self.table
            else samples[..., self.columns.start]
        )


class Drawn(NamedTuple):
    values: FloatArray
    """(designs or 1, samples, columns), with NaN where a law has impossible arguments."""
    faults: Mapping[str, InputError]
    """Why, by parameter."""


class Sampler:
    """[uncertainty], checked against the study's names. Errors are keyed from that table."""

    def __init__(self, uncertainty: Uncertainty, compiler: StudyCompiler) -> None:
        self._compiler, self._names = compiler, uncertainty.names
        self.parameters: dict[str, Uncertain] = {}
        self.labels: list[str] = []
        errors = []
        for name, formula in uncertainty.laws.items():
            try:
                self._add(name, formula.tree)
            except InputError as error:
                errors.append(error.under(name))
        raise_all(errors)
        parents = {name: sorted(parameter.parents) for name, parameter in self.parameters.items()}
        try:
            self._order = list(graphlib.TopologicalSorter(parents).static_order())
        except graphlib.CycleError as cycle:
            members = cycle.args[1]
            raise InputError(f"these laws use each other: {' -> '.join(members)}.", (members[0],)) from None
        self.copula = Copula(uncertainty, self.parameters, self.labels)
        self._levels: dict[int, FloatArray] = {}
        self._scenarios: dict[int, FloatArray] = {}

    def _add(self, name: str, tree: Node) -> None:
        compiler, known = self._compiler, self._compiler.definition.parameters
        if name not in known and name not in compiler.definition.broken:
            advice = suggest(name, known) or " Give it a nominal value in [parameters]."
            raise InputError(f"'{name}' is not a parameter.{advice}")
        nominal = compiler.compile(Name(name))
        nominal.numeric()
        laws = (
            self._row_laws(tree, nominal.table) if isinstance(tree, Attribute) else [read_uncertain_law(tree)]
        )
        reads = frozenset().union(
            *(self._reads(*arg, nominal.table) for law in laws for arg in arguments(law))
        )
        parents = frozenset(other for other in self._names if ("parameters", other) in reads) - {name}
        labels = [f"{name}[{row}]" for row in compiler.table(nominal.table).rows] if nominal.table else [name]
        columns = range(len(self.labels), len(self.labels) + len(labels))
        self.parameters[name] = Uncertain(name, nominal.table, columns, laws, reads, parents)
        self.labels += labels

    def _row_laws(self, column: Attribute, table: str | None) -> list[UncertainLaw]:
        """A column whose cells are laws."""
        cells = self._compiler.compile(column)
        if table is None or cells.table != table or column.base != Name(table):
            raise InputError(
                f"'{column}' is not a law. A column of laws serves a parameter over the same table."
            )
        laws = []
        for row, text in zip(self._compiler.table(table).rows, cells.texts, strict=True):
            try:
                laws.append(read_uncertain_law(parse(text)))
            except InputError as error:
                raise InputError(f"in the row '{row}' of {column}: {error.message}") from None
        return laws

    def _reads(self, tree: Node, observed: bool, table: str | None) -> frozenset[Any]:
        compiled = self._compiler.compile(tree)
        compiled.numeric()
        if any(isinstance(read, tuple) and read[0] == "statistic" for read in compiled.reads):
            raise InputError(f"'{tree}' is a statistic over [uncertainty], so a law cannot use it.")
        if observed and compiled.table is None:
            raise InputError(f"'{tree}' is one number. Write empirical(table.column).")
        if not observed and compiled.table not in (None, table):
            raise InputError(
                f"'{tree}' has a value for each row of '{compiled.table}', and this parameter has not. "
                f'For a law in each row, make its nominal value a column: "{compiled.table}.column".'
            )
        return compiled.reads

    def given(self, samples: FloatArray) -> dict[str, FloatArray]:
        """Samples as the parameters of a batch."""
        return {name: parameter.of(samples) for name, parameter in self.parameters.items()}

    def check_size(self, samples: int, outputs: int) -> None:
        SAMPLED_VALUES.check(samples * (len(self.labels) + outputs), ("dispersion", "samples"))

    def moves_with(self, batch: Batch) -> bool:
        """Whether the laws may differ between the designs of a batch."""
        moving = {COMPUTED, *(("variables", name) for name in batch.study.space.columns)}
        moving |= {("parameters", name) for name in batch.parameters}
        return any(not moving.isdisjoint(parameter.reads) for parameter in self.parameters.values())

    def draw(self, batch: Batch, levels: FloatArray) -> Drawn:
        """The values at uniform levels, (samples, columns), for each design. No correlation is added here."""
        designs = batch.size if self.moves_with(batch) else 1
        values = np.empty((designs, *levels.shape))
        faults: dict[str, InputError] = {}
        for parameter in (self.parameters[name] for name in self._order):
            context = self._with_parents(batch, parameter, values) if parameter.parents else batch
            for row in range(len(parameter.laws)):
                for text in self._fill(values, levels, parameter, row, context):
                    faults.setdefault(parameter.name, InputError(text, ("uncertainty", parameter.name)))
        return Drawn(values, {name: batch.study.located(error) for name, error in faults.items()})

    def _with_parents(self, batch: Batch, parameter: Uncertain, values: FloatArray) -> Batch:
        """Each design followed by its samples of the parameters that a law reads."""
        designs, samples, _ = values.shape
        chosen = np.arange(designs).repeat(samples)
        given = {name: each[chosen % len(each)] for name, each in batch.parameters.items()}
        given |= {
            name: self.parameters[name].of(values.reshape(len(chosen), -1)) for name in parameter.parents
        }
        return batch.study.batch(batch.designs[chosen % len(batch.designs)], given, batch.settings)

    def _fill(
        self, values: FloatArray, levels: FloatArray, parameter: Uncertain, row: int, context: Batch
    ) -> list[str]:
        """Draw the columns of one law, and say what is wrong with it."""
        alone = len(parameter.laws) > 1
        columns = parameter.columns[row : row + 1] if alone else parameter.columns
        shape = (len(values), len(levels) if parameter.parents else 1)

        def value(tree: Node, observed: bool) -> FloatArray:
            found = context.value(tree)[: shape[0] * shape[1]].reshape(*shape, -1)
            return found[..., row : row + 1] if alone and not observed and found.shape[-1] > 1 else found

        part = values[..., columns.start : columns.stop]
        own = levels[np.newaxis, :, columns.start : columns.stop]
        part[:], violations = quantiles(parameter.laws[row], value, own)
        texts = []
        for where, text in (*violations, (np.isnan(part), "this law cannot be evaluated.")):
            if (invalid := np.broadcast_to(where, part.shape)).any():
                part[invalid] = np.nan
                label = self.labels[columns[int(invalid.any(axis=(0, 1)).argmax())]]
                texts.append(f"for {label}, {text}" if parameter.table else text)
        return texts

    def checked(self, drawn: Drawn) -> Drawn:
        """Raise the faults that no sample escapes."""
        raise_all(error for name, error in drawn.faults.items() if not self.parameters[name].parents)
        return drawn

    def verify(self, study: CompiledStudy, point: FloatArray) -> None:
        """Raise the errors of laws whose arguments are impossible for a design."""
        self.checked(self.draw(study.batch(point[np.newaxis]), np.full((1, len(self.labels)), 0.5)))

    def scenarios(self, batch: Batch) -> dict[str, FloatArray]:
        """The same levels for every design and every batch, so that designs are compared fairly."""
        seed = batch.settings.seed
        if seed not in self._levels:
            definition = batch.study.definition
            samples = (definition.optimize or Optimize()).samples
            SAMPLED_VALUES.check(samples * len(self.labels), ("optimize", "samples"))
            sampling = (definition.dispersion or Dispersion()).sampling
            levels = uniform_levels(sampling, samples, len(self.labels), (seed, 1))
            self._levels, self._scenarios = {seed: self.copula.correlated(levels)}, {}
        if self.moves_with(batch):
            return self.given(self.draw(batch, self._levels[seed]).values)
        if seed not in self._scenarios:
            self._scenarios[seed] = self.checked(self.draw(batch, self._levels[seed])).values
        return self.given(self._scenarios[seed])


_samplers: WeakKeyDictionary[CompiledStudy, Sampler] = WeakKeyDictionary()


def sampler(study: CompiledStudy) -> Sampler:
    if study not in _samplers:
        uncertainty = study.definition.uncertainty
        if uncertainty is None:
            advice = (
                'Add one with a law for a parameter, as in rate = "lognormal(median=1e-5, error_factor=3)".'
            )
            raise study.located(
                InputError(f"nothing is left uncertain: there is no [uncertainty] table. {advice}")
            )
        _samplers[study] = Sampler(uncertainty, study.compiler)
    return _samplers[study]
