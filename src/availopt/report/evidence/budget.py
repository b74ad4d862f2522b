"""A time budget for evidence, so that an explanation never costs more than the answer is worth."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

T = TypeVar("T")

_TICK = 0.05


class Late(BaseException):
    """Like Ctrl-C, it passes through code that catches errors to try another method."""


class Budget:
    """Seconds of work. Time spent compiling kernels is free, or a first run would show less than the next."""

    def __init__(self, seconds: float, share: float) -> None:
        """No one piece of work may take more than `share` of the whole."""
        self.left = seconds
        self._longest = seconds * share

    def spend(self, work: Callable[[], T]) -> T:
        """What `work` gives, or `Late`. Kernels return to Python now and then, and it is stopped there."""
        if self.left <= 0:
            raise Late
        watch = _Watch(min(self.left, self._longest))
        try:
            with event.install_listener("numba:compiler_lock", watch):
                try:
                    watch.start()
                    return work()
                finally:
                    watch.stop()
        finally:
            self.left -= watch.spent


class _Watch(threading.Thread, event.Listener):  # type: ignore[misc]
    """Raises `Late` in the thread that made it. A signal would serve only Unix, and only the main thread."""

    def __init__(self, seconds: float) -> None:
        super().__init__(daemon=True)
        self.spent = 0.0
        self._seconds = seconds
        self._watched = ctypes.c_ulong(threading.get_ident())
        self._compiling = 0
        self._ended = threading.Event()
        self._guard = threading.Lock()

    def on_start(self, started: Any) -> None:
        with self._guard:
            self._compiling += 1

    def on_end(self, ended: Any) -> None:
        with self._guard:
            self._compiling -= 1

    def run(self) -> None:
        before = time.monotonic()
        while not self._ended.wait(_TICK):
            now = time.monotonic()
            with self._guard:
                self.spent += 0 if self._compiling else now - before
                if self.spent > self._seconds and not self._compiling and not self._ended.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(self._watched, ctypes.py_object(Late))
                    return
            before = now

    def stop(self) -> None:
        with self._guard:
            self._ended.set()
        self.join()
