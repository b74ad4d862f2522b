import codecs

import pytest

from availopt.base.errors import InputError, LimitError
from availopt.formats.study_file import load
from availopt.formats.text import read_text

FRENCH = "Récepteur « blindé » à 20 °C, 3 m², créé pour l’unité n°2 : 12 €, Größe, año\n"


def saved(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_each_encoding_of_notepad_gives_the_same_text(tmp_path, encoding):
    assert read_text(saved(tmp_path, FRENCH.encode(encoding))) == FRENCH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_from_notepad_keeps_its_accented_names(tmp_path, encoding):
    text = '[parameters]\r\ndurée = "2 d"\r\n[outputs]\r\ncoût = "3 * durée"\r\n'
    study, _ = load(saved(tmp_path, text.encode(encoding)))
    assert study.batch(study.space.point()[None]).value("coût")[0] == 144


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Приёмник", "cp1251"),
        ("受信機です", "cp932"),
        ("blindé", "mac_roman"),
        ("blindé", "cp850"),
        ("złącze", "cp1250"),
    ],
)
def test_another_code_page_is_refused_and_not_garbled(tmp_path, text, encoding):
    with pytest.raises(InputError, match="neither UTF-8 nor Windows-1252") as refused:
        read_text(saved(tmp_path, f"name\n{text}\n".encode(encoding)))
    assert refused.value.line == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_text(saved(tmp_path, content))


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    saved(tmp_path, b"")
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'study\.toml'"):
        read_text(tmp_path / "Study.tml")


def test_a_folder_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


def test_the_limit_on_size_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("AVAILOPT_MAX_FILE_BYTES", "10")
    assert read_text(saved(tmp_path, b"x" * 10)) == "x" * 10
    with pytest.raises(LimitError, match="AVAILOPT_MAX_FILE_BYTES"):
        read_text(saved(tmp_path, b"x" * 11))
