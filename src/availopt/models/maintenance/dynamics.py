"""How the elements of a tree fail, swap roles and are renewed, as transitions."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from availopt.engines.system import ENABLING, SERVICE, UNLIMITED
from availopt.engines.terms import Term
from availopt.models.lowering import IMMEDIATE, Lowering
from availopt.models.maintenance.counted import can_be_counted, counted
from availopt.models.maintenance.elements import Kind
from availopt.models.maintenance.plant import Context, Holding, Move, Plant, Step

_FEW_STATES = 5000


def lower_tree(top: Kind, into: Lowering, observed: Collection[str], *, exact: bool) -> Plant:
    """With `exact`, states that differ only by the order of like copies are merged, if there are many."""
    plant = Plant(into, observed)
    whole = _holdings(top, 1, False, Context("", into.terms.of(1), {}, False), plant)
    into.down = _down_parts(whole, plant) >= 1
    if plant.first_requests:
        starting = into.variable("starting", 1, public=False)
        plant.step(top, "start", plant.priority(Step.FINISH), take=[starting], add=plant.first_requests)
    if exact and top.memoryless and plant.states > _FEW_STATES:
        for kind, copies in plant.alike:
            for first, second in itertools.pairwise(copies):
                _keep_in_order(kind, first.variables, second.variables, plant)
    return plant


def _keep_in_order(kind: Kind, first: Sequence[Term], second: Sequence[Term], plant: Plant) -> None:
    """Exchange the states of two neighbouring copies whenever the first comes later in a dictionary."""
    later = plant.terms.of(0)
    for a, b in zip(reversed(first), reversed(second), strict=True):
        later = plant.terms.select(a.equals(b), later, a > b)
    exchange = dict(zip([*first, *second], [*second, *first], strict=True))
    plant.step(kind, f"{kind.name}.renumber", plant.priority(Step.SORT), guard=later, assign=exchange)


def _down_parts(holdings: Sequence[Holding], plant: Plant) -> Term:
    """How many active positions hold a part that is down."""
    return plant.terms.total(move.parts for holding in holdings for move in holding.retirements)


def _holdings(kind: Kind, active: int, swaps: bool, context: Context, plant: Plant) -> list[Holding]:
    if can_be_counted(kind, context, plant):
        return [counted(kind, active, swaps, context, plant)]
    copies = [
        _Copy(kind, f"[{at + 1}]" * (kind.copies > 1), context, plant).lower(at < active, swaps)
        for at in range(kind.copies)
    ]
    plant.alike.append((kind, copies))
    return copies


class _Copy:
    """One copy of an element, with a state of its own."""

    def __init__(self, kind: Kind, index: str, context: Context, plant: Plant) -> None:
        self.kind, self.context, self.plant = kind, context, plant
        self.path = context.path + kind.name + index
        self.holding = Holding()
        self.never = plant.terms.of(0)

    def _variable(self, name: str, initial: int = 0, *, renewed: bool = True) -> Term:
        variable = self.plant.into.variable(f"{self.path}.{name}", initial, public=False)
        self.holding.variables.append(variable)
        if renewed:
            self.holding.as_new[variable] = initial
        return variable

    def _event(self, event: str, **keys: object) -> None:
        law = self.kind.laws.get(event, IMMEDIATE)
        self.plant.event(self.kind, event, f"{self.path}.{event}", law, **keys)

    def _step(self, name: str, step: Step, **keys: object) -> None:
        """Bookkeeping, which its parentheses keep out of sequences."""
        self.plant.step(self.kind, f"({self.path}.{name})", self.plant.priority(step), **keys)

    def lower(self, active: bool, swaps: bool) -> Holding:
        kind, holding = self.kind, self.holding
        role = self._variable("active", int(active), renewed=False) if swaps else self.plant.terms.of(1)
        new = self._initialisation() if kind.has("initialise") else self.never
        lost = self._variable("down") if kind.stays_down or kind.has("life") else self.never
        # Clocks that run on through a repair must be stopped for an instant, to be drawn again.
        runs_on = (
            kind.has("repair") and not kind.memoryless and ("repair" in kind.requests or not kind.stays_down)
        )
        renewing = self._variable("renewing", renewed=False) if runs_on else self.never
        stops = [v for v in (new, renewing, lost if kind.stays_down else self.never) if v is not self.never]
        inside = Context(
            f"{self.path}.",
            self.context.working & role,
            {**self.context.stops, **dict.fromkeys(stops, 1)},
            self.context.renewable or kind.has("repair"),
        )
        self._failures(lost, inside)
        down = self.plant.terms.any([new, lost, self._parts(lost, inside)])
        if kind.has("repair"):
            self._repair(lost if kind.stays_down else down, renewing)
        self.plant.down.setdefault(kind.name, []).append(down)
        self.plant.states *= (1 + swaps) * (1 + kind.has("initialise")) * (1 + (not kind.parts))
        holding.retirements = [Move(down & role, {role: -1})]
        if swaps:
            holding.as_new[role] = int(active)
            holding.promotions = [Move(~down & ~role, {role: 1})]
        return holding

    def _initialisation(self) -> Term:
        new = self._variable("new", 1, renewed=False)
        self.holding.unstarted.append(new)
        if "initialise" in self.kind.requests:
            request, done = self.plant.places(self.kind, "initialise")
            self.plant.first_requests[request] += 1
            self._event("initialise", take=[new, done], priority=int(Step.DELIVER))
        else:
            self._event("initialise", take=[new])
        return new

    def _failures(self, lost: Term, inside: Context) -> None:
        working = inside.working
        for event, guard in (("failure", working), ("standby_failure", ~working), ("life", working)):
            if event in self.kind.laws:
                memory = SERVICE if event == "life" and working.constant is None else ENABLING
                self._event(event, add=[lost], inhibit={**inside.stops, lost: 1}, guard=guard, memory=memory)

    def _parts(self, lost: Term, inside: Context) -> Term:
        """Lower its parts, and give the condition under which they bring it down."""
        kind = self.kind
        if not kind.element.parts:
            return self.never
        parts = [
            holding
            for part, active in kind.positions()
            for holding in _holdings(part, active, kind.has_standby, inside, self.plant)
        ]
        below = Holding()
        for part in parts:
            below.absorb(part)
        self.holding.absorb(below)
        if kind.has_standby:
            self._switching(parts)
        fails = _down_parts(parts, self.plant) >= kind.threshold
        if kind.stays_down:
            # What brought it down no longer matters, so all such states become one.
            forget = below.as_new if self.plant.hides(kind) else {}
            untidy = self.plant.terms.any(~variable.equals(value) for variable, value in forget.items())
            guard = self.plant.terms.select(lost, untidy, fails)
            stops = self.context.stops
            self._step("goes_down", Step.STOP, guard=guard, inhibit=stops, assign={**forget, lost: 1})
        return fails

    def _switching(self, parts: Sequence[Holding]) -> None:
        """A swap retires a down part and promotes a sound one, each drawn with equal chance."""
        plant, terms = self.plant, self.plant.terms
        retirements = [move for part in parts for move in part.retirements]
        promotions = [move for part in parts for move in part.promotions]
        pairs = terms.minimum(_down_parts(parts, plant), terms.total(move.parts for move in promotions))
        due: list[Term] = []
        if self.kind.has("switch"):
            clocks = self._variable("switches")
            due.append(self._variable("switch_due"))
            self._event("switch", take=[clocks], add=due, servers=UNLIMITED)
            self._step("pair", Step.PAIR, guard=~clocks.equals(pairs), assign={clocks: pairs})
        then: Mapping[Term, int] = promotions[0].add
        if len(promotions) > 1:
            then = {self._variable("vacancy"): 1}
            self._one_of("promote", promotions, plant.priority(Step.FINISH), take=list(then))
        swaps = [Move(move.parts, _together(move.add, then)) for move in retirements]
        self._one_of("swap", swaps, plant.priority(Step.SWITCH), take=due, guard=pairs >= 1, counted=not due)

    def _one_of(
        self,
        name: str,
        moves: Sequence[Move],
        priority: int,
        take: Sequence[Term],
        guard: Term | float = 1.0,
        counted: bool = False,
    ) -> None:
        for at, move in enumerate(moves):
            self.plant.step(
                self.kind,
                f"{self.path}.{name}" + f"[{at + 1}]" * (len(moves) > 1),
                priority,
                take=take,
                add=move.add,
                guard=move.parts & guard,
                weight=move.parts,
                counted_as=[f"{self.kind.name}.switch"] * counted,
            )

    def _repair(self, down: Term, renewing: Term) -> None:
        kind, plant = self.kind, self.plant
        request, done = plant.places(kind, "repair") if "repair" in kind.requests else (None, None)
        take = [down]
        if done is not None or not kind.stays_down:
            # A request that is already in the net stands, even if an element above is renewed.
            take = [self._variable("in_repair", renewed=done is None)]
            self._step(
                "start_repair",
                Step.REQUEST if kind.stays_down else Step.START_REPAIR,
                add=[*take, *([] if request is None else [request])],
                inhibit=take,
                guard=down & self._has_served(down),
            )
        renewal = dict(self.holding.as_new)
        if renewing is not self.never:
            renewal[renewing] = 1
            self._step("restart", Step.FINISH, take=[renewing])
        if done is None:
            self._event("repair", take=take, assign=renewal)
        else:
            self._event("repair", take=[*take, done], assign=renewal, priority=int(Step.DELIVER))

    def _has_served(self, down: Term) -> Term:
        """An element that starts down has not gone down: its repair waits for it, or for its last part."""
        waiting = self.plant.terms.any(self.holding.unstarted)
        if not any(inner.has("initialise") for inner in self.kind.below):
            return ~waiting
        served = self._variable("served", renewed=False)
        self._step("serves", Step.START_REPAIR, add=[served], inhibit=[served], guard=~down | ~waiting)
        return served.truth()


def _together(first: Mapping[Term, int], second: Mapping[Term, int]) -> dict[Term, int]:
    both = Counter(first)
    both.update(second)
    return dict(both)
