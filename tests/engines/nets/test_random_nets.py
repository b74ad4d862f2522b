"""Each method against a plain enumeration, on random small nets."""

import itertools
import random

import numpy as np
import pytest

from availopt.engines.chain.exploration import explore
from availopt.engines.nets.behaviour import behaviour
from availopt.engines.nets.invariants import place_invariants, transition_invariants
from availopt.engines.nets.plain import PlainNet, Step
from availopt.engines.nets.pumping import find_deadlock, find_pump
from availopt.engines.nets.reduction import reduce


def random_net(seed):
    rng = random.Random(seed)
    places = "abcde"[: rng.randint(2, 5)]

    def arcs(count):
        return {place: rng.choice([1, 1, 1, 1, 2]) for place in rng.sample(places, count)}

    steps = []
    for at in range(rng.randint(1, 3)):
        takes, gives = arcs(rng.choice([1, 1, 2])), arcs(rng.choice([0, 1, 1, 1, 1, 2, 2]))
        steps.append(Step(f"t{at}", takes, gives))
        steps += [Step(f"u{at}", gives, takes)] * (rng.random() < 0.7)
    return PlainNet({place: rng.choice([0, 0, 1, 2]) for place in places}, tuple(steps))


def enumerated(net, most=150):
    """Live and reversible, or None if the net has very many markings."""
    places = list(net.marking)
    markings, after, enabled = [tuple(net.marking.values())], {}, {}
    for marking in markings:
        tokens = dict(zip(places, marking, strict=True))
        enabled[marking] = [s for s in net.steps if all(tokens[p] >= n for p, n in s.takes.items())]
        after[marking] = [tuple(tokens[p] + s.change.get(p, 0) for p in places) for s in enabled[marking]]
        markings += [new for new in dict.fromkeys(after[marking]) if new not in markings]
        if len(markings) > most:
            return None

    def reach(start):
        seen, pending = {start}, [start]
        while pending:
            new = set(after[pending.pop()]) - seen
            seen, pending = seen | new, pending + list(new)
        return seen

    futures = [reach(marking) for marking in markings]
    live = all(len({s.name for m in future for s in enabled[m]}) == len(net.steps) for future in futures)
    return live, all(markings[0] in future for future in futures)


def test_the_graph_and_the_pump_agree_with_enumeration():
    seen = set()
    for seed in range(60):
        net = random_net(seed)
        seen.add(expected := enumerated(net))
        if expected is None:
            assert find_pump(net.system()), seed
        else:
            found = behaviour(explore(net.system()))
            assert (found.live, found.reversible) == expected, seed
            assert (find_deadlock(net.system()) is not None) == (found.deadlocks > 0), seed
    assert {None, (True, True), (False, True), (False, False)} <= seen


def test_reductions_keep_the_good_properties():
    rules = set()
    for seed in range(400):
        net = random_net(seed)
        reduced, applied = reduce(net)
        assert enumerated(reduced) == enumerated(net), seed
        rules |= {rule for rule, _ in applied}
    assert rules == {"substituted place", "implicit place", "neutral transition", "identical transition"}


def test_invariants_are_the_minimal_sets_of_places_with_a_positive_kernel():
    for seed in range(100):
        net = random_net(seed)
        change = {place: [step.change.get(place, 0) for step in net.steps] for place in net.marking}
        expected = set()
        for size in range(1, len(change) + 1):
            for places in itertools.combinations(change, size):
                matrix = np.array([change[place] for place in places], float)
                kernel = np.linalg.svd(matrix)[0][:, np.linalg.matrix_rank(matrix) :]
                if kernel.shape[1] == 1 and (kernel * np.sign(kernel[0]) > 1e-9).all():
                    expected.add(places)
        found = place_invariants(net)
        assert sorted(map(tuple, found)) == sorted(expected), seed
        assert not any(np.dot([*weights.values()], [change[p] for p in weights]).any() for weights in found)


@pytest.mark.slow
def test_a_thousand_units_with_shared_crews_have_their_invariants():
    units, marking, steps = range(1000), {"crews": 2, "out": 0}, []
    for n in units:
        marking |= {f"ok{n}": 1, f"waits{n}": 0, f"busy{n}": 0}
        steps += [
            Step(f"fail{n}", {f"ok{n}": 1}, {f"waits{n}": 1, "out": 1}),
            Step(f"start{n}", {f"waits{n}": 1, "crews": 1}, {f"busy{n}": 1}),
            Step(f"mend{n}", {f"busy{n}": 1, "out": 1}, {f"ok{n}": 1, "crews": 1}),
        ]
    net = PlainNet(marking, tuple(steps))
    sums = [["crews", *(f"busy{n}" for n in units)], ["out", *(f"ok{n}" for n in units)]]
    sums += [[f"ok{n}", f"waits{n}", f"busy{n}"] for n in units]
    assert place_invariants(net) == [dict.fromkeys(places, 1) for places in sums]
    assert transition_invariants(net) == [{f"fail{n}": 1, f"start{n}": 1, f"mend{n}": 1} for n in units]
