"""Copies that need only be counted: each is either sound or down, and no law of theirs has a memory."""

from __future__ import annotations

from collections.abc import Iterator

from availopt.engines.system import UNLIMITED
from availopt.engines.terms import Term
from availopt.models.lowering import exponential
from availopt.models.maintenance.elements import Kind
from availopt.models.maintenance.plant import Context, Holding, Move, Plant, Step


def can_be_counted(kind: Kind, context: Context, plant: Plant) -> bool:
    # A request outlives a renewal from above, so it needs an owner.
    orphans = context.renewable and (bool(kind.requests) or kind.has("initialise"))
    return kind.memoryless and kind.stays_down and kind.is_series and plant.hides(kind) and not orphans


def counted(kind: Kind, active: int, swaps: bool, context: Context, plant: Plant) -> Holding:
    """`active` of the copies start in active positions; with `swaps`, that may change."""
    holding, path = Holding(), context.path + kind.name
    states = ("sound", "down", "new") if kind.has("initialise") else ("sound", "down")
    start = "new" if kind.has("initialise") else "sound"
    roles: list[dict[str, Term]] = []
    for role, copies in (("", active), ("standby_", kind.copies - active))[: 1 + swaps]:
        initial = {state: copies * (state == start) for state in states}
        pool = {s: plant.into.variable(f"{path}.{role}{s}", initial[s], public=False) for s in states}
        roles.append(pool)
        holding.variables += pool.values()
        holding.as_new |= {pool[state]: initial[state] for state in states}
        holding.unstarted += [pool[state] for state in states[2:]]
        plant.down.setdefault(kind.name, []).extend(pool[state] for state in states[1:])
        plant.states *= (copies + 1) ** (len(states) - 1)
        _failures(kind, pool, plant.terms.of(0) if role else context.working, context, plant)
        _works(kind, pool, f"{path}.{role}", plant)
    if "initialise" in kind.requests:
        plant.first_requests[plant.places(kind, "initialise")[0]] += kind.copies
    first, last = roles[0], roles[-1]
    holding.retirements = [Move(first[state], {first[state]: -1, last[state]: 1}) for state in states[1:]]
    if swaps:
        holding.promotions = [Move(last["sound"], {last["sound"]: -1, first["sound"]: 1})]
    return holding


def _causes(kind: Kind, path: str, copies: int = 1) -> Iterator[tuple[Kind, str, int]]:
    """Each element in one copy, with its path and the number of times that it is there."""
    yield kind, path, copies
    for part in kind.parts:
        yield from _causes(part, f"{path}.{part.name}", copies * part.copies)


def _failures(kind: Kind, pool: dict[str, Term], working: Term, context: Context, plant: Plant) -> None:
    request = plant.places(kind, "repair")[:1] if "repair" in kind.requests else ()
    for cause, path, copies in _causes(kind, context.path + kind.name):
        for event, guard in (("failure", working), ("life", working), ("standby_failure", ~working)):
            if event in cause.laws:
                plant.event(
                    cause,
                    event,
                    f"{path}.{event}",
                    exponential(cause.laws[event].args[0] * copies),
                    take=[pool["sound"]],
                    add=[pool["down"], *request],
                    inhibit=context.stops,
                    guard=guard,
                    servers=UNLIMITED,
                )


def _works(kind: Kind, pool: dict[str, Term], prefix: str, plant: Plant) -> None:
    for event, state in (("repair", "down"), ("initialise", "new")):
        if event in kind.laws:
            law, take = kind.laws[event], [pool[state]]
            plant.event(kind, event, prefix + event, law, take=take, add=[pool["sound"]], servers=UNLIMITED)
        elif event in kind.requests:
            plant.event(
                kind,
                event,
                prefix + event,
                take=[pool[state], plant.places(kind, event)[1]],
                add=[pool["sound"]],
                priority=int(Step.DELIVER),
                weight=pool[state],
            )
