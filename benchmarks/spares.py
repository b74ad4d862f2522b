"""Stock for 100 and for 1,000 invented items: the time, the proof, and the saving over the usual rule.

The peer is the same problem given whole to SciPy's MILP solver, stopped at a gap of 0.01 %.
"""

import argparse
import math
import statistics
import time
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

from availopt.engines.questions import Settings
from availopt.formats.source import Source
from availopt.formats.study_file import compile_objects
from availopt.spares.sizing import size_spares

TARGET = 0.98
PEER_LEVELS = 16
PEER_SECONDS = 15


def parts_list(count, seed):
    random = np.random.default_rng(seed)
    return {
        "name": [f"item{at}" for at in range(count)],
        "quantity": random.integers(1, 5, count).tolist(),
        "rate": (10 ** random.uniform(-6, -4, count)).tolist(),
        "turnaround": random.choice([720, 2160, 4320], count).tolist(),
        "price": np.round(10 ** random.uniform(2, 4.7, count)).tolist(),
    }


def sized(items):
    """From the table to the result, with the whole curve and the comparison with the usual rule."""
    keys = {key: f"items.{key}" for key in ("quantity", "turnaround", "price")}
    spares = {"items": "items", "failure_rate": "items.rate", "target": TARGET, **keys}
    return size_spares(
        compile_objects({"tables": {"items": items}, "spares": spares}, Source(Path())), Settings()
    )


def peer(items):
    """One binary for each item and level of stock, with Erlang's loss formula for the unavailability."""
    load = np.prod([items[key] for key in ("quantity", "rate", "turnaround")], axis=0)
    lost, losses = np.ones(len(load)), []
    for servers in range(1, PEER_LEVELS + 1):
        lost = load * lost / (servers + load * lost)
        losses.append(-np.log1p(-lost))
    one_each = sparse.kron(sparse.eye(len(load)), np.ones((1, PEER_LEVELS)))
    shares = np.transpose(losses).ravel() / -math.log(TARGET)
    return optimize.milp(
        np.outer(items["price"], np.arange(PEER_LEVELS)).ravel(),
        integrality=1,
        bounds=(0, 1),
        constraints=[(one_each, 1, 1), (1e3 * shares[np.newaxis], 0, 1e3)],
        options={"mip_rel_gap": 1e-4, "time_limit": PEER_SECONDS},
    )


def timed(function, *args):
    started = time.process_time()
    return function(*args), time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lists", type=int, default=7, help="parts lists of each size")
    lists = parser.parse_args().lists
    sized(parts_list(20, 0))
    totals = {}
    for count in (100, 1000):
        stocks, seconds = zip(*(timed(sized, parts_list(count, seed)) for seed in range(lists)), strict=True)
        totals[count] = sum(seconds)
        savings = [stock.usual_rule["saving"] for stock in stocks]
        print(
            f"{count:5} items: {statistics.mean(seconds):.3f} s a list (slowest {max(seconds):.3f} s), "
            f"{sum(stock.proved_optimal for stock in stocks)} of {lists} proved, "
            f"largest gap {max(stock.gap for stock in stocks):.1e}"
        )
        print(
            "       saving over a 95 % fill rate at equal availability: "
            f"{min(savings):.1%} to {max(savings):.1%}"
        )
        found, spent = timed(peer, parts_list(count, 0))
        print(
            "       first list: "
            f"cost {stocks[0].cost:,.0f}; plain MILP {found.fun or math.nan:,.0f} in {spent:.2f} s, "
            f"{spent / seconds[0]:.1f} times as long"
        )
    print(f"time for 1,000 items over time for 100: {totals[1000] / totals[100]:.1f} (at most 20 wanted)")


if __name__ == "__main__":
    main()
