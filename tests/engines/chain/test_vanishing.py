import math
import random

import numpy as np
import pytest
from support.chains import Textbook, assert_figures, close, details, net, timed

import availopt as ao
from availopt import InputError


@pytest.mark.parametrize("seed", range(12))
def test_tangled_loops_of_immediates_match_their_absorbing_chain(seed):
    """One token, over 3 timed places and 6 immediate ones."""
    weights = np.random.default_rng(seed).uniform(0.5, 2, (9, 9))
    weights *= np.random.default_rng(seed + 100).random((9, 9)) < 0.35
    weights[range(9), [3, 5, 7, 4, 1, 6, 2, 8, 0]] = 1
    moves = {
        f"t{a}{b}": timed(f"p{a}", f"p{b}", w) if a < 3 else {"from": f"p{a}", "to": f"p{b}", "weight": w}
        for (a, b), w in np.ndenumerate(weights)
        if w
    }
    chances = weights[3:] / weights[3:].sum(axis=1, keepdims=True)
    visits = weights[:3, 3:] @ np.linalg.inv(np.eye(6) - chances[:, 3:])
    rates = weights[:3, :3] + visits @ chances[:, :3]
    known = Textbook(0, lambda state: zip(rates[state], range(3), strict=True), lambda state: state == 2)
    counted = known.values(lambda state: visits[state, 0] * chances[0, 4])
    expected = known.figures(2) | {"firings('t34', 2)": known.time_in(2) @ counted}
    assert_figures(net(moves, up="p2 == 0", p0=1), expected)


def test_the_highest_priority_fires_first():
    order = random.Random(0).sample(range(-2, 3), 5)
    moves = {f"t{at}": {"from": "start", "to": f"p{at}", "priority": p} for at, p in enumerate(order)}
    assert net(moves, start=1).probability(f"p{order.index(2)}", 0) == 1


def retries(chance):
    outcomes = [{"probability": chance, "to": "done"}, {"probability": f"1 - {chance}", "to": "start"}]
    return net({"try": {"from": "start", "outcomes": outcomes}}, start=1, done=0)


def test_firings_before_any_time_passes_are_counted():
    assert retries(0.25).firings("try", [0, 5]) == close([4, 4])
    assert details(retries(0.25))["states"] == 1


def test_a_loop_left_once_in_1e18_keeps_its_digits():
    moves = {
        "again": {"from": "start", "to": "start"},
        "good": {"from": "start", "to": "fine", "weight": 3e-18},
        "bad": {"from": "start", "to": "lost", "weight": 1e-18},
    }
    assert net(moves, up="lost == 0", start=1).unavailability() == close(0.25)


def test_only_the_designs_that_loop_for_ever_are_faults():
    study = ao.Study(parameters={"p": 0.5}, models={"m": retries("p")}, outputs={"n": "m.firings('try', 1)"})
    results = study.evaluate_many({"p": [0.5, 0, 0.1]})
    assert list(results["n"][[0, 2]]) == close([2, 10])
    assert "endless" in results["error"][1] and "'try'" in results["error"][1]


def test_an_endless_loop_is_harmless_to_designs_that_cannot_reach_it():
    moves = {
        "fail": timed("on", "off", 1),
        "slip": timed("on", "a", "r"),
        "ping": {"from": "a", "to": "b"},
        "pong": {"from": "b", "to": "a"},
    }
    study = ao.Study(
        parameters={"r": 0},
        uncertainty={"r": "uniform(0, 1)"},
        models={"m": net(moves, "off == 0", on=1)},
        outputs={"up": "m.availability(1)"},
    )
    assert study.evaluate().outputs["up"] == close(math.exp(-1))
    with pytest.raises(InputError, match="'ping', 'pong' fire for ever"):
        study.evaluate(r=1)


def test_weights_that_are_all_zero_are_a_fault():
    with pytest.raises(InputError, match="weigh zero"):
        net({"go": {"from": "start", "to": "end", "weight": 0}}, start=1).availability(1)


def test_an_unbounded_net_is_named():
    moves = {"arrive": timed([], "queue", 1), "serve": timed("queue", [], 2)}
    with pytest.raises(InputError, match="unbounded: repeating 'arrive' adds tokens to 'queue'"):
        net(moves, "queue < 3").availability(1)


def test_an_unbounded_net_still_has_a_time_to_loss():
    assert net({"arrive": timed([], "queue", 2)}, "queue < 3").mttf() == close(1.5)


def test_a_queue_that_an_inhibitor_bounds_is_not_taken_for_unbounded():
    moves = {"arrive": timed([], "queue", 1) | {"inhibit": {"queue": 9000}}, "serve": timed("queue", [], 1)}
    assert net(moves).mean("queue") == close(4500)
