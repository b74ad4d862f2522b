"""The BDMP for the loss of a load: its paths are traced back to the supplies, and the rest is left out."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Any

from availopt.base.errors import InputError
from availopt.base.limits import Limit
from availopt.expressions.tree import Call, Name, Node, Number, Operation, names_in
from availopt.models.fields import Formula
from availopt.models.power_network.keys import Battery, Breaker, Conductor, Generator
from availopt.models.power_network.wiring import Wiring, closure
from availopt.models.power_network.zones import Zone, Zones

PATHS = Limit("network_paths", 20_000, "partial paths through a meshed power network")
PATH_LENGTH = Limit("network_depth", 100, "components on one path of a power network")

NEVER, ALWAYS = Number(0.0), Number(1.0)

_CAUSES = ("failure_rate", "standby_rate", "demand_failure")
DEMANDS = ("refuses_to_open", "switching", "refuses_to_start", "starting", "refuses_to_close")
"""The demands of a transfer, in the order in which they are drawn."""
SUFFIXES = (*DEMANDS, "fails", "opens", "short", "refuses_to_trip", "empty", "lost", "shorted")
"""The generated names of a component are its own with one of these."""


def _at_least(count: int, trees: Iterable[Node]) -> Node:
    given = list(trees)
    count -= given.count(ALWAYS)
    args = tuple(tree for tree in given if not isinstance(tree, Number))
    if not 0 < count <= len(args):
        return ALWAYS if count <= 0 else NEVER
    if 1 < count < len(args):
        return Call("atleast", (Number(float(count)), *args))
    operator, args = "or" if count == 1 else "and", tuple(dict.fromkeys(args))
    return args[0] if len(args) == 1 else Operation(operator, args)


def _any(*trees: Node) -> Node:
    return _at_least(1, trees)


def _all(*trees: Node) -> Node:
    return _at_least(len(trees), trees)


class Generation:
    """Ask `lost` for each load, then `keys` for the BDMP of a top event over them."""

    def __init__(self, wiring: Wiring, loads: Collection[str]) -> None:
        self._wiring, self._elements, self._zones = wiring, wiring.elements, Zones(wiring)
        self._gates: dict[str, Node] = {}
        self._leaves: dict[str, dict[str, Any]] = {}
        self._triggers: dict[str, tuple[str, bool]] = {}
        """By target: the origin, and whether it is inverted."""
        self._named: dict[tuple[str, Node, Node | None], Name] = {}
        self._traced: dict[tuple[str, str, frozenset[str]], Node] = {}
        self._spreads: dict[str, list[tuple[str, str]]] = {}
        """For each breaker that may have to trip: the gates of its refusal, and of the short circuits."""
        self._upstream = cache(wiring.upstream)
        self._threats = cache(lambda name: list(self._zones.threats(self._zones.by_name[name])))
        self._threatening = cache(
            lambda name: closure([name], lambda each: (zone.name for _, zone in self._threats(each)))
        )
        self._is_fatal = cache(
            lambda name: wiring.supplied(self._zones.by_name[name].members).isdisjoint(loads)
        )

    def _leaf(self, name: str, suffix: str, **keys: Any) -> Node:
        """NEVER if the keys that would make it fail are not given, or are plain zeros."""
        keys = {key: value for key, value in keys.items() if value is not None}
        if "autonomy" not in keys and all(Formula.of(keys.get(key, 0)).tree == NEVER for key in _CAUSES):
            return NEVER
        if self._leaves.setdefault(f"{name}_{suffix}", keys) != keys:
            raise InputError(f"two components give a leaf named '{name}_{suffix}'.", self._elements[name].key)
        return Name(f"{name}_{suffix}")

    def _demand(self, name: str, suffix: str, chance: Formula | None) -> Node:
        return self._leaf(
            name, suffix, demand_failure=chance, repair_time=self._elements[name].keys.repair_time
        )

    def _delay(self, name: str, suffix: str, time: Formula | None) -> Node:
        """A demand that always fails, and whose repair is the end of the wait."""
        return self._leaf(name, suffix, demand_failure=time and 1, repair_time=time)

    def _short(self, name: str) -> Node:
        keys = self._elements[name].keys
        rate = keys.short_circuit_rate
        return self._leaf(name, "short", failure_rate=rate, standby_rate=rate, repair_time=keys.repair_time)

    def _failure(self, name: str) -> Node:
        keys = self._elements[name].keys
        resting = keys.standby_rate or (None if isinstance(keys, Generator) else keys.failure_rate)
        suffix = "opens" if isinstance(keys, Breaker) else "fails"
        rates = {"failure_rate": keys.failure_rate or 0, "standby_rate": resting}
        return self._leaf(name, suffix, **rates, repair_time=keys.repair_time)

    def _gate(self, name: str, tree: Node, trigger: Node | None = None) -> Node:
        """A named gate, shared with an equal one. `trigger` is the origin of the one aimed at it."""
        if isinstance(tree, Number):
            return tree
        if (name, tree, trigger) not in self._named:
            numbered = itertools.chain([name], (f"{name}_{count}" for count in itertools.count(2)))
            free = next(each for each in numbered if each not in self._gates and each not in self._leaves)
            self._gates[free], self._named[name, tree, trigger] = tree, Name(free)
            if isinstance(trigger, Name):
                self._triggers[free] = trigger.id, False
        return self._named[name, tree, trigger]

    def _is_new(self, key: tuple[str, str, frozenset[str]], path: Sequence[str]) -> bool:
        PATHS.check(len(self._traced))
        PATH_LENGTH.check(len(path))
        return key not in self._traced

    def lost(self, name: str, path: tuple[str, ...] = ()) -> Node:
        """A component cannot pass power on, given that it gets none from those on the path to the load."""
        cut = frozenset(self._upstream(name).intersection(path))
        if self._is_new(key := ("lost", name, cut), path):
            zone = self._zones.of.get(name)
            shorted = self._short(name) if zone is None else self._shorted(zone)
            tree = _any(*self._own_faults(name), shorted, self._unfed(name, path))
            self._traced[key] = self._gate(f"{name}_lost" + (f"_for_{path[-1]}" if cut else ""), tree)
        return self._traced[key]

    def _own_faults(self, name: str) -> list[Node]:
        element = self._elements[name]
        keys, faults = element.keys, [self._failure(name)]
        if isinstance(keys, Generator | Battery):
            faults.append(self._demand(name, "refuses_to_start", keys.refuses_to_start))
        if isinstance(keys, Generator):
            faults.append(self._delay(name, "starting", keys.start_time))
        if isinstance(keys, Battery):
            reserve = {"autonomy": keys.autonomy, "stages": keys.stages, "recharge_time": keys.recharge_time}
            faults.append(self._leaf(name, "empty", **reserve))
        if isinstance(keys, Breaker) and element.normally_open:
            faults.append(self._demand(name, "refuses_to_close", keys.refuses_to_close))
        return faults

    def _unfed(self, name: str, path: tuple[str, ...]) -> Node:
        """Each backup is called when all that comes before it is lost."""
        element = self._elements[name]
        if element.is_supply:
            return NEVER
        normal = [self.lost(feed, (*path, name)) for feed in element.normal if feed not in path]
        unfed = _at_least(len(normal) - element.needs + 1, normal)
        backups = [feed for feed in element.backup if feed not in path]
        for rank, feed in enumerate(backups):
            if not isinstance(unfed, Name):
                unfed = self._gate(f"{name}_lost_before_{feed}" if rank else f"{name}_normal_lost", unfed)
            failed = _any(*self._transfer_faults(name, feed), self.lost(feed, (*path, name)))
            unfed = _all(unfed, self._gate(f"{name}_no_backup_from_{feed}", failed, trigger=unfed))
        return unfed

    def _transfer_faults(self, name: str, backup: str) -> list[Node]:
        """A backup breaker waits for the normal ones to open. One that has opened cannot refuse to."""
        element, faults = self._elements[name], list[Node]()
        for feed in element.normal if self._elements[backup].kind == "breaker" else ():
            if isinstance(keys := self._elements[feed].keys, Breaker):
                faults.append(refusal := self._demand(feed, "refuses_to_open", keys.refuses_to_open))
                if isinstance(refusal, Name) and isinstance(opens := self._failure(feed), Name):
                    self._triggers[refusal.id] = opens.id, True
        assert isinstance(element.keys, Conductor)
        return [*faults, self._delay(name, "switching", element.keys.switch_time)]

    def _shorted(self, zone: Zone, path: tuple[str, ...] = ()) -> Node:
        """A short circuit is in the zone, or has reached it other than through those on the path."""
        cut = frozenset(self._threatening(zone.name).intersection(path))
        if self._is_new(key := ("shorted", zone.name, cut), path):
            trees = [self._short(name) for name in (*zone.members, *zone.barriers)]
            for breaker, beyond in self._threats(zone.name):
                # From a zone that the load cannot do without, it does not matter where it spreads.
                if beyond.name not in path and not self._is_fatal(beyond.name):
                    trees.append(self._spread(breaker, beyond, (*path, zone.name)))
            tree, name = _any(*trees), f"{zone.name}_shorted".replace(" ", "_")
            self._traced[key] = (
                tree if isinstance(tree, Name) else self._gate(name + "_alone" * bool(cut), tree)
            )
        return self._traced[key]

    def _spread(self, breaker: str, beyond: Zone, path: tuple[str, ...]) -> Node:
        keys = self._elements[breaker].keys
        assert isinstance(keys, Breaker)
        refusal = self._demand(breaker, "refuses_to_trip", keys.refuses_to_open)
        short = NEVER if refusal == NEVER else self._shorted(beyond, path)
        gate = self._gate(f"{breaker}_lets_through", _all(short, refusal))
        if isinstance(gate, Name) and isinstance(short, Name):
            self._spreads.setdefault(breaker, []).append((gate.id, short.id))
        return gate

    def _below(self, names: Iterable[str]) -> set[str]:
        return closure(names, lambda name: names_in(self._gates.get(name, NEVER)))

    def _precedence(self, transfer: str, kept: Collection[str]) -> Iterable[tuple[str, str]]:
        """Orders the demands that one transfer makes, which stop at the transfers further upstream."""
        made = closure(
            names_in(self._gates[transfer]),
            lambda name: () if name in self._triggers else names_in(self._gates.get(name, NEVER)),
        )
        ranks = [[name for name in kept if name in made and name.endswith(f"_{kind}")] for kind in DEMANDS]
        for earlier, later in itertools.combinations(ranks, 2):
            yield from itertools.product(earlier, later)

    def keys(self, top: Node) -> dict[str, Any]:
        """The keys of the `bdmp`, with only what the top event depends on."""
        used = self._below(names_in(top))
        for breaker, spreads in self._spreads.items():
            if shorts := [Name(short) for gate, short in spreads if gate in used]:
                origin = _any(*shorts)
                origin = origin if isinstance(origin, Name) else self._gate(f"{breaker}_must_trip", origin)
                self._triggers[f"{breaker}_refuses_to_trip"] = names_in(origin)[0], False
        triggers = {target: trigger for target, trigger in self._triggers.items() if target in used}
        used |= self._below(origin for origin, _ in triggers.values())
        leaves = {name: keys for name, keys in self._leaves.items() if name in used}
        demands = [name for name, keys in leaves.items() if "demand_failure" in keys]
        pairs = (pair for name in triggers if name in self._gates for pair in self._precedence(name, demands))
        return {
            "top": top,
            "triggers": [
                {"from": origin, "to": target, **({"inverted": True} if inverted else {})}
                for target, (origin, inverted) in triggers.items()
            ],
            "precedence": list(dict.fromkeys(pairs)),
            "gates": {name: tree for name, tree in reversed(self._gates.items()) if name in used},
            "leaves": leaves,
        }
