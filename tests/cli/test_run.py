import csv
import itertools
import json
import re

import pytest
from python_calamine import CalamineWorkbook
from support.cli import availopt
from support.reports import MARKED_UP, MARKUP, PUMPS, run

import availopt as ao
from availopt.dispersion import disperse
from availopt.search.journal import Journal

DOWN = 1 - (1 - 11**-3) * (1 - 1e-4)
PLAIN = '[parameters]\na = 1\n[outputs]\nx = "2 * a"\n'
SPARES = """
[tables]
items = "items.csv"
[spares]
items = "items"
failure_rate = "items.rate"
turnaround = "items.turnaround"
price = "items.price"
target = 0.99
"""
BOWL = """
title = "Bowl"
[variables]
x = { real = [-5, 5] }
y = { real = [-5, 5] }
n = { integer = [0, 20] }
[outputs]
height = "(x - 1)^2 + abs(y - x) + (n - 7)^2 + sin(9 * y)"
[optimize]
minimize = "height"
evaluations = 2000
"""


def saved(folder):
    return json.loads((folder / "out" / "result.json").read_text("utf-8"))


def table(folder, name):
    return list(csv.DictReader((folder / "out" / f"{name}.csv").read_text("utf-8-sig").splitlines()))


def page(folder):
    """Without the library that draws the charts."""
    return re.sub(r"(?s)<script>.*", "", (folder / "out" / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def pumps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pumps")
    return folder, run(folder, PUMPS, "--json", "--seed", "3")


def test_it_disperses_at_the_optimum(pumps):
    folder, done = pumps
    assert done.json["optimize"]["design"] == done.json["disperse"]["design"] == {"n": 3}
    assert done.json["evaluate"]["outputs"]["cost"] == pytest.approx(35 + 1e4 * DOWN, rel=1e-10)
    assert saved(folder) == {"format": 1, **done.json}
    assert "note on the report" not in done.err


def test_the_workbook_and_the_csv_files_hold_the_same_tables(pumps):
    folder, _ = pumps
    book = CalamineWorkbook.from_path(folder / "out" / "results.xlsx")
    assert len(book.sheet_names) == len(list((folder / "out").glob("*.csv")))
    assert book.get_sheet_by_name("design").to_python() == [["variable", "value"], ["n", 3]]
    assert float(table(folder, "outputs")[0]["value"]) == pytest.approx(DOWN, rel=1e-10, abs=0)
    assert len(table(folder, "dispersion_samples")) == 64


def test_the_page_has_the_decision_first_and_how_to_reproduce_it_last(pumps):
    text = page(pumps[0])
    assert re.findall(r'<section id="(\w+)"', text) == [
        *(
            "decision",
            "breakdown",
            "drivers",
            "time",
            "search",
            "dispersion",
            "models",
            "methods",
            "reproduce",
        )
    ]
    assert f"The best design has cost = {35 + 1e4 * DOWN:.6g}" in text
    assert "availopt run study.toml --seed 3" in text
    assert str(pumps[0]) not in text
    assert not re.search(r'(src|href)="(?!#|data:)', text)


def test_every_file_is_the_same_for_any_jobs(pumps, tmp_path):
    folder, _ = pumps
    assert availopt("run", folder, "--out", tmp_path, "--jobs", "2", "--seed", "3").status == 0
    files = [path for path in (folder / "out").iterdir() if path.suffix != ".checkpoint"]
    assert [path.name for path in files if path.read_bytes() != (tmp_path / path.name).read_bytes()] == []


def test_a_study_without_a_search_is_evaluated_into_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain.toml").write_text(PLAIN)
    found = availopt("run", "plain.toml", "--set", "a=2 d", "--json").json
    assert found["evaluate"]["outputs"] == {"x": 96}
    assert not {"optimize", "disperse"} & found.keys()
    assert "plain.toml --set &#39;a=2 d&#39;" in (tmp_path / "results/plain/report.html").read_text("utf-8")


def test_no_feasible_design_still_has_its_report(tmp_path):
    done = run(tmp_path, PUMPS.replace("down <= 1e-3", "down <= 1e-6"), "--json")
    assert done.status == 3
    assert json.loads(done.out)["optimize"]["design"] == {"n": 5}
    assert "down <= 1e-6" in done.err
    assert "No feasible design was found" in page(tmp_path)


def test_spares_are_sized(tmp_path):
    (tmp_path / "items.csv").write_text("name,quantity,rate,turnaround,price\npump,1,1e-3,100,7\n")
    found = run(tmp_path, SPARES, "--json")
    # With 0.1 in repair on average, one spare leaves 0.1 - 1 + exp(-0.1) = 0.0048 backorders.
    assert found.json["spares"]["cost"] == 7
    assert [row["buy"] for row in table(tmp_path, "spares_purchase")] == ["1"]
    assert "for a cost of 7" in page(tmp_path)


def test_users_text_stays_text(tmp_path):
    done = run(tmp_path, MARKED_UP)
    assert (done.status, "note on the report" in done.err) == (0, False), done.err
    text = page(tmp_path)
    assert "<img" not in text
    assert "<b>" not in text
    assert "{{ 7 * 7 }}" in text
    assert {row["part"] for row in table(tmp_path, "front")} == {MARKUP, "'=1+1", "{{ 7 * 7 }}"}


def test_ctrl_c_keeps_the_best_so_far_and_resume_ends_as_if_undisturbed(tmp_path, monkeypatch):
    whole = run(tmp_path / "whole", BOWL, "--json").json
    write, batches = Journal.write, itertools.count(1)

    def interrupted(*args):
        if next(batches) == 5:
            raise KeyboardInterrupt
        write(*args)

    monkeypatch.setattr(Journal, "write", interrupted)
    assert run(tmp_path, BOWL).status == 130
    stopped = saved(tmp_path)["optimize"]
    assert (stopped["stopped"], stopped["evaluations"] < whole["optimize"]["evaluations"]) == (
        "interrupted",
        True,
    )
    assert "stopped early" in page(tmp_path)
    assert run(tmp_path, BOWL, "--resume", "--json").json == whole
    assert (tmp_path / "out/earlier/1/result.json").exists()


@pytest.mark.parametrize("text", [BOWL, PLAIN])
def test_resume_refuses_a_changed_study_and_touches_nothing(tmp_path, text):
    run(tmp_path, text)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    done = run(tmp_path, text.replace("1", "2"), "--resume")
    assert (done.status, "study has changed" in done.err) == (2, True)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_time_limit_ends_the_search_with_a_report(tmp_path):
    found = run(tmp_path, BOWL.replace("2000", "100000000"), "--time-limit", "0.001", "--json").json
    assert found["optimize"]["stopped"] == "time limit"
    assert "stopped early (time limit)" in page(tmp_path)


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (ao.InputError("too many samples."), 2)]
)
def test_a_dispersion_that_stops_does_not_lose_the_search(tmp_path, monkeypatch, error, status):
    def stop(*args):
        raise error

    monkeypatch.setattr(disperse, "disperse", stop)
    assert run(tmp_path, PUMPS, "--report-time", "0").status == status
    assert saved(tmp_path)["optimize"]["design"] == {"n": 3}
    assert "This run has no dispersion" in page(tmp_path)


def test_a_fault_in_the_page_does_not_lose_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("availopt.api.run.render", None)
    assert run(tmp_path, PLAIN).status == 1
    assert saved(tmp_path)["evaluate"]["outputs"] == {"x": 2}


def test_a_bad_study_or_folder_is_refused_before_any_work(tmp_path):
    assert run(tmp_path, PLAIN + "y = 'b'").status == 2
    assert not (tmp_path / "out").exists()
    (tmp_path / "out").write_text("mine")
    done = run(tmp_path, PLAIN)
    assert (done.status, "cannot be written" in done.err) == (2, True)
    assert (tmp_path / "out").read_text() == "mine"
