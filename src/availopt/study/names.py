"""What a study's names mean: each definition is compiled once, in the order that its uses require."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from availopt.base.arrays import BoolArray, FloatArray
from availopt.base.errors import InputError, Key, raise_all, suggest
from availopt.base.limits import Limit
from availopt.base.table import Table
from availopt.expressions.compiled import Blame, Compiled, Run, blame
from availopt.expressions.compiler import Compiler, looked_up
from availopt.expressions.functions import ELEMENTARY, REDUCTIONS, STATISTICS, check_call
from availopt.expressions.parser import parse
from availopt.expressions.tree import Attribute, Call, Index, Name, Node, Text, names_in, walk
from availopt.models.fields import Formula
from availopt.models.measures import Measure, read_measure
from availopt.models.model import Model
from availopt.study.callables import compile_function
from availopt.study.definition import Definition
from availopt.study.space import number_of, options_of

if TYPE_CHECKING:
    from availopt.study.batch import Batch

DEPENDENCIES = Limit("dependencies", 100, "definitions that each use the next")

COMPUTED = ("computed", "")
"""Among the `reads` of whatever comes from a model, a statistic or a callable. The others are
("variables", name), ("parameters", name), ("outputs", name), ("models", name), and each `Asked`."""


@dataclass(frozen=True, eq=False)
class Asked:
    """A measure, as an expression asks for it."""

    model: str
    measure: Measure
    time: Compiled | None


class ReportedError(InputError):
    """The use of a definition whose own error is reported."""

    def __init__(self, *ignored: Any) -> None:
        super().__init__("")


class StudyCompiler(Compiler):
    def __init__(self, definition: Definition) -> None:
        super().__init__(definition.tables)
        self.definition = definition
        self.errors: list[InputError] = []
        self._done: dict[Key, Any] = {}
        self._open: list[Key] = []
        self._depths: dict[Key, int] = {}

    def compile_all(self) -> list[InputError]:
        """Compile every definition, and give all the errors."""
        definition = self.definition
        for section in ("variables", "parameters", "models", "outputs"):
            for name in getattr(definition, section):
                try:
                    self._defined(section, name)
                except ReportedError:
                    continue
        for name, section_keys in definition.sections().items():
            self.errors += [error.under(name) for error in section_keys.verify(self)]
        return [single for error in self.errors for single in error.each() if single.message]

    def model_reads(self, name: str) -> frozenset[Any]:
        """All that a model depends on, itself included."""
        found: frozenset[Any] = self._defined("models", name)
        return found

    def reads_of(self, tree: Node) -> frozenset[Any]:
        """What an expression depends on, passing over what is not the study's, such as laws."""
        try:
            return self.compile(tree).reads
        except InputError:
            return frozenset().union(*map(self.reads_of, tree.children))

    def is_sound(self, section: str, name: str) -> bool:
        return self._done.get((section, name)) is not None

    def table(self, name: str) -> Table:
        if name not in self.tables:
            self._refuse_broken(name)
            raise InputError(f"unknown table '{name}'.{suggest(name, self.tables)}")
        return self.tables[name]

    def known_names(self) -> list[str]:
        definition = self.definition
        return [*definition.parameters, *definition.variables, *definition.outputs, *definition.tables]

    def is_table(self, name: str) -> bool:
        self._refuse_broken(name)
        variable = self.definition.variables.get(name)
        return name in self.tables and not (variable and isinstance(variable.choice, str))

    def name(self, tree: Name) -> Compiled:
        for section in ("variables", "parameters", "outputs"):
            if tree.id in getattr(self.definition, section):
                found: Compiled = self._defined(section, tree.id)
                return found
        self._refuse_broken(tree.id)
        if tree.id in self.definition.models:
            raise InputError(f"'{tree.id}' is a model. Ask for a measure, as in {tree}.unavailability().")
        return super().name(tree)

    def call(self, tree: Call) -> Compiled:
        if tree.model:
            return self._measure(tree, tree.model)
        if tree.function in STATISTICS:
            self._refuse_broken("uncertainty")
            check_call(tree, STATISTICS if self.definition.uncertainty else ())
            from availopt.study.statistics import compile_statistic

            compiled = compile_statistic(tree, [self.compile(arg) for arg in tree.args])
            return replace(compiled, reads=compiled.reads | {COMPUTED})
        return super().call(tree)

    def _refuse_broken(self, name: str) -> None:
        if name in self.definition.broken:
            raise ReportedError

    def _defined(self, section: str, name: str) -> Any:
        key = (section, name)
        if key in self._open:
            members = [str(member) for _, member in self._open[self._open.index(key) :]]
            raise InputError(f"circular definition: {' -> '.join([*members, name])}.")
        if key not in self._done:
            self._done[key] = None
            with self._defining(key):
                self._done[key] = getattr(self, f"_{section}")(name)
        if self._done[key] is None:
            raise ReportedError
        return self._done[key]

    @contextmanager
    def _defining(self, key: Key) -> Iterator[None]:
        self._open.append(key)
        try:
            DEPENDENCIES.check(len(self._open))
            yield
        except InputError as error:
            self.errors.append(error.under(*key))
        finally:
            self._open.pop()

    def _table(self, name: str | None, key: str) -> None:
        try:
            if name is not None:
                self.table(name)
        except InputError as error:
            raise error.under(key) from None

    def _variables(self, name: str) -> Compiled:
        variable = self.definition.variables[name]
        if name in self.definition.parameters:
            raise InputError(f"'{name}' is also a parameter. Rename one of them.")
        row_of = variable.choice if isinstance(variable.choice, str) else None
        self._table(variable.for_each, "for_each")
        self._table(row_of, "choice")

        def run(batch: Batch) -> FloatArray:
            return batch.variable(name)

        def why(batch: Batch, designs: BoolArray) -> Iterator[Blame]:
            yield designs, InputError("has no value.", ("variables", name))

        compiled = Compiled(Name(name), run, variable.for_each, frozenset({("variables", name)}), why=why)
        if variable.kind != "choice":
            return compiled
        options = options_of(variable, self.tables)
        numbers = [number_of(option) for option in options]
        as_number = None if None in numbers else looked_up(numbers, run)
        return replace(compiled, run=as_number, texts=tuple(map(str, options)), position=run, row_of=row_of)

    def _parameters(self, name: str) -> Compiled:
        return self._named("parameters", name, self.compile(self.definition.parameters[name].tree))

    def _outputs(self, name: str) -> Compiled:
        output = self.definition.outputs[name]
        shown_only = isinstance(output, Formula) and output.tree == Name(name)
        if not shown_only and (name in self.definition.parameters or name in self.definition.variables):
            raise InputError(f"'{name}' is also a parameter or a variable. Rename one of them.")
        if isinstance(output, Formula):
            inner = self.compile(output.tree)
        else:
            inner = compile_function(name, output, self)
            inner = replace(inner, reads=inner.reads | {COMPUTED})
        inner.numeric()
        return self._named("outputs", name, inner)

    def _named(self, section: str, name: str, inner: Compiled) -> Compiled:
        key = (section, name)
        self._depths[key] = 1 + max((self._depths.get(read, 0) for read in inner.reads), default=0)
        DEPENDENCIES.check(self._depths[key])

        def run(batch: Batch) -> FloatArray:
            given = batch.given.get(name) if section == "parameters" else None
            return batch.evaluate(inner) if given is None else given

        def why(batch: Batch, designs: BoolArray) -> Iterator[Blame]:
            if section == "parameters" and name in batch.given:
                yield designs, InputError("the value given is not a number.", key)
                return
            for found, error in blame(inner, batch, designs):
                yield found, error if error.key else error.under(*key)

        numeric: Run | None = run if inner.run else None
        return replace(inner, tree=Name(name), run=numeric, reads=inner.reads | {key}, why=why)

    def _models(self, name: str) -> frozenset[Any]:
        model = self.definition.models[name]
        self._table(model.for_each, "for_each")
        own = set(model.own_names())
        reads: set[Any] = {("models", name), COMPUTED}
        errors: list[InputError] = []

        def attempt(key: Key, find: Callable[..., Iterator[frozenset[Any]]], *args: Any) -> None:
            try:
                reads.update(*find(*args))
            except InputError as error:
                errors.append(error.under(*key))

        for key, formula in model.formulas():
            attempt(key, self._inside, model, own if formula.own else None, formula.tree)
        for key, other in model.used_models():
            attempt(key, self._model_use, other)
        raise_all(errors)
        return frozenset(reads)

    def _model_use(self, name: str) -> Iterator[frozenset[Any]]:
        if name not in self.definition.models:
            self._refuse_broken(name)
            raise InputError(f"unknown model '{name}'.{suggest(name, self.definition.models)}")
        yield self.model_reads(name)

    def _inside(self, model: Model, own: Collection[str] | None, tree: Node) -> Iterator[frozenset[Any]]:
        """Compile the largest parts of an expression that belong to the study, and give their reads."""
        leaves = self.definition.models if model.takes_models and own is not None else {}
        if isinstance(tree, Name) and own is not None:
            if tree.id in own:
                return
            if tree.id in leaves:
                if tree.id in self.definition.variables or tree.id in self.definition.parameters:
                    raise InputError(f"'{tree.id}' is both a model and a value. Rename one of them.")
                yield self.model_reads(tree.id)
                return
            if tree.id not in self.known_names() and tree.id not in ("pi", "unlimited"):
                self._refuse_broken(tree.id)
                known = [*own, *leaves, *self.known_names()]
                raise InputError(f"unknown name '{tree.id}'.{suggest(tree.id, known)}")
        if own is not None and any(_is_own(node, own, leaves) for node in walk(tree)):
            errors = []
            for child in tree.children:
                try:
                    if not isinstance(child, Text):
                        yield from self._inside(model, own, child)
                except InputError as error:
                    errors.append(error)
            raise_all(errors)
        elif names_in(tree) or own is None or isinstance(tree, Attribute | Index):
            yield self._study_part(model, own, tree).reads

    def _study_part(self, model: Model, own: Collection[str] | None, tree: Node) -> Compiled:
        try:
            compiled = self.compile(tree)
        except InputError:
            if own is not None and not isinstance(tree, Name):
                # A misspelt own name is better explained with the model's names at hand.
                for node in walk(tree):
                    if isinstance(node, Name) and node.id not in self.known_names():
                        list(self._inside(model, own, node))
            raise
        if own is None and compiled.table not in (None, model.for_each) and not model.takes_vectors:
            raise InputError(
                f"'{tree}' has a value for each row of '{compiled.table}'. Reduce it, as with sum(...), "
                f'or give the model for_each = "{compiled.table}".'
            )
        return compiled

    def _measure(self, tree: Call, name: str) -> Compiled:
        reads = next(self._model_use(name))
        model = self.definition.models[name]
        measure = read_measure(model, tree)
        if model.measures[measure.name].subject == "expression":
            reads = reads.union(*self._inside(model, set(model.own_names()), parse(measure.subject)))
        time = None if measure.time is None else self.compile(measure.time)
        if time:
            time.numeric()
            if time.table and model.for_each not in (None, time.table):
                raise InputError(f"'{tree}' mixes rows of '{model.for_each}' and of '{time.table}'.")
        asked = Asked(name, measure, time)
        return Compiled(
            tree,
            lambda batch: batch.measures.value(asked),
            model.for_each or (time.table if time else None),
            reads.union({asked}, time.reads if time else ()),
            why=lambda batch, designs: batch.measures.why(asked, designs),
        )


def _is_own(node: Node, own: Collection[str], leaves: Collection[str]) -> bool:
    """A name of the model, or a call that only the model understands, such as a law or `then`."""
    if isinstance(node, Name):
        return node.id in own or node.id in leaves
    return isinstance(node, Call) and not node.model and node.function not in (*ELEMENTARY, *REDUCTIONS)
