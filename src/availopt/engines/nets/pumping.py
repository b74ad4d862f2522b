"""What a short search proves of a net whose markings are too many: that it is unbounded, or can deadlock.

Guards and rates may read the places that grow. A random walk proposes a run of firings that only adds
tokens. It can be repeated for ever if each firing is sure to be allowed when the growing places hold any
larger number, which interval arithmetic decides.
"""

from __future__ import annotations

import math
import random
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from availopt.engines import circuit as op
from availopt.engines.nets.behaviour import Witness
from availopt.engines.nets.plain import outcome_names
from availopt.engines.system import EXPONENTIAL, IMMEDIATE, Transition, TransitionSystem, net_changes

_LONGEST_WALK = 300

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)


class Pump(NamedTuple):
    places: Sequence[str]
    transitions: Sequence[str]


def find_pump(system: TransitionSystem, work: int = 400_000) -> Pump | None:
    """For a system without parameters or assignments. None proves nothing."""
    judge, draws = _Judge(system), random.Random(0)
    changes = [net_changes(t, outcome) for t in system.transitions for outcome in t.outcomes]
    while judge.work < work:
        path, fired = np.tile(np.array(system.initial, np.int64), (_LONGEST_WALK + 1, 1)), []
        for now in range(1, _LONGEST_WALK + 1):
            if judge.work >= work or not (choices := judge.allowed(path[now - 1].tolist(), ())):
                break
            fired.append(draws.choice(choices))
            path[now] = path[now - 1]
            for place, amount in changes[fired[-1]]:
                path[now, place] += amount
            gains = path[now] - path[:now]
            for start in np.flatnonzero((gains >= 0).all(axis=1) & gains.any(axis=1))[-1:]:
                growing = np.flatnonzero(gains[start]).tolist()
                if all(fired[at] in judge.allowed(path[at].tolist(), growing) for at in range(start, now)):
                    names = outcome_names(system)
                    return Pump([system.variables[p] for p in growing], [names[o] for o in fired[start:]])
    return None


def find_deadlock(system: TransitionSystem, work: int = 200_000) -> Witness | None:
    """The nearest marking that enables nothing, by a search in breadth. None proves nothing."""
    judge, names = _Judge(system), outcome_names(system)
    changes = [net_changes(t, outcome) for t in system.transitions for outcome in t.outcomes]
    paths: dict[tuple[int, ...], list[str]] = {system.initial: []}
    markings = [system.initial]
    for marking in markings:
        if judge.is_dead(marking):
            return Witness(
                {p: n for p, n in zip(system.variables, marking, strict=True) if n}, paths[marking]
            )
        for outcome in judge.allowed(marking, ()):
            tokens = list(marking)
            for place, amount in changes[outcome]:
                tokens[place] += amount
            if (after := tuple(tokens)) not in paths:
                paths[after] = [*paths[marking], names[outcome]]
                markings.append(after)
            judge.work += len(tokens) + len(paths[after]) // 10
            if judge.work >= work:
                return None
    return None


class _Judge:
    def __init__(self, system: TransitionSystem) -> None:
        circuit = system.circuit
        self.transitions = system.transitions
        self.first_outcome = system.arrays.first_outcome.tolist()
        self.nodes = [
            (int(circuit.operation[n]), circuit.arguments[circuit.first[n] : circuit.first[n + 1]].tolist())
            for n in range(circuit.variables, len(circuit.constants))
        ]
        self.constants = circuit.constants.tolist()
        self.work = 0

    def _ranges(self, marking: Sequence[int], growing: Sequence[int]) -> list[Range]:
        self.work += 20 + len(self.constants) + len(self.transitions)
        ranges: list[Range] = [(n, math.inf if at in growing else n) for at, n in enumerate(marking)]
        for operation, args in self.nodes:
            known = self.constants[len(ranges)]
            ranges.append(_range(operation, [ranges[arg] for arg in args]) if args else (known, known))
        return ranges

    def is_dead(self, marking: Sequence[int]) -> bool:
        ranges = self._ranges(marking, ())
        return not any(_enabled(t, ranges)[1] for t in self.transitions)

    def allowed(self, marking: Sequence[int], growing: Sequence[int]) -> list[int]:
        """The outcomes that can come next, however many more tokens the growing places hold."""
        ranges = self._ranges(marking, growing)
        rivals = [t.priority for t in self.transitions if t.law == IMMEDIATE and _enabled(t, ranges)[1]]
        top = max(rivals, default=None)
        return [
            self.first_outcome[at] + outcome
            for at, t in enumerate(self.transitions)
            if (top is None or (t.law == IMMEDIATE and t.priority == top)) and _enabled(t, ranges)[0]
            for outcome in _possible_outcomes(t, ranges)
        ]


def _possible_outcomes(transition: Transition, ranges: Sequence[Range]) -> Iterator[int]:
    rate = transition.law_args[0] if transition.law == EXPONENTIAL else transition.weight
    if transition.law > EXPONENTIAL or ranges[rate][0] > 0:
        yield from (
            at for at, outcome in enumerate(transition.outcomes) if ranges[outcome.probability][0] > 0
        )


def _enabled(transition: Transition, ranges: Sequence[Range]) -> Range:
    """Whether it surely is, and whether it may be."""
    surely, maybe = (
        transition.servers > 0
        and ranges[transition.guard][end] > 0
        and all(ranges[place][end] >= weight for place, weight in transition.inputs)
        and all(ranges[place][1 - end] < weight for place, weight in transition.inhibitors)
        for end in (0, 1)
    )
    return surely, maybe


def _truth(value: Range) -> Range:
    return not value[0] <= 0 <= value[1], value != (0, 0)


def _range(operation: int, args: Sequence[Range]) -> Range:
    (a, b), (c, d) = args[0], args[-1]
    match operation:
        case op.ADD:
            return sum(low for low, _ in args), sum(high for _, high in args)
        case op.SUBTRACT:
            return a - d, b - c
        case op.MULTIPLY:
            for low, high in args[1:]:
                ends = [x * y if x and y else 0.0 for x in (a, b) for y in (low, high)]
                a, b = min(ends), max(ends)
            return a, b
        case op.DIVIDE if a >= 0 and c > 0:
            return max(a / d, sys.float_info.min * (a > 0)), b / c
        case op.POWER if a >= 1 and 0 <= c <= d < 10:
            return a**c, b**d
        case op.SQRT if a >= 0:
            return math.sqrt(a), math.sqrt(b)
        case op.MINIMUM | op.MAXIMUM | op.AND | op.OR:
            pick = min if operation in (op.MINIMUM, op.AND) else max
            values = [_truth(arg) for arg in args] if operation in (op.AND, op.OR) else args
            return pick(low for low, _ in values), pick(high for _, high in values)
        case op.NOT:
            return not _truth(args[0])[1], not _truth(args[0])[0]
        case op.LESS:
            return b < c, a < d
        case op.AT_MOST:
            return b <= c, a <= d
        case op.EQUAL:
            return a == b == c == d, a <= d and c <= b
        case op.SELECT:
            surely, maybe = _truth(args[0])
            taken = [args[1]] * bool(maybe) + [args[2]] * (not surely)
            return min(low for low, _ in taken), max(high for _, high in taken)
    return _ANY
