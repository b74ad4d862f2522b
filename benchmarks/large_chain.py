"""A chain of 2^20 states, built and solved at t = 100 h, beside stormpy. One core each.

Twenty unlike repairable components stand in a ring, and each fails three times as fast while the one before
it is down, so nothing factors and no states merge. Each tool runs in a process of its own, for its memory.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

HOURS = 100
MOST_FAILED = 3


def units(count):
    """Each component's name, that of the one before it, its failure rate and its repair time."""
    return [(f"c{at}", f"c{(at - 1) % count}", 1e-4 * (3 + at), 10 + 3 * at) for at in range(count)]


def ours(count):
    import availopt as ao

    def solved(count):
        components = {
            name: {"failure_rate": f"{rate!r} if {before} else {3 * rate!r}", "repair_time": repair}
            for name, before, rate, repair in units(count)
        }
        works = f"atleast({count - MOST_FAILED}, {', '.join(components)})"
        ring = ao.Components(works=works, components=components, method="exact")
        result = ao.Study(models={"ring": ring}, outputs={"down": f"ring.unavailability({HOURS})"}).evaluate()
        return result.outputs["down"], result.to_json()["models"]["ring"]["states"]

    solved(12)  # loads the compiled kernels
    started = time.process_time()
    return *solved(count), time.process_time() - started, peak_memory()


def storms(count):
    import stormpy

    lines = ["ctmc", "module ring", *(f"{name} : bool init true;" for name, *_ in units(count))]
    for name, before, rate, repair in units(count):
        lines.append(f"<> {name} -> ({before} ? {rate:.20f} : {3 * rate:.20f}) : ({name}' = false);")
        lines.append(f"<> !{name} -> 1 / {repair} : ({name}' = true);")
    failed = " + ".join(f"({name} ? 0 : 1)" for name, *_ in units(count))
    lines += ["endmodule", f'label "down" = {failed} > {MOST_FAILED};']
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ring.prism")
        path.write_text("\n".join(lines))
        started = time.process_time()
        program = stormpy.parse_prism_program(str(path))
    questions = stormpy.parse_properties(f'P=? [F[{HOURS},{HOURS}] "down"]', program)
    chain = stormpy.build_model(program, questions)
    result = stormpy.model_checking(chain, questions[0], only_initial_states=True)
    down = result.get_value(chain.initial_states[0])
    return down, chain.nr_states, time.process_time() - started, peak_memory()


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run(name, tool, count):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        down, states, seconds, memory = process.submit(tool, count).result()
    print(f"{name:9}{states:>10,} states {seconds:6.1f} s {memory:>6,.0f} MB  unavailability {down:.12e}")
    return down, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--components", type=int, default=20)
    count = parser.parse_args().components
    (down, seconds), (peer_down, peer_seconds) = run("availopt", ours, count), run("stormpy", storms, count)
    print(f"their relative difference is {abs(peer_down / down - 1):.0e} (target: 1e-7)")
    print(f"availopt is {peer_seconds / seconds:.1f} times as fast (target: 2, in under 1,000 MB)")


if __name__ == "__main__":
    main()
