"""`availopt evaluate` on the ground station, kernels cached, against importing its numerical libraries."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

STUDY = Path(__file__).parents[1] / "studies" / "ground_station"
COMMANDS = {
    "import numpy, scipy.sparse, numba": [sys.executable, "-c", "import numpy, scipy.sparse, numba"],
    "availopt evaluate": [sys.executable, "-m", "availopt", "evaluate", str(STUDY)],
    "availopt --help": [sys.executable, "-m", "availopt", "--help"],
}
REPEATS = 11


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    # The first round fills the caches. The commands take turns, so that they meet the same load.
    rounds = [[seconds(command) for command in COMMANDS.values()] for _ in range(REPEATS + 1)][1:]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    for name, median in zip(COMMANDS, medians, strict=True):
        print(f"{name:36} {median:6.3f} s   {median / medians[0]:5.2f} times the imports")


if __name__ == "__main__":
    main()
