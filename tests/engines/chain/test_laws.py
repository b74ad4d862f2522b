"""Delays that are not exponential: stages, dates, the embedded chain and fitted phases."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support.chains import assert_figures, close, delayed, evaluated, figures, net, timed

import availopt as ao
from availopt import Components, InputError, Markov, Redundancy


def test_erlang_clocks_of_several_servers_match_stages_counted_by_hand():
    moves = {
        "fail": timed("on", "off", 0.01, servers="unlimited", guard="on >= 2"),
        "mend": delayed("off", "on", "erlang(mean=30, stages=3)", servers=2),
    }
    counted = Redundancy(
        required=2, installed=4, failure_rate=0.01, repair_time=30, repair_stages=3, repairers=2
    )
    measures = ["unavailability()", "unavailability(40)", "mttf()", "failures(100)"]
    assert_figures(net(moves, "on >= 2", on=4), figures(counted, measures))


def test_each_token_keeps_its_own_erlang_clock_when_others_are_dropped():
    moves = {
        "finish": delayed("job", "done", "gamma(shape=2, scale=5)", servers="unlimited"),
        "cancel": timed("job", [], 0.1, servers="unlimited"),
    }
    assert net(moves, job=3).probability("done == 3") == close((0.2 / 0.3) ** 6)


@pytest.mark.parametrize(("memory", "mean"), [("age", 2 + 2), ("enabling", 3 + 3), ("resample", 3 + 3)])
def test_an_interrupted_erlang_job(memory, mean):
    """Two stages of 1 h, and stops of 1 h once an hour: begun again each time, it takes 3 h of running."""
    moves = {
        "stop": timed("running", "stopped", 1),
        "restart": timed("stopped", "running", 1),
        "finish": delayed("job", "done", "erlang(mean=2, stages=2)", guard="running", memory=memory),
    }
    assert net(moves, "done == 0", running=1, job=1).mttf() == close(mean)


def test_any_firing_redraws_a_resampled_clock():
    moves = {
        "tick": timed([], [], 1),
        "finish": delayed("job", "done", "erlang(mean=2, stages=2)", memory="resample"),
    }
    assert net(moves, "done == 0", job=1).mttf() == close(3)


def test_a_delay_of_zero_comes_after_the_immediates():
    moves = {"late": delayed("a", "b", "fixed(0)", priority=5), "early": {"from": "a", "to": "c"}}
    assert net(moves, a=1).probability("c", 0) == 1


def inspected(*calendars, rate=1e-3):
    moves = {}
    for at, calendar in enumerate(calendars):
        moves[f"stick{at}"] = timed(f"ok{at}", f"stuck{at}", rate)
        moves[f"test{at}"] = delayed(f"stuck{at}", f"ok{at}", f"periodic({calendar})")
    places = {f"ok{at}": 1 for at in range(len(calendars))}
    return net(moves, " or ".join(places), **places)


def test_staggered_tests_have_their_true_average():
    def down(t):
        return math.expm1(-1e-9 * (t % 300)) * math.expm1(-1e-9 * ((t - 50) % 200))

    average = integrate.quad(down, 0, 600, points=[50, 250, 300, 450], epsabs=0)[0] / 600
    pair = inspected("300", "200, first=50", rate=1e-9)
    assert pair.unavailability() == close(average)
    assert pair.unavailability([620, 6100]) == close([down(620), down(6100)])


def test_many_inspected_units_go_from_date_to_date_without_a_full_matrix():
    periods = np.arange(100, 112)
    model = inspected(*map(str, periods))
    assert model.unavailability(150) == close(np.prod(-np.expm1(-1e-3 * (150 % periods))), 1e-9)


def test_the_mean_life_of_a_pair_tested_together():
    survival = 2 * math.exp(-0.2) - math.exp(-0.4)
    alive = -2e3 * math.expm1(-0.2) + 500 * math.expm1(-0.4)
    pair = inspected("200", "200")
    assert (pair.mttf(), pair.reliability(2000)) == close((alive / (1 - survival), survival**10))
    assert pair.firings("test0", 1000) == close(-5 * math.expm1(-0.2))


def test_the_period_can_be_a_design_variable():
    study = ao.Study(
        variables={"T": ao.Real(1, 1000)}, models={"m": inspected("T")}, outputs={"pfd": "m.unavailability()"}
    )
    periods = np.array([10, 333.3, 1000])
    assert list(study.evaluate_many({"T": periods})["pfd"]) == close(
        1 + np.expm1(-1e-3 * periods) / (1e-3 * periods)
    )


def test_what_a_date_enables_waits_for_the_next_one_except_at_time_zero():
    def relay(first):
        moves = {name: delayed(a, b, f"periodic(10, first={first})") for name, a, b in ("xab", "ybc")}
        return net(moves, a=1)

    assert list(relay(5).probability("c", [5, 14, 15])) == [0, 0, 1]
    assert relay(0).probability("c", 0) == 1


def test_dates_that_coincide_follow_priorities_and_weights():
    moves = {
        "x": delayed("a", "b", "periodic(0.1)", weight=3, guard="late"),
        "y": delayed("a", "c", "periodic(0.3)"),
        "z": delayed("a", "d", "periodic(0.3)", priority=-1),
        "wake": delayed("early", "late", "periodic(0.25)"),
    }
    assert net(moves, a=1, early=1).probability("b", 0.3) == close(0.75)


def test_periods_without_a_common_cycle_have_no_exact_long_run():
    with pytest.raises(InputError, match="no common cycle"):
        inspected("100", "100 * pi").unavailability()


def semi_markov(*moves, down):
    transitions = [{"from": a, "to": b, "delay": law} for a, b, law in moves]
    return Markov(initial=moves[0][0], down=down, transitions=transitions, method="exact")


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("fixed(7)", 7),
        ("uniform(2, 10)", 6),
        ("weibull(scale=10, shape=0.5)", 20),
        ("lognormal(mean=9, error_factor=10)", 9),
        ("triangular(0, 1, 8)", 3),
        ("beta(0.5, 0.5)", 0.5),
        ("normal(mean=0, sd=1)", math.sqrt(2 / math.pi)),
    ],
)
def test_an_alternating_process_depends_only_on_its_means(law, mean):
    model = semi_markov(("up", "down", "weibull(scale=1e9, shape=2)"), ("down", "up", law), down="down")
    life = 1e9 * math.gamma(1.5)
    assert_figures(model, {"unavailability()": mean / (life + mean), "mdt()": mean, "mttf()": life})


def test_replacement_at_a_fixed_age():
    model = semi_markov(
        ("up", "broken", "weibull(scale=100, shape=3)"),
        ("up", "serviced", "fixed(60)"),
        ("up", "broken", "exponential(rate=0.001)"),
        ("broken", "up", "fixed(20)"),
        ("serviced", "up", "uniform(1, 3)"),
        down="broken",
    )

    def survival(t):
        return math.exp(-((t / 100) ** 3) - 0.001 * t)

    running, kept = integrate.quad(survival, 0, 60)[0], survival(60)
    expected = {
        "unavailability()": 20 * (1 - kept) / (running + 20 * (1 - kept) + 2 * kept),
        "mttf()": (running + 2 * kept) / (1 - kept),
    }
    assert_figures(model, expected)


@pytest.mark.parametrize(
    ("law", "mean", "transform"),
    [("fixed(50)", 50, math.exp(-0.5)), ("uniform(0, 100)", 50, -math.expm1(-1))],
)
def test_a_cold_pair_with_one_repairer_of_any_law(law, mean, transform):
    """Barlow and Proschan's formulas, in the repair law's Laplace transform at the failure rate."""
    pair = net({"fail": timed("on", "off", 0.01), "mend": delayed("off", "on", law)}, "on >= 1", on=2)
    availability = 1 / (transform + 0.01 * mean)
    expected = {
        "availability()": availability,
        "mttf()": 100 + 100 / (1 - transform),
        "firing_rate('mend')": 0.01 * availability,
    }
    assert_figures(pair, expected)


def test_general_clocks_that_overlap_are_left_to_simulation():
    moves = {"fail": timed("on", "off", 0.01), "mend": delayed("off", "on", "fixed(50)", servers=2)}
    with pytest.raises(InputError, match="fixed delay of 'mend'"):
        net(moves, "on >= 1", on=2).availability()
    assert net(moves, "on >= 1", "auto", on=2).availability(10).method == "simulation"


@pytest.mark.parametrize(
    ("law", "known"),
    [
        ("weibull(scale=100, shape=2)", stats.weibull_min(2, scale=100)),
        ("weibull(scale=100, shape=0.7)", stats.weibull_min(0.7, scale=100)),
        ("lognormal(median=100, error_factor=3)", stats.lognorm(math.log(3) / 1.6448536269514722, scale=100)),
    ],
)
def test_a_fitted_law_is_close_keeps_its_mean_and_says_what_it_is(law, known):
    unit = Components(works="a", components={"a": {"failure": law}}, method="phase_type")
    result = evaluated(unit, ["unreliability(30)", "unreliability(150)", "mttf()"])
    early, late, life = result.outputs.values()
    assert [early, late] == pytest.approx(list(known.cdf([30, 150])), abs=0.0025)
    assert life == close(known.mean())
    assert result.to_json()["models"]["m"]["method"] == "approximation"
    assert "exponential phases" in " ".join(result.notes)
