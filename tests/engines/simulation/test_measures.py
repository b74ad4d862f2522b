"""Every measure and its interval, against closed forms and the exact chain."""

import math

import numpy as np
import pytest
from support.simulation import agrees, ask, bank, cold_pair, cold_pair_mttf, half_width, net, random_net, rate

import availopt as ao

COVERED = ("unavailability", 50), ("mean_unavailability", 50), ("unavailability",), ("mttf",), ("mdt",)


def unit(life="weibull(scale=100, shape=2)", repair="uniform(5, 25)", more=None, **keys):
    transitions = {"fail": ("on", "off", life), "mend": ("off", "on", repair)}
    return net({"on": 1, "off": 0, "idle": 1}, {**(more or {}), **transitions}, "on == 1", **keys)


def test_the_long_run_of_an_alternating_renewal_process():
    life, repair = 100 * math.gamma(1.5), 15
    cycle = life + repair
    exact = {"unavailability": repair / cycle, "mut": life, "mdt": repair, "failure_frequency": 1 / cycle}
    figures = ask(
        unit(precision=0.005), *((name,) for name in (*exact, "mttf")), ("firing_rate", None, "mend")
    )
    for figure, value in zip(figures, (*exact.values(), life, 1 / cycle), strict=True):
        assert agrees(figure, value)
        assert half_width(figure)[0] < 0.0055 * value


def test_the_long_run_of_a_clockwork_does_not_depend_on_where_it_is_cut():
    assert agrees(*ask(unit("fixed(90)", "fixed(10)", histories=500), ("unavailability",)), 0.1)


def test_the_long_run_weighs_the_ways_to_end():
    transitions = {"good": ("start", "on", rate(3e-6)), "bad": ("start", [], rate(1e-6))}
    model = net({"start": 1, "on": 0}, transitions, "start + on == 1", histories=4000)
    down, lost, life = ask(model, ("unavailability",), ("unreliability",), ("mttf",))
    assert agrees(down, 0.25)
    assert agrees(lost, 0.25)
    assert life.value[0, 0] == math.inf


def test_a_slow_start_is_left_out_of_the_long_run():
    """It takes 2,000 quick steps, so no clock shows how slow it is."""
    transitions = {"step": ("left", [], rate(1)), "tick": ("clock", "clock", rate(1))}
    model = net({"left": 2000, "clock": 1}, transitions, "left > 0", histories=50)
    (down,) = ask(model, ("unavailability",))
    assert down.value[0, 0] == pytest.approx(1, rel=1e-9, abs=0)


def test_a_long_run_that_is_not_reached_says_so():
    transitions = {"come": ([], "queue", rate(2)), "go": ("queue", [], rate(1))}
    (queue,) = ask(net({"queue": 0}, transitions, "queue < 5", histories=10), ("mean", None, "queue"))
    assert "still drift" in queue.notes[0]
    (down,) = ask(unit(more={"rot": ("on", [], rate(1e-12))}, histories=10), ("unavailability",))
    assert "'rot' is too slow" in down.notes[0]


def test_the_mean_life_of_a_cold_pair():
    assert agrees(*ask(cold_pair(0.01, 10, histories=5000), ("mttf",)), cold_pair_mttf(0.01, 10))


def test_no_failure_seen_gives_a_bound():
    lost, up = ask(bank(4, histories=1000), ("unreliability", 8760), ("availability", 8760))
    assert (lost.value[0, 0], lost.low[0, 0]) == (0, 0)
    assert lost.high[0, 0] == pytest.approx(1 - 0.05 ** (1 / 1000), rel=1e-9, abs=0)
    assert up.low[0, 0] == pytest.approx(0.05 ** (1 / 1000), rel=1e-9, abs=0)
    assert "bound" in lost.notes[0]
    with pytest.raises(ao.InputError, match=r"no failure was seen.*It is above"):
        ask(bank(4, histories=10), ("mut",))


def test_the_same_bytes_for_any_number_of_jobs():
    questions = ("unavailability", [10, 500]), ("mdt",), ("firings", 500, "fail")
    one, three = (ask(unit(histories=3000), *questions, jobs=jobs) for jobs in (1, 3))
    other = ask(unit(histories=3000), *questions, stream=1)
    for a, b, c in zip(one, three, other, strict=True):
        assert a.value.tobytes() == b.value.tobytes() != c.value.tobytes()
        assert a.high.tobytes() == b.high.tobytes()


def test_a_transition_keeps_its_numbers_in_a_design_of_another_structure():
    busier = unit(more={"hum": ("idle", "idle", rate(0.1))}, histories=200)
    alone, among = (ask(model, ("failures", 1000))[0] for model in (unit(histories=200), busier))
    assert alone.value[0, 0] == pytest.approx(among.value[0, 0], rel=1e-12, abs=0)


def test_a_design_does_not_depend_on_its_batch():
    model = unit("weibull(scale=life, shape=2)", precision=0.05)
    study = ao.Study(
        variables={"life": ao.Real(10, 500)}, models={"m": model}, outputs={"x": "m.failures(life)"}
    )
    lives = [50, 80, 50, 120, 300]
    together = study.evaluate_many([{"life": life} for life in lives], seed=4, jobs=2)["x"].tolist()
    assert together == [study.evaluate(life=life, seed=4).outputs["x"] for life in lives]


def test_figures_of_the_same_histories_are_correlated():
    up, down, fails, mends = ask(
        unit(histories=2000),
        *(("availability", 2000), ("unavailability", 2000), ("failures", 2000), ("firings", 2000, "mend")),
    )
    assert (up.loadings * down.loadings).sum() == pytest.approx(-1, abs=1e-9)
    assert 0.95 < (fails.loadings * mends.loadings).sum() < 1


def test_effort_scales_the_histories_and_a_limit_refuses_too_many(monkeypatch):
    assert ask(unit(histories=1000), ("failures", 100), effort=0.25)[0].details["histories"] == 250
    monkeypatch.setenv("AVAILOPT_MAX_EVENTS", "1e5")
    with pytest.raises(ao.InputError, match="AVAILOPT_MAX_EVENTS"):
        ask(unit(histories=10**6), ("failures", 100))
    assert "less precise than was asked" in ask(unit(precision=1e-4), ("failures", 100))[0].notes[0]


def test_the_histogram_of_a_poisson_count():
    model = net({"on": 1}, {"hit": ("on", "on", rate(0.5))}, "on == 1", histories=5000)
    (hits,) = ask(model, ("firings", 4, "hit"), describe=True)
    counts = hits.details["firings"]["transitions"]["hit"]
    assert (counts["first"], counts["width"], sum(counts["histories"])) == (0, 1, 5000)
    expected = [5000 * math.exp(-2) * 2**k / math.factorial(k) for k in range(5)]
    assert counts["histories"][:5] == pytest.approx(expected, abs=130)


@pytest.mark.parametrize("seed", range(25))
def test_random_exponential_nets_agree_with_their_chains(seed):
    times = [0, 0.4, 3]
    questions = [
        (name, times) for name in ("unavailability", "mean_availability", "unreliability", "failures")
    ]
    questions += [("mean", times, "p0 - p1"), ("accumulated", times, "p2 * p0"), ("firings", times, "t0")]
    questions += [("probability", None, "p1 > 0"), ("firing_rate", None, "t1"), ("failure_frequency",)]
    exact = ask(ao.PetriNet(**random_net(seed), method="exact"), *questions)
    model = ao.PetriNet(**random_net(seed), method="simulation", histories=800)
    for question, figure, known in zip(questions, ask(model, *questions), exact, strict=True):
        assert agrees(figure, known.value[0]), question


@pytest.mark.slow
def test_plain_intervals_cover():
    exact = np.array([figure.value[0, 0] for figure in ask(bank(2, failure=0.02, method="exact"), *COVERED)])
    model, covered = bank(2, failure=0.02, histories=100), 0
    for seed in range(60):
        ends = np.array([(figure.low[0, 0], figure.high[0, 0]) for figure in ask(model, *COVERED, seed=seed)])
        covered += (ends[:, 0] <= exact) & (exact <= ends[:, 1])
    assert covered.min() >= 52
    assert covered.mean() >= 0.92 * 60


@pytest.mark.parametrize("acceleration", ["none", "auto", "importance"])
def test_a_net_in_which_nothing_can_happen(acceleration):
    model = net({"on": 1}, {}, "on == 1", acceleration=acceleration)
    figures = ask(
        model, ("mean_availability", [0, 5]), ("availability",), ("reliability", 0), ("reliability",)
    )
    assert all((figure.low == 1).all() for figure in figures)
    assert ask(model, ("mttf",))[0].value[0, 0] == math.inf
