"""Random maintenance trees, and their chains worked out copy by copy from the manual's rules."""

import itertools

import numpy as np
from scipy.linalg import expm


def random_elements(rng):
    """Laws are given as rates. `as_model` writes them out."""
    elements = {}

    def rate():
        return rng.choice([0.3, 0.7, 1.0, 2.0])

    def make(depth, budget):
        name = f"e{len(elements)}"
        element = elements[name] = {}
        if budget < 2 or (depth and rng.random() < 0.35) or depth == 3:
            element["failure"] = rate()
            element |= {"standby_failure": rate() / 3} if rng.random() < 0.6 else {}
        else:
            copies = rng.choice([[2], [3], [1, 1], [1, 2], [1]][: 5 if budget > 2 else 1])
            element["parts"] = [make(depth + 1, budget // sum(copies)) for _ in copies]
            for part, count in zip(element["parts"], copies, strict=True):
                elements[part]["copies"] = count
            active = sum(copies)
            if active > 1 and rng.random() < 0.6:
                active = element["active"] = rng.randint(1, active - 1)
                element |= {"switch": 2 * rate()} if rng.random() < 0.5 else {}
            element["fails_when"] = rng.choice(["any", "all", rng.randint(1, active)])
        for key, chance in (("repair", 0.45), ("life", 0.2), ("initialise", 0.1)):
            element |= {key: rate()} if rng.random() < chance else {}
        return name

    make(0, 4)
    return elements


def as_model(elements):
    laws = ("failure", "standby_failure", "switch", "repair", "life", "initialise")
    return {
        name: {key: f"exponential(rate={value})" if key in laws else value for key, value in element.items()}
        for name, element in elements.items()
    }


class Reference:
    """A state is a set of facts such as ("failed", path). Nothing is merged, and nothing stops failing."""

    def __init__(self, elements, top="e0"):
        self.keys, self.children, self.first = {}, {}, set()
        self._add(elements, top, ())

    def _add(self, elements, name, path):
        keys = self.keys[path] = elements[name]
        names = [part for part in keys.get("parts", []) for _ in range(elements[part].get("copies", 1))]
        self.children[path] = [(*path, at) for at in range(len(names))]
        self.first |= {("standby", child) for child in self.children[path][keys.get("active", len(names)) :]}
        self.first |= {("new", path)} if "initialise" in keys else set()
        for at, part in enumerate(names):
            self._add(elements, part, (*path, at))

    def down(self, state, path=()):
        if ("failed", path) in state or ("new", path) in state:
            return True
        active = [child for child in self.children[path] if ("standby", child) not in state]
        rule = self.keys[path].get("fails_when", "any")
        return sum(self.down(state, child) for child in active) >= {"any": 1, "all": len(active)}.get(
            rule, rule
        )

    def _swaps(self, state, path):
        """The number of disjoint pairs, and the state after each possible swap."""
        out = [c for c in self.children[path] if ("standby", c) not in state and self.down(state, c)]
        ready = [c for c in self.children[path] if ("standby", c) in state and not self.down(state, c)]
        after = [state ^ {("standby", a), ("standby", b)} for a, b in itertools.product(out, ready)]
        return min(len(out), len(ready)), after

    def settled(self, state):
        for path in sorted(self.keys, key=len, reverse=True):
            if "switch" not in self.keys[path] and (after := self._swaps(state, path)[1]):
                return [(p / len(after), end) for each in after for p, end in self.settled(each)]
        for path in (path for path, keys in self.keys.items() if "repair" in keys):
            down = self.down(state, path)
            if not down or not any(fact == "new" and at[: len(path)] == path for fact, at in state):
                state |= {("served", path)}
            if down and ("served", path) in state:
                state |= {("repair", path)}
        return [(1.0, state)]

    def _renewed(self, state, path):
        def is_inside(fact, at):
            return (
                fact not in ("new", "served") and at[: len(path)] == path and (fact, at) != ("standby", path)
            )

        return frozenset({f for f in state if not is_inside(*f)} | {f for f in self.first if is_inside(*f)})

    def moves(self, state):
        for path, keys in self.keys.items():
            above = [path[:depth] for depth in range(len(path) + 1)]
            if not any(("new", at) in state for at in above):
                resting = any(("standby", at) in state for at in above)
                rate = (
                    keys.get("standby_failure", 0)
                    if resting
                    else keys.get("failure", 0) + keys.get("life", 0)
                )
                yield rate, state | {("failed", path)}
            if ("new", path) in state:
                yield keys["initialise"], state - {("new", path)}
            if ("repair", path) in state:
                yield keys["repair"], self._renewed(state, path)
            if "switch" in keys:
                pairs, after = self._swaps(state, path)
                yield from ((keys["switch"] * pairs / len(after), each) for each in after)

    def figures(self, t, most=250):
        """Unavailability and unreliability at t, or None if there are too many states."""
        start = self.settled(frozenset(self.first))
        states = list(dict.fromkeys(state for _, state in start))
        number, rates, initial = (
            {s: at for at, s in enumerate(states)},
            np.zeros((most, most)),
            np.zeros(most),
        )
        for chance, state in start:
            initial[number[state]] += chance
        for state in states:
            for rate, after in self.moves(state):
                for chance, end in self.settled(after) if rate else ():
                    if number.setdefault(end, len(states)) == len(states):
                        states.append(end)
                    if len(states) > most:
                        return None
                    rates[number[state], number[end]] += rate * chance
        size, down = len(states), np.array([self.down(state) for state in states])
        generator = rates[:size, :size] - np.diag(rates[:size].sum(axis=1))
        return [initial[:size] @ expm(q * t) @ down for q in (generator, generator * ~down[:, None])]
