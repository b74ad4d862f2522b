"""A study, compiled once. Search, dispersion and sweeps all call its `batch`."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import threading
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, Places, raise_all, suggest
from availopt.engines.questions import Settings
from availopt.expressions.compiled import Compiled
from availopt.expressions.tree import Name, Node, Text
from availopt.models.fields import Formula
from availopt.models.model import Solver
from availopt.models.registry import type_of
from availopt.study.batch import Batch
from availopt.study.definition import Definition
from availopt.study.names import COMPUTED, Asked, StudyCompiler
from availopt.study.space import Space, build_space


class Workspace:
    """What is kept between the batches that give values to the same parameters."""

    def __init__(self, compiler: StudyCompiler, given: frozenset[str]) -> None:
        definition = compiler.definition
        self.given = [(name, compiler.compile(Name(name))) for name in given]
        uncertain = definition.uncertainty.names if definition.uncertainty else ()
        self.moving = frozenset(
            {COMPUTED}
            | {("variables", name) for name in definition.variables}
            | {("parameters", name) for name in (*given, *uncertain)}
        )
        self.fixed: dict[Compiled, FloatArray] = {}
        self._models = definition.models
        self._solvers: dict[str, Solver] = {}

    def solver(self, model: str) -> Solver:
        if model not in self._solvers:
            self._solvers[model] = self._models[model].solver()
        return self._solvers[model]


class CompiledStudy:
    """It pickles as its definition, and each process compiles it once."""

    def __init__(
        self, definition: Definition, places: Places | None = None, errors: Sequence[InputError] = ()
    ) -> None:
        """`errors` are those already found in reading, to be raised together with any found here."""
        self.definition = definition
        self.places = places or {}
        self.compiler = StudyCompiler(definition)
        self.space = Space(())
        self.bounding: set[str] = set()
        """The parameters that variables' bounds read."""
        self._token = uuid.uuid4().hex
        self._workspaces: dict[tuple[int, frozenset[str]], Workspace] = {}
        self._asked: dict[Compiled, list[Asked]] = {}
        found = [*errors, *self.compiler.compile_all()]
        sound = {
            name: v for name, v in definition.variables.items() if self.compiler.is_sound("variables", name)
        }
        try:
            self.space = build_space(sound, definition.tables, self._bound).pinned(definition.pins)
        except InputError as error:
            found += [single for single in error.each() if single.message]
        raise_all(
            sorted((single for e in found for single in self.located(e).each()), key=lambda e: e.line or 0)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self._token, self.definition, self.places)

    def _bound(self, tree: Node, table: str | None) -> FloatArray:
        compiled = self.compiler.compile(tree)
        compiled.numeric()
        reads = [read for read in compiled.reads if isinstance(read, tuple)]
        if any(section != "parameters" for section, _ in reads) or compiled.table not in (None, table):
            raise InputError(
                f"the bound '{tree}' may use only fixed parameters and the variable's own table."
            )
        self.bounding.update(name for _, name in reads)
        batch = self.batch(np.empty((1, 0)))
        raise_all(error for _, error in batch.faults([tree]))
        return np.asarray(batch.value(tree)[0])

    def batch(
        self,
        designs: FloatArray,
        parameters: Mapping[str, FloatArray] | None = None,
        settings: Settings | None = None,
    ) -> Batch:
        """`designs` is (n, dimensions), and each parameter (n,) or (n, rows). Any n may be 1."""
        return Batch(self, designs, parameters or {}, settings or Settings())

    def workspace(self, given: frozenset[str]) -> Workspace:
        key = (threading.get_ident(), given)  # solvers are not made to be shared by threads
        if key not in self._workspaces:
            self._workspaces[key] = Workspace(self.compiler, given)
        return self._workspaces[key]

    def asked_by(self, parts: Iterable[Compiled]) -> list[Asked]:
        found = []
        for part in parts:
            if part not in self._asked:
                self._asked[part] = [read for read in part.reads if isinstance(read, Asked)]
            found += self._asked[part]
        return found

    def rows(self, model: str) -> Sequence[str] | None:
        """The rows of a `for_each` model."""
        table = self.definition.models[model].for_each
        return None if table is None else self.definition.tables[table].rows

    def rows_of(self, tree: Node) -> Sequence[str] | None:
        """The rows of an expression that is a vector."""
        table = self.compiler.compile(tree).table
        return None if table is None else self.definition.tables[table].rows

    def located(self, error: InputError) -> InputError:
        return error.at(self.places)

    def sorted_values(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Values given by name, split into those of parameters and those of variables."""
        parameters = {name: value for name, value in values.items() if name in self.definition.parameters}
        for name in values.keys() - parameters.keys():
            if not self.space.positions(name):
                known = [*self.definition.parameters, *self.space.columns, *(d.label for d in self.space)]
                raise InputError(f"'{name}' is neither a parameter nor a variable.{suggest(name, known)}")
        return parameters, {name: value for name, value in values.items() if name not in parameters}

    def can_refill(self, parameter: str) -> bool:
        """Whether a batch can give a parameter plain numbers, with nothing compiled again."""
        compiled = self.compiler.compile(Name(parameter))
        return not (parameter in self.bounding or compiled.texts or compiled.table)

    def with_values(self, values: Mapping[str, Any]) -> CompiledStudy:
        """The study with parameters replaced, and no longer uncertain, and with variables pinned."""
        if not values:
            return self
        parameters, pins = self.sorted_values(values)
        definition, uncertainty = self.definition, self.definition.uncertainty
        changed = dataclasses.replace(
            definition,
            parameters={**definition.parameters, **{n: self._formula(n, v) for n, v in parameters.items()}},
            uncertainty=uncertainty and uncertainty.without(parameters),
            pins={**definition.pins, **pins},
        )
        moved: Places = {("parameters", name): ("the value set", None) for name in parameters}
        return CompiledStudy(changed, {**self.places, **moved})

    def _formula(self, name: str, value: Any) -> Formula:
        try:
            is_text = isinstance(self.definition.parameters[name].tree, Text)
            return Formula.of(Text(value.strip("'\"")) if is_text and isinstance(value, str) else value)
        except InputError as error:
            raise InputError(f"cannot set '{name}': {error.message}") from None

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that bears on results, included files too. Of a callable, only its code."""
        definition = self.definition
        content = [
            {
                name: [table.rows, {key: [c.texts, c.numbers.tolist()] for key, c in table.columns.items()}]
                for name, table in definition.tables.items()
            },
            {name: str(formula.tree) for name, formula in definition.parameters.items()},
            [dataclasses.astuple(dimension) for dimension in self.space],
            {name: [type_of(model), model.to_table()] for name, model in definition.models.items()},
            {
                name: str(o.tree) if isinstance(o, Formula) else o.identity
                for name, o in definition.outputs.items()
            },
            {name: section.to_table() for name, section in definition.sections().items()},
        ]
        return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


_revivals: dict[str, CompiledStudy] = {}


def _revived(token: str, definition: Definition, places: Places) -> CompiledStudy:
    if token not in _revivals:
        if len(_revivals) >= 4:
            del _revivals[next(iter(_revivals))]
        _revivals[token] = CompiledStudy(definition, places)
    return _revivals[token]
