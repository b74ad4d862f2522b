"""Where work runs: this process, its cores, or a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")


@dataclass(frozen=True)
class Workers:
    """Results never depend on these settings: callers cut work into pieces by the problem alone."""

    jobs: int = 1
    cluster: str | None = None

    def map(
        self, function: Callable[[Item], Done], items: Iterable[Item], *, threads: bool = False
    ) -> Iterator[Done]:
        """`function` of each item, in order, as they finish.

        `threads` suits work that stays inside a kernel. On a cluster everything is sent to its workers, so
        the function and the items must always pickle.
        """
        if self.jobs == 1:
            return map(function, items)
        import joblib

        pool = joblib.Parallel(self.jobs, prefer="threads" if threads else None, return_as="generator")
        return iter(pool(joblib.delayed(function)(item) for item in items))
