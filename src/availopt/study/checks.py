"""`check`: the errors that only a design shows, and warnings of likely slips."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from availopt.base.errors import InputError, Key, raise_all
from availopt.engines.questions import Settings
from availopt.expressions.laws import LAWS
from availopt.expressions.tree import Call, Name, Node, Operation, names_in, walk
from availopt.models.fields import Formula
from availopt.study.batch import Batch
from availopt.study.compiled import CompiledStudy
from availopt.study.explanation import consult, one_design
from availopt.study.names import COMPUTED
from availopt.study.sampling import sampler

_HIGHEST_FAILURE_RATE = 1.0  # per hour: above it, a mean time was probably meant
_SHORTEST_REPAIR = 1e-3  # hours: below it, a rate was probably meant
_PROBES = 64


def check(study: CompiledStudy, settings: Settings) -> list[str]:
    """Raise the errors of the starting design, or give the warnings."""
    batch = one_design(study, study.space.point(), settings)
    errors = list(_design_errors(batch))
    # The search is free to leave a starting design that is invalid, unless no variable has a part in that.
    raise_all(error for error, reads in errors if not any(read[0] == "variables" for read in _tags(reads)))
    found = [InputError(f"for the starting design, {e.message}", e.key, e.file, e.line) for e, _ in errors]
    found += [*_unused(study), *_idle_variables(study), *_hidden_names(study), *_suspect_values(batch)]
    for name, model in study.definition.models.items():
        found += [warning.under("models", name) for warning in model.warnings()]
    located = sorted((study.located(warning) for warning in found), key=lambda warning: warning.line or 0)
    return list(dict.fromkeys(map(str, located)))


def _tags(reads: frozenset[Any]) -> list[tuple[str, str]]:
    return [read for read in reads if isinstance(read, tuple)]


def _design_errors(batch: Batch) -> Iterator[tuple[InputError, frozenset[Any]]]:
    """Each error, with what the faulty key reads."""
    definition, compiler = batch.study.definition, batch.study.compiler
    for name in (*definition.parameters, *definition.outputs):
        reads = compiler.compile(Name(name)).reads
        if COMPUTED not in reads:
            yield from ((error, reads) for _, error in batch.faults([name]))
    if definition.uncertainty:
        try:
            sampler(batch.study).verify(batch.study, batch.designs[0])
        except InputError as errors:
            reads = frozenset().union(
                *(compiler.reads_of(law.tree) for _, law in definition.uncertainty.formulas())
            )
            yield from ((batch.study.located(error), reads) for error in errors.each())
    for name, model in definition.models.items():
        try:
            consult(batch, name, lambda solver, scope: solver.verify(scope))
        except InputError as errors:
            written = {("models", name, *key): formula.tree for key, formula in model.formulas()}
            for error in errors.each():
                literal = error.key in written and not names_in(written[error.key])
                yield error, frozenset() if literal else compiler.model_reads(name)


def _goals(study: CompiledStudy) -> list[Node]:
    """What the study asks for."""
    trees: list[Node] = [Name(name) for name in study.definition.outputs]
    for name, section in study.definition.sections().items():
        if name != "uncertainty":
            trees += [formula.tree for _, formula in section.formulas()]
    return trees


def _unused(study: CompiledStudy) -> Iterator[InputError]:
    definition = study.definition
    if not definition.outputs and not definition.spares:
        yield InputError("there are no [outputs], so nothing is evaluated.")
        return
    used: set[Any] = {("parameters", name) for name in study.bounding}
    used = used.union(*(study.compiler.reads_of(tree) for tree in _goals(study)))
    uncertain = definition.uncertainty.formulas() if definition.uncertainty else ()
    used = used.union(*(study.compiler.reads_of(formula.tree) for _, formula in uncertain))
    what = {
        "parameters": "is not used",
        "variables": "changes nothing: no output uses it",
        "models": "is not used",
    }
    for section, verdict in what.items():
        for name in getattr(definition, section):
            if (section, name) not in used:
                yield InputError(f"'{name}' {verdict}.", (section, name))
    if definition.dispersion and not definition.uncertainty:
        yield InputError("there is no [uncertainty] to disperse.", ("dispersion",))


def _inputs(study: CompiledStudy, tree: Node) -> Iterator[Node]:
    """The largest parts of an expression that need no model and are the study's own."""
    try:
        compiled = study.compiler.compile(tree)
    except InputError:
        compiled = None
    if compiled is not None and COMPUTED not in compiled.reads:
        yield tree
    else:
        for child in tree.children:
            yield from _inputs(study, child)


def _idle_variables(study: CompiledStudy) -> Iterator[InputError]:
    """Variables that are read, yet at random designs move neither an output nor any number of a model."""
    definition = study.definition
    written = [*definition.parameters.values(), *definition.outputs.values()]
    if not all(isinstance(formula, Formula) for formula in written):
        return
    trees = [*_goals(study), *(f.tree for model in definition.models.values() for _, f in model.formulas())]
    trees += [f.tree for name, f in (*definition.parameters.items(), *definition.outputs.items())
              if isinstance(f, Formula) and COMPUTED in study.compiler.compile(Name(name)).reads]  # fmt: skip
    parts = {part for tree in trees for part in _inputs(study, tree) if names_in(part)}
    low, high = np.array([[d.low, d.high] for d in study.space]).reshape(-1, 2).T
    whole = np.array([d.kind != "real" for d in study.space], bool)
    drawn = low + np.random.default_rng(0).random((_PROBES, len(low))) * (high + whole - low)
    designs = np.vstack([np.where(whole, np.floor(drawn), drawn), low, high])
    for name, columns in study.space.columns.items():
        reading = [part for part in parts if ("variables", name) in study.compiler.compile(part).reads]
        if not reading or np.all(low[columns] == high[columns]):
            continue
        moved = designs.copy()
        moved[:, columns] = np.roll(designs[:, columns], 1, axis=0)
        pairs = zip(study.batch(designs).values(reading), study.batch(moved).values(reading), strict=True)
        if all(np.array_equal(before, after, equal_nan=True) for before, after in pairs):
            yield InputError(
                f"'{name}' changes nothing at any of the {len(designs)} designs tried.", ("variables", name)
            )


def _hidden_names(study: CompiledStudy) -> Iterator[InputError]:
    definition = study.definition
    for name, model in definition.models.items():
        twice = set(model.own_names()) & {*definition.parameters, *definition.variables}
        for key, formula in model.formulas() if twice else ():
            for hidden in twice.intersection(names_in(formula.tree)) if formula.own else ():
                message = f"'{hidden}' here is the model's own, not the study's value of that name."
                yield InputError(message, ("models", name, *key))


def _suspect_values(batch: Batch) -> Iterator[InputError]:
    for name, model in batch.study.definition.models.items():
        for key, formula in model.formulas():
            at: Key = ("models", name, *key)
            yield from _suspect(batch, str(key[-1]), formula.tree, at)
            for law in (n for n in walk(formula.tree) if isinstance(n, Call) and n.function in LAWS):
                for keyword, value in law.keywords if law.function == "exponential" else ():
                    yield from _suspect(batch, keyword, value, at)


def _suspect(batch: Batch, word: str, tree: Node, key: Key) -> Iterator[InputError]:
    if word not in ("failure_rate", "standby_rate", "repair_time", "mean") and (word, key[-1]) != (
        "rate",
        "failure",
    ):
        return
    branches = tree.args[1:] if isinstance(tree, Operation) and tree.operator == "if" else (tree,)
    for branch in (branch for branch in branches if [*_inputs(batch.study, branch)] == [branch]):
        values = batch.value(branch)
        if word.endswith("rate") and (values > _HIGHEST_FAILURE_RATE).any():
            value = np.nanmax(values)
            yield InputError(
                f"{value:g} failures an hour looks like a mean time. If it is one, write 1 / {value:g}; "
                "if it is in FIT, write that unit after it.",
                key,
            )
        elif not word.endswith("rate") and ((values > 0) & (values < _SHORTEST_REPAIR)).any():
            value = values[values > 0].min()
            yield InputError(
                f"a mean time of {value:g} hours looks like a rate. If it is one, write 1 / {value:g}.", key
            )
