"""Bounds, the quick-repair approximation, and when `auto` uses them."""

import math

import numpy as np
import pytest
from scipy.stats import binom
from support.bdmp import lowered

from availopt.base.errors import InputError
from availopt.engines.sequences.renewal import excursions
from availopt.engines.sequences.search import Search
from availopt.engines.sequences.transient import absorption
from availopt.models.bdmp import Bdmp
from availopt.models.markov import Markov
from availopt.models.petri_net import PetriNet
from availopt.models.redundancy import Redundancy


def voting(size, needed, method="sequences", **keys):
    leaf = {"failure_rate": keys.pop("rate", 1e-5), "repair_time": keys.pop("repair_time", None)}
    names = [f"u{at}" for at in range(size)]
    top = f"atleast({needed}, {', '.join(names)})"
    return Bdmp(top=top, leaves=dict.fromkeys(names, leaf), method=method, **keys)


def holds(found, exact, width):
    low, high = found.interval
    return np.all(low <= exact) and np.all(exact <= high) and np.all(high - low <= width * exact)


def test_sixty_units_without_repair_follow_the_binomial_law():
    found = voting(60, 3).unreliability(100)
    assert found.method == "sequences"
    assert holds(found, binom.sf(2, 60, -math.expm1(-1e-3)), 2e-3)


@pytest.mark.parametrize("mission", [10.0, 8760.0, 1e7])
def test_repairable_units_agree_with_their_merged_chain(mission):
    merged = Redundancy(required=22, installed=25, failure_rate=1e-4, repair_time=2)
    assert holds(
        voting(25, 4, rate=1e-4, repair_time=2).unreliability(mission), merged.unreliability(mission), 3e-3
    )


def test_both_sides_keep_their_digits():
    assert holds(voting(2, 2, rate=1e-9).unreliability(1), math.expm1(-1e-9) ** 2, 1e-8)
    assert holds(voting(1, 1, rate=1).reliability(40), math.exp(-40), 1e-8)
    assert voting(2, 2).unreliability(0).interval == (0, 0)
    assert voting(2, 2, rate=0).unreliability(10).interval == (0, 0)


def test_a_start_that_is_down_or_drawn():
    moves = [{"from": "new", "to": "broken", "rate": 0.1}]
    down = Markov(initial="broken", down=["broken"], transitions=moves, method="sequences")
    assert holds(down.unreliability([0, 5]), 1.0, 1e-8)
    drawn = Markov(
        initial={"new": 0.75, "broken": 0.25}, down=["broken"], transitions=moves, method="sequences"
    )
    assert holds(drawn.unreliability([0, 5]), np.array([0.25, 1 - 0.75 * math.exp(-0.5)]), 1e-8)


def test_loops_of_immediate_transitions_and_several_servers():
    outcomes = [
        {"probability": 0.9, "to": "tossing"},
        {"probability": 0.02, "to": "lost"},
        {"probability": 0.08, "to": "idle"},
    ]
    net = PetriNet(
        up="lost == 0",
        places={"idle": 3, "tossing": 0, "lost": 0},
        transitions={
            "call": {
                "from": "idle",
                "to": "tossing",
                "delay": "exponential(rate=0.1)",
                "servers": "unlimited",
            },
            "toss": {"from": "tossing", "outcomes": outcomes},
        },
        method="sequences",
    )
    assert holds(net.unreliability(10), -math.expm1(-0.3 * 0.2 * 10), 1e-8)


def test_an_unbounded_net_is_bounded_all_the_same():
    net = PetriNet(
        up="not broken",
        places={"count": 0, "broken": 0},
        transitions={
            "tick": {"to": "count", "delay": "exponential(rate=1)"},
            "break": {"to": "broken", "delay": "exponential(rate=1e-3 * count)"},
        },
        max_states=1000,
    )
    found = net.unreliability(10)
    assert found.method == "sequences"
    assert holds(found, -math.expm1(-10 - 1000 * math.expm1(-0.01)), 2e-3)


def test_many_jumps_keep_their_accuracy():
    exact = Redundancy(required=8, installed=12, failure_rate=1e-2, repair_time=1)
    search = Search(*lowered(voting(12, 5, rate=1e-2, repair_time=1)), 1e3, 10**6)
    search.refine(0.0)
    low, high = absorption(search.fragment, np.array([1000.0]), 1e9)
    assert (low[0, 1], high[0, 1]) == pytest.approx([exact.unreliability(1000)] * 2, rel=1e-10, abs=0)


def test_excursions_of_a_pair_have_their_moments():
    rate, repair = 0.01, 0.5
    search = Search(*lowered(pair(rate, 1 / repair)), 1e3, 100)
    search.refine(0.0)
    cycles, stay = excursions(search.fragment), 1 / (rate + repair)
    moments = 2 * rate * stay * np.array([1, stay, 2 * stay**2])
    assert cycles.ending[:, 1] == pytest.approx(rate * moments, rel=1e-12)
    assert cycles.returning == pytest.approx(repair * moments, rel=1e-12)


def pair(rate, repair_time, **keys):
    return Redundancy(required=1, installed=2, failure_rate=rate, repair_time=repair_time, **keys)


def test_quick_repair_is_labelled_and_errs_on_the_safe_side():
    initiators = 2e-4 * 1e-4 / (1e-4 + 0.1)
    with pytest.warns(UserWarning, match="approximation"):
        found, life = (
            pair(1e-4, 10, method="quick_repair").unreliability(8760),
            pair(1e-4, 10, method="quick_repair").mttf(),
        )
    assert (found.method, life.method) == ("approximation", "approximation")
    assert found == pytest.approx(-math.expm1(-initiators * 8760), rel=1e-12)
    assert life == pytest.approx(1 / initiators, rel=1e-12)
    assert holds(found, pair(1e-4, 10).unreliability(8760), 0.005)


def test_quick_repair_needs_repairs():
    with pytest.raises(InputError, match="comes back to its initial state"):
        voting(2, 2, "quick_repair").unreliability(10)


def test_auto_takes_tight_bounds_when_the_chain_is_too_large():
    assert voting(30, 3, "auto", repair_time=5, max_states=100).unreliability(8760).method == "sequences"
    asked = voting(30, 3, "auto", rate=0.01, max_states=100, histories=1000)
    assert asked.unreliability(10).method == "simulation"


def test_loose_bounds_go_to_simulation_or_are_given_with_a_note(monkeypatch):
    monkeypatch.setenv("AVAILOPT_MAX_SEQUENCE_STEPS", "2000")
    exact = binom.sf(19, 40, -math.expm1(-0.7))
    found = voting(40, 20, "auto", rate=0.07, max_states=100).unreliability(10)
    assert found.method == "simulation"
    assert found == pytest.approx(exact, rel=0.1)
    with pytest.warns(UserWarning, match="AVAILOPT_MAX_SEQUENCE_STEPS"):
        assert holds(voting(40, 20, rate=0.07).unreliability(10), exact, math.inf)


def test_other_laws_and_measures_are_refused_with_the_reason():
    with pytest.raises(InputError, match=r"For unavailability\(\), use 'auto'"):
        voting(2, 2).unavailability()
    with pytest.raises(InputError, match="'one ends' has a weibull"):
        voting(2, 2, phases=[{"name": "one", "duration": "weibull(scale=1, shape=2)"}]).unreliability(1)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"from": "p", "to": "p"}, "without end"),
        ({"from": "p", "weight": 0}, "weight of 0"),
        ({"from": "p", "delay": "exponential(rate=-p)"}, "in a state that can be reached"),
    ],
)
def test_invalid_nets_are_named(transition, message):
    with pytest.raises(InputError, match=f"transitions.t: .*{message}"):
        PetriNet(up="p", places={"p": 1}, transitions={"t": transition}, method="sequences").unreliability(1)
