"""Random numbers as a function of what they are for.

Word k of a stream is the SplitMix64 hash of its key plus k steps. A stream has no other state, so a history
can be run anywhere, and a transition gets the same numbers in every design that has it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from availopt.base.kernels import inner_kernel

Word = Any
"""An unsigned integer of 64 bits."""

index: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Kernels pass every position through this, because numba compiles a function anew for each integer type."""

STEP = np.uint64(0x9E3779B97F4A7C15)


def stream_key(*parts: object) -> Word:
    return np.uint64(int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest(), "little"))


@inner_kernel
def mixed(word: Word) -> Word:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner_kernel
def uniform(word: Word) -> float:
    """Strictly between 0 and 1."""
    fraction: float = (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52
    return fraction
