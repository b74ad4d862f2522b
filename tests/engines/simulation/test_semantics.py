"""The firing rules, on nets whose answers can be worked out by hand."""

import math

import pytest
from support.simulation import agrees, ask, net, rate

from availopt import InputError

MANY = {"servers": "unlimited"}


def certain(model, *question):
    (figure,) = ask(model, question)
    assert figure.low[0] == pytest.approx(figure.high[0], rel=1e-12, abs=0)
    return figure.value[0].tolist()


@pytest.mark.parametrize(("memory", "end"), [("enabling", 16), ("age", 12), ("resample", 18)])
def test_memory_decides_what_an_interruption_costs(memory, end):
    """Ten hours of work are stopped from hour 4 to hour 6. Something else happens at hour 8."""
    transitions = {
        "stop": ("first", "stopped", "fixed(4)"),
        "restart": ("stopped", "later", "fixed(2)"),
        "other": ("later", [], "fixed(2)"),
        "work": ("job", [], "fixed(10)", {"inhibit": "stopped", "memory": memory}),
    }
    model = net({"first": 1, "stopped": 0, "later": 0, "job": 1}, transitions, "job == 0", histories=2)
    assert certain(model, "availability", [end - 0.01, end]) == [0, 1]


def test_the_state_at_a_time_follows_all_that_is_due_then_despite_rounding():
    model = net({"on": 1}, {"tick": ("on", "on", "fixed(0.1)")}, "on == 1", histories=2)
    assert certain(model, "firings", [0.3, 0, 0.29, 1000], "tick") == [3, 0, 2, 10_000]


def test_a_marking_that_lasts_no_time_is_not_observed():
    transitions = {"drop": ("on", "off", "fixed(1)"), "back": ("off", "on", "fixed(0)")}
    model = net({"on": 1, "off": 0}, transitions, "on == 1", histories=2)
    assert certain(model, "unreliability", 5) == certain(model, "failures", 5) == [0]


def test_a_system_that_starts_down_is_lost_but_has_not_failed():
    model = net({"on": 0, "off": 1}, {"start": ("off", "on", "fixed(2)")}, "on == 1", histories=2)
    assert certain(model, "failures", 5) == [0]
    assert certain(model, "unreliability", 0) == [1]
    assert certain(model, "mean_unavailability", [0, 1, 8]) == [1, 1, 0.25]


def test_periodic_transitions_wait_for_the_calendar():
    transitions = {"fail": ("on", "off", "fixed(13)"), "test": ("off", "on", "periodic(10, first=5)")}
    model = net({"on": 1, "off": 0}, transitions, "on == 1", histories=2)
    assert certain(model, "unavailability", [12, 14.9, 15, 28, 34.9, 35]) == [0, 1, 0, 1, 1, 0]


def test_priority_then_weight_settle_a_tie_between_dates():
    transitions = {
        "low": ("token", "c", "fixed(1)", {"weight": 100}),
        "one": ("token", "a", "fixed(1)", {"priority": 1}),
        "three": ("token", "b", "periodic(1)", {"priority": 1, "weight": 3}),
    }
    model = net({"token": 1, "a": 0, "b": 0, "c": 0}, transitions, "c == 0", histories=4000)
    b, c = ask(model, ("mean", 1, "b"), ("mean", 1, "c"))
    assert agrees(b, 0.75)
    assert c.value[0, 0] == 0


def test_each_server_has_a_clock_and_more_are_found_as_needed():
    """An M/D/∞ queue holds its rate times its delay."""
    transitions = {"come": ([], "busy", rate(5)), "go": ("busy", [], "fixed(10)", MANY)}
    model = net({"busy": 0}, transitions, "busy < 1000", histories=500)
    assert agrees(*ask(model, ("mean", [4, 30], "busy")), [20, 50])


def test_the_clock_to_drop_is_drawn_uniformly():
    """Clocks start at hours 0 and 1, and one is dropped at hour 2."""
    transitions = {
        "add": ("late", "held", "fixed(1)"),
        "take": (["thief", "held"], [], "fixed(2)"),
        "end": ("held", "done", "fixed(5)", MANY),
    }
    model = net({"held": 1, "late": 1, "thief": 1, "done": 0}, transitions, "done == 0", histories=4000)
    assert agrees(*ask(model, ("mean", [5.5, 6.5], "done")), [0.5, 1])


def test_a_rate_follows_the_marking_and_a_delay_reads_it_once():
    transitions = {
        "load": ("calm", "load", "fixed(1)"),
        "fail": ("a", [], rate("0.1 + 0.4 * load")),
        "end": ("b", [], "fixed(3 + 10 * load)"),
    }
    model = net({"calm": 1, "load": 0, "a": 1, "b": 1}, transitions, "a == 1", histories=10_000)
    a, b = ask(model, ("reliability", 3), ("mean", 3, "b"))
    assert agrees(a, math.exp(-0.1 - 2 * 0.5))
    assert b.value[0, 0] == 0


def test_a_pool_that_many_transitions_read_serves_them_all():
    """Twelve jobs of one hour, and three crews."""
    places, transitions = {"crews": 3, "left": 12}, {}
    for job in range(12):
        places |= {f"waiting{job}": 1, f"busy{job}": 0}
        transitions[f"start{job}"] = ([f"waiting{job}", "crews"], f"busy{job}", None)
        transitions[f"end{job}"] = ([f"busy{job}", "left"], "crews", "fixed(1)")
    (left,) = ask(net(places, transitions, "left == 0", histories=20), ("mean", [0.5, 1, 3.5, 4], "left"))
    assert left.value[0].tolist() == [12, 9, 3, 0]


def test_endless_firings_are_named():
    transitions = {"enter": ("c", "a", "fixed(3)"), "ping": ("a", "b", None), "pong": ("b", "a", "fixed(0)")}
    with pytest.raises(InputError, match=r"^[^']*'ping', 'pong' fire without end at t = 3 h"):
        ask(net({"a": 0, "b": 0, "c": 1}, transitions, "a == 0"), ("availability", 10))


def test_a_rate_that_turns_negative_is_refused_with_the_marking():
    model = net({"n": 0}, {"grow": ([], "n", rate("2.5 - n"))}, "n < 9")
    with pytest.raises(InputError, match=r"grow.*n = 3"):
        ask(model, ("availability", 100))


def test_weights_that_are_all_zero_are_refused():
    with pytest.raises(InputError, match=r"'go'.*weight of 0"):
        ask(net({"a": 1}, {"go": ("a", [], None, {"weight": 0})}, "a == 1"), ("availability", 1))
