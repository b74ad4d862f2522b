"""Which models keep to a cycle, so that their long runs do not multiply under a tree."""

import pytest

import availopt as ao

RANDOM = "exponential(mean=50)"
SHIFT = {
    "stop": {"from": "ok", "to": "ko", "delay": "fixed(90)"},
    "start": {"from": "ko", "to": "ok", "delay": "fixed(10)"},
}
FAIL = {"from": "ok", "to": "ko", "delay": RANDOM}
CREW = {
    "fail": FAIL,
    "call": {"from": ["ko", "crew"], "to": "busy"},
    "mend": {"from": "busy", "to": ["ok", "crew"], "delay": "fixed(10)"},
}


@pytest.mark.parametrize(
    ("transitions", "calendar"),
    [
        ({"fail": FAIL}, "none"),
        ({"stop": SHIFT["stop"]}, "dates"),
        (SHIFT, "cycle"),
        ({"tick": {"to": "ko", "delay": "fixed(1)"}}, "cycle"),
        (SHIFT | {"fail": FAIL}, "dates"),
        (SHIFT | {"fail": FAIL | {"guard": "busy"}}, "cycle"),
        (SHIFT | {"fail": FAIL | {"to": ["ok", "busy"]}}, "cycle"),
        (SHIFT | {"fail": FAIL | {"delay": "uniform(100, 200)"}}, "cycle"),
        (SHIFT | {"fail": FAIL | {"delay": "exponential(rate=0)"}}, "cycle"),
        (CREW, "dates"),
    ],
)
def test_a_net_cycles_unless_chance_can_break_in(transitions, calendar):
    net = ao.PetriNet(places={"ok": 1, "ko": 0, "crew": 1, "busy": 0}, transitions=transitions)
    assert net.calendar() == calendar


@pytest.mark.parametrize(
    ("unit", "calendar"),
    [
        ({"parts": ["timed"], "repair": "fixed(10)"}, "cycle"),
        ({"parts": ["timed"], "repair": {"net": "shop", "request": "a", "done": "b"}}, "cycle"),
        ({"parts": ["timed"], "repair": RANDOM}, "dates"),
        ({"parts": ["timed", "chancy"], "repair": "fixed(10)"}, "dates"),
        ({"parts": ["timed", "chancy"], "repair": "fixed(10)", "fails_when": "all"}, "cycle"),
    ],
)
def test_a_tree_cycles_when_wear_and_repair_are_both_fixed(unit, calendar):
    elements = {"unit": unit, "timed": {"life": "fixed(90)"}, "chancy": {"failure": RANDOM}}
    assert ao.MaintenanceTree(top="unit", elements=elements).calendar() == calendar


@pytest.mark.parametrize(
    ("duration", "repeated", "calendar"), [(10, True, "cycle"), (10, False, "dates"), (RANDOM, True, "none")]
)
def test_only_fixed_phases_keep_dates(duration, repeated, calendar):
    phases = [{"name": name, "duration": duration} for name in ("day", "night")]
    assert ao.Bdmp(top="night", phases=phases, repeat_phases=repeated).calendar() == calendar


def test_two_nets_in_step_do_not_multiply_under_a_tree():
    net = ao.PetriNet(places={"ok": 1, "ko": 0}, transitions=SHIFT, up="ok")
    study = ao.Study(
        models={"a": net, "b": net, "both": ao.FaultTree(top="a and b")},
        outputs={"down": "both.unavailability()"},
    )
    assert study.evaluate().outputs["down"] == pytest.approx(0.1, rel=0.02)


def test_a_rate_that_a_parameter_makes_zero_does_not_break_the_step():
    failing = {"from": "ok", "to": "ko", "delay": "exponential(rate=rate)"}
    net = ao.PetriNet(places={"ok": 1, "ko": 0}, transitions=SHIFT | {"break_down": failing}, up="ok")
    study = ao.Study(
        parameters={"rate": 0},
        models={"a": net, "b": net, "both": ao.FaultTree(top="a and b")},
        outputs={"down": "both.unavailability()"},
    )
    assert study.evaluate().outputs["down"] == pytest.approx(0.1, rel=0.02)
