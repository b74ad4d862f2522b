"""What the search may change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, StrictBool

from availopt.base.errors import InputError
from availopt.models.fields import Formula, Keys, checked, described

_KINDS = ("real", "integer", "binary", "choice")
Option = str | float | bool


def _options(value: Any) -> str | tuple[Option, ...]:
    if isinstance(value, str):
        return value
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, Sequence) or not value:
        raise InputError(f"expected a list of options or the name of a table, not {described(value)}.")
    for position, option in enumerate(value):
        if not isinstance(option, str):
            Formula.of(option)
        if option in value[:position]:
            raise InputError(f"the option {described(option)} is listed twice.")
    return tuple(value)


def _bounds(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("expected the two bounds, as in [1, 4].")
    return value


Bounds = Annotated[tuple[Formula, Formula], BeforeValidator(lambda value: checked(_bounds, value))]


class Variable(Keys):
    real: Bounds | None = None
    integer: Bounds | None = None
    binary: StrictBool = False
    choice: Annotated[Any, BeforeValidator(lambda value: checked(_options, value))] = None
    log: StrictBool = False
    start: Any = None
    for_each: str | None = None

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) not in (None, False))

    def errors(self) -> Iterator[InputError]:
        if sum(getattr(self, kind) not in (None, False) for kind in _KINDS) != 1:
            yield InputError(
                "give exactly one of real = [a, b], integer = [a, b], binary = true or choice = [...]."
            )
        elif self.log and self.kind != "real":
            yield InputError("only a real variable has a logarithmic scale.", ("log",))


class Real(Variable):
    """Any number between two bounds. With `log`, the search moves by ratios."""

    def __init__(
        self,
        low: float | str,
        high: float | str,
        *,
        log: bool = False,
        start: Any = None,
        for_each: str | None = None,
    ) -> None:
        super().__init__(real=(low, high), log=log, start=start, for_each=for_each)


class Integer(Variable):
    """A whole number between two bounds, both included."""

    def __init__(
        self, low: int | str, high: int | str, *, start: Any = None, for_each: str | None = None
    ) -> None:
        super().__init__(integer=(low, high), start=start, for_each=for_each)


class Binary(Variable):
    """True or false."""

    def __init__(self, *, start: Any = None, for_each: str | None = None) -> None:
        super().__init__(binary=True, start=start, for_each=for_each)


class Choice(Variable):
    """One of a list of options, or one row of the table of that name."""

    def __init__(
        self, options: str | Sequence[Option], *, start: Any = None, for_each: str | None = None
    ) -> None:
        super().__init__(choice=options, start=start, for_each=for_each)
