"""On random meshed networks, the generated BDMP agrees with letting power flow out from the sources."""

import itertools
import math
import random

import pytest

from availopt.models.power_network import PowerNetwork

DOWN = 0.2
PART = {"failure_rate": DOWN, "repair_time": 1 / (1 - DOWN)}


def random_feeds(rng):
    """For each busbar: its normal feeds, how many it needs, and its backups. Loops are likely."""
    names = ["s0", "s1", *(f"b{at}" for at in range(5))]
    feeds = {}
    for at, name in enumerate(names[2:], 2):
        others = [rng.choice(names[:at]), *rng.sample([n for n in names if n != name], rng.randint(0, 3))]
        others = list(dict.fromkeys(others))
        normal = rng.randint(1, len(others))
        feeds[name] = others[:normal], rng.choice([1, 1, 2]) if normal > 1 else 1, others[normal:]
    return feeds


def is_powered(load, feeds, failed):
    live = {"s0", "s1"} - failed
    for _ in feeds:
        for name, (normal, needs, backup) in feeds.items():
            if name not in failed and (len(live.intersection(normal)) >= needs or live.intersection(backup)):
                live.add(name)
    return load in live


@pytest.mark.parametrize("seed", range(30))
def test_unavailability_is_that_of_the_power_flow(seed):
    feeds = random_feeds(random.Random(seed))
    names = ["s0", "s1", *feeds]
    dark = sum(
        math.prod(DOWN if bad else 1 - DOWN for bad in state)
        for state in itertools.product([False, True], repeat=len(names))
        if not is_powered("b4", feeds, set(itertools.compress(names, state)))
    )
    busbars = {name: {"from": f[0], "needs": f[1], "backup": f[2], **PART} for name, f in feeds.items()}
    network = PowerNetwork(load="b4", sources={"s0": PART, "s1": PART}, busbars=busbars, trim=False)
    assert network.unavailability() == pytest.approx(dark, rel=1e-10)
