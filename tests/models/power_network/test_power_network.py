"""Small networks against chains and formulas worked out from their physics, without any BDMP."""

import math

import pytest
from support.bdmp import solved

from availopt.api.study import Study
from availopt.base.errors import InputError
from availopt.models.alone import LoneScope
from availopt.models.power_network import PowerNetwork

GRID, OPENS, SHORT, DIESEL, BUS = 2e-3, 3e-4, 5e-4, 1e-2, 1e-5
STICKS, NO_START, NO_CLOSE, NO_TRIP = 0.01, 0.05, 0.02, 0.1
T = 500.0


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def substation(**changes):
    keys = {
        "load": "pump",
        "sources": {"grid": {"failure_rate": GRID, "repair_time": 4}},
        "generators": {"diesel": {"failure_rate": DIESEL, "refuses_to_start": NO_START, "repair_time": 20}},
        "breakers": {
            "normal": {"from": "grid", "failure_rate": OPENS, "refuses_to_open": STICKS, "repair_time": 10},
            "standby": {
                "from": "diesel",
                "failure_rate": OPENS,
                "refuses_to_close": NO_CLOSE,
                "repair_time": 8,
            },
            "feeder": {"from": "bus", "failure_rate": OPENS, "refuses_to_open": NO_TRIP, "repair_time": 10},
        },
        "busbars": {"bus": {"from": "normal", "backup": "standby", "short_circuit_rate": BUS}},
        "loads": {
            "pump": {"from": "bus"},
            "heater": {"from": "feeder", "failure_rate": 0.1, "short_circuit_rate": SHORT, "repair_time": 6},
        },
    }
    return PowerNetwork(**keys | changes)


def substation_moves(state):
    """A state is the set of what is out of order, or "dark"."""
    if state == "dark":
        return
    on_diesel = bool(state & {"grid", "normal"})
    takes_over = 0.0 if "standby" in state else (1 - NO_START) * (1 - NO_CLOSE)

    def risking(following, rate, success):
        return [(following, rate * success), ("dark", rate * (1 - success))]

    yield "dark", BUS + (DIESEL + OPENS) * on_diesel
    for name, hours in {"grid": 4, "normal": 10, "standby": 8, "heater": 6}.items():
        if name in state:
            must_open_again = name == "normal" and "grid" in state
            yield from risking(state - {name}, 1 / hours, 1 - STICKS * must_open_again)
    if "grid" not in state:
        yield from risking(state | {"grid"}, GRID, 1.0 if on_diesel else (1 - STICKS) * takes_over)
    if "normal" not in state:
        yield from risking(state | {"normal"}, OPENS, 1.0 if on_diesel else takes_over)
    if "standby" not in state and not on_diesel:
        yield state | {"standby"}, OPENS
    if "heater" not in state:
        yield from risking(state | {"heater"}, SHORT, 1 - NO_TRIP)


@pytest.mark.filterwarnings("ignore:this is the quick-repair")
def test_substation_agrees_with_its_chain_by_every_method():
    _, lost = solved(frozenset(), substation_moves, lambda state: state == "dark", T)
    assert substation(trim=False).unreliability(T) == close(lost)
    for method in ("sequences", "quick_repair"):
        low, high = substation(trim=False, method=method).unreliability(T).interval
        assert low <= lost <= high < 1.1 * lost
    assert substation().unreliability(T) == pytest.approx(lost, rel=0.01)


def test_only_what_matters_to_the_load_is_generated():
    bdmp = substation().bdmp()
    assert set(bdmp.leaves) == {
        "grid_fails", "normal_opens", "normal_refuses_to_open", "diesel_fails", "diesel_refuses_to_start",
        "standby_opens", "standby_refuses_to_close", "bus_short", "heater_short", "feeder_refuses_to_trip",
    }  # fmt: skip
    assert ("normal_refuses_to_open", "diesel_refuses_to_start") in bdmp.precedence
    assert set(substation(load="grid").bdmp().leaves) == {
        "grid_fails", "bus_short", "normal_refuses_to_trip", "heater_short", "feeder_refuses_to_trip",
    }  # fmt: skip


def test_short_circuit_spreads_up_to_the_first_breaker_that_opens():
    def network(upper):
        return PowerNetwork(
            load="main",
            sources={"grid": {}},
            busbars={"main": {"from": "grid"}, "panel": {"from": "upper"}},
            breakers={"upper": {"from": "main", **upper}, "lower": {"from": "panel", "refuses_to_open": 0.2}},
            loads={"motor": {"from": "lower", "short_circuit_rate": 1e-3}},
        )

    assert network({"refuses_to_open": 0.3}).unreliability(T) == close(0.06 * -math.expm1(-1e-3 * T))
    assert network({}).unreliability(T) == 0


def test_parallel_feed_passes_a_short_circuit_backwards():
    network = PowerNetwork(
        load="bus",
        sources={"east": {}, "west": {}},
        lines={"cable": {"from": "east", "short_circuit_rate": 1e-3}},
        breakers={"incomer": {"from": "cable", "refuses_to_open": 0.1}, "other": {"from": "west"}},
        busbars={"bus": {"from": ["incomer", "other"]}},
    )
    assert network.unreliability(T) == close(0.1 * -math.expm1(-1e-3 * T))


def test_short_circuit_in_an_open_breaker_takes_both_sides():
    network = PowerNetwork(
        load="a and b",
        sources={"east": {}, "west": {}},
        breakers={"tie": {"from": ["a", "b"], "short_circuit_rate": 1e-3}},
        busbars={"a": {"from": "east", "backup": "tie"}, "b": {"from": "west", "backup": "tie"}},
    )
    assert network.mttf() == close(1000)


@pytest.mark.parametrize("load", ["a", "b"])
def test_tie_works_both_ways_and_makes_no_power(load):
    source = {"failure_rate": 0.01, "repair_time": 10}
    network = PowerNetwork(
        load=load,
        sources={"east": source, "west": source},
        breakers={"tie": {"from": ["a", "b"]}},
        busbars={"a": {"from": "east", "backup": "tie"}, "b": {"from": "west", "backup": "tie"}},
    )
    assert network.unavailability() == close((1 / 11) ** 2)


def test_ring_of_lines_is_a_bridge():
    line, q = {"failure_rate": 0.01, "repair_time": 10}, 1 / 11
    network = PowerNetwork(
        load="town",
        trim=False,
        sources={"plant": {}},
        lines={
            "in_a": {"from": "plant", **line}, "in_b": {"from": "plant", **line},
            "out_a": {"from": "a", **line}, "out_b": {"from": "b", **line},
            "across": {"from": ["a", "b"], **line},
        },
        busbars={"a": {"from": ["in_a", "across"]}, "b": {"from": ["in_b", "across"]}},
        loads={"town": {"from": ["out_a", "out_b"]}},
    )  # fmt: skip
    assert network.unavailability() == close(2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5)


def test_battery_must_outlast_the_start_of_the_generator():
    network = PowerNetwork(
        load="ups",
        sources={"grid": {"failure_rate": 1e-3}},
        generators={"diesel": {"start_time": 0.05}},
        batteries={"cells": {"autonomy": 0.25, "stages": 3}},
        busbars={"board": {"from": "grid", "backup": "diesel"}, "ups": {"from": "board", "backup": "cells"}},
    )
    assert network.unreliability() == close((12 / (12 + 20)) ** 3)


def test_backups_are_called_in_order_and_generators_vote():
    engine = {"refuses_to_start": 0.1}
    network = PowerNetwork(
        load="bus",
        sources={"grid": {"failure_rate": 1e-3}},
        generators={"g1": engine, "g2": engine, "g3": engine, "last": {"refuses_to_start": 0.5}},
        busbars={
            "farm": {"from": ["g1", "g2", "g3"], "needs": 2},
            "bus": {"from": "grid", "backup": ["farm", "last"]},
        },
    )
    two_refuse = 3 * 0.1**2 * 0.9 + 0.1**3
    assert network.unreliability() == close(two_refuse * 0.5)
    assert network.firings("last_refuses_to_start demanded", 1e6) == close(two_refuse)


@pytest.mark.parametrize(("switch_time", "lost"), [(0, 0), (0.1, -math.expm1(-1e-3 * T))])
def test_a_transfer_that_takes_time_is_an_outage(switch_time, lost):
    network = PowerNetwork(
        load="bus",
        sources={"grid": {"failure_rate": 1e-3}, "spare": {}},
        busbars={"bus": {"from": "grid", "backup": "spare", "switch_time": switch_time}},
    )
    assert network.unreliability(T) == close(lost)


def test_designs_choose_components_and_copies_of_a_type():
    genset = {
        "parameters": {"refusal": 0.5},
        "output": "breaker",
        "generators": {"engine": {"refuses_to_start": "refusal"}},
        "breakers": {"breaker": {"from": "engine"}},
    }
    network = {
        "type": "power_network",
        "load": "bus",
        "sources": {"grid": {"failure_rate": 1e-3}, "second": {"failure_rate": 1e-3, "when": "twin"}},
        "lines": {"cable": {"from": "second"}},
        "busbars": {"bus": {"from": ["grid", "cable"], "backup": "genset"}},
        "parts": {"genset": {"type": "genset", "copies": "n", "parameters": {"refusal": 0.1}}},
    }
    study = Study(
        types={"genset": genset},
        variables={"n": {"integer": [0, 3]}, "twin": {"binary": True}},
        models={"supply": network},
        outputs={"lost": f"supply.unreliability({T})"},
    )
    for n, twin in [(0, 0), (2, 0), (0, 1), (3, 1)]:
        result = study.evaluate(n=n, twin=twin)
        assert result.outputs["lost"] == close((-math.expm1(-1e-3 * T)) ** (1 + twin) * 0.1**n)
        assert result.to_json()["models"]["supply"]["trim"] is True


def test_a_component_is_true_while_it_has_no_power():
    assert substation().probability("grid", T) == close(substation().probability("grid_fails", T))


def test_diagram_shows_every_component_and_the_backup():
    network = substation()
    diagram = network.solver().diagram(LoneScope())
    assert {vertex.id: vertex.shape for vertex in diagram.vertices}["heater"] == "load"
    assert [(e.source, e.target) for e in diagram.edges if e.style == "backup"] == [("standby", "bus")]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"busbars": {"bus": {"from": "norml"}}}, r"busbars.bus.from\[1\]: unknown .* 'normal'"),
        ({"busbars": {"bus": {"from": "heater"}}}, "is a load"),
        ({"busbars": {"bus": {"from": "feeder"}}}, "load: 'pump' has no path"),
        ({"busbars": {"bus": {"from": "normal", "backup": "normal"}}}, "listed twice"),
        ({"busbars": {"bus": {"from": "normal", "switch_time": 1}}}, "no 'backup'"),
        ({"lines": {"spur": {"from": "normal"}}}, "breakers.normal: a breaker has two sides"),
        ({"lines": {"grid": {"from": "bus"}}}, "also among the sources"),
        ({"sources": {"grid": {"failure_rate": -1}}}, "sources.grid.failure_rate: must"),
        ({"generators": {"diesel": {"refuses_to_start": 2}}}, "generators.diesel.refuses_to_start: must"),
        ({"load": "not pump"}, "load: .* not a gate"),
        ({"load": "pomp"}, "load: "),
    ],
)
def test_bad_networks_are_refused_by_key(changes, message):
    with pytest.raises(InputError, match=message):
        substation(**changes).unreliability(T)


def test_likely_slips_are_warned_of():
    network = substation(busbars={"bus": {"from": "normal"}})
    assert [error.key for error in network.warnings()] == [
        ("breakers", "standby", "refuses_to_close"),
        ("breakers", "standby"),
    ]
