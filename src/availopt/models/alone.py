"""A model asked directly from Python, outside any study."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, Key
from availopt.engines.questions import Figure, Question, Settings
from availopt.expressions.arithmetic import strictly
from availopt.expressions.compiled import blame
from availopt.expressions.compiler import Compiler
from availopt.expressions.tree import Call, Node, Number, Text
from availopt.models.fields import Formula
from availopt.models.measures import read_measure
from availopt.models.model import Model, Scope


class Estimate(float):
    """A figure that is not exact."""

    method: str
    interval: tuple[float, float] | None


class Estimates(np.ndarray):
    """The same, at several times."""

    method: str
    interval: tuple[FloatArray, FloatArray] | None


class LoneScope(Scope):
    """One design, and no names."""

    tainted = False

    def __init__(self, settings: Settings | None = None) -> None:
        self.name, self.size, self.rows = "model", 1, np.zeros(1, np.int32)
        self.settings = settings or Settings(describe=True)
        self._compiler = Compiler({})

    def numbers(self, tree: Node, key: Key = ()) -> FloatArray:
        try:
            compiled = self._compiler.compile(tree)
            with strictly():
                for _, error in blame(compiled, self, np.ones(1, bool)):
                    raise error
                return compiled.numeric()(self)
        except InputError as error:
            raise error.under(*key) from None

    def reason(self) -> InputError:
        return self.faults[0].error

    def ask(self, model: str, questions: Sequence[Question], row: int | None = None) -> list[Figure]:
        raise InputError(f"unknown name '{model}'. To use another model, put both in a Study.")

    def model(self, name: str) -> Model | None:
        return None

    def row_names(self, table: str) -> Sequence[str]:
        raise InputError(f"unknown table '{table}'. To use a table, put the model in a Study.")

    def table_of(self, tree: Node) -> str | None:
        return None

    def is_fixed(self, tree: Node) -> bool:
        return True


def measure_alone(model: Model, name: str) -> Callable[..., Any]:
    def measure(*args: Any, t: Any = None, seed: int = 0, jobs: int = 1) -> Any:
        given = [*args] if t is None else [*args, t]
        named = 1 if model.measures[name].subject and given else 0
        written = [*(Text(str(text)) for text in given[:named]), *(Number(0) for _ in given[named:])]
        asked = read_measure(model, Call(name, tuple(written), model="model"))
        scope = LoneScope(replace(Settings.checked(seed, jobs), describe=True))
        times = None if asked.time is None else _times(given[-1])
        figure = model.solver().answer(scope, [asked.at(None if times is None else times.reshape(1, -1))])[0]
        for fault in (*scope.faults, *figure.faults):
            raise fault.error
        for note in figure.notes:
            warnings.warn(note, stacklevel=2)
        return _result(figure, () if times is None else times.shape)

    measure.__name__ = name
    measure.__doc__ = (
        f"The model's {name}. `t` is a time or a list of times; `seed` and `jobs` serve simulation."
    )
    return measure


def read_time(written: object, key: Key) -> float:
    """A time in hours, from a number or an expression without names, such as "10 y"."""
    try:
        time = float(LoneScope().numbers(Formula.of(written).tree)[0])
        if not 0 <= time < np.inf:
            raise InputError(f"expected a time that is finite and not negative, not {time:g}.")
    except InputError as error:
        raise error.under(*key) from None
    return time


def _times(given: object) -> FloatArray:
    written = np.asarray(given, object)
    if not written.size:
        raise InputError("the list of times is empty.", ("t",))
    return np.array([read_time(time, ("t",)) for time in written.ravel()]).reshape(written.shape)


def _result(figure: Figure, shape: tuple[int, ...]) -> Any:
    def shaped(values: FloatArray) -> Any:
        return values[0].reshape(shape) if shape else float(values[0, 0])

    value = shaped(figure.value)
    if figure.method == "exact":
        return value
    estimate = value.view(Estimates) if shape else Estimate(value)
    estimate.method = figure.method
    estimate.interval = (
        None if figure.low is None or figure.high is None else (shaped(figure.low), shaped(figure.high))
    )
    return estimate
