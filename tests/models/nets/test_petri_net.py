import math

import pytest

import availopt as ao


def net(up="a >= 1", places=None, **transitions):
    return ao.PetriNet(up=up, places=places or {"a": 1, "b": 0, "c": 0}, transitions=transitions)


def rate(value):
    return f"exponential(rate={value})"


def test_an_inhibitor_and_two_servers_make_a_finite_queue():
    queue = net(
        "q < 3",
        {"q": 0},
        arrive={"to": "q", "inhibit": {"q": 3}, "delay": rate(1)},
        serve={"from": "q", "delay": rate(1), "servers": 2},
    )
    assert queue.unavailability() == pytest.approx(0.25 / 2.75, rel=1e-12)


def test_a_place_listed_twice_weighs_two():
    pairs = net("a >= 1", {"a": 4, "b": 0}, take={"from": ["a", "a"], "to": "b", "delay": rate(1)})
    assert pairs.mttf() == pytest.approx(2, rel=1e-12)


def test_priority_goes_before_weight():
    race = net(
        left={"from": "a", "to": "b", "weight": 3, "priority": 1},
        right={"from": "a", "to": "c", "priority": 1},
        never={"from": "a", "weight": 100},
    )
    assert race.probability("b", 0) == pytest.approx(0.75, rel=1e-12)


def test_outcomes_and_rates_may_read_the_marking():
    outcomes = [{"probability": "1 / a", "to": "b"}, {"probability": "1 - 1 / a", "to": "c"}]
    draws = net(
        places={"a": 2, "b": 0, "c": 0}, draw={"from": "a", "delay": rate("a^2"), "outcomes": outcomes}
    )
    assert (draws.mean("b"), draws.mttf()) == pytest.approx((1.5, 1.25), rel=1e-12)


@pytest.mark.parametrize("keys", [{"servers": 0}, {"inhibit": {"b": 0}}, {"guard": False}])
def test_transitions_that_cannot_fire(keys):
    assert net(fail={"from": "a", "delay": rate(1), **keys}).availability(5) == 1


def test_definitions_build_on_each_other():
    model = ao.PetriNet(
        up="working",
        define={"working": "left >= 1", "left": "2 - b"},
        places={"a": 2, "b": 0},
        transitions={"fail": {"from": "a", "to": "b", "delay": rate(1)}},
    )
    assert model.mttf() == pytest.approx(2, rel=1e-12)


def test_a_net_without_up_gives_its_marking_but_no_availability():
    model = net(None, fail={"from": "a", "delay": rate(1)})
    assert model.probability("a", 1) == pytest.approx(math.exp(-1), rel=1e-12)
    with pytest.raises(ao.InputError, match="needs the condition 'up'"):
        model.availability(1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"from": "aa"}, "transitions.t.from: unknown place 'aa'. Did you mean 'a'"),
        ({"from": 3}, "expected a place"),
        ({"from": {"a": 1.5}}, "whole number"),
        ({"from": "a[1]"}, "has no copies"),
        ({"from": "a", "to": "b", "outcomes": [{"probability": 1}]}, "not both"),
        ({"from": "a", "outcomes": [{"probability": 0.5}, {"probability": 0.4}]}, "must sum to 1"),
        ({"from": "a", "outcomes": []}, "at least one outcome"),
        ({"from": "a", "delay": 5}, "is not a law"),
        ({"from": "a", "delay": rate(-1)}, "needs rate >= 0"),
        ({"from": "a", "memory": "ageing"}, "expected 'enabling', 'age' or 'resample'"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(ao.InputError, match=words):
        net(t=keys).availability(1)
