"""Each rule of a BDMP on a model small enough for a closed form."""

import math

import pytest

from availopt.api.study import Study
from availopt.base.errors import InputError
from availopt.models.alone import LoneScope
from availopt.models.bdmp import Bdmp


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def fails(rate, **keys):
    return {"failure_rate": rate, **keys}


def trigger(origin, target, **keys):
    return {"from": origin, "to": target, **keys}


def evaluated(bdmp, outputs, design=None, **study):
    models = {"s": {"type": "bdmp", **bdmp}, **study.pop("models", {})}
    return Study(models=models, outputs=outputs, **study).evaluate(design)


def test_cold_and_warm_spares():
    def pair(**spare):
        return Bdmp(
            top="a and b", triggers=[trigger("a", "b")], leaves={"a": fails(1e-3), "b": fails(1e-3, **spare)}
        )

    assert pair().mttf() == close(2000)
    assert pair(standby_rate=1e-3).mttf() == close(1500)


def test_tiny_figures_keep_their_digits_and_zero_rates_give_zero():
    assert Bdmp(top="a and b", leaves={"a": fails(1e-9), "b": fails(1e-9)}).unreliability(1) == pytest.approx(
        1e-18, rel=1e-8, abs=0
    )
    idle = Bdmp(top="a", leaves={"a": fails(0, repair_time=1)})
    assert (idle.unreliability(10), idle.unavailability(0), idle.mttf()) == (0, 0, math.inf)


def test_trimming_stops_failures_under_a_true_gate_and_is_reported():
    leaves = {name: fails(0.1, repair_time=1) for name in "ab"}
    for keys, down in [
        ({}, 0.2 / 1.2),
        ({"trim": False}, 1 - 1.1**-2),
        ({"always_relevant": ["a", "b"]}, 1 - 1.1**-2),
    ]:
        result = evaluated({"top": "a or b", "leaves": leaves, **keys}, {"down": "s.unavailability()"})
        assert result.outputs["down"] == close(down)
        assert result.to_json()["models"]["s"]["trim"] is keys.get("trim", True)


@pytest.mark.parametrize(("precedence", "lost"), [([], 0), ([["x", "y"]], 0.5 * 0.3), ([["y", "x"]], 0)])
def test_leaves_drawn_together_have_no_order(precedence, lost):
    model = Bdmp(
        top="then(x, y)",
        triggers=[trigger("a", "x"), trigger("a", "y")],
        precedence=precedence,
        leaves={"a": fails(1), "x": {"demand_failure": 0.5}, "y": {"demand_failure": 0.3}},
    )
    assert model.unreliability() == close(lost)


def test_firings_count_failures_and_demands_apart():
    model = Bdmp(
        top="a and x", triggers=[trigger("a", "x")], leaves={"a": fails(1), "x": {"demand_failure": 0.25}}
    )
    assert model.firings("x", 2) == close(-0.25 * math.expm1(-2))
    assert model.firings("x demanded", 2) == close(-math.expm1(-2))


def test_a_demand_leaf_that_is_always_required_is_never_drawn_and_says_so():
    with pytest.warns(UserWarning, match="'x' is always required"):
        assert Bdmp(top="x", leaves={"x": {"demand_failure": 0.5}}).unreliability(1) == 0


def test_a_demand_leaf_is_drawn_at_time_zero_only_after_a_phase_that_arms_it():
    keys = {"top": "x", "triggers": [trigger("flight", "x")], "leaves": {"x": {"demand_failure": 0.25}}}
    with pytest.warns(UserWarning, match="'x' is required from time zero"):
        assert Bdmp(phases=[{"name": "flight"}], **keys).unreliability(1) == 0
    armed = Bdmp(phases=[{"name": "pad", "duration": 0}, {"name": "flight"}], **keys)
    assert armed.unavailability(0) == close(0.25)


def phased(first, second=None, **keys):
    phases = [{"name": "launch", "duration": first}, {"name": "cruise", "duration": second}]
    return Bdmp(
        top="launch and a or cruise and b",
        phases=phases,
        leaves={"a": fails(0.01), "b": fails(0.001)},
        **keys,
    )


@pytest.mark.parametrize("duration", [24, "1 d", "fixed(24)"])
def test_fixed_phases_are_exact(duration):
    lost = phased(duration).unreliability([10, 100])
    assert not hasattr(lost, "interval")
    assert list(lost) == close([-math.expm1(-0.1), -math.expm1(-0.24 - 0.1)])


def test_phases_may_be_empty_end_or_repeat():
    assert phased(0).unreliability(100) == close(-math.expm1(-0.1))
    assert phased(10, 20).unreliability(100) == close(-math.expm1(-0.1 - 0.03))
    assert phased(10, 20).unavailability(30) == 0
    assert phased(10, 20, repeat_phases=True, trim=False).unavailability(65) == close(-math.expm1(-0.65))
    assert phased("exponential(mean=10)", "exponential(mean=30)", repeat_phases=True).probability(
        "launch"
    ) == close(0.25)


def test_phase_of_any_law_is_simulated():
    found = phased("uniform(0, 100)", histories=20_000).probability("launch", 25)
    assert found.method == "simulation"
    assert found == pytest.approx(0.75, abs=0.015)


def test_a_reserve_drains_only_while_required():
    def model(**keys):
        leaves = {"a": fails(0.01, repair_time=2), "cells": {"autonomy": 1, "stages": 2, **keys}}
        return Bdmp(top="a and cells", triggers=[trigger("a", "cells")], leaves=leaves)

    # An hour of outage in all, over 1.5 outages on average; then, the first that outlasts both stages.
    assert model().mttf() == close(1.5 * 100 + 1)
    assert model(recharge_time=1e-9).mttf() == pytest.approx((100 + 2 * (1 - 0.64)) / 0.64, rel=1e-8)


PUMP = {
    "type": "petri_net",
    "up": "not broken",
    "places": {"required": 0, "idle": 1, "running": 0, "broken": 0},
    "transitions": {
        "start": {
            "from": "idle",
            "guard": "required",
            "outcomes": [{"probability": 0.9, "to": "running"}, {"probability": 0.1, "to": "broken"}],
        },
        "wear": {"from": "running", "to": "broken", "delay": "exponential(rate=rate)"},
    },
}


def test_a_leaf_may_be_a_net_that_sees_when_it_is_required():
    bdmp = {
        "top": "main and spare",
        "triggers": [trigger("main", "spare")],
        "leaves": {"main": {"net": "pump"}, "spare": {"net": "pump"}},
    }
    outputs = {
        "life": "s.mttf()",
        "idle": "s.probability('spare.idle', 0)",
        "worn": "s.firings('main.wear', 1e6)",
    }
    result = evaluated(bdmp, outputs, models={"pump": PUMP}, variables={"rate": {"real": [0.01, 1]}})
    assert dict(result.outputs) == {"life": close(2 * 0.9 * 100), "idle": close(0.9), "worn": close(0.9)}


def test_designs_choose_gates_and_triggers():
    bdmp = {
        "top": "cold if mode == 'cold' else hot",
        "gates": {"cold": "a and backup", "backup": "b", "hot": "a and b"},
        "triggers": [trigger("a", "backup")],
        "leaves": {"a": fails(1e-3), "b": fails(1e-3)},
    }
    switched = bdmp | {"top": "a and b", "gates": {}, "triggers": [trigger("a", "b", when="mode == 'cold'")]}
    for keys in (bdmp, switched):
        for mode, life in {"cold": 2000, "hot": 1500}.items():
            variables = {"mode": {"choice": ["hot", "cold"]}}
            assert evaluated(keys, {"life": "s.mttf()"}, {"mode": mode}, variables=variables).outputs[
                "life"
            ] == close(life)


def test_parts_are_copies_of_a_type():
    standby = {
        "parameters": {"rate": 1e-3, "refusal": 0.1},
        "ports": ["call"],
        "top": "runs or starts",
        "triggers": [trigger("call", "starts")],
        "leaves": {"runs": fails("rate"), "starts": {"demand_failure": "refusal"}},
    }
    bdmp = {
        "top": "grid and all(diesel)",
        "leaves": {"grid": fails(1e-3)},
        "parts": {
            "diesel": {
                "type": "standby",
                "copies": "n",
                "parameters": {"rate": 0},
                "connect": {"call": "grid"},
            }
        },
    }
    for n in range(4):
        study = {"types": {"standby": standby}, "variables": {"n": {"integer": [0, 3]}}}
        assert evaluated(bdmp, {"lost": "s.unreliability()"}, {"n": n}, **study).outputs["lost"] == close(
            0.1**n
        )


def test_it_is_optimised_and_dispersed_like_any_model():
    study = Study(
        parameters={"spare": 1e-3},
        variables={"life": {"real": [100, 10_000]}},
        models={
            "s": Bdmp(
                top="a and b",
                triggers=[trigger("a", "b")],
                leaves={"a": fails("1 / life"), "b": fails("spare")},
            )
        },
        outputs={"mttf": "s.mttf()"},
        optimize={"minimize": "life", "subject_to": ["mttf >= 3000"], "evaluations": 500},
        uncertainty={"spare": "uniform(1e-3, 2e-3)"},
    )
    assert study.optimize().design["life"] == pytest.approx(2000, rel=1e-3)
    spread = study.disperse({"life": 500}, samples=256).to_json()["outputs"]["mttf"]
    assert spread["mean"] == pytest.approx(500 + 1000 * math.log(2), rel=1e-3)


def test_diagram_has_the_top_first_and_the_triggers():
    model = Bdmp(
        top="then(a, x) or atleast(2, a, b, x)",
        triggers=[trigger("a", "x"), trigger("a", "b", inverted=True)],
        leaves={"a": fails(1), "b": fails(1), "x": {"demand_failure": 0.5}},
    )
    diagram = model.solver().diagram(LoneScope())
    assert diagram.vertices[0].mark == "OR"
    assert sorted(vertex.mark or vertex.shape for vertex in diagram.vertices[1:]) == [
        "2/3", "THEN", "demand", "event", "event",
    ]  # fmt: skip
    assert [(e.target, e.style) for e in diagram.edges if e.source == "a"] == [
        ("x", "trigger"),
        ("b", "inverted_trigger"),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"triggers": [trigger("a", "x"), trigger("b", "x")]},
            r"triggers\[2\].to: two triggers are aimed at 'x'",
        ),
        ({"triggers": [trigger("a", "x"), trigger("b", "x", when=True)]}, "two triggers"),
        ({"triggers": [trigger("aa", "x")]}, r"triggers\[1\].from: unknown .* Did you mean 'a'"),
        ({"precedence": [["a", "x"]]}, "'a' has no 'demand_failure'"),
        ({"precedence": [["x", "x"]]}, "wait for each other"),
        ({"always_relevant": ["z"]}, "unknown gate or leaf 'z'"),
        ({"top": "a and not b"}, "top: 'not b' is not a gate"),
        ({"top": "a and c"}, "top: unknown name 'c'"),
        ({"top": "then(a, b, x)"}, "not a gate"),
        ({"top": "then(a, b, reset='never')"}, "reset is one of"),
        ({"top": "g", "gates": {"g": "a or h", "h": "b and (x or g)"}}, "form a cycle"),
        ({"gates": {"a": "b"}}, "both a gate and a leaf"),
        ({"phases": [{"name": "one"}, {"name": "two"}]}, "only the last phase"),
        ({"phases": [{"name": "a"}]}, "two meanings"),
        ({"phases": [{"name": "one", "duration": -1}]}, r"phases\[1\].duration"),
        ({"top": "a", "leaves": {"a": {}}}, "leaves.a: a leaf needs"),
        ({"top": "a", "leaves": {"a": fails(1, demand_failure=1)}}, "not both"),
        ({"top": "a", "leaves": {"a": {"demand_failure": 1, "standby_rate": 1}}}, "takes no 'standby_rate'"),
        ({"top": "a", "leaves": {"a": {"demand_failure": 1.5}}}, "leaves.a.demand_failure: must lie"),
        ({"top": "a", "leaves": {"a": fails(1, repair_time=0)}}, "leaves.a.repair_time: must"),
        ({"top": "a", "leaves": {"a": {"net": "pump"}}}, "unknown model 'pump'"),
    ],
)
def test_bad_models_are_refused_by_key(keys, message):
    leaves = {"a": fails(1), "b": fails(1), "x": {"demand_failure": 0.5}}
    with pytest.raises(InputError, match=message):
        Bdmp(**{"top": "a and b and x", "leaves": leaves} | keys).unreliability(1)


def test_unused_nodes_are_warned_of():
    model = Bdmp(top="a", gates={"g": "a"}, leaves={"a": fails(1, standby_rate=1), "b": fails(1)})
    assert [error.key for error in model.warnings()] == [
        ("gates", "g"),
        ("leaves", "b"),
        ("leaves", "a", "standby_rate"),
    ]
