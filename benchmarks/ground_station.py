"""The ground station on one core, beside a plain NumPy script that builds and solves each design in turn.

python benchmarks/ground_station.py [--seeds 20]
"""

import argparse
import os
import statistics
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import availopt as ao

FOLDER = Path(__file__).parents[1] / "studies" / "ground_station"
OPTIMUM = 878.342425472
RECEIVERS, AMPLIFIERS = (
    pd.read_csv(FOLDER / f"{name}.csv", index_col=0).to_dict("index") for name in ("receivers", "amplifiers")
)


def unavailability(required, installed, rate, repair, standby_rate=None, refusal=0.0, spares=0, swap=0.0):
    """M out of N with stock on a shelf. A state is the units at work and the units on the shelf."""
    standby_rate = rate if standby_rate is None else standby_rate
    total = installed + spares
    shelves = (lambda working: range(total - working + 1)) if swap else (lambda working: [0])
    states = [
        (working, shelf) for working in range(required - 1, installed + 1) for shelf in shelves(working)
    ]
    index = {state: number for number, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for (working, shelf), source in index.items():
        if working >= required:
            standing_by = working - required
            generator[source, index[working - 1, shelf]] += standing_by * standby_rate
            for refused in range(standing_by + 1):
                chance = refusal**refused * (1 - refusal if refused < standing_by else 1)
                generator[source, index[working - 1 - refused, shelf]] += required * rate * chance
        if away := total - working - shelf:
            generator[source, index[(working, shelf + 1) if swap else (working + 1, 0)]] += away / repair
        if fitting := min(installed - working, shelf):
            generator[source, index[working + 1, shelf - 1]] += fitting / swap
    balance = generator.T - np.diag(generator.sum(axis=1))
    balance[-1] = 1
    right = np.zeros(len(states))
    right[-1] = 1
    return np.linalg.solve(balance, right)[: len(shelves(required - 1))].sum()


def plain_cost(d):
    receiver, amplifier, hot = RECEIVERS[d.receiver], AMPLIFIERS[d.amplifier], d.tx_mode == "hot"
    standby = amplifier["rate"] if hot else amplifier["rate"] / 10
    refusal = 0 if hot else 0.02
    up = 1 - unavailability(1, d.n_rx, receiver["rate"], d.turnaround)
    up *= 1 - unavailability(
        2, d.n_tx, amplifier["rate"], d.turnaround, standby, refusal, d.tx_spares, d.call_out
    )
    up *= 1 - unavailability(1, d.n_modem, 5e-5, d.turnaround, spares=d.modem_spares, swap=d.call_out)
    up *= 1 - unavailability(1, 1, 3e-5, d.turnaround, spares=d.drive_spares, swap=d.call_out)
    up *= 1 - 6e-4 / (1 + 6e-4) * (0.03 if d.diesel else 1)
    purchase = d.n_rx * receiver["price"] + (d.n_tx + d.tx_spares) * amplifier["price"]
    purchase += 25 * (d.n_modem + d.modem_spares) + 60 * d.drive_spares + 90 * d.diesel
    purchase += 8 * (d.n_rx + d.n_tx + d.n_modem)
    return purchase + 60000 / d.turnaround + 900 / d.call_out + 2 * 87600 * (1 - up)


def random_designs(count):
    rng = np.random.default_rng(0)
    counts = {"n_rx": (1, 3), "n_tx": (2, 4), "tx_spares": (0, 3), "n_modem": (1, 3), "modem_spares": (0, 3)}
    counts |= {"drive_spares": (0, 2), "diesel": (0, 1)}
    choices = {"receiver": list(RECEIVERS), "amplifier": list(AMPLIFIERS), "tx_mode": ["hot", "cold"]}
    reals = {"turnaround": (168, 4000), "call_out": (2, 96)}
    return pd.DataFrame(
        {name: rng.integers(low, high + 1, count) for name, (low, high) in counts.items()}
        | {name: rng.choice(options, count) for name, options in choices.items()}
        | {name: np.exp(rng.uniform(*np.log(ends), count)) for name, ends in reals.items()}
    )


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    designs = random_designs(100_000)
    few = list(designs[:2_000].itertuples())
    ao.load(FOLDER).optimize(
        evaluations=3_000
    )  # loads the kernels; each timing below starts from a fresh study

    plain_times, batch_times, search_times, hits = [], [], [], 0
    for seed in range(seeds):
        study = ao.load(FOLDER)
        best, seconds = timed(lambda study=study, seed=seed: study.optimize(seed=seed))
        search_times.append(seconds / best.evaluations)
        hits += best.feasible and best.outputs["cost"] <= OPTIMUM * 1.0001
        if seed % 4 == 0:
            expected, seconds = timed(lambda: [plain_cost(design) for design in few])
            plain_times.append(seconds / len(few))
            study = ao.load(FOLDER)
            found, seconds = timed(lambda study=study: study.evaluate_many(designs))
            batch_times.append(seconds / len(designs))
            np.testing.assert_allclose(found["cost"][: len(few)], expected, rtol=1e-8)

    plain, batch, search = map(statistics.median, (plain_times, batch_times, search_times))
    print(f"plain NumPy script   {plain * 1e6:7.1f} µs a design")
    print(
        f"evaluate_many        {batch * 1e6:7.1f} µs a design   {plain / batch:5.1f} times faster (goal 20)"
    )
    print(
        f"whole search         {search * 1e6:7.1f} µs a design   {plain / search:5.1f} times faster (goal 3)"
    )
    print(f"optimum within 0.01 % for {hits} of {seeds} seeds (goal 19 in 20)")


if __name__ == "__main__":
    main()
