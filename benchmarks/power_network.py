"""Sequences on a repairable power network far beyond any full chain, beside plain simulation.

    python benchmarks/power_network.py

The network is a data centre with two trains; its figures are invented. Plain simulation of the real network
would see no failure, so its cost is that of a history, measured, times the histories that the binomial
variance asks for. The two methods are then compared on a variant whose rates are much higher.
"""

import resource
import sys
import time

import numpy as np

from availopt.engines.questions import Question, Settings
from availopt.models.alone import LoneScope
from availopt.models.power_network import PowerNetwork

YEAR = 8760.0
FEEDERS = 4
PRECISION = 0.004
WORSE = 25


def network(worse=1.0, **settings):
    """Each train has a grid, a transformer, a generator, a UPS, and feeders that may short its busbars."""

    def part(failure, repair, short=0.0, **keys):
        rates = {"failure_rate": failure * worse, "short_circuit_rate": short * worse}
        return {**rates, "repair_time": repair, **keys}

    def breaker(*feeds, **keys):
        return part(3e-7, 12, 5e-8, from_=feeds, refuses_to_open=2e-3, **keys)

    tables = {name: {} for name in ("sources", "generators", "batteries", "lines", "transformers", "busbars")}
    breakers = {"tie": breaker("a_mv", "b_mv", refuses_to_close=3e-3)}
    loads = {"servers": {"from": ["a_outlet", "b_outlet"]}}
    for x in "ab":
        tables["sources"][f"{x}_grid"] = part(1e-4, 2)
        tables["generators"][f"{x}_diesel"] = part(1e-3, 24, refuses_to_start=0.015)
        tables["batteries"][f"{x}_battery"] = part(2e-6, 8, autonomy=0.5, stages=2, recharge_time=4)
        tables["lines"][f"{x}_line"] = part(5e-6, 8, 1e-6, from_=f"{x}_grid")
        tables["transformers"][f"{x}_transformer"] = part(1e-6, 120, 2e-7, from_=f"{x}_primary")
        tables["busbars"] |= {
            f"{x}_mv": part(0, 24, 1e-7, from_=f"{x}_incomer", backup="tie"),
            f"{x}_lv": part(0, 24, 1e-7, from_=f"{x}_secondary", backup=f"{x}_diesel_breaker"),
            f"{x}_ups": part(4e-6, 8, 1e-7, from_=f"{x}_ups_input", backup=f"{x}_battery"),
            f"{x}_pdu": part(0, 12, 1e-7, from_=f"{x}_ups_output"),
        }
        feeds = {"incomer": "line", "primary": "mv", "secondary": "transformer", "ups_input": "lv"}
        feeds |= {"ups_output": "ups", "outlet": "pdu"}
        breakers |= {f"{x}_{name}": breaker(f"{x}_{feed}") for name, feed in feeds.items()}
        breakers[f"{x}_diesel_breaker"] = breaker(f"{x}_diesel", refuses_to_close=3e-3)
        for at in range(FEEDERS):
            breakers[f"{x}_feeder{at}"] = breaker(f"{x}_pdu" if at % 2 else f"{x}_lv")
            loads[f"{x}_other{at}"] = part(0, 6, 2e-6, from_=f"{x}_feeder{at}")
    return PowerNetwork(load="servers", breakers=breakers, loads=loads, **tables, **settings)


def one_year(model):
    """The figure and the processor time that it took, generation and lowering included."""
    started = time.process_time()
    scope = LoneScope(Settings(seed=1))
    [figure] = model.solver().answer(scope, [Question("unreliability", np.array([[YEAR]]))])
    return figure, time.process_time() - started


def described(figure):
    return f"{figure.value[0, 0]:.5g} in [{figure.low[0, 0]:.5g}, {figure.high[0, 0]:.5g}]"


def plain(histories, worse=1.0):
    return one_year(network(worse, method="simulation", acceleration="none", histories=histories))


def main():
    one_year(network(method="sequences", precision=0.5))  # compiles the kernels
    plain(100)

    figure, seconds = one_year(network(method="sequences", precision=PRECISION))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    value, low, high = (float(side[0, 0]) for side in (figure.value, figure.low, figure.high))
    print(f"leaves: {len(network().bdmp().leaves)}")
    print(f"one-year unreliability by sequences: {described(figure)}, in {seconds:.2f} s")
    print(f"states met: {figure.details['explored_states']:,}; peak memory: {memory:.0f} MB")
    print(f"cut-off mass: {figure.details['cut_off'] / low:.2%} of the lower bound")

    each = (plain(200_000)[1] - plain(100)[1]) / 200_000
    needed = (1.96 / ((high - low) / 2)) ** 2 * value * (1 - value)
    print(f"plain simulation: {each * 1e6:.2f} µs a history, and {needed:.2g} histories for the same width")
    print(f"ratio: sequences are {needed * each / seconds:,.0f} times faster than plain simulation")

    bounded, _ = one_year(network(WORSE, method="sequences", precision=0.01))
    simulated, _ = plain(100_000, WORSE)
    overlap = simulated.low[0, 0] <= bounded.high[0, 0] and bounded.low[0, 0] <= simulated.high[0, 0]
    print(f"rates times {WORSE}, by sequences: {described(bounded)}")
    verdict = "they agree" if overlap else "they DISAGREE"
    print(f"rates times {WORSE}, by simulation: {described(simulated)}: {verdict}")


if __name__ == "__main__":
    main()
