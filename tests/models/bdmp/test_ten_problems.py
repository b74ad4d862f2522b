"""The figures in the README of studies/ten_problems."""

import re
from pathlib import Path

import pytest

import availopt as ao

STUDY = Path(__file__).parents[3] / "studies" / "ten_problems"


def test_the_table_of_the_readme_is_true():
    rows = re.findall(
        r"^\| \d+ \| `(\w+)` .*\| (\d\.\d\de-\d)", (STUDY / "README.md").read_text("utf-8"), re.M
    )
    outputs = ao.load(STUDY).evaluate().outputs
    assert len(rows) == 10
    for model, written in rows:
        assert float(f"{outputs[f'{model}_lost']:.2e}") == float(written)


def test_losing_both_units_during_the_start_dominates():
    first, second = ao.load(STUDY).step("switch_time").sequences(10_000)[:2]
    assert sorted([first["events"], second["events"]]) == [["a", "starting", "b"], ["b", "starting", "a"]]
    assert first["share"] + second["share"] == pytest.approx(0.990, abs=5e-4)
