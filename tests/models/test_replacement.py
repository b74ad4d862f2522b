import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from availopt import InputError, Redundancy, Replacement, Study

WEIBULL = "weibull(scale=1000, shape=2.5)"
LIFE = stats.weibull_min(2.5, scale=1000)
LIVES = {
    WEIBULL: LIFE,
    "weibull(scale=1000, shape=0.4)": stats.weibull_min(0.4, scale=1000),
    "lognormal(median=900, error_factor=2)": stats.lognorm(math.log(2) / stats.norm.ppf(0.95), scale=900),
    "gamma(shape=3, scale=300)": stats.gamma(3, scale=300),
    "uniform(200, 1500)": stats.uniform(200, 1300),
    "triangular(0, 300, 2000)": stats.triang(0.15, 0, 2000),
}
COSTS = {"failure_cost": 8, "replacement_cost": 1}


def near(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def quad(function, end):
    return integrate.quad(function, 0, end, epsabs=0, epsrel=1e-11, points=[200, 300], limit=200)[0]


@pytest.mark.parametrize("law", LIVES)
def test_age_replacement_agrees_with_direct_integration(law):
    life, age, rate = LIVES[law], 600, 2e-4
    unit = Replacement(
        failure=law, policy="age", interval=age, repair_time=50, replacement_time="fixed(8)",
        downtime_cost=0.1, discount_rate=rate, **COSTS,
    )  # fmt: skip
    up, failed, kept = quad(life.sf, age), life.cdf(age), life.sf(age)
    down = 50 * failed + 8 * kept
    assert unit.unavailability() == near(down / (up + down))
    assert unit.cost_rate() == near((8 * failed + kept + 0.1 * down) / (up + down))
    assert (unit.mut(), unit.mdt(), unit.mttf()) == near((up, down, (up + 8 * kept) / failed))
    failed, kept = quad(lambda t: life.pdf(t) * math.exp(-rate * t), age), kept * math.exp(-rate * age)
    repair, replacement = 1 / (1 + 50 * rate), math.exp(-8 * rate)
    cycle = failed * (8 + 0.1 * (1 - repair) / rate) + kept * (1 + 0.1 * (1 - replacement) / rate)
    assert unit.cost() == near(cycle / (1 - failed * repair - kept * replacement))


def best_interval(policy):
    study = Study(
        variables={"age": {"real": [50, 3000]}},
        models={"unit": Replacement(failure=WEIBULL, policy=policy, interval="age", **COSTS)},
        outputs={"cost": "unit.cost_rate()"},
        optimize={"minimize": "cost", "evaluations": 300, "alternatives": 0},
    )
    return study.optimize(seed=1).design["age"]


def test_the_best_age_solves_barlow_and_proschans_equation():
    def excess(age):
        return LIFE.pdf(age) / LIFE.sf(age) * quad(LIFE.sf, age) - LIFE.cdf(age) - 1 / (8 - 1)

    assert best_interval("age") == near(optimize.brentq(excess, 310, 3000), 1e-4)


def test_the_best_period_under_minimal_repair_has_a_closed_form():
    assert best_interval("minimal_repair") == near(1000 * (1 / (8 * 1.5)) ** (1 / 2.5), 1e-4)


def erlang_renewals(t, rate=0.0):
    """Discounted renewals with two stages of rate 1/500. Their density is (1 - exp(-t/250))/1000."""
    return (t * special.exprel(-rate * t) - t * special.exprel(-(rate + 1 / 250) * t)) / 1000


@pytest.mark.parametrize("rate", [0, 3e-4])
def test_block_replacement_follows_the_renewal_function(rate):
    unit = Replacement(
        failure="erlang(mean=1000, stages=2)", policy="block", interval=700, discount_rate=rate, **COSTS
    )
    assert unit.cost_rate() == near((8 * erlang_renewals(700) + 1) / 700, 1e-7)
    later = math.exp(-700 * rate)
    block = 8 * erlang_renewals(700, rate) + later
    expected = [0, block, block * (1 + later) + 8 * later**2 * erlang_renewals(100, rate)]
    assert unit.cost(t=[0, 700, 1500]) == near(expected, 1e-7)


def test_run_to_failure():
    unit = Replacement(failure="erlang(mean=1000, stages=2)", policy="failure", installed=3, failure_cost=8)
    assert unit.cost(t=[1e-3, 900, 1e5]) == near(24 * erlang_renewals(np.array([1e-3, 900, 1e5])), 1e-6)
    assert (unit.cost_rate(), unit.availability(), unit.availability(50)) == near((0.024, 1, 1))


def test_replacing_a_unit_that_does_not_age_prevents_nothing():
    unit = Replacement(failure="exponential(mean=1000)", policy="age", interval=300)
    kept = math.exp(-0.3)
    assert unit.failures(1000) == near(1, 1e-6)
    assert unit.firings("replacement", 1000) == near(sum(kept**k * (2 - 0.3 * k) for k in (1, 2, 3)), 1e-6)


def test_a_long_life_cycle_tends_to_the_endless_one():
    unit = Replacement(failure=WEIBULL, policy="age", interval=450, discount_rate=1e-3, **COSTS)
    assert unit.cost(30_000) == near(unit.cost(), 1e-6)


def test_minimal_repairs_that_take_time():
    rate, hazard = 1e-4, 2.0**2.5
    unit = Replacement(
        failure=WEIBULL, policy="minimal_repair", interval=2000, repair_time=40, replacement_time=10,
        discount_rate=rate, **COSTS,
    )  # fmt: skip
    assert unit.availability() == near(2000 / (2000 + 40 * hazard + 10))

    def factor(age):
        return math.exp(-rate * age - (age / 1000) ** 2.5 * (1 - 1 / (1 + 40 * rate)))

    repairs = quad(lambda age: factor(age) * LIFE.pdf(age) / LIFE.sf(age), 2000)
    assert unit.cost() == near((8 * repairs + factor(2000)) / (1 - factor(2000) / (1 + 10 * rate)))


@pytest.mark.parametrize("product", [1e-15, 1e-9, 1e-4, 1e-2, 0.1, 5])
def test_hidden_failures_at_a_constant_rate(product):
    unit = Replacement(failure=f"exponential(rate={product / 100})", policy="inspection", interval=100)
    average = -sum((-product) ** k / math.factorial(k + 1) for k in range(1, 60))
    assert unit.unavailability() == near(average, 1e-7)


@pytest.mark.parametrize("interval", [0.9, 30, 450])
def test_inspections_of_an_ageing_unit(interval):
    rate = 1e-4
    unit = Replacement(
        failure=WEIBULL, policy="inspection", interval=interval, repair_time="fixed(20)", failure_cost=8,
        inspection_cost=0.2, discount_rate=rate,
    )  # fmt: skip
    dates = interval * np.arange(20_000)
    assert unit.availability() == near(LIFE.mean() / (interval * LIFE.sf(dates).sum() + 20))
    found = (np.diff(LIFE.cdf(dates)) * np.exp(-rate * dates[1:])).sum()
    visits = (LIFE.sf(dates[:-1]) * np.exp(-rate * dates[1:])).sum()
    assert unit.cost() == near((8 * found + 0.2 * visits) / (1 - found * math.exp(-20 * rate)), 1e-7)


@pytest.mark.parametrize(("life", "down"), [(2.1, 0), (2.2, 0.6 / 2.8)])
def test_a_fixed_life_waits_for_the_next_inspection(life, down):
    unit = Replacement(failure=f"fixed({life})", policy="inspection", interval=0.7)
    assert unit.unavailability() == pytest.approx(down, abs=1e-12)


def test_a_tiny_unreliability_keeps_its_digits():
    unit = Replacement(failure="weibull(scale=1e6, shape=4)", policy="age", interval=10)
    assert unit.unreliability(t=[0, 105]) == near([0, 10e-20 + 5e-6**4])
    assert (unit.mttf(), unit.failure_frequency()) == near((1e21, 1e-21))


@pytest.mark.parametrize("policy", ["failure", "age", "block", "minimal_repair", "inspection"])
def test_a_unit_that_never_fails(policy):
    keys = {} if policy == "failure" else {"interval": 100}
    unit = Replacement(
        failure="exponential(rate=0)", policy=policy, failure_cost=5, discount_rate=1e-5, **keys
    )
    assert (unit.unavailability(), unit.cost_rate(), unit.cost(), unit.mttf()) == (0, 0, 0, math.inf)
    assert (unit.reliability(), unit.reliability(1000)) == (1, 1)


def covers(estimate, value):
    low, high = estimate.interval
    return abs(estimate - value) < high - low < 0.1 * value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:under minimal repair")
@pytest.mark.parametrize(
    "keys",
    [
        {
            "policy": "age",
            "interval": 450,
            "repair_time": "uniform(20, 100)",
            "replacement_time": 10,
            **COSTS,
        },
        {"policy": "inspection", "interval": 450, "repair_time": 60, "inspection_cost": 1, "failure_cost": 8},
        {"policy": "block", "interval": 450, "installed": 3, **COSTS},
        {"policy": "minimal_repair", "interval": 1500, "repair_time": 60, "replacement_time": 10, **COSTS},
    ],
)
def test_simulation_agrees_with_renewal_theory(keys):
    keys = {"failure": WEIBULL, "discount_rate": 1e-4, "precision": 0.03, **keys}
    keys |= {"downtime_cost": 0.05} if "repair_time" in keys else {}
    exact, simulated = Replacement(**keys), Replacement(method="simulation", **keys)
    for measure in ["cost_rate", "cost", *["unavailability", "mttf", "mdt"] * ("repair_time" in keys)]:
        assert covers(getattr(simulated, measure)(), getattr(exact, measure)()), measure


@pytest.mark.slow
def test_simulated_life_cycle_cost_of_age_replacement():
    keys = {"failure": WEIBULL, "policy": "age", "interval": 450, "discount_rate": 1e-4, **COSTS}
    assert covers(Replacement(method="simulation", **keys).cost(4500), Replacement(**keys).cost(4500))


def test_crews_are_the_repairers_of_a_queue():
    keys = {"installed": 4, "required": 1, "repair_time": 300}
    fleet = Replacement(failure="exponential(rate=1e-3)", policy="failure", crews=2, **keys)
    queue = Redundancy(failure_rate=1e-3, repairers=2, **keys)
    assert (fleet.unavailability(), fleet.mttf()) == near((queue.unavailability(), queue.mttf()))


@pytest.mark.slow
def test_each_design_of_a_batch_takes_its_own_method():
    study = Study(
        variables={"crews": {"integer": [0, 3]}, "worn": {"binary": True}},
        models={
            "m": Replacement(
                failure=f"{WEIBULL} if worn else uniform(0, 2000)", policy="age", interval=500, installed=3,
                crews="crews", repair_time=100, replacement_time=30, histories=200, **COSTS,
            )
        },
        outputs={"cost": "m.cost_rate()"},
    )  # fmt: skip
    designs = {"crews": [3, 1, 0, 3], "worn": [True, True, True, False]}
    together = study.evaluate_many(designs)
    alone = [study.evaluate(crews=designs["crews"][at], worn=designs["worn"][at]) for at in (0, 1, 3)]
    assert together["cost"].dropna().tolist() == [each.outputs["cost"] for each in alone]
    assert [each.methods["cost"] for each in alone] == ["exact", "simulation", "exact"]
    assert "crews: must be at least 1" in together["error"][2]


@pytest.mark.parametrize(
    ("keys", "measure", "message"),
    [
        ({"interval": None}, "mttf", "interval: the policy 'age' needs"),
        ({"interval": 0}, "mttf", "interval: must be finite and above zero"),
        ({"inspection_cost": 1}, "mttf", "has no use for this key"),
        ({"required": 2}, "mttf", "more units are required"),
        ({"repair_time": -1}, "mttf", "repair_time: must be finite and not negative"),
        ({"repair_time": "weibul(1)"}, "mttf", "Did you mean 'weibull'"),
        ({"failure": "weibull(scale=1, shape=0)"}, "mttf", "needs shape > 0"),
        ({"failure": "fixed(0)"}, "mttf", "above zero"),
        ({}, "cost", "needs a discount rate"),
        ({"installed": 2}, "mttf", "outage of no length"),
        ({"policy": "minimal_repair", "failure": "uniform(0, 50)"}, "cost_rate", "no unit lives so long"),
    ],
)
def test_refusals(keys, measure, message):
    with pytest.raises(InputError, match=message):
        getattr(Replacement(**{"failure": WEIBULL, "policy": "age", "interval": 100, **keys}), measure)()
