"""The [uncertainty] and [dispersion] tables."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, Key, raise_all
from availopt.expressions.tree import Name, Node, Number, names_in, substitute
from availopt.models.fields import Formula, Keys, described
from availopt.study.section import Section

if TYPE_CHECKING:
    from availopt.study.batch import Batch
    from availopt.study.names import StudyCompiler

Sampling = Literal["sobol", "latin_hypercube", "random"]
_listed = BeforeValidator(
    lambda value: value if isinstance(value, list | tuple) else [value],
    json_schema_input_type=str | float | list[str | float],
)


def at_time(curve: Node, time: float) -> Node:
    """An expression in `t`, at one time."""
    return substitute(curve, lambda node: Number(time) if node == Name("t") else None)


class Dispersion(Section):
    samples: int = Field(4096, ge=2, strict=True)
    sampling: Sampling = "sobol"
    sobol: Literal[True, False, "rows"] = False
    tornado: StrictBool = True
    morris: StrictBool = False
    trajectories: int = Field(20, ge=2, strict=True)
    bands: Annotated[tuple[Formula, ...], _listed] = ()
    horizon: Formula | None = None
    times: Annotated[tuple[Formula, ...], _listed] = ()

    def errors(self) -> Iterator[InputError]:
        if self.horizon is not None and self.times:
            yield InputError("give either 'horizon' or 'times', not both.", ("times",))
        elif self.bands and self.horizon is None and not self.times:
            yield InputError('bands need their times: add horizon = "10 y", or a list of times.', ("bands",))
        elif not self.bands and (self.horizon is not None or self.times):
            advice = 'times serve only bands. Add one, as in bands = "plant.availability(t)".'
            yield InputError(advice, ("times" if self.times else "horizon",))
        for at, curve in enumerate(self.bands):
            if "t" not in names_in(curve.tree):
                advice = f"'{curve}' does not use the time t. Write a curve such as plant.availability(t)."
                yield InputError(advice, ("bands", at))

    def formulas(self) -> Iterator[tuple[Key, Formula]]:
        """Curves come at time zero, since `t` is no name of the study."""
        for key, formula in super().formulas():
            yield key, Formula.of(at_time(formula.tree, 0.0)) if key[0] == "bands" else formula

    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        errors = list(super().verify(compiler))
        yield from errors
        for key, formula in () if errors else self.formulas():
            if table := compiler.compile(formula.tree).table:
                yield InputError(f"this has a value for each row of '{table}'. Reduce it, as with sum.", key)


class Correlation(Keys):
    between: Annotated[tuple[str, ...], _listed] = Field(min_length=1)
    rank: float = Field(ge=-1, le=1, strict=True)


class Uncertainty(Section):
    """Written as a law for each parameter, beside an optional list `correlations`."""

    laws: dict[str, Formula]
    correlations: tuple[Correlation, ...] = ()
    settled: tuple[str, ...] = ()
    """Parameters that were uncertain until they were set. Correlations may still name them."""

    @classmethod
    def read(cls, table: object) -> Self:
        if isinstance(table, cls):
            return table
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table of laws, not {described(table)}.")
        laws = dict(table)
        pairs = laws.pop("correlations") if isinstance(laws.get("correlations"), list | tuple) else ()
        try:
            return cls(laws=laws, correlations=pairs)
        except InputError as errors:
            raise_all(InputError(error.message, _as_written(error.key)) for error in errors.each())
            raise

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        pairs = handler.resolve_ref_schema(handler(schema))["properties"]["correlations"]
        return {
            "type": "object",
            "properties": {"correlations": pairs},
            "additionalProperties": {"type": "string"},
        }

    def to_table(self) -> dict[str, Any]:
        pairs = [correlation.to_table() for correlation in self.correlations]
        return {name: law.written for name, law in self.laws.items()} | (
            {"correlations": pairs} if pairs else {}
        )

    def formulas(self) -> Iterator[tuple[Key, Formula]]:
        return (((name,), law) for name, law in self.laws.items())

    @property
    def names(self) -> Collection[str]:
        """The uncertain parameters."""
        return self.laws

    def without(self, names: Collection[str]) -> Uncertainty | None:
        """What stays uncertain once some parameters are set."""
        laws = {name: law for name, law in self.laws.items() if name not in names}
        settled = (*self.settled, *(name for name in self.laws if name in names))
        return Uncertainty(laws=laws, correlations=self.correlations, settled=settled) if laws else None

    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        from availopt.study.sampling import Sampler

        try:
            Sampler(self, compiler)
        except InputError as errors:
            yield from (error for error in errors.each() if error.message)

    def scenarios(self, batch: Batch) -> dict[str, FloatArray]:
        """The common samples of robust design: (designs or 1, samples), with rows last for a vector."""
        from availopt.study.sampling import sampler

        return sampler(batch.study).scenarios(batch)


def _as_written(key: Key) -> Key:
    return key[1:] if key[:1] == ("laws",) else key
