"""Stated limits, so that an oversized input is refused quickly and by name."""

from __future__ import annotations

import os
from dataclasses import dataclass

from availopt.base.errors import InputError, Key, LimitError


@dataclass(frozen=True)
class Limit:
    """A ceiling that the environment variable AVAILOPT_MAX_<NAME> can move.

    Each is declared beside the code that enforces it, and listed in docs/limits.md.
    """

    name: str
    default: int
    counts: str
    """What is counted, in the plural: "BDD nodes"."""

    @property
    def variable(self) -> str:
        return f"AVAILOPT_MAX_{self.name.upper()}"

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return self.default if text is None else int(float(text))
        except (ValueError, OverflowError):
            raise InputError(f"{self.variable} must be a number, not '{text}'.") from None

    def error(self, key: Key = (), file: str | None = None) -> LimitError:
        return LimitError(
            f"more than the limit of {self.value:,} {self.counts}. Set {self.variable} to raise it.",
            key,
            file,
        )

    def check(self, count: float, key: Key = (), file: str | None = None) -> None:
        if count > self.value:
            raise self.error(key, file)
