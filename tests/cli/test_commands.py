import subprocess
import sys

import pytest
from support.cli import availopt

from availopt.cli.app import COMMANDS

STUDY = """
[parameters]
rate = "100 FIT"
mode = "'hot'"
[variables]
n = { integer = [1, 3] }
[models.m]
type = "redundancy"
required = 1
installed = "n"
failure_rate = "rate"
standby_rate = "rate if mode == 'hot' else 0"
[outputs]
mttf = "m.mttf()"
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def test_set_takes_variables_units_and_texts(study):
    result = availopt(
        "evaluate", study, "--set", "n=2", "--set", "rate=1 per d", "--set", "mode=cold", "--json"
    ).json
    assert result["design"] == {"n": 2}
    assert result["outputs"]["mttf"] == pytest.approx(48)
    assert result["models"]["m"]["method"] == "exact"


def test_an_infinite_figure_is_strict_json(study):
    assert availopt("evaluate", study, "--set", "rate=0", "--json").json["outputs"] == {"mttf": "Infinity"}


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--set", "n"], "name=value"),
        (["--set", "rat=1"], "Did you mean 'rate'"),
        (["--set", "rate=-1"], "study.toml:11: models.m.failure_rate"),
        (["--time", "5"], "--time is for a fault tree file"),
        (["--jobs", "0"], "jobs: expected a whole number"),
    ],
)
def test_bad_arguments_exit_2_and_print_no_result(study, args, words):
    done = availopt("evaluate", study, *args, "--json")
    assert (done.status, done.out) == (2, "")
    assert words in done.err


def test_a_missing_file_is_named(tmp_path):
    done = availopt("check", tmp_path / "absent.toml")
    assert done.status == 2
    assert "absent.toml" in done.err


def test_users_text_is_neither_markup_nor_control(tmp_path):
    (tmp_path / "study.toml").write_text('[outputs]\n"[red]a[/red] :smile: \\u001b[2J" = 1\n')
    assert "[red]a[/red] :smile: \\x1b[2J" in availopt("evaluate", tmp_path).out


def test_help_lists_every_command_and_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "availopt", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert imported.isdisjoint({"numpy", "scipy", "numba", "pandas", "pydantic"})
    assert all(f"  {command} " in done.stdout for command in COMMANDS)


def test_new_lists_and_copies_but_never_overwrites(tmp_path):
    assert "ground_station" in availopt("new", "--json").json["examples"]
    assert availopt("new", "ground_station", tmp_path / "mine").status == 0
    assert availopt("check", tmp_path / "mine", "--json").json == {"warnings": []}
    (tmp_path / "mine" / "study.toml").write_text("my work")
    assert availopt("new", "ground_station", tmp_path / "mine").status == 2
    assert (tmp_path / "mine" / "study.toml").read_text() == "my work"


def test_a_wide_table_splits_no_number(tmp_path):
    outputs = "".join(f'output_{n} = "x / 3e7"\n' for n in range(30))
    (tmp_path / "study.toml").write_text(f"[parameters]\nx = 1\n[outputs]\n{outputs}")
    assert availopt("sweep", tmp_path, "--over", "x=1,2").out.count("3.33333e-08") == 30
