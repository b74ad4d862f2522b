"""Studies and helpers for the tests of `run` and its report."""

from support.cli import availopt

# n pumps in parallel, each down with probability 1 / 11 in the long run, behind one valve.
PUMPS = """
title = "Pumps"

[parameters]
rate = 1e-3
valve_down = 1e-4

[variables]
n = { integer = [1, 5] }

[models.pumps]
type = "redundancy"
required = 1
installed = "n"
failure_rate = "rate"
repair_time = 100

[models.plant]
type = "fault_tree"
top = "pumps or valve"
events.valve = { probability = "valve_down" }

[outputs]
down = "plant.unavailability()"
purchase = "10 * n + 5"
cost = "purchase + 1e4 * down"

[optimize]
minimize = "cost"
subject_to = ["down <= 1e-3"]

[uncertainty]
rate = "uniform(5e-4, 2e-3)"

[dispersion]
samples = 64
sobol = true
"""

MARKUP = "</script><img src=x onerror=alert(1)><b>&amp;"

MARKED_UP = f"""
title = "{MARKUP}"
description = "{MARKUP}"

[tables]
parts = "parts.csv"

[variables]
part = {{ choice = "parts" }}

[models.tree]
type = "fault_tree"
top = "`{MARKUP}` and other"
events."{MARKUP}" = {{ failure_rate = "part.rate" }}
events.other = {{ probability = 0.5 }}

[outputs]
"{MARKUP}" = "part.price + sum(parts.price)"
lost = "tree.unavailability(100)"

[optimize]
minimize = ["`{MARKUP}`", "lost"]
"""
MARKED_UP_PARTS = f"name,price,rate\n{MARKUP},1,1e-3\n=1+1,2,1e-4\n{{{{ 7 * 7 }}}},9,1e-5\n"


def run(folder, text, *options):
    """Run a study that is saved in `folder`, into its subfolder `out`."""
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(text, "utf-8")
    (folder / "parts.csv").write_text(MARKED_UP_PARTS, "utf-8")
    return availopt("run", folder, "--out", folder / "out", "--jobs", "1", *options)
