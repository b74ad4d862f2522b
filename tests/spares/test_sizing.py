import csv
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats
from support.cli import availopt
from support.sizing import compiled, stocked

from availopt import InputError
from availopt.engines.questions import Settings
from availopt.spares.sizing import size_spares

STUDY = """
[tables]
items = "spares.csv"

[spares]
items = "items"
quantity = "items.quantity"
failure_rate = "items.rate"
turnaround = "items.turnaround"
price = "items.price"
swap_time = "2 h"
target = 0.98
"""


def every_stock(seed):
    """Four items for a mission, with the cost and the chance of every stock of up to 11 of each."""
    random = np.random.default_rng(seed)
    items = {"price": random.integers(1, 60, 4).tolist(), "failure_rate": random.uniform(0.1, 4, 4).tolist()}
    stocks = np.array(list(itertools.product(range(12), repeat=4)))
    return items, stocks @ items["price"], stats.poisson.cdf(stocks, items["failure_rate"]).prod(axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_target_budget_and_curve_agree_with_trying_every_stock(seed):
    items, costs, chances = every_stock(seed)
    target, budget = 0.3 + 0.05 * seed, 50 * seed
    cheapest = stocked(items, mission=1, max_stock=11, target=target)
    assert (cheapest.cost, cheapest.proved_optimal) == (costs[chances >= target].min(), True)
    best = stocked(items, mission=1, max_stock=11, budget=budget)
    assert best.achieved == pytest.approx(chances[costs <= budget].max(), rel=1e-9)
    assert (best.cost <= budget, best.proved_optimal) == (True, True)
    for cost, chance in cheapest.curve[["cost", "chance_of_no_shortage"]].to_numpy():
        assert chance == pytest.approx(chances[costs <= cost].max(), rel=1e-9)


def test_the_usual_rule_is_compared_at_equal_availability():
    items, costs, chances = every_stock(0)
    rule = stocked(items, mission=1, max_stock=11, fill_rate=0.95)
    assert (rule.items["fill_rate"] >= 0.95).all()
    assert rule.usual_rule["cost"] == rule.cost
    assert rule.usual_rule["optimal_cost"] == costs[chances >= rule.achieved * (1 - 1e-12)].min()


def test_what_is_owned_is_not_bought_again():
    result = stocked({"price": [10, 10], "owned": [2, 50]}, failure_rate=3, mission=1, target=0.99)
    assert result.purchase["buy"].to_dict() == {"i0": stats.poisson.ppf(0.99, 3) - 2}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"swap_time": 100}, "at most 0.90909"),
        ({"max_stock": 1}, "at most 0.8."),
        ({"budget": 2}, "over the budget"),
    ],
)
def test_a_target_out_of_reach_gives_the_closest_stock(keys, words):
    result = stocked({"price": [1]}, failure_rate=1e-3, turnaround=1000, target=0.99, **keys)
    assert (result.feasible, result.proved_optimal, 0.7 < result.achieved < 0.99) == (False, False, True)
    assert words in result.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"price": "items.size - 1"}, "spares.price: in the row 'i0': must be finite and above zero"),
        ({"quantity": 1.5}, "spares.quantity: must be a whole number"),
        ({"target": 98}, "spares.target: must lie strictly between 0 and 1"),
        ({"target": "items.size"}, "spares.target: .* Give one number"),
        ({"target": None}, "say what the stock is for"),
        ({"mission": 5}, "give one of 'turnaround'"),
        ({"order_quantity": 5}, "needs 'lead_time'"),
        ({"method": "metric"}, "the method is exact or poisson"),
        ({"method": "exact", "systems": 2}, "for one system"),
        ({"systems": 0}, "at least one system"),
        ({"owned": 3, "max_stock": 2}, "less than what is owned"),
        ({"failure_rate": "1 / 0"}, "spares.failure_rate: .*divides by zero"),
        ({"failure_rate": 1e5}, "in the row 'i0': more than the limit.*check the units"),
    ],
)
def test_bad_input(keys, message):
    spares = {"items": "items", "price": 1, "failure_rate": 1e-3, "turnaround": 100, "target": 0.9} | keys
    with pytest.raises(InputError, match=message):
        size_spares(compiled(tables={"items": {"name": ["i0"], "size": [1]}}, spares=spares), Settings())


def test_command(tmp_path):
    """The same parts list as the case that `separable` solves over chains."""
    shutil.copy(Path(__file__).parents[1] / "cases" / "sizing" / "spares.csv", tmp_path)
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    found = availopt("spares", study, "--purchase", tmp_path / "buy.csv", "--json").json
    assert (found["cost"], found["proved_optimal"], found["achieved"] >= 0.98) == (615886, True, True)
    with open(tmp_path / "buy.csv") as stream:
        assert sum(int(row["buy"]) * float(row["price"]) for row in csv.DictReader(stream)) == 615886
    assert availopt("spares", study, "--budget", 615886, "--purchase", tmp_path / "buy.xlsx").status == 0
    rows = CalamineWorkbook.from_path(tmp_path / "buy.xlsx").get_sheet_by_name("purchase").to_python()
    assert sum(row[3] for row in rows[1:]) == 615886
    assert availopt("spares", study, "--target", 0.9999).status == 3


def test_a_target_of_nine_nines_over_many_like_items():
    result = stocked({"price": [1] * 300}, failure_rate=0.1, mission=1, target=1 - 1e-9)
    risk = stats.poisson.sf([6, 7], 0.1)
    with_six = int((1e-9 - 300 * risk[1]) / (risk[0] - risk[1]))
    assert (result.cost, result.proved_optimal) == (7 * 300 - with_six, True)
