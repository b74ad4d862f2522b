import pytest
from support.cli import availopt

import availopt as ao
from availopt.search.sweep import read_values

STUDY = """
[parameters]
price = 1
most = 9
mode = "'plain'"
[variables]
n = { integer = [1, "most"], start = 2 }
[outputs]
cost = "sqrt(price) * n + 36 / n + (100 if mode == 'dear' else 0)"
[optimize]
minimize = "cost"
subject_to = ["n >= 2"]
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def points(study, *arguments):
    return availopt("sweep", study, *arguments, "--json").json["points"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:4", [1, 2, 3, 4]),
        ("1e-3:1:4:log", [1e-3, 1e-2, 0.1, 1]),
        ("1 d:2 d:3", [24, 36, 48]),
        ("a, b", ["a", "b"]),
    ],
)
def test_ranges(text, values):
    assert read_values(text) == values


def test_a_grid_of_a_parameter_and_a_whole_variable(study):
    found = points(study, "--over", "price=1,4", "--over", "n")
    grid = [(price, n) for price in (1, 4) for n in range(1, 10)]
    assert [tuple(point["at"].values()) for point in found] == grid
    assert [point["outputs"]["cost"] for point in found] == [price**0.5 * n + 36 / n for price, n in grid]
    assert [point["feasible"] for point in found] == [n >= 2 for _, n in grid]


def test_optimising_again_follows_a_parameter_and_a_bound(study):
    found = points(study, "--over", "price=1,16", "--over", "most=4,9", "--optimize")
    assert [point["design"]["n"] for point in found] == [4, 6, 3, 3]


def test_a_text_parameter(study):
    assert [point["outputs"]["cost"] for point in points(study, "--over", "mode=plain,dear")] == [20, 120]


@pytest.mark.parametrize("optimize", [False, True])
def test_a_point_that_cannot_be_evaluated_is_kept_with_its_reason(study, optimize):
    bad, good = ao.load(study).sweep({"price": [-1, 1]}, optimize=optimize).points
    assert "square root" in bad.problem and good.problem is None


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["prize=1,2"], "Did you mean 'price'"),
        (["price"], "has no range"),
        (["price=0:1:log"], "above zero"),
        (["price=1:x"], "FIRST:LAST"),
        (["price=1:2:1e9"], "limit of 100,000"),
        (["price=oops"], "unknown name 'oops'"),
        (["n=0,1"], "from 1 to 9"),
        (["n", "price=1", "most=3"], "one or two"),
    ],
)
def test_bad_sweeps_are_refused(study, over, message):
    done = availopt("sweep", study, *(f"--over={each}" for each in over))
    assert done.status == 2 and message in done.err
