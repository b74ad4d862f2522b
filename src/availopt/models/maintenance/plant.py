"""What the elements of one tree share while they are lowered: resource nets, priorities and tallies."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from availopt.base.errors import Key, suggest
from availopt.engines.circuit import VARIABLE
from availopt.engines.system import UNLIMITED
from availopt.engines.terms import Term
from availopt.models.lowering import IMMEDIATE, Lowering, Timing
from availopt.models.maintenance.elements import Kind
from availopt.models.petri_net import PetriNet

_RANK = 10_000_000


class Step(IntEnum):
    """The tree's immediate steps, by rising priority. Those of resource nets come between the first two.

    Roles settle before anything reads them, so that an outage that lasts no time starts no repair.
    """

    START_REPAIR = -UNLIMITED - _RANK
    SORT = UNLIMITED + _RANK
    DELIVER = UNLIMITED + 2 * _RANK
    REQUEST = UNLIMITED + 3 * _RANK
    PAIR = UNLIMITED + 4 * _RANK
    STOP = UNLIMITED + 5 * _RANK
    SWITCH = UNLIMITED + 6 * _RANK
    FINISH = UNLIMITED + 7 * _RANK


class Context(NamedTuple):
    """What the elements above mean for one."""

    path: str
    working: Term
    """All of them hold active positions."""
    stops: Mapping[Term, int]
    """Inhibitors: while one holds, nothing happens below, and every clock there is dropped."""
    renewable: bool
    """One of them has a repair."""


class Move(NamedTuple):
    """A change of role, open to that many parts."""

    parts: Term
    add: Mapping[Term, int]


@dataclass
class Holding:
    """One or several copies of an element, as their parent sees them."""

    variables: list[Term] = field(default_factory=list)
    """All of their state, with that of what is below."""
    as_new: dict[Term, int] = field(default_factory=dict)
    """What a renewal from above sets."""
    unstarted: list[Term] = field(default_factory=list)
    """Not zero while something in them awaits its initialisation."""
    retirements: list[Move] = field(default_factory=list)
    """Down parts that can leave an active position."""
    promotions: list[Move] = field(default_factory=list)
    """Sound parts that can leave standby."""

    def absorb(self, part: Holding) -> None:
        self.variables += part.variables
        self.as_new |= part.as_new
        self.unstarted += part.unstarted


class Plant:
    def __init__(self, into: Lowering, observed: Collection[str]) -> None:
        self.into, self.terms = into, into.terms
        self.observed = observed
        self.down: dict[str, list[Term]] = {}
        """Terms that add up to the number of each element's copies that are down."""
        self.first_requests: Counter[Term] = Counter()
        self.alike: list[tuple[Kind, list[Holding]]] = []
        self.states = 1
        """A rough upper bound, without the resource nets."""
        self.nets: dict[str, Lowering] = {}
        self._serial = itertools.count()

    def hides(self, kind: Kind) -> bool:
        """Whether no measure looks inside an element."""
        return not any(inner.name in self.observed for inner in kind.below)

    def priority(self, step: Step) -> int:
        """Each below the last, so that parts go before their parents and no two orders are explored."""
        return step - next(self._serial)

    def event(self, kind: Kind, event: str, name: str, timing: Timing = IMMEDIATE, **keys: Any) -> None:
        """A transition that `firings` counts as `element.event`, unless its guard can never hold."""
        if self.terms.of(keys.get("guard", 1)).constant != 0:
            self.into.transition(
                name, (*kind.key, event), timing, counted_as=[f"{kind.name}.{event}"], **keys
            )

    def step(self, kind: Kind, name: str, priority: int, **keys: Any) -> None:
        self.into.transition(name, kind.key, priority=priority, **keys)

    def places(self, kind: Kind, event: str) -> tuple[Term, Term]:
        """The `request` and `done` places. All the elements that name a net share one copy of it."""
        request, key = kind.requests[event], (*kind.key, event)
        net = self._net(request.net, (*key, "net"))
        known = {name: t for name, t in net.names.items() if isinstance(t, Term) and t.operation == VARIABLE}
        for end, place in (("request", request.request), ("done", request.done)):
            if place not in known:
                message = f"'{request.net}' has no place '{place}'.{suggest(place, known)}"
                raise self.into.error(message, (*key, end))
        return known[request.request], known[request.done]

    def _net(self, name: str, key: Key) -> Lowering:
        if name not in self.nets:
            net, own = self.into.scope.model(name), self.into.scope.model(self.into.scope.name)
            if not isinstance(net, PetriNet):
                raise self.into.error(f"'{name}' must be a petri_net of the same study.", key)
            if net.for_each is not None and net.for_each != (own and own.for_each):
                raise self.into.error(f"'{name}' is one net for each row of '{net.for_each}'.", key)
            self.nets[name] = self.into.part(f"{name}.", ("", "models", name))
            net.lower(self.nets[name])
        return self.nets[name]
