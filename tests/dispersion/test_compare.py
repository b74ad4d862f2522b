import pytest
from support.cli import availopt
from support.sizing import compiled

from availopt import InputError
from availopt.dispersion.compare import compare
from availopt.engines.questions import Settings

STUDY = """
[parameters]
x = 0.5
shift = 0

[variables]
n = { real = [0, 1] }

[outputs]
miss = "abs(x - n) + shift"

[optimize]
minimize = "expected(miss)"

[uncertainty]
x = "uniform(0, 1)"
"""


def compared(designs, subject_to=(), **keys):
    study = compiled(
        parameters={"x": 0.5},
        variables={"n": {"real": [0, 1]}},
        outputs={"miss": "abs(x - n)"},
        optimize={"minimize": "miss", "subject_to": list(subject_to)},
        uncertainty={"x": "uniform(0, 1)"},
    )
    return compare(study, designs, Settings(1), **keys)


def test_the_nearest_design_wins():
    result = compared({"low": {"n": 0}, "middle": {"n": 0.4}, "high": {"n": 1}})
    assert result.designs["wins"].tolist() == pytest.approx([0.2, 0.5, 0.3], abs=1e-3)
    assert result.designs["regret"].tolist() == pytest.approx([0.37, 0.13, 0.37], abs=1e-3)
    assert result.pairs.loc[("low", "middle"), ["better", "difference"]].tolist() == pytest.approx(
        [0.2, 0.24], abs=1e-3
    )


def test_only_a_feasible_design_wins():
    result = compared([{"n": 0.2}, {"n": 0.8}], ["x <= n"])
    assert result.designs["wins"].tolist() == pytest.approx([0.2, 0.6], abs=1e-3)
    assert result.no_winner == pytest.approx(0.2, abs=1e-3)


def test_samples_are_common_so_like_designs_always_tie():
    result = compared([{"n": 0.3}, {"n": 0.3}], maximize="x")
    assert (result.designs["wins"].tolist(), result.pairs["tied"].tolist()) == ([0.5, 0.5], [1])


def test_a_design_cannot_set_an_uncertain_parameter():
    with pytest.raises(InputError, match="design '2': 'x' is uncertain"):
        compared([{"n": 0}, {"x": 1}])


def test_command(tmp_path):
    study, table = tmp_path / "study.toml", tmp_path / "designs.csv"
    study.write_text(STUDY)
    table.write_text("design,N\nright,1\n")
    found = availopt(
        "compare", study, "--designs", table, "--design", "left: n=0, shift=max(0, 0.5)", "--json"
    ).json
    assert {label: entry["wins"] for label, entry in found["designs"].items()} == {
        "right": 0.75,
        "left": 0.25,
    }
    assert "Two by two" in availopt("compare", study, "--design", "n=0", "--design", "n=1").out
    assert availopt("compare", study, "--design", "n=0").status == 2
