"""The sparse solvers, on independent components and queues, whose figures have closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from support.chains import close, net, timed

from availopt import Components, Redundancy, Study
from availopt.engines.chain.chain import chain_of
from availopt.engines.chain.exploration import explore
from availopt.engines.chain.formulas import values_of
from availopt.engines.chain.graph import DOWN, LOST
from availopt.engines.chain.implicit import implicit_course
from availopt.engines.chain.long_run import long_run, time_to_loss
from availopt.engines.chain.numeric import Numeric, numeric
from availopt.engines.chain.requests import FAILING, TRUE
from availopt.engines.chain.solution import _squared
from availopt.engines.chain.sparse import sparse_of
from availopt.engines.chain.stationary import _iterate
from availopt.models.alone import LoneScope


def parallel(failures, repairs):
    units = {
        f"u{at}": {"failure_rate": failure, **({"repair_time": 1 / repair} if repair else {})}
        for at, (failure, repair) in enumerate(zip(failures, repairs, strict=True))
    }
    return Components(works=" or ".join(units), components=units, method="exact")


def all_down(failures, repairs, times):
    rates = (failures + repairs)[:, None]
    return np.prod(failures[:, None] / rates * -np.expm1(-rates * np.array(times)), axis=0)


@pytest.mark.parametrize("count", [7, 12])
def test_a_tiny_probability_over_short_and_long_horizons(count):
    failures, repairs = np.linspace(1e-4, 1e-3, count), np.linspace(0.2, 0.05, count)
    model, times = parallel(failures, repairs), [0, 0.01, 30, 1e4, 1e12]
    assert model.unavailability(times) == close(all_down(failures, repairs, times), 1e-9)
    assert model.unavailability() == close(np.prod(failures / (failures + repairs)))
    assert model.mean_unavailability(1e15) == close(model.unavailability(), 1e-9)
    assert model.mdt() == close(1 / repairs.sum())


@pytest.mark.parametrize("count", [8, 11])
def test_a_stiff_chain_that_never_settles(count):
    failures = np.linspace(1e-5, 3e-5, count)
    repairs = np.append(np.linspace(3000, 4000, count - 3), [0, 0, 1e-5])
    times = [1e3, 1e5]
    assert parallel(failures, repairs).unavailability(times) == close(
        all_down(failures, repairs, times), 1e-9
    )


def test_a_stiff_chain_is_solved_alike_by_projection_and_by_squaring():
    keys = {"required": 2, "installed": 6, "failure_rate": 1e-3, "repair_time": 300, "repair_stages": 3}
    system, parameters = Redundancy(**keys, switch_time="1 s").solver().lowered(LoneScope())
    symbolic, times = chain_of(explore(system)), np.array([10.0, 700, 8760])
    chain = numeric(
        symbolic, values_of(symbolic.table, parameters), np.array([[TRUE, LOST], [FAILING, DOWN]]), False
    )
    assert np.ravel(implicit_course(chain, times)) == close(np.ravel(_squared(chain, times)), 2e-9)


def test_slow_and_fast_components_in_the_long_run():
    failures, repairs = np.geomspace(1e-18, 1e-1, 13), np.geomspace(1e-17, 10, 13)
    assert parallel(failures, repairs).unavailability() == close(
        np.prod(failures / (failures + repairs)), 1e-9
    )


def test_a_long_mission_decays_as_its_mean_life_says():
    units = {f"u{at}": {"failure_rate": 1e-4 * (1 + at / 7), "repair_time": 10 + at} for at in range(14)}
    model = Components(works=f"atleast(8, {', '.join(units)})", components=units)
    life = model.mttf()
    assert life > 1e13
    assert model.reliability([life, 30 * life]) == close([math.exp(-1), math.exp(-30)], 1e-8)


def test_a_long_series_of_stages():
    chain = Redundancy(required=1, installed=3000, failure_rate=1, standby_rate=0)
    times = [2000, 3000, 3500]
    assert chain.unreliability(times) == close(stats.gamma.cdf(times, 3000), 1e-9)
    assert (chain.reliability(3500), chain.mttf()) == close((stats.gamma.sf(3500, 3000), 3000), 1e-9)


def test_two_queues_in_a_lattice():
    moves = {}
    for name, rate in (("a", 0.99), ("b", 0.5)):
        moves[f"{name}_in"] = timed([], name, rate, inhibit={name: 80})
        moves[f"{name}_out"] = timed(name, [], 1)
    full = [rate**80 * (1 - rate) / (1 - rate**81) for rate in (0.99, 0.5)]
    assert net(moves).probability("a == 80 and b == 80") == close(math.prod(full))


def test_a_queue_that_drifts_away_from_its_start():
    moves = {"arrive": timed([], "queue", 10, inhibit={"queue": 2000}), "serve": timed("queue", [], 1)}
    assert net(moves).probability("queue == 1990") == close(0.9e-10)


def random_rates(size, seed):
    """With a start row that leads to state 0."""
    pick = np.random.default_rng(seed)
    rates = pick.random((size + 1, size + 1)) * (pick.random((size + 1, size + 1)) < 4 / size)
    rates[np.arange(size), np.roll(np.arange(size), 1)] = 1
    rates[size], rates[:, size], rates[size, 0] = 0, 0, 1
    np.fill_diagonal(rates, 0)
    return rates


def test_several_closed_classes_share_the_mass_by_their_chances_of_being_reached():
    rates = random_rates(600, 1)
    rates[[100, 200, 201]] = 0
    rates[200, 201], rates[201, 200] = 1, 3
    generator = (rates - np.diag(rates.sum(axis=1)))[:-1, :-1]
    passing = np.setdiff1d(np.arange(600), [100, 200, 201])
    times = np.linalg.solve(-generator[np.ix_(passing, passing)].T, np.eye(len(passing))[0])
    alone = times @ generator[passing, 100]
    assert long_run(sparse_of(rates))[[100, 200, 201]] == close(
        [alone, 0.75 * (1 - alone), 0.25 * (1 - alone)]
    )
    rates[[200, 201]] = 0
    assert time_to_loss(sparse_of(rates), rates.sum(axis=1) == 0).sum() == close(times.sum())


def test_iteration_sees_two_halves_linked_far_below_rounding():
    half = random_rates(300, 2)[:-1, :-1]
    rates = np.kron(np.eye(2), half)
    rates[7, 307], rates[307, 7] = 1e-20, 3e-20
    assert _iterate(sparse_of(rates), np.ones(600), 1000)[:300].sum() == close(0.75)


def test_the_projection_follows_a_decay_and_its_integral():
    rates = np.array([[0, 1e6, 0, 0], [1e6, 0, 2e-3, 0], [0, 0, 0, 0], [1, 0, 0, 0]], float)
    chain = Numeric(sparse_of(rates), np.zeros(4, bool), np.array([[1.0, 1, 0, 0]]))
    times = np.array([1e3, 0, 3e4])
    course = implicit_course(chain, times)
    assert course.at[0] == close(np.exp(-1e-3 * times), 1e-7)
    assert course.total[0] == close(-np.expm1(-1e-3 * times) / 1e-3, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("time", [5e5, 1e9])
def test_a_stiff_chain_follows_a_decay_through_a_hundred_decades(time):
    rates = [2e-4, 3e-4, 1e-4, *(1e-3 * at for at in range(1, 10))]
    repairs = [0, 0, 0, *(2.0**-at for at in range(9))]
    parts = {
        f"u{at}": {"failure_rate": rate} | ({"repair_time": 1 / repair} if repair else {})
        for at, (rate, repair) in enumerate(zip(rates, repairs, strict=True))
    }
    model = Components(works=f"atleast(11, {', '.join(parts)})", components=parts, method="exact")
    up = [(mu + la * math.exp(-(la + mu) * time)) / (la + mu) for la, mu in zip(rates, repairs, strict=True)]
    known = math.prod(up) + sum((1 - p) * math.prod(up[:at] + up[at + 1 :]) for at, p in enumerate(up))
    found = Study(models={"m": model}, outputs={"up": f"m.availability({time})"}).evaluate().outputs["up"]
    assert found == pytest.approx(known, rel=1e-7, abs=0)
