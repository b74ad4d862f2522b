"""A repairable 2-out-of-4 system for a million failure rates, beside stormpy. One core.

stormpy is given a PRISM program parsed once. For each rate it sets the constant, builds the chain and solves
it for the long-run unavailability.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import availopt as ao

PROGRAM = """
ctmc
const double rate_on;
module bank
  failed : [0..3] init 0;
  <> failed < 3 -> 2 * rate_on + (2 - failed) * rate_on / 10 : (failed' = failed + 1);
  <> failed > 0 -> min(failed, 2) / 72 : (failed' = failed - 1);
endmodule
label "down" = failed = 3;
"""


def ours(rates):
    bank = ao.Redundancy(
        required=2, installed=4, failure_rate="rate", standby_rate="rate / 10", repair_time=72, repairers=2
    )
    study = ao.Study(
        variables={"rate": ao.Real(1e-5, 1e-2)},
        models={"bank": bank},
        outputs={"down": "bank.unavailability()"},
    )
    designs = pd.DataFrame({"rate": rates})
    study.evaluate_many(designs[:10])
    started = time.process_time()
    down = study.evaluate_many(designs)["down"].to_numpy()
    return down, (time.process_time() - started) / len(rates)


def storms(rates):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bank.prism")
        path.write_text(PROGRAM)
        program = stormpy.parse_prism_program(str(path))
    questions = stormpy.parse_properties('S=? ["down"]', program)
    down, started = [], time.process_time()
    for rate in rates:
        fixed, _ = stormpy.instantiate_constants(program, {"rate_on": float(rate)})
        chain = stormpy.build_model(fixed, questions)
        down.append(stormpy.model_checking(chain, questions[0]).get_value(chain.initial_states[0]))
    return np.array(down), (time.process_time() - started) / len(rates)


def closed_form(rates):
    weights = np.cumprod([2.2 * rates * 72, 2.1 * rates * 36, 2 * rates * 36], axis=0)
    return weights[-1] / (1 + weights.sum(axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=1_000_000)
    parser.add_argument("--peer-designs", type=int, default=300)
    asked = parser.parse_args()
    rates = 10 ** np.random.default_rng(1).uniform(-5, -2, asked.designs)
    down, each = ours(rates)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    peer_down, peer_each = storms(rates[: asked.peer_designs])
    known = closed_form(rates)
    for name, values, seconds in (("availopt", down, each), ("stormpy", peer_down, peer_each)):
        error = np.abs(values / known[: len(values)] - 1).max()
        print(
            f"{name:9}{len(values):>10,} designs {1 / seconds:>12,.0f} a second, relative error {error:.0e}"
        )
    print(f"availopt's peak memory: {memory:,.0f} MB (target: under 1,000)")
    print(f"availopt is {peer_each / each:,.0f} times as fast for each design (target: 2,000)")


if __name__ == "__main__":
    main()
