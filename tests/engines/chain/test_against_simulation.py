"""Random nets with clocks that the chain engine puts into the state, against the simulator's own clocks."""

import random

import pytest
from support.chains import evaluated, figures

from availopt import PetriNet

PLACES = ("a", "b", "c", "d")


def random_net(seed, laws):
    pick = random.Random(seed)
    moves = {
        f"ring{at}": {"from": place, "to": PLACES[at - 1], "delay": "exponential(rate=0.3)"}
        for at, place in enumerate(PLACES)
    }
    for at, law in enumerate(laws):
        source, target, other = pick.sample(PLACES, 3)
        moves[f"t{at}"] = {
            "from": source,
            "outcomes": [{"probability": 0.7, "to": target}, {"probability": 0.3, "to": source}],
            "delay": law,
            "guard": pick.choice(["true", f"{other} < 2"]),
            "priority": pick.choice([0, 1]),
            "weight": pick.choice([1, 3]),
        }
        if len(laws) > 1:
            servers, memory = pick.choice([(1, "age"), (2, "enabling"), (3, "resample"), (3, "enabling")])
            moves[f"t{at}"] |= {"servers": servers, "memory": memory}
    moves["crowded"] = {"from": {"b": 2}, "to": ["b", "c"], "guard": "d == 1"}
    return {"up": "d < 2", "places": {"a": 3, "b": 0, "c": 0, "d": 0}, "transitions": moves}


def assert_agreement(keys, measures):
    exact = figures(PetriNet(**keys, method="exact"), measures)
    simulated = evaluated(PetriNet(**keys, method="simulation", histories=10_000), measures)
    for at, measure in enumerate(measures):
        low, high = simulated.intervals[f"m{at}"]
        assert abs(simulated.outputs[f"m{at}"] - exact[measure]) <= 1.1 * (high - low) + 1e-12, measure


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_stages_and_dates(seed):
    laws = ["erlang(mean=2, stages=3)", "periodic(2)", "periodic(3, first=0)", "periodic(1.5, first=2)"]
    measures = ["unavailability(6)", "unreliability(7)", "failures(12)", "firings('t0', 6)", "mttf()"]
    assert_agreement(random_net(seed, random.Random(seed).choices(laws, k=3)), measures)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_one_general_clock(seed):
    law = ["fixed(2)", "weibull(scale=2, shape=3)", "uniform(1, 4)"][seed % 3]
    assert_agreement(random_net(seed, [law]), ["unavailability()", "firing_rate('t0')", "mttf()"])
