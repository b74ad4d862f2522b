"""Open-PSA trees, read and solved in one warm process, against SCRAM run on each.

    python benchmarks/fault_trees.py [FOLDER] [--timeout SECONDS]

Without a folder it makes its own trees. A file that SCRAM refuses, or does not finish in time, is left out.
"""

import argparse
import math
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import availopt as ao
from availopt.formats.openpsa import study_document
from availopt.formats.source import Source
from availopt.formats.study_file import compile_document

SETS = 256


def invent_tree(path, seed, trains, supports):
    """Redundant trains of equipment, whose functions lean on layers of shared support systems."""
    draw, gates, events = random.Random(seed), [], []

    def own(count):
        events.extend(f"e{len(events)}" for _ in range(count))
        return [f'<basic-event name="{name}"/>' for name in events[-count:]]

    def gate(kind, inputs):
        name = f"g{len(gates)}"
        gates.append(
            f'<define-gate name="{name}"><{kind}>{"".join(inputs)}</{kind.split()[0]}></define-gate>'
        )
        return f'<gate name="{name}"/>'

    def redundant(shared):
        lanes = [
            gate("or", own(draw.randint(2, 5)) + draw.sample(shared, min(2, len(shared)))) for _ in "abc"
        ]
        return gate(draw.choice(["and", 'atleast min="2"']), lanes)

    shared = []
    for _ in range(supports):
        shared.append(gate("or", [redundant(shared), *own(2)]))
    functions = [redundant(shared) for _ in range(trains)]
    gate("or", [gate("and", [each, draw.choice(functions[:at])]) for at, each in enumerate(functions) if at])
    data = (
        f'<define-basic-event name="{name}"><float value="{draw.uniform(1e-4, 1e-2)}"/></define-basic-event>'
        for name in events
    )
    tree = "\n".join(['<define-fault-tree name="invented">', *gates, *data, "</define-fault-tree>"])
    path.write_text(f"<opsa-mef>\n{tree}\n</opsa-mef>\n")


def timed(act):
    start = time.perf_counter()
    result = act()
    return time.perf_counter() - start, result


def run_scram(path, timeout):
    """Its time and the probability of its first tree. Common causes are off unless it is told."""
    causes = ["--ccf", "true"] if b"define-CCF-group" in path.read_bytes() else []
    command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", *causes, str(path)]
    try:
        seconds, done = timed(
            lambda: subprocess.run(command, capture_output=True, text=True, timeout=timeout)
        )
    except subprocess.TimeoutExpired:
        return None
    found = re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', done.stdout)
    return (seconds, float(found[0])) if len(found) == 1 else None


def solve(path):
    return ao.load(path).evaluate().outputs["unavailability"]


def further_sets(path):
    """Seconds for each new set of probabilities through a study: in a batch, and alone."""
    source = Source(path.parent)
    document = study_document(path, source)
    model, parameters = document["models"]["tree"], document.setdefault("parameters", {})
    grouped = {name for group in model.get("common_causes", {}).values() for name in group["members"]}
    varied = {name: f"p_{at}" for at, name in enumerate(model["events"]) if name not in grouped}
    for event, parameter in varied.items():
        model["events"][event], parameters[parameter] = {"probability": parameter}, 0.01
    study, draw = compile_document(document, source), np.random.default_rng(1)

    def seconds(count):
        sets = {parameter: draw.uniform(1e-4, 1e-2, count) for parameter in varied.values()}
        return timed(lambda: study.batch(np.empty((count, 0)), sets).value("unavailability"))[0] / count

    seconds(1)
    return statistics.median(seconds(SETS) for _ in range(3)), statistics.median(seconds(1) for _ in range(9))


def compare(paths, timeout):
    rows = []
    print(f"{'tree':<20}{'probability':>13}{'scram s':>9}{'ours s':>9}{'in a batch':>12}{'alone':>8}")
    for path in paths:
        peer = run_scram(path, timeout)
        if peer is None:
            print(f"{path.stem:<20} left out: SCRAM gave no single figure in {timeout:g} s")
            continue
        seconds, probability = timed(lambda path=path: solve(path))
        if not math.isclose(probability, peer[1], rel_tol=1e-5):
            sys.exit(f"{path}: {probability:.6g} here, and {peer[1]:.6g} from SCRAM")
        in_batch, alone = (peer[0] / each for each in further_sets(path))
        rows.append((peer[0], seconds, in_batch, alone))
        print(
            f"{path.stem:<20}{probability:>13.6g}{peer[0]:>9.3f}{seconds:>9.3f}{in_batch:>11.0f}x{alone:>7.0f}x"
        )
    if not rows:
        sys.exit("no tree to compare")
    theirs, ours, in_batch, alone = zip(*rows, strict=True)
    print(f"read and solve {len(rows)} trees: {sum(ours):.2f} s, SCRAM {sum(theirs):.2f} s")
    print(f"ratio to SCRAM's time: {sum(ours) / sum(theirs):.2f} (target: at most 3)")
    print(
        f"further probabilities, at the median: {statistics.median(in_batch):.0f} times cheaper than "
        f"SCRAM in a batch of {SETS} (target: 100), {statistics.median(alone):.0f} times alone"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--timeout", type=float, default=10, help="seconds that SCRAM may take for one tree")
    options = parser.parse_args()
    if not shutil.which("scram"):
        sys.exit("SCRAM is needed: apt-get install scram")
    with tempfile.TemporaryDirectory() as scratch:
        invented = [Path(scratch, f"invented_{size}.xml") for size in range(1, 9)]
        for size, path in enumerate(invented, 1):
            invent_tree(path, size, trains=3 * size, supports=2 + size)
        solve(invented[0])  # loads the kernels
        compare(sorted(options.folder.glob("*.xml")) if options.folder else invented, options.timeout)


if __name__ == "__main__":
    main()
