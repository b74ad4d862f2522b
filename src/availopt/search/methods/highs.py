"""Calls to SciPy's MILP solver that leave Ctrl-C and standard output in working order."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, milp

from availopt.base.arrays import FloatArray

NODES = 50_000
"""Where branching is given up. A count, unlike a time, gives the same answer on every run."""


@contextmanager
def _output_silenced() -> Iterator[None]:
    """HiGHS prints some traces from C whatever its options say, which would spoil JSON."""
    if os.name != "posix" or sys.__stdout__ is None:
        yield
        return
    with suppress(ValueError):
        sys.__stdout__.flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def solve_binary(costs: FloatArray, constraints: list[Any], seconds: float) -> Any:
    """Minimise over variables that are 0 or 1, down to a gap of zero."""
    options = {"mip_rel_gap": 0.0, "node_limit": NODES, "time_limit": max(seconds, 0.0), "presolve": False}
    outcome: Future[Any] = Future()

    def solve() -> None:
        try:
            outcome.set_result(
                milp(
                    costs,
                    integrality=np.ones(len(costs)),
                    bounds=Bounds(0, 1),
                    constraints=constraints,
                    options=options,
                )
            )
        except Exception as error:
            outcome.set_exception(error)

    with _output_silenced():
        threading.Thread(target=solve, daemon=True).start()
        return outcome.result()
