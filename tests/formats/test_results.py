import csv
import io
import json
import math
import os
import zipfile

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from availopt.base.errors import InputError
from availopt.base.sheets import Sheet
from availopt.formats.results import csv_text, distinct_names, json_text, workbook_bytes, write_files
from availopt.formats.results_folder import MANIFEST, ResultsFolder

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]


def read_csv(sheet):
    return list(csv.reader(io.StringIO(csv_text(sheet).removeprefix("\ufeff"))))


def test_csv_keeps_every_digit_and_any_text():
    row = [0.1 + 0.2, np.float64(1e-18), -3, True, None, math.nan, math.inf, 'a,"b"\nç']
    assert read_csv(Sheet("s", "", list("abcdefgh"), [row]))[1] == [
        *("0.30000000000000004", "1e-18", "-3", "true", "", "", "Infinity", 'a,"b"\nç')
    ]


def test_csv_never_holds_a_formula():
    assert read_csv(Sheet("s", "", FORMULAS, [FORMULAS])) == [[f"'{text}" for text in FORMULAS]] * 2


def test_csv_has_a_mark_only_if_it_needs_one():
    assert csv_text(Sheet("s", "", ["cost"], [])) == "cost\r\n"
    assert csv_text(Sheet("s", "", ["coût"], [])) == "\ufeffcoût\r\n"


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers():
    row = ["=1+1", "{=A1}", "file:///x", "007", 1e-18, True, math.inf]
    content = workbook_bytes([Sheet("a/b", "", row[:4] + list("xyz"), [row]), Sheet("A:B", "", ["x"], [[1]])])
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    assert book.sheet_names == ["a_b", "A_B_2"]
    assert book.get_sheet_by_index(0).to_python()[1] == [*row[:-1], "Infinity"]
    page = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in page
    assert b"hyperlink" not in page


def test_names_stay_in_their_folder_and_apart():
    names = distinct_names(["../../x", "X", "", "Nul", "x" * 40, "x" * 41], 31, ["nul"])
    assert names == ["x", "X_2", "table", "Nul_2", "x" * 31, "x" * 29 + "_2"]


def test_json_is_strict():
    assert json.loads(json_text({"a": [math.inf, math.nan]})) == {"a": ["Infinity", None]}


def test_a_full_disk_leaves_the_old_files_whole(tmp_path, monkeypatch):
    paths = [tmp_path / "a", tmp_path / "b"]
    write_files(dict.fromkeys(paths, "old"))
    outcomes = iter([None, OSError(28, "No space left on device")])

    def fsync(_):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="b: cannot be written: No space left"):
        write_files(dict.fromkeys(paths, "new"))
    assert held(tmp_path) == {"a": "old", "b": "old"}


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def publish(folder, files, inputs=()):
    ResultsFolder(folder, inputs).publish(files, "fingerprint")


def test_earlier_results_are_kept_and_stale_tables_leave(tmp_path):
    publish(tmp_path, {"result.json": "1", "front.csv": "f"})
    publish(tmp_path, {"result.json": "2"})
    publish(tmp_path, {"result.json": "2"})
    publish(tmp_path, {"result.json": "3"})
    assert held(tmp_path) == {
        "result.json": "3",
        "earlier/1/result.json": "1",
        "earlier/1/front.csv": "f",
        "earlier/2/result.json": "2",
    }


def test_the_users_files_stay_as_they_are(tmp_path):
    publish(tmp_path, {"edited.csv": "ours", "read.csv": "ours"})
    for name in ("edited.csv", "design.csv", "notes.txt"):
        (tmp_path / name).write_text("mine")
    for _ in range(2):
        publish(
            tmp_path, dict.fromkeys(["edited.csv", "design.csv", "read.csv"], "new"), [tmp_path / "read.csv"]
        )
    assert held(tmp_path) == {
        **dict.fromkeys(["edited.csv", "design.csv", "notes.txt"], "mine"),
        **dict.fromkeys(["edited_2.csv", "design_2.csv", "read_2.csv"], "new"),
        "read.csv": "ours",
    }


@pytest.mark.parametrize("manifest", ["", "[]", '{"format": 1, "files": {"../outside": "x"}}'])
def test_a_report_of_unknown_origin_is_kept_too(tmp_path, manifest):
    (tmp_path / "outside").write_text("mine")
    (out := tmp_path / "out").mkdir()
    (out / MANIFEST).write_text(manifest)
    (out / "report.html").write_text("mine")
    publish(out, {"report.html": "new"})
    assert held(tmp_path) == {
        "outside": "mine",
        "out/report.html": "new",
        "out/earlier/1/report.html": "mine",
    }


def test_a_folder_of_a_newer_release_is_refused(tmp_path):
    (tmp_path / MANIFEST).write_text('{"format": 99, "files": {}}')
    with pytest.raises(InputError, match="Upgrade"):
        ResultsFolder(tmp_path)
