"""One item at a given stock."""

import math

import numpy as np
import pytest
from scipy import stats
from support.sizing import stocked

from availopt import Redundancy


def item(stock, **keys):
    result = stocked({"price": [1]}, owned=stock, budget=0, **keys)
    return result, result.items.iloc[0]


def poisson_backorders(mean, stock):
    counts = np.arange(max(stock, 0), 400)
    return ((counts - stock) * stats.poisson.pmf(counts, mean)).sum()


@pytest.mark.parametrize("stock", [0, 1, 4, 25])
@pytest.mark.parametrize("swap_time", [0, 2, 500])
def test_one_system_agrees_with_the_chain_of_a_redundancy(stock, swap_time):
    _, found = item(stock, quantity=3, failure_rate=4e-4, turnaround=2000, swap_time=swap_time)
    chain = Redundancy(
        required=3, installed=3, failure_rate=4e-4, repair_time=2000, spares=stock, swap_time=swap_time
    )
    if stock:
        assert found["unavailability"] == pytest.approx(chain.unavailability(), rel=1e-9, abs=0)
        waiting = chain.probability(f"in_repair > {stock}")
        assert found["shortage_risk"] == pytest.approx(waiting, rel=1e-9, abs=0)
    else:
        assert found["unavailability"] == pytest.approx(1 - 1 / (1 + 12e-4 * (2000 + swap_time)))


@pytest.mark.parametrize("stock", [0, 3, 30])
def test_a_fleet_follows_palms_theorem(stock):
    result, found = item(stock, systems=10, quantity=2, failure_rate=1e-4, turnaround=1500)
    backorders = poisson_backorders(3, stock)
    expected = [backorders, stats.poisson.cdf(stock - 1, 3), stats.poisson.sf(stock, 3)]
    assert found[["backorders", "fill_rate", "shortage_risk"]].tolist() == pytest.approx(
        expected, rel=1e-9, abs=0
    )
    assert result.shortfall == pytest.approx(backorders / 10 - (backorders / 20) ** 2, rel=1e-9, abs=0)
    assert "approximation" in result.notes[0]


def test_consumables_last_a_mission_with_a_poisson_chance():
    result, found = item(7, quantity=2, failure_rate="1 per y", mission="2 y")
    assert result.achieved == pytest.approx(stats.poisson.cdf(7, 4))
    assert found["fill_rate"] == pytest.approx(1 - poisson_backorders(4, 7) / 4)


def test_a_large_need_is_sized_at_its_quantile():
    result = stocked({"price": [1]}, failure_rate=1, mission=50_000, target=0.999)
    assert result.items["stock"].item() == stats.poisson.ppf(0.999, 50_000)


@pytest.mark.parametrize("point", [-3, 0, 6, 25])
def test_reorder_points_agree_with_the_sums_of_hadley_and_whitin(point):
    _, found = item(point + 5, systems=40, failure_rate=1e-4, lead_time=1000, order_quantity=5)
    positions = range(point + 1, point + 6)
    assert found["reorder_point"] == point
    assert found[["backorders", "fill_rate", "shortage_risk"]].tolist() == pytest.approx(
        np.mean(
            [
                [poisson_backorders(4, y), stats.poisson.cdf(y - 1, 4), stats.poisson.sf(y, 4)]
                for y in positions
            ],
            0,
        ),
        rel=1e-9,
        abs=0,
    )


def test_economic_order_quantity():
    result = stocked(
        {"price": [20]}, systems=100, failure_rate="10 per y", lead_time="1 week", order_cost=50,
        holding_rate="0.2 per y", fill_rate=0.98,
    )  # fmt: skip
    assert result.items["order_quantity"].item() == round(math.sqrt(2 * 50 * 1000 / (0.2 * 20)))
    assert 0.98 <= result.items["fill_rate"].item() < 0.985


@pytest.mark.parametrize(
    "supply",
    [
        {"turnaround": 9},
        {"mission": 9},
        {"lead_time": 9, "order_quantity": 3},
        {"turnaround": 9, "systems": 2},
    ],
)
def test_an_item_that_never_fails_needs_no_stock(supply):
    result = stocked({"price": [1, 1], "failure_rate": [0, 1e-3], "quantity": [1, 0]}, target=0.999, **supply)
    assert (result.cost, result.achieved, result.usual_rule["cost"], result.backorders) == (0, 1, 0, 0)
