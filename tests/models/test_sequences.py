"""The sequences that `explain` lists."""

import math

import pytest
from support.bdmp import as_keys, lowered, random_bdmp

from availopt.api.walk import Walk
from availopt.models.bdmp import Bdmp
from availopt.models.petri_net import PetriNet
from availopt.models.redundancy import Redundancy
from availopt.models.sequences import explain_sequences


def listed(model, time):
    sequences = explain_sequences(*lowered(model), time).facts["sequences"]
    return {" ".join(each["events"]): each["probability"] for each in sequences}


def test_a_sequence_must_fit_in_the_mission():
    a, b, t = 0.01, 0.03, 20.0
    found = listed(Bdmp(top="a and b", leaves={"a": {"failure_rate": a}, "b": {"failure_rate": b}}), t)

    def in_order(first, second):
        return first / (a + b) * -math.expm1(-(a + b) * t) + math.exp(-second * t) * math.expm1(-first * t)

    assert found == pytest.approx({"a b": in_order(a, b), "b a": in_order(b, a)}, rel=1e-9)
    assert list(found.values()) == sorted(found.values(), reverse=True)


def test_over_an_endless_mission_a_sequence_is_a_product_of_odds():
    rates = {f"u{at}": 1e-4 * 2**at for at in range(8)}
    leaves = {name: {"failure_rate": rate} for name, rate in rates.items()}
    found = listed(Bdmp(top=" and ".join(rates), leaves=leaves), 1e9)
    assert next(iter(found)).split() == list(rates)[::-1]
    for events, chance in found.items():
        left = [rates[name] for name in events.split()]
        assert chance == pytest.approx(
            math.prod(rate / sum(left[at:]) for at, rate in enumerate(left)), rel=1e-9
        )


def test_steps_that_are_not_listed_are_summed_over():
    cells = {"autonomy": 1, "stages": 4}
    found = listed(Bdmp(top="a and b", leaves={"a": cells, "b": cells}), 1e3)
    assert found == pytest.approx({"a b": 0.5, "b a": 0.5}, rel=1e-9)


def test_returns_to_the_start_are_counted_in_and_draws_that_succeed_are_silent():
    model = Bdmp(
        top="a and (x or b)",
        triggers=[{"from": "a", "to": "x"}, {"from": "a", "to": "b"}],
        leaves={
            "a": {"failure_rate": 1e-3, "repair_time": 10},
            "b": {"failure_rate": 1e-3},
            "x": {"demand_failure": 0.02},
        },
    )
    found = listed(model, 8760)
    assert list(found) == ["a x", "a b"]
    assert sum(found.values()) == pytest.approx(model.unreliability(8760), rel=1e-7)
    assert found["a b"] / found["a x"] == pytest.approx(0.98 / 101 / 0.02, rel=2e-3)


def test_a_short_sequence_is_not_buried_under_many_long_ones():
    names = [f"u{at}" for at in range(9)]
    leaves = {**{name: {"failure_rate": 0.01} for name in names}, "single": {"failure_rate": 1e-9}}
    found = listed(Bdmp(top=f"single or atleast(4, {', '.join(names)})", leaves=leaves), 1)
    assert next(iter(found)) == "single"
    assert found["single"] == pytest.approx(1e-9 * -math.expm1(-0.09) / 0.09, rel=1e-6)


def test_any_state_model_has_sequences_even_over_a_very_long_mission():
    found = listed(
        Redundancy(required=1, installed=2, failure_rate=1e-3, standby_rate=0, repair_time=0.01), 1e12
    )
    assert found == pytest.approx({"failure failure": 1.0}, rel=1e-7)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_listed_sequences_replay_to_a_failure_and_stay_within_the_unreliability(seed):
    model = Bdmp(**as_keys(random_bdmp(seed)))
    walk = Walk(*lowered(model))
    sequences = walk.sequences(30)
    assert sum(each["probability"] for each in sequences) <= model.unreliability(30) * (1 + 1e-7)
    assert bool(sequences) == (model.unreliability(30) > 0)
    for each in sequences[:8]:
        assert walk.replay(each).down
        assert walk.history == each["events"]


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"transitions": {"t": {"to": "p", "delay": "exponential(rate=1)"}}}, "no down state"),
        ({"up": "p", "transitions": {"t": {"from": "p", "delay": "fixed(1)"}}}, "exponential laws"),
        ({"up": "p", "transitions": {"t": {"from": "p", "to": "p"}}}, "without end"),
        ({"up": "p", "transitions": {"t": {"to": "p", "delay": "exponential(rate=1)"}}}, "only bound"),
        ({"up": "p"}, "no sequence leads to failure"),
    ],
)
def test_a_note_says_why_none_is_listed(keys, note):
    explanation = explain_sequences(*lowered(PetriNet(places={"p": 1}, **keys)), 1e6)
    assert explanation.facts["sequences"] == []
    assert note in explanation.notes[0]


def test_time_zero_and_a_start_that_is_down():
    assert listed(Bdmp(top="a", leaves={"a": {"failure_rate": 1}}), 0) == {}
    assert listed(PetriNet(up="p", places={"p": 0}), 10) == {"": 1.0}
