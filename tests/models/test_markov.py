import math
import random

import mpmath
import numpy as np
import pytest
from support.chains import Textbook, assert_figures, close

import availopt as ao
from availopt import InputError, Markov


def chain(rates, initial="s0", down=()):
    moves = [{"from": f"s{a}", "to": f"s{b}", "rate": rate} for (a, b), rate in rates.items()]
    return Markov(initial=initial, down=[f"s{state}" for state in down], transitions=moves)


def random_rates(seed, size, draw):
    pick = random.Random(seed)
    rates = {(a, a + 1): draw(pick) for a in range(size - 1)}
    return rates | {tuple(pick.sample(range(size), 2)): draw(pick) for _ in range(size)}


@pytest.mark.parametrize("size", [2, 3, 7, 20, 60, 250])
def test_random_chains_match_the_textbook(size):
    rates = random_rates(size, size, lambda pick: pick.uniform(0.1, 2))
    down = range(size // 2, size)
    known = Textbook(
        0, lambda s: [(rate, b) for (a, b), rate in rates.items() if a == s], lambda s: s in down
    )
    assert_figures(chain(rates, down=down), known.figures(6), least=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_rates_twelve_orders_apart_keep_their_digits(seed):
    rates = random_rates(seed, 5, lambda pick: 10 ** pick.uniform(-9, 3))
    times = [1e-6, 1.0, 1e5, 1e10]
    with mpmath.workdps(90):
        generator = mpmath.zeros(5)
        for (a, b), rate in rates.items():
            generator[a, b] += rate
            generator[a, a] -= rate
        expected = [float(mpmath.expm(generator * t)[0, 4]) for t in times]
    assert chain(rates, down=[4]).unavailability(times) == close(expected, 1e-11)


def test_a_rate_of_zero_changes_the_closed_classes_design_by_design():
    model = chain({(0, 1): "a", (0, 2): 1, (1, 3): 1, (3, 1): 3, (2, 0): "b"}, down=[3])
    study = ao.Study(
        parameters={"a": 1, "b": 1},
        models={"m": model},
        outputs={"down": "m.unavailability()", "lost": "m.unreliability()"},
    )
    results = study.evaluate_many({"a": [1, 1, 0, 0], "b": [1, 0, 1, 0]})
    assert list(results["down"]) == close([1 / 4, 1 / 8, 0, 0])
    assert list(results["lost"]) == close([1, 1 / 2, 0, 0])


def test_a_loss_that_may_never_come_has_no_mean_time():
    assert chain({(0, 1): 1, (0, 2): 1}, down=[2]).mttf() == math.inf


def test_a_chain_that_starts_down():
    model = chain({(0, 1): 2, (1, 0): 1}, down=[0])
    assert (model.mttf(), model.reliability(0), model.failures(0), model.mean_unavailability(0)) == (
        0,
        0,
        0,
        1,
    )


def test_rewards_and_firings():
    model, t = chain({(0, 1): 2, (1, 0): 3}, down=[1]), np.array([0.0, 0.1, 50.0])
    in_first = 0.6 * t + 0.08 * -np.expm1(-5 * t)
    assert model.accumulated("10 * s0 - s1", t) == close(11 * in_first - t)
    assert model.firings("s0 -> s1", t) == close(2 * in_first)
    assert (model.mean("10 * s0 - s1"), model.mut(), model.mdt()) == close((5.6, 1 / 2, 1 / 3))


def test_an_initial_distribution():
    model = chain({(0, 1): 1}, initial={"s0": 0.9, "s1": 0.1}, down=[1])
    assert (model.reliability(2), model.mttf()) == close((0.9 * math.exp(-2), 0.9))
    with pytest.raises(InputError, match="sum to one"):
        chain({(0, 1): 1}, initial={"s0": 0.9, "s1": 0.2}).mttf()


def test_a_reward_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="not a finite number"):
        chain({(0, 1): 1, (1, 0): 1}).mean("log(s0 - 0.5)")


@pytest.mark.parametrize("keys", [{"initial": "s00"}, {"down": ["11"]}])
def test_a_misspelt_state_is_refused(keys):
    with pytest.raises(InputError, match="Did you mean"):
        chain({(0, 1): 1}, **keys)


def test_states_never_reached_or_never_left_are_pointed_out():
    warnings = [warning.message for warning in chain({(0, 1): 1, (2, 0): 1}).warnings()]
    assert ["'s1' is up, and is never left" in warnings[0], "'s2' is never reached" in warnings[1]] == [
        True
    ] * 2


def test_a_loop_of_fixed_delays_keeps_to_a_cycle():
    def calendar(back):
        moves = [{"from": "a", "to": "b", "delay": "fixed(9)"}, {"from": "b", "to": "a", "delay": back}]
        return Markov(initial="a", down="b", transitions=moves).calendar()

    assert [calendar("fixed(1)"), calendar("uniform(1, 2)")] == ["cycle", "dates"]


def test_states_may_be_numbered():
    moves = [{"from": 0, "to": 1, "rate": 1}, {"from": 1, "to": "0", "rate": 3}]
    model = {"type": "markov", "initial": 0, "down": [1], "transitions": moves}
    study = ao.Study(models={"m": model}, outputs={"down": "m.unavailability()"})
    assert study.evaluate().outputs["down"] == pytest.approx(0.25, rel=1e-12, abs=0)
