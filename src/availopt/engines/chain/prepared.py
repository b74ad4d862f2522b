"""What the engine keeps for one transition system."""

from __future__ import annotations

from typing import Any

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, LimitError
from availopt.engines.chain.chain import Chain, chain_of, why_invalid
from availopt.engines.chain.exploration import explore
from availopt.engines.chain.formulas import values_of
from availopt.engines.chain.graph import Graph
from availopt.engines.chain.requests import Requests
from availopt.engines.questions import Options
from availopt.engines.system import EXPONENTIAL, LAW_NAMES, TransitionSystem

_WHOLE_ANYWAY = 4000


class Prepared:
    def __init__(self, system: TransitionSystem, options: Options, first_passage: bool) -> None:
        self.system, self.max_states, self.first_passage = system, options.max_states, first_passage
        self.fits: list[str] = []
        self._built: Chain | InputError | None = None
        self._details: dict[str, Any] = {}

    @property
    def edges(self) -> int:
        return len(self._built.target) if isinstance(self._built, Chain) else 0

    def forget(self) -> None:
        self._built = None

    def details(self, parameters: FloatArray) -> dict[str, Any]:
        return self._details

    def _graph(self) -> Graph:
        for t in self.system.transitions:
            if t.law > EXPONENTIAL:
                raise LimitError(f"'{t.name}' has a {LAW_NAMES[t.law]} delay, which no chain holds.", t.key)
        if not self.first_passage:
            return explore(self.system, self.max_states)
        try:
            return explore(self.system, min(self.max_states or _WHOLE_ANYWAY, _WHOLE_ANYWAY))
        except LimitError:
            return explore(self.system, self.max_states, until_lost=True)

    def plain_chain(self) -> Chain | None:
        if self._built is None:
            try:
                self._built = chain_of(self._graph())
                self._details = {"states": self._built.size}
            except InputError as error:
                self._built = error
        return self._built if isinstance(self._built, Chain) else None

    def solve(
        self, parameters: FloatArray, requests: Requests, times: FloatArray, out: FloatArray
    ) -> dict[int, InputError]:
        chain = self.plain_chain()
        if isinstance(self._built, InputError):
            return dict.fromkeys(np.flatnonzero(np.isnan(out)).tolist(), self._built)
        assert chain is not None
        from availopt.engines.chain.numeric import numeric
        from availopt.engines.chain.solution import MarkovProcess, solve

        values = values_of(chain.table, parameters)
        failures = solve(
            lambda stopped: MarkovProcess(numeric(chain, values, requests.rewards, stopped)),
            requests.columns,
            times,
            out,
        )
        if all(isinstance(error, InputError) for error in failures.values()):
            return failures  # type: ignore[return-value]
        invalid = why_invalid(self._graph(), parameters)
        return {column: e if isinstance(e, InputError) else invalid for column, e in failures.items()}
