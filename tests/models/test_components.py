import math
import random

import numpy as np
import pytest
from scipy import stats
from support.chains import Textbook, assert_figures, close, details

import availopt as ao
from availopt import Components, InputError


def atleast(count, *truths):
    return sum(truths) >= count


def by_hand(works, units, repairers):
    """The whole chain, with expressions read by Python. A state says which units work."""

    def value(text, state):
        return eval(str(text), {"atleast": atleast}, dict(zip(units, state, strict=True)))

    def moves(state):
        free = repairers
        for at, unit in enumerate(units.values()):
            changed = (*state[:at], not state[at], *state[at + 1 :])
            if state[at]:
                yield value(unit["failure_rate"], state), changed
            elif "repair_time" in unit and free and value(unit.get("repair_when", True), state):
                free -= 1
                yield 1 / value(unit["repair_time"], state), changed

    return Textbook((True,) * len(units), moves, lambda state: not value(works, state))


STRUCTURES = [
    "atleast(3, a, b, c, d, e, f)",
    "(a or b) and (c or d) and (e or f)",
    "a and b or c and d or e and f",
    "(a or b or c) and (d or e or f)",
    "(a and b or a and c or b and c) and (d or e or f)",
    "a and c or b and d or a and e and d or b and e and c",
    "f and a and (b or c) or f and d and e",
]


@pytest.mark.parametrize("seed", range(70))
def test_symmetry_and_merging_change_no_figure(seed):
    pick = random.Random(seed)
    rates = [0.01, "0.01 * (7 - (a + b + c + d + e + f))", "0.01 if a and b else 0.03", 0.02]
    rates = pick.sample(rates, pick.choice([1, 1, 2]))
    repairs = [{}, {"repair_time": 10}, {"repair_time": 5, "repair_when": "a + b + c + d + e + f < 5"}]
    repairs = pick.sample(repairs, pick.choice([1, 1, 2]))
    names = pick.choice(["abcdef", "abcdef", "adbecf"])
    units = {name: {"failure_rate": pick.choice(rates), **pick.choice(repairs)} for name in names}
    works, repairers = STRUCTURES[seed % len(STRUCTURES)], pick.choice([1, 2, 6, 6])
    model = Components(works=works, components=units, repairers=repairers)
    assert_figures(model, by_hand(works, units, repairers).figures(30), least=1e-14)


def identical(count, **keys):
    return {f"u{at}": {"failure_rate": 1e-3, **keys} for at in range(count)}


def test_fifty_identical_units_are_only_counted():
    units = identical(50, repair_time=10)
    model = Components(works=f"atleast(40, {', '.join(units)})", components=units, max_states=51)
    assert model.unavailability() == close(stats.binom.sf(10, 50, 1 / 101))
    assert details(model)["states"] == 51


def test_identical_units_that_share_repairers_are_a_birth_and_death_chain():
    units = identical(50, repair_time=10)
    model = Components(works=f"atleast(45, {', '.join(units)})", components=units, repairers=2, max_states=51)
    weights = np.cumprod([1, *((50 - failed) * 1e-3 * 10 / min(failed + 1, 2) for failed in range(50))])
    assert model.unavailability() == close(weights[6:].sum() / weights.sum())


def test_identical_pairs_are_counted_too():
    units = identical(40, repair_time=10)
    works = " and ".join(f"(u{2 * pair} or u{2 * pair + 1})" for pair in range(20))
    model = Components(works=works, components=units, max_states=math.comb(22, 2))
    assert model.unavailability() == close(-math.expm1(20 * math.log1p(-1 / 101**2)))


def test_what_is_observed_is_never_merged_away():
    model = Components(works="u0 or u1 or u2", components=identical(3))
    assert model.probability("u1", 1000) == close(math.exp(-1))
    assert model.firings("u1 fails", 1000) == close(-math.expm1(-1))
    assert model.firings("fails", 1000) == close(-3 * math.expm1(-1))


def test_rates_that_are_equal_in_one_design_are_not_merged_for_the_others():
    pair = Components(works="a or b", components={"a": {"failure_rate": "x"}, "b": {"failure_rate": "y"}})
    study = ao.Study(
        variables={"x": ao.Real(1, 5), "y": ao.Real(1, 5)}, models={"m": pair}, outputs={"life": "m.mttf()"}
    )
    assert study.evaluate(x=1, y=1).outputs["life"] == close(1.5)
    assert study.evaluate(x=1, y=3).outputs["life"] == close(1 + 1 / 3 - 1 / 4)


def test_merging_holds_for_rates_that_are_variables():
    units = {
        "a": {"failure_rate": "x"},
        "b": {"failure_rate": "2 * x"},
        "c": {"failure_rate": "y / 10 if a and b else y"},
    }
    model = Components(works="a and b or c", components=units)
    study = ao.Study(
        variables={"x": ao.Real(1, 5), "y": ao.Real(2, 5)}, models={"m": model}, outputs={"life": "m.mttf()"}
    )
    result = study.evaluate()
    assert result.to_json()["models"]["m"]["states"] == 4
    assert result.outputs["life"] == close((1 + 3 / 2 + 0.2 / 3) / 3.2)


def test_copies_make_a_vector():
    model = Components(
        works="sum(pump) >= 2", components={"pump": {"failure_rate": "0.06 / sum(pump)", "copies": 30}}
    )
    assert model.mttf() == close(29 / 0.06)


def test_a_block_is_repaired_as_a_whole():
    block = {"components": ["u0", "u1"], "repair_time": 50, "repair_when": "not (u0 or u1)"}
    model = Components(works="u0 or u1", components=identical(2), blocks={"pair": block})
    assert (model.mut(), model.mdt(), model.unavailability()) == close((1500, 50, 50 / 1550))


def test_a_phased_mission():
    phases = [{"name": "cruise", "duration": 100, "works": "a or b"}, {"name": "landing", "duration": 10}]
    units = {name: {"failure_rate": "5e-3 if landing else 1e-3"} for name in "ab"}
    model = Components(works="a and b", components=units, phases=phases, method="exact")
    expected = [1 - math.expm1(-0.099) ** 2, math.exp(-0.2), math.exp(-0.3)]
    assert model.reliability([99, 100, 110]) == close(expected)
    cruise = 2 * -math.expm1(-0.1) / 1e-3 + math.expm1(-0.2) / 2e-3
    assert model.mttf() == close(cruise + (math.exp(-0.2) - math.exp(-0.3)) / 1e-2 + math.exp(-0.3) / 2e-3)


def test_an_inspection_restores_hidden_failures():
    model = Components(
        works="u0", components=identical(1), inspections=[{"period": 500, "restores": "u0"}], method="exact"
    )
    assert model.unavailability([499, 500, 1600]) == close([-math.expm1(-0.499), 0, -math.expm1(-0.1)])
    assert (model.unavailability(), model.mean_unavailability(5000)) == close(
        [1 + math.expm1(-0.5) / 0.5] * 2
    )
    assert (model.mttf(), model.failure_frequency()) == close((1000, -math.expm1(-0.5) / 500))


def test_an_inspection_that_reveals_starts_the_repair():
    inspection = {"first": 500, "reveals": "u0"}
    model = Components(
        works="u0", components=identical(1, repair_time=10), inspections=[inspection], method="exact"
    )
    repaired = 0.1 / 0.099 * (math.exp(-0.02) - math.exp(-2))
    assert model.availability(520) == close(math.exp(-0.52) - math.expm1(-0.5) * repaired)


def test_an_inspection_can_stop_a_unit_under_a_condition():
    units = {"a": {"failure_rate": 0}, "b": {"failure_rate": 0.01}}
    model = Components(works="a", components=units, inspections=[{"first": 100, "fails": "a", "when": "b"}])
    assert model.unavailability([99, 100]) == close([0, math.exp(-1)])


def test_a_rate_that_is_negative_in_some_state_names_it():
    units = {"a": {"failure_rate": "0.1 if b else -0.1"}, "b": {"failure_rate": 0.1}}
    with pytest.raises(InputError, match=r"not negative, in the state \(a = 1\)"):
        Components(works="a or b", components=units).mttf()


def test_too_many_states_are_refused_or_simulated():
    units = {f"u{at}": {"failure_rate": 0.01 + at / 1000, "repair_time": 10} for at in range(40)}
    keys = {"works": "u0 and u1", "components": units}
    with pytest.raises(InputError, match="more than 2,500,000 states"):
        Components(**keys, method="exact").unavailability(10)
    assert details(Components(**keys, histories=100))["method"] == "simulation"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"works": None}, "works: this key is needed"),
        ({"components": {"u0": {}}}, "failure_rate: this key is needed"),
        ({"blocks": {"all": {"components": ["u00"], "repair_time": 1}}}, "Did you mean 'u0'"),
        ({"inspections": [{"period": 1}]}, "name the components"),
        ({"inspections": [{"period": 1, "reveals": "u0"}]}, "no repair to start"),
        ({"phases": [{"name": "u0"}]}, "already taken"),
        ({"phases": [{"name": "one"}, {"name": "two"}]}, "only the last phase"),
    ],
)
def test_slips_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Components(**{"works": "u0", "components": identical(1), **keys})


@pytest.mark.parametrize(
    ("keys", "calendar"),
    [
        ({}, "none"),
        ({"phases": [{"name": "one", "duration": 5}, {"name": "two"}]}, "dates"),
        ({"phases": [{"name": "one", "duration": 5}], "repeat_phases": True}, "cycle"),
        ({"inspections": [{"period": 5, "restores": "u0"}]}, "cycle"),
        ({"components": {"u0": {"failure": "fixed(9)", "repair": "fixed(1)"}}}, "cycle"),
    ],
)
def test_a_tree_is_told_what_keeps_to_a_calendar(keys, calendar):
    assert Components(**{"works": "u0", "components": identical(1), **keys}).calendar() == calendar


def test_repeated_phases_have_a_long_run():
    phases = [{"name": "day", "duration": 16}, {"name": "night", "duration": 8, "works": "true"}]
    model = Components(works="u0", components=identical(1, repair_time=10), phases=phases, repeat_phases=True)
    assert model.unavailability() == close(16 / 24 / 101)


def test_an_interrupted_repair_keeps_its_stages():
    """Work that is kept gives the later component a repair of its mean length, in the time left to it."""
    units = {
        "a": {"failure_rate": 0.1, "repair_time": 5},
        "b": {"failure_rate": 0.1, "repair": "erlang(mean=4, stages=3)"},
    }
    model = Components(works="b", components=units, repairers=1, method="exact")
    assert model.firing_rate("b repaired") == close(model.probability("a and not b") / 4)
