"""The chain of a system whose delays are all exponential, or the reason why it has none."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, LimitError
from availopt.base.limits import Limit
from availopt.engines.chain.chain import Chain, chain_of, why_invalid
from availopt.engines.chain.exploration import explore
from availopt.engines.chain.graph import Graph
from availopt.engines.chain.library import SMALL
from availopt.engines.system import EXPONENTIAL, TransitionSystem

_WHOLE_ANYWAY = 4000
"""A chain this small is explored whole even if only the first loss matters, to report its usual size."""


@dataclass(frozen=True, eq=False)
class Built:
    """Nothing is explored until the chain is needed."""

    system: TransitionSystem
    max_states: int | None
    first_passage: bool
    work: Limit | None
    may_merge: bool = True
    details: dict[str, Any] = field(default_factory=dict, init=False)

    @cached_property
    def is_markovian(self) -> bool:
        """Without that, `clocks.with_clocks` must first rewrite the system."""
        return all(transition.law <= EXPONENTIAL for transition in self.system.transitions)

    def _graph(self) -> Graph:
        explored = partial(explore, self.system, symmetric=True, work=self.work)
        if not self.first_passage:
            return explored(self.max_states)
        try:
            return explored(min(self.max_states or _WHOLE_ANYWAY, _WHOLE_ANYWAY))
        except LimitError:
            return explored(self.max_states, until_lost=True)

    @cached_property
    def outcome(self) -> Chain | InputError:
        try:
            chain = chain_of(self._graph())
        except InputError as error:
            return error.with_traceback(None)
        generated = chain.size
        if self.may_merge and (self.system.merged or generated > SMALL):
            from availopt.engines.chain.merging import merged

            chain = merged(chain)[0]
        self.details["states"] = chain.size if self.system.merged else generated
        if chain.size < generated:
            self.details.update(generated_states=generated, merged_states=chain.size)
        return chain

    @property
    def chain(self) -> Chain:
        if isinstance(self.outcome, InputError):
            raise self.outcome.under()
        return self.outcome

    @property
    def edges(self) -> int:
        return len(self.outcome.target) if isinstance(self.outcome, Chain) else 0

    def why_invalid(self, parameters: FloatArray) -> InputError:
        return why_invalid(self._graph(), parameters)
