from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cli import availopt

import availopt as ao
from availopt.formats.source import key_lines

CASES = Path(__file__).parents[1] / "cases"
ACCENTED = 'title = "Étude"\n[parameters]\ndurée\xa0= "2 d"  # élément = 1\n[outputs]\n"coût" = "durée * 2"\n'


def test_every_key_has_its_line():
    text = '''# a = [
title = """two
[lines]"""
[models."a.b"]
x.y = 'it"s'  # c = 1
list = [
  { from = "a", to = [1,
    2] },
  "b",
]
[[rows]]
[[rows]]
z = 1
'''
    lines = key_lines(text)
    assert lines["models", "a.b", "x", "y"] == 5
    assert lines["models", "a.b", "list", 0, "to", 1] == 8
    assert lines["models", "a.b", "list", 1] == 9
    assert lines["rows", 1, "z"] == 13
    assert ("lines",) not in lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad_with_accented_names(tmp_path, encoding):
    path = tmp_path / "étude.toml"
    path.write_bytes(ACCENTED.replace("\n", "\r\n").encode(encoding))
    assert ao.load(path).evaluate().outputs == {"coût": 96}


def test_an_error_gives_the_file_the_line_the_key_and_a_suggestion(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(
        '[parameters]\nrx_rate = 1e-4\n[models.rx]\ntype = "redundancy"\nrequired = 1\ninstalled = 2\n'
        'failure_rate = "rx_rat"\n'
    )
    with pytest.raises(ao.InputError) as error:
        ao.load(path)
    assert (
        str(error.value)
        == f"{path}:7: models.rx.failure_rate: unknown name 'rx_rat'. Did you mean 'rx_rate'?"
    )


def test_all_errors_come_at_once_and_each_only_once(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        '[parameters]\na = "1 +"\nb = "a * 2"\n[variables]\nn = { integer = [4, 1] }\n'
        '[models.m]\ntype = "redundncy"\n[outputs]\ny = "m.mttf() + b"\nz = "nn"\n[optimise]\n'
    )
    done = availopt("check", path)
    assert done.status == 2
    assert [line.split(":")[1] for line in done.err.splitlines()] == ["2", "5", "7", "10", "11"]


def test_invalid_toml_is_located(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("[parameters]\nlife = 10 y\n")
    with pytest.raises(ao.InputError, match=r"study\.toml:2: not valid TOML.*in quotes"):
        ao.load(path)


def test_deep_nesting_is_refused_by_name(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("a = " + "[" * 5000 + "]" * 5000)
    with pytest.raises(ao.InputError, match="nesting"):
        ao.load(path)


SAMPLES = [
    "core/switch_over", "core/explicit_chain", "core/tree_over_chains", "core/ishigami", "core/bridge",
    "scale/shared_repairer", "scale/proof_tests", "bdmp/06_phases", "bdmp/10_exclusive_modes",
    "nets/gspn_exact", "search/robust", "trees/shared_workshop",
]  # fmt: skip
WRONG = [
    "",
    "0",
    "-1",
    "0.5",
    "1e300",
    "nan",
    "true",
    '""',
    '"x"',
    "[]",
    "[1]",
    "[[]]",
    "{}",
    "{ a = 1 }",
    "1979-05-27",
]


@settings(derandomize=True, max_examples=250, deadline=None)
@given(st.sampled_from(SAMPLES), st.data())
def test_a_damaged_study_ends_in_a_message(tmp_path_factory, sample, data):
    lines = [
        line for line in (CASES / f"{sample}.toml").read_text().splitlines() if line[:1] not in ("", "#")
    ]
    at = data.draw(st.integers(0, len(lines) - 1))
    words = lines[at].split(" ")
    word = data.draw(st.sampled_from([i + 1 for i, each in enumerate(words) if each == "="] or [0]))
    tail = "," * words[word].endswith(",")
    words[word:] = [data.draw(st.sampled_from(WRONG)) + tail, *(words[word + 1 :] if word > 2 else [])]
    lines[at] = data.draw(st.sampled_from([" ".join(words), " ".join(words), ""]))
    path = tmp_path_factory.mktemp("damaged") / "study.toml"
    path.write_text("\n".join(lines))
    done = availopt("check", path)
    assert done.status in (0, 2), done.err
    assert done.status == 0 or str(path) in done.err


def test_a_missing_table_is_shown_where_the_study_names_it(tmp_path):
    (tmp_path / "study.toml").write_text('[tables]\nparts = "absent.csv"\n')
    with pytest.raises(ao.InputError, match=r"study\.toml:2: tables\.parts: .*absent\.csv: no such file"):
        ao.load(tmp_path)
