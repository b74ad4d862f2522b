"""Random small BDMPs, and their chains worked out from the manual's rules with sets and recursion alone."""

import itertools
import math
import random

import numpy as np
from scipy.linalg import expm

from availopt.models.alone import LoneScope


def lowered(model):
    return model.solver().lowered(LoneScope())


def random_bdmp(seed, leaves=5, trim=None):
    """Gates are (kind, inputs), where a kind is a number of votes or the reset of a THEN gate."""
    rng = random.Random(seed)
    table = {}
    for at in range(leaves):
        if at < 2 or rng.random() < 0.6:
            leaf = {"failure_rate": rng.choice([0.01, 0.03, 0.1]), "standby_rate": rng.choice([0, 0, 0.02])}
        else:
            leaf = {"demand_failure": rng.choice([0.1, 0.5, 1])}
        table[f"e{at}"] = leaf | ({"repair_time": rng.choice([1, 4])} if rng.random() < 0.85 else {})
    gates, unused = {}, list(table)
    rng.shuffle(unused)
    while len(unused) > 1:
        inputs = [unused.pop() for _ in range(min(len(unused), rng.choice([2, 2, 3])))]
        if rng.random() < 0.3:
            inputs = list(dict.fromkeys([*inputs, rng.choice([*table, *gates])]))
        ordered = len(inputs) == 2 and rng.random() < 0.35
        kind = rng.choice(["either", "first", "second", "both"]) if ordered else rng.randint(1, len(inputs))
        unused.insert(0, f"g{len(gates)}")
        gates[unused[0]] = kind, inputs
    top = unused[0]
    if rng.random() < 0.4:
        gates["loose"] = 1, rng.sample(list(table), 2)
    nodes = [node for node in (*table, *gates) if node != top]
    demands = [name for name, leaf in table.items() if "demand_failure" in leaf]
    targets = dict.fromkeys([*demands, *rng.sample(nodes[2:], 1)])
    origins = ["e0", "e1", rng.choice(nodes), rng.choice(nodes)]
    return {
        "top": top,
        "gates": gates,
        "leaves": table,
        "triggers": [
            {"from": rng.choice(origins), "to": to, "inverted": rng.random() < 0.2} for to in targets
        ],
        "precedence": [pair for pair in itertools.combinations(demands, 2) if rng.random() < 0.4],
        "always_relevant": [node for node in nodes if rng.random() < 0.08],
        "trim": rng.random() < 0.7 if trim is None else trim,
    }


def as_keys(bdmp):
    def written(kind, inputs):
        listed = ", ".join(inputs)
        if isinstance(kind, str):
            return f"then({listed}, reset='{kind}')"
        joined = {1: " or ", len(inputs): " and "}.get(kind)
        return joined.join(inputs) if joined else f"atleast({kind}, {listed})"

    return bdmp | {"gates": {name: written(*gate) for name, gate in bdmp["gates"].items()}}


class Rules:
    """A state is (the true nodes, the armed leaves)."""

    def __init__(self, bdmp):
        self.__dict__.update(bdmp)

    def parents(self, node):
        return [name for name, (_, inputs) in self.gates.items() if node in inputs]

    def recomputed(self, failed, before):
        true = set(failed)
        for name, (kind, inputs) in self.gates.items():
            now = [node in true for node in inputs]
            if not isinstance(kind, str):
                on = sum(now) >= kind
            elif name in before:
                on = {"either": all(now), "first": now[0], "second": now[1], "both": any(now)}[kind]
            else:
                on = all(now) and inputs[0] in before and inputs[1] not in before
            true |= {name} if on else set()
        return frozenset(true)

    def required(self, node, true):
        called = all((t["from"] in true) != t["inverted"] for t in self.triggers if t["to"] == node)
        parents = self.parents(node)
        return called and (not parents or any(self.required(parent, true) for parent in parents))

    def relevant(self, node, true):
        return (
            not self.trim
            or node in (self.top, *self.always_relevant)
            or any(parent not in true and self.relevant(parent, true) for parent in self.parents(node))
            or any(t["from"] == node and t["to"] not in true for t in self.triggers)
        )

    def settled(self, failed, before, armed):
        true = self.recomputed(failed, before)
        demands = [name for name, leaf in self.leaves.items() if "demand_failure" in leaf]
        armed = frozenset(armed | {name for name in demands if not self.required(name, true)})
        due = [n for n in armed if self.required(n, true) and n not in true and self.relevant(n, true)]
        drawn = [name for name in due if not any(a in due and b == name for a, b in self.precedence)]
        if not drawn:
            yield (true, armed), 1.0
        for fails in itertools.product([False, True], repeat=len(drawn)) if drawn else ():
            chances = [self.leaves[name]["demand_failure"] for name in drawn]
            chance = math.prod(p if bad else 1 - p for p, bad in zip(chances, fails, strict=True))
            after = failed | set(itertools.compress(drawn, fails))
            for state, rest in self.settled(after, true, armed - set(drawn)) if chance else ():
                yield state, chance * rest

    def moves(self, state):
        true, armed = state
        for name, leaf in self.leaves.items():
            if name in true:
                rate = 1 / leaf.get("repair_time", math.inf)
            else:
                key = "failure_rate" if self.required(name, true) else "standby_rate"
                rate = leaf.get(key, 0) * self.relevant(name, true)
            failed = (true & self.leaves.keys()) ^ {name}
            for following, chance in self.settled(failed, true, armed) if rate else ():
                yield following, rate * chance


def solved(start, moves, is_down, t):
    """The unavailability and the unreliability at t, of a chain given by the moves from each state."""
    states, edges = [start], []
    for source, state in enumerate(states):
        for following, rate in moves(state):
            if following not in states:
                states.append(following)
            edges.append((source, states.index(following), rate))
    rates = np.zeros((len(states), len(states)))
    for source, target, rate in edges:
        rates[source, target] += rate
        rates[source, source] -= rate
    down = np.array([is_down(state) for state in states], float)
    return expm(rates * t)[0] @ down, expm(rates * (1 - down[:, None]) * t)[0] @ down


def reference(bdmp, t):
    rules = Rules(bdmp)
    [(start, _)] = rules.settled(set(), frozenset(), frozenset())
    return solved(start, rules.moves, lambda state: rules.top in state[0], t)
