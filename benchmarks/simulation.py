"""A plant of unlike ageing units and two crews, against the same system in SimPy.

    python benchmarks/simulation.py [--seconds S]

It also shows the time of an event at 1,000 units, and the memory taken as the histories grow.
"""

import argparse
import itertools
import math
import random
import statistics
import time
import tracemalloc

import simpy

import availopt as ao

SEEDS = itertools.count(1)
HORIZON = 87_600
CREWS, TOLERATED = 2, 3
SIGMA = math.log(3) / statistics.NormalDist().inv_cdf(0.95)


def scales(units):
    """A larger plant has better units, so that the crews are as busy."""
    return [(4000 + 8000 * unit / units) * units / 100 for unit in range(units)]


def plant(units, histories):
    places, transitions = {"crews": CREWS, "out": 0}, {}
    for unit, scale in enumerate(scales(units)):
        ok, waiting, repairing = (f"{place}{unit}" for place in ("ok", "waiting", "repairing"))
        places |= {ok: 1, waiting: 0, repairing: 0}
        life, repair = f"weibull(scale={scale}, shape=1.8)", "lognormal(median=48, error_factor=3)"
        transitions[f"fail{unit}"] = {"from": ok, "to": [waiting, "out"], "delay": life}
        transitions[f"start{unit}"] = {"from": [waiting, "crews"], "to": repairing}
        transitions[f"mend{unit}"] = {"from": [repairing, "out"], "to": [ok, "crews"], "delay": repair}
    return ao.PetriNet(
        places=places,
        transitions=transitions,
        up=f"out <= {TOLERATED}",
        method="simulation",
        histories=histories,
    )


class SimpyPlant:
    def __init__(self, draw):
        self.env, self.draw = simpy.Environment(), draw
        self.crews = simpy.Resource(self.env, CREWS)
        self.out, self.since, self.down_time = 0, 0.0, 0.0

    def change(self, by):
        if self.out > TOLERATED:
            self.down_time += self.env.now - self.since
        self.out, self.since = self.out + by, self.env.now

    def unit(self, scale):
        while True:
            yield self.env.timeout(self.draw.weibullvariate(scale, 1.8))
            self.change(1)
            with self.crews.request() as crew:
                yield crew
                yield self.env.timeout(self.draw.lognormvariate(math.log(48), SIGMA))
            self.change(-1)

    def mean_unavailability(self):
        for scale in scales(100):
            self.env.process(self.unit(scale))
        self.env.run(HORIZON)
        self.change(0)
        return self.down_time / HORIZON


def simpy_rate(seconds, draw):
    values, start = [], time.perf_counter()
    while time.perf_counter() - start < seconds:
        values.append(SimpyPlant(draw).mean_unavailability())
    return len(values) / (time.perf_counter() - start), values


class Timed:
    """A study that is compiled once, then evaluated as a search would."""

    def __init__(self, units):
        outputs = {"down": f"plant.mean_unavailability({HORIZON * units / 100})"}
        self.study = ao.Study(
            variables={"n": ao.Integer(2, 10**9)}, models={"plant": plant(units, "n")}, outputs=outputs
        )
        self.events = self.study.evaluate(n=20).models["plant"]["events"] / 20
        self.rate(20)

    def rate(self, histories, jobs=1):
        # A study remembers what it has simulated, so each run needs a seed of its own.
        start, seed = time.perf_counter(), next(SEEDS)
        self.value = self.study.evaluate_many([{"n": histories}], seed=seed, jobs=jobs)["down"].iloc[0]
        return histories / (time.perf_counter() - start)

    def peak_memory(self, histories):
        tracemalloc.start()
        self.rate(histories)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds", type=float, default=1.5, help="of each of the three rounds of each measure"
    )
    seconds = parser.parse_args().seconds
    small, large, draw = Timed(100), Timed(1000), random.Random(1)
    histories = round(seconds * small.rate(300))
    rounds, seen = [], []
    for _ in range(3):
        peer, values = simpy_rate(seconds, draw)
        seen += values
        rounds.append(
            (peer, large.rate(histories // 10), small.rate(histories), small.rate(2 * histories, 2))
        )
    peer, thousand, one, two = map(max, zip(*rounds, strict=True))
    error = 1.96 * statistics.stdev(seen) / math.sqrt(len(seen))
    print(f"mean unavailability: {small.value:.5f}; SimPy {statistics.mean(seen):.5f} ± {error:.5f}")
    print(f"SimPy {simpy.__version__}: {peer:,.0f} histories a second")
    print(f"one core:  {one:,.0f} histories a second, {one / peer:.1f} times SimPy (target 25)")
    print(f"two cores: {two:,.0f} histories a second, {two / one:.2f} times one core (target 1.7)")
    each, each_large = 1e9 / (one * small.events), 1e9 / (thousand * large.events)
    print(
        f"an event: {each:.0f} ns at 100 units, {each_large:.0f} ns at 1,000: {each_large / each:.2f} times"
    )
    few, many = small.peak_memory(histories // 10), small.peak_memory(histories)
    print(f"peak memory: {few / 1e3:,.0f} kB, and {many / 1e3:,.0f} kB for ten times the histories")


if __name__ == "__main__":
    main()
