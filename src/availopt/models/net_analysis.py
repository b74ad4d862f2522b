"""What `explain` says of a Petri net."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from availopt.base.errors import LimitError
from availopt.base.limits import Limit
from availopt.base.sheets import Cell, Sheet
from availopt.engines.chain.exploration import explore
from availopt.engines.chain.growth import UnboundedError, listed
from availopt.engines.circuit import CONSTANT
from availopt.engines.nets.behaviour import Behaviour, Witness, behaviour, marking_text
from availopt.engines.nets.invariants import place_invariants, transition_invariants
from availopt.engines.nets.plain import PlainNet, underlying
from availopt.engines.nets.pumping import Pump, find_deadlock, find_pump
from availopt.engines.nets.reduction import reduce
from availopt.engines.system import EXPONENTIAL, IMMEDIATE, TransitionSystem
from availopt.models.model import Explanation

GRAPH_WORK = Limit("graph_work", 1_000_000_000, "conditions and rates evaluated for the markings of a net")

_GOOD_PROPERTIES = ("bounded", "live", "reversible")
_REDUCED_MARKINGS = 200_000
_FIRST_LOOK = 30_000
_PROPERTIES = {
    "places": "places",
    "transitions": "transitions",
    "markings": "tangible markings",
    "vanishing_markings": "vanishing markings",
    "bounded": "bounded",
    "live": "live: every transition can always fire again",
    "reversible": "reversible: the start can always be regained",
    "home_states": "home states",
    "dead_markings": "deadlocks",
    "conservative": "conservative: invariants cover every place",
    "repetitive": "repetitive: invariants cover every transition",
}


def explain_net(system: TransitionSystem, max_states: int | None) -> Explanation:
    """For a system without parameters. A property that could not be decided is None."""
    net = underlying(system)
    sizes = {"places": len(net.marking), "transitions": len(system.transitions)}
    found = Explanation({**dict.fromkeys(_PROPERTIES), **sizes})
    structure = _place_invariants(net) | _transition_invariants(net)
    conservative = bool(structure.facts.get("conservative"))
    found |= _dynamics(system, max_states, conservative) | structure | _reduction(system, net)
    facts = dict(found.facts)
    reduced = facts.get("reduction") or {}
    if facts["bounded"] is None and (conservative or reduced.get("bounded")):
        facts["bounded"] = True
    if reduced and _is_free(system):
        facts |= {name: reduced[name] for name in _GOOD_PROPERTIES if facts[name] is None}
    rows = [[label, "unknown" if facts[name] is None else facts[name]] for name, label in _PROPERTIES.items()]
    summary = Sheet("properties", "Properties of the net", ["property", "value"], rows)
    return Explanation(facts, [summary, *found.sheets], found.notes)


def _is_free(system: TransitionSystem) -> bool:
    """Whether every enabled transition can fire next, with each outcome, as in the underlying net."""
    circuit = system.circuit

    def is_positive(node: int) -> bool:
        return bool(circuit.operation[node] == CONSTANT and circuit.constants[node] > 0)

    return all(
        t.law != IMMEDIATE
        and t.servers > 0
        and (t.law != EXPONENTIAL or is_positive(t.law_args[0]))
        and all(is_positive(outcome.probability) for outcome in t.outcomes)
        for t in system.transitions
    )


def _dynamics(system: TransitionSystem, max_states: int | None, conservative: bool) -> Explanation:
    found = _graph(system, max_states, conservative)
    if "markings" not in found.facts and (dead := find_deadlock(system)):
        facts = {"live": False, "reversible": False, "deadlocks": [dead._asdict()]}
        found |= Explanation(facts, [_deadlock_sheet([dead], "There may be others.")])
    aged = any(t.law > EXPONENTIAL for t in system.transitions)
    caveat = "timed transitions are taken in any order, though their delays may rule some orders out."
    return found | Explanation(notes=[caveat] * aged)


def _graph(system: TransitionSystem, max_states: int | None, conservative: bool) -> Explanation:
    if not conservative and (pump := find_pump(system, _FIRST_LOOK)):
        return _unbounded(pump)
    try:
        return _explored(behaviour(explore(system, max_states, work=None if max_states else GRAPH_WORK)))
    except UnboundedError as error:
        return _unbounded(Pump(error.variables, error.transitions))
    except LimitError as error:
        if not conservative and (pump := find_pump(system)):
            return _unbounded(pump)
        return Explanation(notes=[f"the markings were not all explored: {error.message}"])


def _unbounded(pump: Pump) -> Explanation:
    cause = f"repeating {listed(pump.transitions)} fills {listed(pump.places)} without end"
    return Explanation(
        {"bounded": False, "unbounded_places": list(pump.places), "unbounded_by": list(pump.transitions)},
        notes=[f"the net is unbounded: {cause}."],
    )


def _explored(found: Behaviour) -> Explanation:
    facts = {
        "markings": found.markings,
        "vanishing_markings": found.vanishing,
        "bounded": True,
        "bounds": found.bounds,
        "live": found.live,
        "not_live": found.not_live,
        "never_fired": found.never_fired,
        "reversible": found.reversible,
        "home_states": found.home_states,
        "home_state": found.home and found.home._asdict(),
        "dead_markings": found.deadlocks,
        "deadlocks": [witness._asdict() for witness in found.first_deadlocks],
        "endless_firings": found.trap and {"transitions": found.endless, **found.trap._asdict()},
    }
    sheets = [
        Sheet(
            "bounds",
            "The most tokens in each place",
            ["place", "bound"],
            [*found.bounds.items()],
            detail=True,
        )
    ]
    if found.deadlocks:
        shown = len(found.first_deadlocks)
        more = f"The nearest {shown} of {found.deadlocks:,}." * (found.deadlocks > shown)
        sheets.append(_deadlock_sheet(found.first_deadlocks, more))
    notes = [f"these transitions never fire: {listed(found.never_fired)}."] * bool(found.never_fired)
    if not found.deadlocks and (fading := sorted({*found.not_live} - {*found.never_fired})):
        notes.append(f"these transitions can be ruled out for good: {listed(fading)}.")
    if found.trap:
        cause = (
            f"{listed(found.endless)} fire without end" if found.endless else "all that is enabled weighs 0"
        )
        notes.append(f"time stops, reached by {_path_text(found.trap.path)}: {cause}.")
    return Explanation(facts, sheets, notes)


def _deadlock_sheet(deadlocks: Sequence[Witness], note: str) -> Sheet:
    rows = [[marking_text(marking), _path_text(path)] for marking, path in deadlocks]
    return Sheet("deadlocks", "Deadlocks", ["marking", "reached by"], rows, note)


def _path_text(path: Sequence[str]) -> str:
    return ", ".join(path) or "the start"


def _sum_text(weights: Mapping[str, int]) -> str:
    return " + ".join(name if weight == 1 else f"{weight} * {name}" for name, weight in weights.items())


def _place_invariants(net: PlainNet) -> Explanation:
    try:
        found = place_invariants(net)
    except LimitError as error:
        return Explanation({"place_invariants": None}, notes=[f"no place invariants: {error.message}"])
    totals = [sum(weight * net.marking[place] for place, weight in weights.items()) for weights in found]
    rows: list[list[Cell]] = [
        [_sum_text(weights), total] for weights, total in zip(found, totals, strict=True)
    ]
    facts = {
        "place_invariants": [{"weights": w, "tokens": total} for w, total in zip(found, totals, strict=True)],
        "conservative": len(set().union(*found)) == len(net.marking),
    }
    return Explanation(
        facts, [Sheet("place_invariants", "Place invariants", ["sum", "tokens"], rows)] * bool(rows)
    )


def _transition_invariants(net: PlainNet) -> Explanation:
    try:
        found = transition_invariants(net)
    except LimitError as error:
        return Explanation(
            {"transition_invariants": None}, notes=[f"no transition invariants: {error.message}"]
        )
    sheet = Sheet(
        "transition_invariants", "Transition invariants", ["firings"], [[_sum_text(w)] for w in found]
    )
    facts = {"transition_invariants": found, "repetitive": len(set().union(*found)) == len(net.steps)}
    return Explanation(facts, [sheet] * bool(found))


def _reduction(system: TransitionSystem, net: PlainNet) -> Explanation:
    circuit = system.circuit
    if any(t.inhibitors or circuit.constants[t.guard] == 0 for t in system.transitions):
        return Explanation({"reduction": None}, notes=["reductions do not apply to guards and inhibitors."])
    try:
        reduced, rules = reduce(net)
    except LimitError as error:
        return Explanation({"reduction": None}, notes=[f"the net was not reduced: {error.message}"])
    verdicts = _verdicts(reduced)
    facts = {
        "rules": [rule._asdict() for rule in rules],
        "places": dict(reduced.marking),
        "transitions": {step.name: {"from": step.takes, "to": step.gives} for step in reduced.steps},
        **verdicts,
    }
    said = [f"{'' if holds else 'not '}{name}" for name, holds in verdicts.items() if holds is not None]
    note = f"Places left: {len(reduced.marking)}. Transitions left: {len(reduced.steps)}."
    note += f" With time and priorities set aside, the net is {', '.join(said)}." * bool(said)
    sheet = Sheet("reductions", "Reductions", ["rule", "removed"], rules, note)
    return Explanation({"reduction": facts}, [sheet] * bool(rules))


def _verdicts(net: PlainNet) -> dict[str, Any]:
    try:
        found = behaviour(explore(net.system(), _REDUCED_MARKINGS))
    except LimitError as error:
        return {
            **dict.fromkeys(_GOOD_PROPERTIES),
            "bounded": False if isinstance(error, UnboundedError) else None,
        }
    return {"bounded": True, "live": found.live, "reversible": found.reversible}
