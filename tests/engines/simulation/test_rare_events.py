"""The accelerations, against closed forms and the exact chain."""

import math

import numpy as np
import pytest
from scipy import stats
from support.simulation import (
    agrees,
    ask,
    bank,
    cold_pair,
    cold_pair_mttf,
    cold_pair_unavailability,
    competing,
    competing_pfd,
    half_width,
    inspected,
    inspected_pfd,
    net,
    random_net,
    rate,
    repeated,
)

import availopt as ao

PFD = ("unavailability", 8759)
METHODS = ("forcing", "dissociation", "forcing+dissociation", "importance")


def precise(model, question, exact, precision=0.1):
    (figure,) = ask(model, question)
    assert agrees(figure, exact)
    assert half_width(figure)[-1] <= 1.25 * precision * np.max(exact)
    return figure


@pytest.mark.parametrize("method", ["forcing", "importance"])
def test_the_three_structures_of_a_component(method):
    """Repair at inspections, competing failures, and a failure that races another for good."""
    keys = {"acceleration": method, "precision": 0.05}
    precise(inspected(1, **keys), PFD, inspected_pfd(1), 0.05)
    precise(competing(1, **keys), PFD, competing_pfd(1), 0.05)
    racing = {
        "stick": ("ok", "stuck", "weibull(scale=1e7, shape=2)"),
        "wear": ("ok", "worn", "weibull(scale=1e4, shape=2)"),
    }
    exact = -math.expm1(-(8759**2) * (1e-14 + 1e-8)) / (1 + 1e6)
    precise(repeated(1, {"ok": 1, "stuck": 0, "worn": 0}, racing, **keys), PFD, exact, 0.05)


@pytest.mark.parametrize("method", ["forcing", "importance"])
@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (
            "lognormal(median=1e4, error_factor=3)",
            stats.lognorm(math.log(3) / stats.norm.ppf(0.95), scale=1e4),
        ),
        ("gamma(shape=3.5, scale=1e4)", stats.gamma(3.5, scale=1e4)),
        ("normal(mean=1e4, sd=2000)", stats.truncnorm(-5, np.inf, 1e4, 2000)),
        ("triangular(0, 1e6, 2e6)", stats.triang(0.5, 0, 2e6)),
    ],
)
def test_any_law_is_forced_with_the_right_weight(method, law, reference):
    transitions = {"fail": ("ok", [], law, {"servers": 2})}
    model = net({"ok": 2}, transitions, "ok > 0", acceleration=method, precision=0.1)
    precise(model, ("unreliability", 500), reference.cdf(500) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_method_is_biased_where_ages_and_dates_interfere(method):
    """Failures are common here, so plain histories give a sharp reference for the weights."""
    places, transitions = {}, {}
    for i in "ab":
        places |= {f"ok{i}": 1, f"off{i}": 0, f"run{i}": 1, f"rest{i}": 0}
        running = {"guard": f"run{i} == 1", "memory": "age"}
        transitions |= {
            f"wear{i}": (f"ok{i}", f"off{i}", "weibull(scale=90, shape=2)", running),
            f"hit{i}": (f"ok{i}", f"off{i}", rate(f"0.002 + 0.01 * rest{i}")),
            f"mend{i}": (f"off{i}", f"ok{i}", "lognormal(median=8, error_factor=3)"),
            f"pause{i}": (f"run{i}", f"rest{i}", "periodic(20)"),
            f"resume{i}": (f"rest{i}", f"run{i}", "fixed(7)"),
        }
    for question in ("unavailability", 50), ("mean_unavailability", 50):
        plain, other = (
            ask(net(places, transitions, "oka + okb > 0", **keys), question)[0]
            for keys in ({"histories": 400_000}, {"acceleration": method, "precision": 0.03})
        )
        assert other.details["acceleration"] == method
        assert abs(plain.value - other.value).item() < 2.3 * math.hypot(
            *half_width(plain), *half_width(other)
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["forcing", "importance"])
def test_random_nets_agree_with_their_chains(method, seed):
    questions = ("unavailability", [0, 0.3, 1]), ("failures", 1), ("accumulated", 1, "p0 - p1")
    exact = ask(ao.PetriNet(**random_net(seed), method="exact"), *questions)
    model = ao.PetriNet(**random_net(seed), method="simulation", acceleration=method, histories=2000)
    for question, figure, known in zip(questions, ask(model, *questions), exact, strict=True):
        assert agrees(figure, known.value[0]), question


@pytest.mark.parametrize(
    "question",
    [PFD, ("mean_unavailability", 8759), ("unreliability", [2000, 8759]), ("failures", 8759),
     ("unavailability",), ("failure_frequency",), ("mttf",), ("mut",), ("mdt",),
     ("probability", 100, "failed == 3")],
)  # fmt: skip
def test_every_measure_of_units_that_share_a_repairer(question):
    (exact,) = ask(bank(4, method="exact"), question)
    figure = precise(bank(4, precision=0.1), question, exact.value[0])
    (diagnostics,) = figure.details["diagnostics"].values()
    assert diagnostics["acceleration"] == "importance"
    assert diagnostics["trusted"]
    assert diagnostics["gain"] > 1e4


def test_the_long_run_and_the_mean_life_with_fixed_repairs():
    model = cold_pair(1e-6, 10, precision=0.1)
    precise(model, ("unavailability",), cold_pair_unavailability(1e-6, 10))
    precise(model, ("mttf",), cold_pair_mttf(1e-6, 10))


def test_rare_outcomes_and_rare_weights_are_found():
    demand = [{"probability": 1e-5, "to": "second"}, {"probability": 1 - 1e-5, "to": "idle"}]
    transitions = {
        "call": {"from": "idle", "outcomes": demand, "delay": rate(0.01)},
        "start": {"from": "second", "to": "idle"},
        "refuse": {"from": "second", "to": "lost", "weight": 1e-6},
    }
    places = {"idle": 1, "second": 0, "lost": 0}
    model = ao.PetriNet(
        places=places, transitions=transitions, up="lost == 0", method="simulation", precision=0.1
    )
    precise(model, ("unreliability", 1000), 10 * 1e-5 * 1e-6)


def groups(count, **keys):
    """Groups of three unlike units in series, and their unavailability."""
    rates = 10 ** np.random.default_rng(2).uniform(-6, -4, (count, 3))
    places, transitions = {}, {}
    for unit, failure in enumerate(rates.ravel()):
        places |= {f"ok{unit}": 1, f"off{unit}": 0}
        transitions[f"fail{unit}"] = (f"ok{unit}", f"off{unit}", rate(failure))
        transitions[f"mend{unit}"] = (f"off{unit}", f"ok{unit}", rate(0.05))
    up = " and ".join(f"ok{3 * g} + ok{3 * g + 1} + ok{3 * g + 2} > 0" for g in range(count))
    return net(places, transitions, up, **keys), (rates / (rates + 0.05)).prod(axis=1).sum()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["importance", "forcing+dissociation"])
def test_a_model_with_too_many_markings_to_list(method):
    model, exact = groups(8, acceleration=method, precision=0.15)
    precise(model, PFD, exact, 0.15)


@pytest.mark.slow
def test_dissociation_combines_many_parts_without_listing_them():
    """Half of 24 units are down, each with a chance of one in ten."""
    places = {f"ok{i}": 1 for i in range(24)}
    transitions = {f"fail{i}": (f"ok{i}", [], "uniform(0, 10)") for i in range(24)}
    model = net(
        places, transitions, f"{' + '.join(places)} > 12", acceleration="dissociation", histories=20_000
    )
    precise(model, ("unavailability", [0.5, 1]), stats.binom.sf(11, 24, [0.05, 0.1]))


def test_dissociation_in_the_long_run_keeps_inspections_in_step():
    """Units tested together are down together a third more often than their own averages would say."""
    transitions = {"stick": ("ok", "stuck", rate(1e-3)), "test": ("stuck", "ok", "periodic(100)")}
    model = repeated(2, {"ok": 1, "stuck": 0}, transitions, acceleration="dissociation", precision=0.05)
    precise(model, ("unavailability",), 1 + 20 * math.expm1(-0.1) - 5 * math.expm1(-0.2), 0.05)


def test_dissociation_is_refused_with_what_the_parts_share():
    with pytest.raises(
        ao.InputError, match=r"dissociation needs independent parts.*'fail', 'mend' share 'ok'"
    ):
        ask(bank(2, acceleration="dissociation"), PFD)


def test_a_first_failure_is_not_dissociated():
    (exact,) = ask(competing(2, method="exact"), ("unreliability", 8759))
    model = competing(2, acceleration="dissociation", precision=0.1)
    assert "does not apply" in precise(model, ("unreliability", 8759), exact.value[0]).notes[0]


def test_an_interval_that_rests_on_a_few_weights_is_not_trusted():
    (figure,) = ask(bank(4, acceleration="forcing", histories=2000), ("unreliability", 8759))
    assert not figure.details["diagnostics"]["unreliability(8759)"]["trusted"]
    assert "cannot be trusted" in figure.notes[0]


def test_a_failure_mode_that_dissociation_did_not_see_is_reported():
    places = {"a": 1, "b": 1, "c": 1, "d": 1, "e": 1}
    transitions = {f"fail_{p}": (p, [], rate(1e-7 if p == "e" else 5e-3)) for p in places}
    model = net(
        places, transitions, "a + b + c + d > 0 and e == 1", acceleration="dissociation", histories=100_000
    )
    assert "splitting disagrees" in ask(model, ("unavailability", 1))[0].notes[0]


def test_auto_leaves_a_common_event_and_an_impossible_one_to_plain_histories():
    (common,) = ask(bank(2, failure=0.1, acceleration="auto", precision=0.05), ("unavailability", 50))
    (never,) = ask(bank(2, failure=0, acceleration="auto", precision=0.05), ("unavailability", 50))
    assert common.details["acceleration"] == never.details["acceleration"] == "none"
    assert never.value[0, 0] == never.high[0, 0] == 0


@pytest.mark.parametrize("method", METHODS)
def test_the_same_bytes_for_any_number_of_jobs(method):
    model = competing(2, stick=1e-3, acceleration=method, histories=5000)
    one, three = (ask(model, PFD, jobs=jobs)[0] for jobs in (1, 3))
    assert (one.value.tobytes(), one.high.tobytes()) == (three.value.tobytes(), three.high.tobytes())


@pytest.mark.slow
@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_intervals_cover_and_stopping_at_a_precision_leaves_no_bias(method):
    model, exact = inspected(2, scale=1e5, acceleration=method, precision=0.2), inspected_pfd(2, scale=1e5)
    figures = [ask(model, PFD, seed=seed)[0] for seed in range(40)]
    ratios = np.array([figure.value[0, 0] for figure in figures]) / exact
    assert sum(figure.low[0, 0] <= exact <= figure.high[0, 0] for figure in figures) >= 35
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / math.sqrt(40)


def test_a_repair_that_outlasts_a_grace_period_is_found_beside_a_rarer_shock():
    transitions = {
        "fail": ("on", "battery", rate(1e-3)),
        "mend": ("battery", "on", rate(2)),
        "drain": ("battery", "dark", "fixed(8)"),
        "shock": ("on", "dark", rate(1e-11)),
    }
    model = net({"on": 1, "battery": 0, "dark": 0}, transitions, "dark == 0", precision=0.05)
    exact = (1e-11 * 1000 + 1e-3 * math.exp(-16) * 992) / (1 + 1e-3 / 2)
    precise(model, ("unreliability", 1000), exact, 0.05)
    precise(model, ("unavailability", 1000), exact, 0.05)


def test_a_random_grace_period_that_is_never_reached_is_named():
    transitions = {
        "fail": ("on", "battery", rate(1e-3)),
        "mend": ("battery", "on", rate(2)),
        "drain": ("battery", "dark", "uniform(7, 9)"),
        "shock": ("on", "dark", rate(1e-11)),
    }
    model = net({"on": 1, "battery": 0, "dark": 0}, transitions, "dark == 0", precision=0.1)
    (figure,) = ask(model, ("unreliability", 1000))
    assert not figure.details["diagnostics"]["unreliability(1000)"]["trusted"]
    assert "'drain'" in figure.notes[0]
