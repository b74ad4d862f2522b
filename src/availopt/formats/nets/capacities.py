"""Places of limited capacity, written with arcs and outcomes.

In PIPE a full place holds back whatever would add to it. In Storm a capacity holds nothing back and is only
meant as a bound; where a net passes it all the same, the surplus is lost.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from availopt.base.errors import InputError, LimitError
from availopt.base.limits import Limit
from availopt.engines.nets.invariants import place_invariants
from availopt.engines.nets.plain import PlainNet, Step
from availopt.expressions.tree import Name, Node, Number, Operation
from availopt.formats.nets.net_file import NetFile, add_arc

OVERFLOWS = Limit("overflows", 1024, "ways for one firing to overflow places of limited capacity")


def hold_back(net: NetFile, capacities: Mapping[str, int]) -> None:
    for keys in net.keys["transitions"].values():
        for place, gain in _gains(keys, capacities).items():
            add_arc(keys, "inhibit", place, Number(max(0.0, capacities[place] - gain + 1.0)))


def lose_surplus(net: NetFile, capacities: Mapping[str, int]) -> bool:
    """Tell whether any place may overflow, for all that invariants and inhibitors show."""
    bounds = _bounds(net)
    passed = {place: most for place, most in capacities.items() if bounds.get(place, math.inf) > most}
    changed = False
    for keys in net.keys["transitions"].values():
        inhibited = _counts(keys.get("inhibit", {}))
        gains = {
            p: n for p, n in _gains(keys, passed).items() if inhibited.get(p, math.inf) - 1 + n > passed[p]
        }
        OVERFLOWS.check(math.prod(gain + 1 for gain in gains.values()))
        if gains:
            keys["outcomes"], changed = list(_outcomes(keys.pop("to"), gains, passed)), True
    return changed


def _outcomes(
    to: Mapping[str, Node], gains: Mapping[str, int], most: Mapping[str, int]
) -> Iterator[dict[str, Any]]:
    """One for each number of tokens lost in each place. The marking makes just one of them certain."""
    for losses in itertools.product(*(range(gain + 1) for gain in gains.values())):
        given, tests = _counts(to), []
        for (place, gain), lost in zip(gains.items(), losses, strict=True):
            given[place] -= lost
            tests.append(
                Operation("==" if lost else "<=", (Name(place), Number(float(most[place] - gain + lost))))
            )
        yield {
            "probability": tests[0] if len(tests) == 1 else Operation("and", tuple(tests)),
            "to": {place: Number(float(count)) for place, count in given.items() if count},
        }


def _counts(values: Mapping[str, Node]) -> dict[str, int]:
    return {place: whole_number(value, place) for place, value in values.items()}


def whole_number(value: Node, place: str) -> int:
    if not isinstance(value, Number) or value.value < 0 or value.value % 1:
        raise InputError(f"with capacities, counts must be plain whole numbers, and '{place}' has '{value}'.")
    return int(value.value)


def _gains(keys: Mapping[str, Any], places: Mapping[str, int]) -> dict[str, int]:
    takes, gives = (_counts({p: n for p, n in keys[end].items() if p in places}) for end in ("from", "to"))
    return {place: gain for place, gain in Step("", takes, gives).change.items() if gain > 0}


def _bounds(net: NetFile) -> dict[str, int]:
    marking, bounds = _counts(net.keys["places"]), dict[str, int]()
    steps = [Step(name, _counts(t["from"]), _counts(t["to"])) for name, t in net.keys["transitions"].items()]
    try:
        invariants = place_invariants(PlainNet(marking, tuple(steps)))
    except LimitError:
        return bounds
    for weights in invariants:
        total = sum(weight * marking[place] for place, weight in weights.items())
        bounds |= {place: min(total // weight, bounds.get(place, total)) for place, weight in weights.items()}
    return bounds
