"""How often each simulation method's 95 % interval holds the exact value, and its bias at a precision.

    python benchmarks/interval_coverage.py [--seeds N] [--jobs N]

The target is for `--seeds 200`, which takes a few minutes. Each method meets independent, dependent and
non-exponential cases that are as rare as it can handle. Dissociation refuses dependent units, so its
dependent case is two banks that each share a repairer.
"""

import argparse
import math
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import simulation as nets

PFD, TARGET = ("unavailability", 8759), 0.91


def two_banks(failure, **keys):
    places, transitions = {}, {}
    for side in "ab":
        places |= {f"ok_{side}": 2, f"off_{side}": 0}
        transitions[f"fail_{side}"] = (f"ok_{side}", f"off_{side}", nets.rate(failure), {"servers": 2})
        transitions[f"mend_{side}"] = (f"off_{side}", f"ok_{side}", nets.rate(0.01))
    return nets.net(places, transitions, "ok_a + ok_b > 0", **keys)


def valves(count, scale):
    return partial(nets.inspected, count, scale), PFD, nets.inspected_pfd(count, scale)


def parallel(count, stick, time=8759):
    return partial(nets.competing, count, stick), ("unavailability", time), None


def bank(units, failure, time):
    return partial(nets.bank, units, failure=failure), ("unreliability", time), None


COLD = partial(nets.cold_pair, 1e-6, 10), ("unavailability",), nets.cold_pair_unavailability(1e-6, 10)
CASES = {
    "none": (parallel(2, 0.02, 30), bank(2, 0.005, 100), valves(2, 2e4)),
    "forcing": (parallel(1, 5e-6), bank(2, 1e-5, 100), valves(2, 1e6)),
    "dissociation": (
        parallel(2, 2e-3, 30),
        (partial(two_banks, 2e-3), ("unavailability", 100), None),
        valves(3, 5e4),
    ),
    "forcing+dissociation": (
        parallel(2, 5e-6),
        (partial(two_banks, 1e-6), ("unavailability", 100), None),
        valves(3, 1e6),
    ),
    "importance": (parallel(2, 5e-6), bank(4, 1e-4, 8760), COLD),
    "auto": (parallel(1, 5e-6), bank(3, 1e-5, 8760), valves(3, 1e6)),
}
KINDS = ("independent", "dependent", "non-exponential")


def line(seeds, case):
    method, kind = case
    model, question, exact = CASES[method][kind]
    exact = exact or nets.ask(model(method="exact"), question)[0].value[0, 0]
    model = model(acceleration=method, precision=0.25)
    figures = [nets.ask(model, question, seed=seed)[0] for seed in range(seeds)]
    share = statistics.mean(bool(figure.low[0, 0] <= exact <= figure.high[0, 0]) for figure in figures)
    errors = [100 * (figure.value[0, 0] / exact - 1) for figure in figures]
    bias = f"{statistics.mean(errors):+5.1f} ± {1.96 * statistics.stdev(errors) / math.sqrt(seeds):.1f} %"
    return share, f"{method:21} {KINDS[kind]:16} {exact:8.1e}  covers {100 * share:5.1f} %  bias {bias}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=2)
    options, shares = parser.parse_args(), []
    cases = [(method, kind) for method in CASES for kind in range(len(KINDS))]
    with ProcessPoolExecutor(options.jobs) as pool:
        for share, text in pool.map(partial(line, options.seeds), cases):
            shares.append(share)
            print(text, flush=True)
    print(
        f"lowest coverage over {options.seeds} seeds: {100 * min(shares):.1f} % (target {100 * TARGET:.0f} %)"
    )


if __name__ == "__main__":
    main()
