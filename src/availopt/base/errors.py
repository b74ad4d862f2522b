"""The one family of exceptions. Each error says where, what, and what to do."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Key = tuple[str | int, ...]
"""A path in a study, such as ("models", "rx", "failure_rate")."""

Places = Mapping[Key, tuple[str, int | None]]
"""The file and line of keys. The empty key gives the study's own file."""


def key_text(key: Key) -> str:
    """A key as users read it; positions in a list count from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


class AvailoptError(Exception):
    """Anything that availopt raises on purpose."""


class InputError(AvailoptError):
    """Something that the user can mend: a file, a key, a value, or a question that has no answer."""

    def __init__(self, message: str, key: Key = (), file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, key_text(self.key), self.message) if part)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.key, self.file, self.line)

    def under(self, *prefix: str | int) -> InputError:
        """The same error, with its key read from `prefix`.

        One that names a file is complete already, as is one whose key starts with an empty part.
        """
        return self if self.file or self.key[:1] == ("",) else type(self)(self.message, (*prefix, *self.key))

    def at(self, places: Places) -> InputError:
        """The same error, with the file and line of its key or of the nearest key above it."""
        for length in range(len(self.key), -1, -1) if self.file is None else ():
            if self.key[:length] in places:
                return type(self)(self.message, self.key, *places[self.key[:length]])
        return self

    def each(self) -> Sequence[InputError]:
        """The single errors that this one stands for."""
        return (self,)


class LimitError(InputError):
    """A stated limit was reached. A caller that has another method may catch this and use it."""


class InputErrors(InputError):
    """Several errors found in one reading."""

    def __init__(self, errors: Sequence[InputError]) -> None:
        first = errors[0]
        super().__init__(first.message, first.key, first.file, first.line)
        self.errors = tuple(errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.errors,)

    def under(self, *prefix: str | int) -> InputError:
        return InputErrors([error.under(*prefix) for error in self.errors])

    def at(self, places: Places) -> InputError:
        return InputErrors([error.at(places) for error in self.errors])

    def each(self) -> Sequence[InputError]:
        return self.errors


def raise_all(errors: Iterable[InputError]) -> None:
    """Raise the errors as one, if there is any."""
    distinct = list({str(single): single for error in errors for single in error.each()}.values())
    if distinct:
        raise distinct[0] if len(distinct) == 1 else InputErrors(distinct)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence to end a message with: the nearest known word, or else a short list of them."""
    words = list(dict.fromkeys(known))
    folded = {candidate.casefold(): candidate for candidate in words}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    if nearest:
        return f" Did you mean '{folded[nearest[0]]}'?"
    return f" Known: {', '.join(words)}." if 0 < len(words) <= 16 else ""
