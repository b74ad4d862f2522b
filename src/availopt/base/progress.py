"""How long jobs tell whoever listens where they are. Without a listener, nothing is shown."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Listener(Protocol):
    def advance(self, task: str, done: float, total: float | None, detail: str) -> None: ...

    def notice(self, text: str) -> None: ...


_listeners: list[Listener] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def advance(task: str, done: float, total: float | None, detail: str = "") -> None:
    """Move the bar named `task`. It goes away when `done` reaches `total`."""
    for listener in _listeners:
        listener.advance(task, done, total, detail)


def notice(text: str) -> None:
    """Say why the user is waiting. Anything that bears on a result belongs in the result's notes."""
    for listener in _listeners:
        listener.notice(text)
