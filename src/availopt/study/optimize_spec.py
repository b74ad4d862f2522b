"""The [optimize] table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field

from availopt.base.errors import InputError
from availopt.expressions.functions import ELEMENTARY, STATISTICS
from availopt.expressions.parser import parse
from availopt.expressions.tree import COMPARISONS, Call, Name, Node, Number, Operation
from availopt.models.fields import Formula, checked, described
from availopt.study.section import Section

if TYPE_CHECKING:
    from availopt.study.definition import Definition
    from availopt.study.names import StudyCompiler

Method = Literal["auto", "genetic", "exhaustive", "separable", "bayesian"]


def seconds(duration: object) -> float:
    """A duration on the clock. It needs its unit, because elsewhere in a study a bare number means hours."""
    if isinstance(duration, str) and duration.strip()[-1:].isalpha():
        tree = parse(duration)
        if isinstance(tree, Number) and tree.value > 0:
            return 3600 * tree.value
    raise InputError(f'expected a duration with its unit, such as "10 min", not {described(duration)}.')


def _duration(value: object) -> object:
    checked(seconds, value)
    return value


Formulas = Annotated[
    tuple[Formula, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]


class Optimize(Section):
    minimize: Formulas = ()
    maximize: Formulas = ()
    subject_to: Formulas = ()
    method: Method = "auto"
    evaluations: int | None = Field(None, ge=1, strict=True)
    time_limit: Annotated[str, BeforeValidator(_duration)] | None = None
    alternatives: int = Field(4, ge=0, le=100, strict=True)
    relax: float = Field(0.1, ge=0, le=10, strict=True)
    samples: int = Field(1024, ge=2, le=2**20, strict=True)
    """How many samples of [uncertainty] stand behind `expected`, `quantile` and `chance`."""

    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        for key, formula in self.formulas():
            try:
                compiled = compiler.compile(formula.tree)
                compiled.numeric()
            except InputError as error:
                yield error.under(*(key if len(getattr(self, str(key[0]))) > 1 else key[:1]))
                continue
            if key[0] != "subject_to" and compiled.table:
                advice = f"Reduce it to one number, as in sum({formula})."
                yield InputError(
                    f"'{formula}' has a value for each row of '{compiled.table}'. {advice}", key[:1]
                )
            if key[0] == "subject_to" and _is_quantity(defining(compiler.definition, formula.tree)):
                yield InputError(
                    f"'{formula}' is not a condition. Compare it, as in \"{formula} <= 1\".", key
                )


def defining(definition: Definition, tree: Node) -> Node:
    """The expression behind the name of an output or a parameter. Any other tree stands for itself."""
    while isinstance(tree, Name) and tree.id not in definition.variables:
        written = definition.parameters.get(tree.id) or definition.outputs.get(tree.id)
        if not isinstance(written, Formula):
            break
        tree = written.tree
    return tree


def _is_quantity(tree: Node) -> bool:
    """Whether an expression is surely arithmetic: as a constraint it would hold unless it were zero."""
    if isinstance(tree, Operation):
        return tree.operator not in (*COMPARISONS, "and", "or", "not", "if")
    if isinstance(tree, Call):
        return bool(tree.model) or tree.function in (*ELEMENTARY, *STATISTICS, "sum")
    return isinstance(tree, Number) and tree.value not in (0, 1)
