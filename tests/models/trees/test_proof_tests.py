import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg
from support.trees import ask, close, tree

import availopt as ao

RATE = 2e-4


def proof_tested(interval, **keys):
    return {"failure_rate": RATE, "test_interval": interval, **keys}


def hidden(time, interval, first):
    return -math.expm1(-RATE * (time if time < first else (time - first) % interval))


def mean(function, start, stop, step):
    edges = np.arange(start, stop + step / 2, step)
    return sum(
        integrate.quad(function, a, b, epsabs=0, epsrel=1e-12)[0] for a, b in itertools.pairwise(edges)
    ) / (stop - start)


def average_pfd(interval):
    return 1 + math.expm1(-RATE * interval) / (RATE * interval)


def test_a_test_clears_the_event_at_its_date():
    model = ao.FaultTree(top="a", events={"a": proof_tested(0.1)})
    assert list(model.unavailability([0, 0.3, 0.1 * 7])) == pytest.approx([0, 0, 0], abs=1e-19)
    before = ao.FaultTree(top="a", events={"a": proof_tested(0.1, read_before_test=True)})
    assert list(before.unavailability([0, 0.3])) == close([0, -math.expm1(-RATE * 0.1)])


def test_one_channel_has_the_textbook_figures():
    model = ao.FaultTree(top="a", events={"a": proof_tested(1000)})
    frequency = -math.expm1(-RATE * 1000) / 1000
    assert model.unavailability() == close(average_pfd(1000))
    assert model.mean_unavailability(1e6) == close(average_pfd(1000))
    assert model.failure_frequency() == close(frequency)
    assert model.failures(5000) == close(5000 * frequency)
    assert model.mdt() == close(average_pfd(1000) / frequency)
    assert model.mttf() == close(1 / RATE)


def test_staggered_tests_of_two_out_of_three():
    calendars = {"a": (600, 600), "b": (600, 200), "c": (900, 1300)}
    events = {name: proof_tested(interval, first_test=first) for name, (interval, first) in calendars.items()}
    model = ao.FaultTree(top="atleast(2, a, b, c)", events=events)

    def down(time):
        a, b, c = (hidden(time, *calendar) for calendar in calendars.values())
        return a * b + a * c + b * c - 2 * a * b * c

    assert model.mean_unavailability(2500) == close(mean(down, 0, 2500, 100))
    assert model.unavailability() == close(mean(down, 1800, 3600, 100))


def test_unrelated_intervals_meet_in_every_phase():
    other = 500 * math.sqrt(2)
    events = {
        "a": proof_tested(500),
        "b": proof_tested(500),
        "c": proof_tested(other),
        "d": proof_tested(other),
        "e": proof_tested(math.pi),
    }
    pairs = [mean(lambda t, each=each: hidden(t, each, each) ** 2, 0, each, each) for each in (500, other)]
    found = ao.FaultTree(top="a and b and c and d and e", events=events).unavailability()
    assert found == close(math.prod(pairs) * average_pfd(math.pi))


def test_a_cycle_too_long_to_follow_is_labelled():
    events = {name: proof_tested(interval) for name, interval in zip("abc", (1009, 1013, 1019), strict=True)}
    with pytest.warns(UserWarning, match="unrelated"):
        found = ao.FaultTree(top="a and b and c", events=events).unavailability()
    assert found.method == "approximation"
    assert found == close(average_pfd(1009) * average_pfd(1013) * average_pfd(1019), rel=1e-5)


def test_trees_as_leaves_keep_their_tests_in_step():
    models = {name: tree("x", {"x": proof_tested(800)}) for name in "ab"} | {"t": tree("a and b")}
    assert ask("t.unavailability()", models) == close(mean(lambda t: hidden(t, 800, 800) ** 2, 0, 800, 800))


def test_inspected_chains_as_leaves_keep_their_dates_in_step():
    inspected = {
        "type": "components",
        "works": "x",
        "components": {"x": {"failure_rate": RATE}},
        "inspections": [{"period": 800, "restores": ["x"]}],
    }
    models = {"a": inspected, "t": tree("a and b", {"b": proof_tested(800)})}
    expected = mean(lambda t: hidden(t, 800, 800) ** 2, 0, 800, 800)
    assert ask("t.unavailability()", models) == close(expected)
    assert ask("t.mean_unavailability(2400)", models | {"b": inspected, "t": tree("a and b")}) == close(
        expected
    )
    assert ask("t.failures(2400)", models) == close(3 * math.expm1(-RATE * 800) ** 2)


def test_what_tests_miss_waits_for_the_overhaul():
    model = ao.FaultTree(top="a", events={"a": proof_tested(1000, coverage=0.8, overhaul_interval=4500)})

    def down(time):
        return -math.expm1(-RATE * (0.8 * (time % 4500 % 1000) + 0.2 * (time % 4500)))

    assert model.unavailability() == close(mean(down, 0, 4500, 500))
    assert model.mean_unavailability(12_000) == close(mean(down, 0, 12_000, 500))
    assert ao.FaultTree(top="a", events={"a": proof_tested(1000, coverage=0.8)}).unavailability() == close(1)


@pytest.mark.parametrize("repair_time", [8, 1 / RATE, 50_000])
def test_a_repair_follows_the_test_that_finds_the_failure(repair_time):
    rates = np.array(
        [[-RATE, RATE, 0], [0, 0, 0], [1 / repair_time, 0, -1 / repair_time]]
    )  # sound, hidden, found
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])

    def down(time):
        tests, age = divmod(time - 300, 1000)
        cycles = np.linalg.matrix_power(linalg.expm(rates * 1000) @ test, int(tests))
        return (linalg.expm(rates * 300)[0] @ test @ cycles @ linalg.expm(rates * age))[1:].sum()

    model = ao.FaultTree(top="a", events={"a": proof_tested(1000, first_test=300, repair_time=repair_time)})
    assert list(model.unavailability([305, 1299, 2310, 5600])) == close([*map(down, (305, 1299, 2310, 5600))])
    assert model.unavailability() == close(mean(down, 1_000_300, 1_001_300, 1000))


def test_unreliability_of_a_tested_pair_is_that_of_each_interval_in_turn():
    model = ao.FaultTree(top="a and b", events={name: proof_tested(1000) for name in "ab"}, precision=0.02)
    expected = 1 - (1 - math.expm1(-RATE * 1000) ** 2) ** 5
    found = model.unreliability(5000)
    low, high = getattr(found, "interval", None) or (found * (1 - 1e-9), found)
    assert abs(found - expected) < high - low


@pytest.mark.parametrize("top", ["a and b", "a and not b"])
def test_the_joint_process_follows_the_same_calendar(top):
    events = {
        "a": proof_tested(
            700, first_test=100, repair_time=300, coverage=0.7, overhaul_interval=2000, failure_rate=1e-3
        ),
        "b": proof_tested(450, failure_rate=2e-3),
    }
    simulated = ao.FaultTree(top=top, events=events, method="simulation", histories=20_000)
    for measure, time in (("unavailability", 2600), ("mean_unavailability", 5000)):
        found = getattr(simulated, measure)(time)
        low, high = found.interval
        assert abs(found - getattr(ao.FaultTree(top=top, events=events), measure)(time)) < high - low


def test_each_design_has_its_own_calendar():
    study = ao.Study(
        variables={"interval": ao.Real(10, 5000)},
        models={"t": tree("a", {"a": proof_tested("interval")})},
        outputs={"long": "t.unavailability()", "mean": "t.mean_unavailability(12 * interval)"},
    )
    intervals = [10.0, 333.3, 5000.0]
    found = study.evaluate_many({"interval": intervals})
    assert list(found["long"]) == close([*map(average_pfd, intervals)])
    assert list(found["mean"]) == close([*map(average_pfd, intervals)])
    assert found["mean"][1] == study.evaluate(interval=333.3).outputs["mean"]


def test_too_many_tests_are_refused_by_name():
    with pytest.raises(ao.InputError, match="AVAILOPT_MAX_TEST_DATES"):
        ao.FaultTree(top="a", events={"a": proof_tested(1e-6)}).mean_unavailability(1e6)


def stopping(stop, restart):
    moves = {
        "stop": {"from": "ok", "to": "out", "delay": stop},
        "restart": {"from": "out", "to": "ok", "delay": restart},
    }
    return {"type": "petri_net", "up": "ok >= 1", "places": {"ok": 1, "out": 0}, "transitions": moves}


def test_a_model_s_brief_stops_count_in_a_long_mean():
    models = {
        "plant": stopping("periodic(1 y)", "exponential(mean=1)"),
        "t": tree("plant or a", {"a": {"probability": 1e-4}}),
    }
    stopped = 9 / 87_000
    # A chain takes a time within 1e-12 of a date for that date, so each stop seems that much longer.
    assert ask("t.mean_unavailability(87000)", models) == close(stopped + (1 - stopped) * 1e-4, rel=1e-7)


def test_a_short_phase_counts_in_a_long_mean():
    phases = [
        {"name": "cruise", "duration": 4800},
        {"name": "burn", "duration": 0.2, "works": "a"},
        {"name": "rest"},
    ]
    components = {"a": {"failure_rate": RATE}, "b": {"failure_rate": 0}}
    craft = {"type": "components", "works": "a or b", "phases": phases, "components": components}
    down_time = 0.2 + math.exp(-RATE * 4800) * math.expm1(-RATE * 0.2) / RATE
    assert ask("t.mean_unavailability(1e4)", {"craft": craft, "t": tree("craft")}) == close(down_time / 1e4)


def test_cycles_of_fixed_delays_stay_in_step():
    clockwork = stopping("fixed(90)", "fixed(10)")
    models = {"a": clockwork, "b": clockwork, "t": tree("a and b")}
    assert ask("t.unavailability()", models) == close(0.1, rel=0.02)
