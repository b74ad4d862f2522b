"""The studies under cases/ have answers known from closed forms, publications or independent solvers.

Their `#:` lines run a command, then state what must hold of its JSON or of its refusal.
"""

import json
import operator
from pathlib import Path

import pytest
from support.cli import availopt

FOLDER = Path(__file__).parent / "cases"
SLOW = {"a_million_states", "constellation", "plant", "optimise_by_simulation", "two_dissociated"}


def at(data, path):
    for step in path.split("."):
        data = len(data) if step == "#" else data[int(step) if isinstance(data, list) else step]
    return data


def expect(done, path, sign, written, tolerance="abs=0"):
    found, wanted = at(done.json, path), json.loads(written)
    if sign == "=" and isinstance(wanted, float | int) and not isinstance(wanted, bool):
        kind, size = tolerance.split("=")
        wanted = pytest.approx(wanted, **{"rel": 0, "abs": 0, kind: float(size)})
    assert {"=": operator.eq, "<=": operator.le, ">=": operator.ge}[sign](found, wanted), (
        path,
        found,
        wanted,
    )


def covers(done, output, written, tolerance):
    """The interval is narrow enough, and the known value within 4.5 standard errors."""
    known, (low, high) = float(written), done.json["intervals"][output]
    half = (high - low) / 2
    assert half <= float(tolerance.removeprefix("rel=")) * known
    assert abs(done.json["outputs"][output] - known) <= 2.3 * half + 1e-5 * known


def refuse(done, status, *words):
    assert done.status == int(status), done.err
    assert [word for word in words if word.lower() not in done.err.lower()] == []


def cases():
    for path in sorted(FOLDER.rglob("*.toml")):
        marks = [pytest.mark.slow] * (path.stem in SLOW)
        yield pytest.param(path, id=f"{path.parent.name}/{path.stem}", marks=marks)


@pytest.mark.parametrize("case", list(cases()))
def test_known_answer(case):
    steps = [line.split()[1:] for line in case.read_text("utf-8-sig").splitlines() if line.startswith("#:")]
    assert len(steps) > 1
    for word, *args in steps:
        if word == "run":
            done = availopt(args[0], case, *args[1:], "--jobs", 1, "--json")
        else:
            {"expect": expect, "covers": covers, "refuse": refuse}[word](done, *args)
