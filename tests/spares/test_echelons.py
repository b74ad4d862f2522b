import itertools

import numpy as np
import pytest
from scipy import stats
from support.sizing import stocked

SHERBROOKE = {
    "failure_rate": "23.2 per y",
    "base_share": 0.2,
    "base_turnaround": "0.01 y",
    "shipping_time": "0.01 y",
    "turnaround": "0.02531 y",
}


def five_bases(stock, **keys):
    return stocked({"price": [1]}, {"systems": [1] * 5}, owned=stock, budget=0, **SHERBROOKE, **keys)


@pytest.mark.parametrize("method", ["metric", "vari-metric"])
@pytest.mark.parametrize(("stock", "backorders"), [(0, 3.509), (3, 1.507)])
def test_sherbrookes_five_bases(method, stock, backorders):
    result = five_bases(stock, method=method)
    assert result.items["depot"].item() == stock
    assert result.backorders == pytest.approx(backorders, abs=5e-4)
    assert result.simulation["backorders"] == pytest.approx(backorders, rel=0.01)
    assert any("approximation" in note for note in result.notes)


def test_vari_metric_is_nearer_than_metric_to_simulation():
    metric, vari = (five_bases(8, method=method) for method in ("metric", "vari-metric"))
    low, high = vari.simulation["interval"]
    assert vari.backorders == pytest.approx((low + high) / 2, abs=high - low)
    assert metric.backorders < low - (high - low)
    assert "simulation finds" in metric.notes[0]


def metric_by_hand(depot, stocks, demands, shipping, turnaround):
    counts = np.arange(100)

    def backorders(mean, stock):
        return (np.maximum(counts - stock, 0) * stats.poisson.pmf(counts, mean)).sum()

    means = demands * (shipping + backorders(demands.sum() * turnaround, depot) / demands.sum())
    weights = demands / demands.sum()
    figures = [
        weights @ stats.poisson.cdf(np.array(stocks) - 1, means),
        weights @ stats.poisson.sf(stocks, means),
    ]
    return [sum(map(backorders, means, stocks)), *figures], depot, list(stocks)


@pytest.mark.parametrize("total", [1, 4, 7])
def test_the_split_is_the_best_of_all(total):
    systems, shipping = np.array([10, 3, 6]), np.array([50, 400, 200])
    result = stocked(
        {"price": [1]}, {"systems": systems.tolist(), "shipping_time": shipping.tolist()}, failure_rate=2e-4,
        turnaround=700, owned=total, budget=0, method="metric", simulate=False,
    )  # fmt: skip
    splits = [split for split in itertools.product(range(total + 1), repeat=4) if sum(split) == total]
    figures, depot, stocks = min(metric_by_hand(s[0], s[1:], 2e-4 * systems, shipping, 700) for s in splits)
    assert (result.items["depot"].item(), result.bases["stock"].tolist()) == (depot, stocks)
    assert result.items.iloc[0][["backorders", "fill_rate", "shortage_risk"]].tolist() == pytest.approx(
        figures
    )


@pytest.mark.parametrize(
    "keys", [{"base_share": 1}, {"failure_rate": 0}, {"shipping_time": 0, "turnaround": 0}]
)
def test_limiting_cases_are_poisson(keys):
    result = stocked({"price": [1]}, {"systems": [1] * 5}, owned=5, budget=0, **SHERBROOKE | keys)
    mean = {"base_share": 0.232, "failure_rate": 0, "shipping_time": 0.0464}[next(iter(keys))]
    assert result.backorders == pytest.approx(5 * (mean + np.expm1(-mean)))


def test_the_simulation_agrees_with_the_exact_law_for_fixed_delays():
    """A base's pipeline is a Poisson count plus a binomial share of the depot's backorders."""
    result = five_bases(8)
    depot, counts = result.items["depot"].item(), np.arange(60)
    at_depot = stats.poisson.pmf(counts, 5 * 23.2 * 0.8 * 0.02531)
    owed = stats.binom.pmf(counts[:, None], np.maximum(counts - depot, 0), 1 / 5) @ at_depot
    law = np.convolve(owed, stats.poisson.pmf(counts, 0.232))[:60]
    exact = sum(np.maximum(counts - stock, 0) @ law for stock in result.bases["stock"])
    low, high = result.simulation["interval"]
    assert abs(result.simulation["backorders"] - exact) < high - low < 0.05 * exact
