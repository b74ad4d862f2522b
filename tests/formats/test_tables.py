import contextlib
import datetime
import io
import math
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from availopt.base.errors import InputError, LimitError
from availopt.formats.source import Source
from availopt.formats.tables import read_table

CLEAN = "name,price,rate\nbasic,12.5,4e-5\nblindé,1022.25,1.5e-5\n"
CELLS = [["name", "price", "rate"], ["basic", 12.5, 4e-5], ["blindé", 1022.25, 1.5e-5]]
seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read_saved(content, **keys):
        (folder / "parts.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table({"file": "parts.csv", **keys}, Source(folder))

    return read_saved


def numbers(table, column):
    """As a study uses a column: its first problem is raised."""
    for problem in table.columns[column].problems.values():
        raise problem
    return table.columns[column].numbers.tolist()


def assert_clean(table):
    assert table.rows == ("basic", "blindé")
    assert numbers(table, "price") == [12.5, 1022.25]
    assert numbers(table, "rate") == [4e-5, 1.5e-5]


def workbook(corner=(0, 0), **sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            page = book.add_worksheet(name)
            for line, row in enumerate(rows):
                page.write_row(corner[0] + line, corner[1], row)
    return stream.getvalue()


SAME_AS_CLEAN = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "French Excel": "name;price;rate\r\nbasic;12,5;4,00E-05\r\nblindé;1\xa0022,25;1,50E-05\r\n".encode(
        "cp1252"
    ),
    "French LibreOffice": 'name,price,rate\nbasic,"12,5","4E-05"\nblindé,"1\u202f022,25","1,5E-05"\n',
    "German": "name;price;rate\nbasic;12,50 €;0,004 %\nblindé;1.022,25 €;0,0015%\n",
    "American": 'name,price,rate\nbasic,$12.50,0.004%\nblindé,"$1,022.25",0.0015%\n',
    "Swiss": "name;price;rate\nbasic;CHF 12.50;4e-5\nblindé;CHF 1’022.25;1.5e-5\n",
    "units": "name,price,rate\nbasic,12.5 h,40000 FIT\nblindé,1022.25,1.5e-5/h\n",
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "padding": 'name , PRICE , "Rate" \n basic , 12.5 , 4e-5\n"blindé" , 1022.25, 1.5e-5',
    "title and gaps": "Catalogue,,\n,,\n" + CLEAN.replace("\nb", "\n\nb") + ",,\n",
    "title with commas": "Parts, May, 25\nA, Inc\nname;price;rate\nbasic;12,5;4e-5\nblindé;1022,25;1,5e-5\n",
    "preamble": "Revision,3,\nAuthor,Ada,\n" + CLEAN,
    "comments": "# invented, as an example\n" + CLEAN + "# end\n",
    "margin": "Catalogue,,,,\n" + "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "no header over the names": CLEAN.removeprefix("name"),
    "remarks": 'name,price,rate,note\nbasic,12.5,4e-5,a;b;c\nblindé,1022.25,1.5e-5,"two;\nlines"\n',
    "workbook": workbook(Parts=CELLS),
    "workbook with notes": workbook((2, 1), Notes=[["Read me"], ["first"]], Parts=[["Title"], [], *CELLS]),
    "workbook of text": workbook(Parts=[CELLS[0], ["basic", "12,5", "40000 FIT"], CELLS[2]]),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_as_people_have_it_reads_like_a_clean_one(read, form):
    assert_clean(read(SAME_AS_CLEAN[form]))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("2 y", 17520), ("1,5 d", 36), ("876 per year", 0.1), ("(1 200,50)", -1200.5), ("−3", -3),
        ("-$4", -4),
        ("TRUE", 1), ("FAUX", 0), ("1.234.567", 1234567), ("12,34,567.5", 1234567.5), ("0,125", 0.125),
        ("1,234E-05", 1.234e-5), ("1234,567", 1234.567), (".5", 0.5), ("99.9 %", 0.999), ("1e-18", 1e-18),
    ],
)  # fmt: skip
def test_a_cell_with_one_meaning_has_it(read, cell, value):
    assert numbers(read(f"name;x\na;{cell}\n"), "x") == [value]


@pytest.mark.parametrize(
    "cell",
    [
        "n/a",
        "-",
        "nan",
        "inf",
        "1e999",
        "#DIV/0!",
        "1,2,3",
        "1 2",
        "10²",
        "12 kg",
        "5 k€",
        "3-4",
        "2+2",
        "1.5.2025",
    ],
)
def test_a_cell_that_is_no_number_is_named_with_its_line(read, cell):
    table = read(f"name;x\na;1\nb;{cell}\n")
    assert math.isnan(table.columns["x"].numbers[1])
    assert f"parts.csv:3: the column 'x' of the row 'b' holds '{cell}'" in str(table.columns["x"].problems[1])


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("name,x\na,1.234\n", 1.234),
        ("name;x\na;1,234\nb;2,5\n", 1.234),
        ("name;x;y\na;1.234;0,5\n", 1234),
        ('name,x,y\na,"1,234",0.5\n', 1234),
    ],
)
def test_other_cells_settle_a_separator(read, content, value):
    assert numbers(read(content), "x")[0] == value


@pytest.mark.parametrize(
    "content",
    [
        "name;x\na;1,234\n",
        'name,x\na,"1,234"\n',
        "name;x\na;1,234\nb;2000.5\n",
        "name;x;y;z\na;1,234;0.5;0,5\n",
    ],
)
def test_an_unsettled_separator_is_refused_with_the_key_that_settles_it(read, content):
    with pytest.raises(InputError, match=r"""parts\.csv:2: .*'1,234', which is ambiguous.*decimal = "," """):
        numbers(read(content), "x")
    assert read(content, decimal=",").columns["x"].numbers[0] == 1.234
    assert read(content, decimal=".").columns["x"].numbers[0] == 1234


@pytest.mark.parametrize(
    "content",
    ["name,x,y\na,,1\nb,2,3\n", "name,y,x\na,1\nb,2,3\n", workbook(S=[["name", "x", "y"], ["a", None, 1]])],
)
def test_an_empty_cell_is_never_zero_and_harms_no_other_column(read, content):
    table = read(content)
    assert numbers(table, "y")[0] == 1
    with pytest.raises(InputError, match="'x' of the row 'a' is empty"):
        numbers(table, "x")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("name,x\n", "no row under the header"),
        ("a,1\nb,2\n", ":1: expected a header"),
        ("name,x\na,12,5\n", ":2: the row 'a' has 3 cells"),
        ("name,x\na,1\na,2\n", ":3: there is already a row named 'a', on line 2"),
        ("name,x\na,1\n,2\n", ":3: the row .2. has no name"),
        ("name,Unit price,unit_price\na,1,2\n", "would both be read as 'unit_price'"),
        ('name,x\n"a,1\nb,2\n', ":2: not valid CSV"),
        ("name,x\na,1\nb,2\nTotal,3\n", r':4: .*skip = \["Total"\]'),
        ("Stages\n\nname\na\n", "header = 3"),
        ("name,x\na,$1\nb,2 €\n", "one currency"),
        ("name,x\nПриёмник,1\n".encode("cp1251"), "encoding = "),
        (workbook(Old=CELLS, New=CELLS), """'Old', 'New'.*sheet = "Old\""""),
        (workbook(S=[["name", "x"], ["a", datetime.date(2025, 5, 1)]]), "is a date"),
        (workbook(S=[["name", "x"], ["a", "=1+1"]]), "have not been calculated"),
        (workbook(S=CELLS)[:900], "cannot be read as a workbook"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        numbers(read(content), "x")


def test_keys_settle_what_a_file_leaves_open(read):
    assert_clean(read(CLEAN + "Total,1034.75,\n", skip=["Total"]))
    assert_clean(read("a,b,c\n" + CLEAN, header=2))
    assert_clean(read(CLEAN.encode("mac_roman"), encoding="mac_roman"))
    assert_clean(read(workbook(Old=[["name", "x"], ["a", 1]], New=CELLS), sheet="new"))
    assert read("name\na,b\n", delimiter=";").rows == ("a,b",)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shet": "A"}, "Did you mean 'sheet'"),
        ({"sheet": "A"}, "has no sheets"),
        ({"skip": "basik"}, "Did you mean 'basic'"),
        ({"header": 9}, "line 9"),
        ({"encoding": "hex"}, "unknown encoding"),
        ({"decimal": ","}, "not a number with decimal"),
    ],
)
def test_a_wrong_key_is_named(read, keys, words):
    with pytest.raises(InputError, match=words):
        numbers(read(CLEAN, **keys), "price")


def test_a_number_names_a_row_as_it_is_shown(read):
    assert read(workbook(S=[["name", "x"], [101, 1], [2.5, 2]])).rows == ("101", "2.5")


def test_one_far_cell_is_refused_before_the_sheet_is_filled(read):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, CELLS[0])
        page.write(1_000_000, 16_000, "stray")
    with pytest.raises(LimitError, match="AVAILOPT_MAX_CELLS"):
        read(stream.getvalue())


def test_the_unpacked_size_of_a_workbook_is_limited(read, monkeypatch):
    monkeypatch.setenv("AVAILOPT_MAX_WORKBOOK_BYTES", "1000")
    with pytest.raises(LimitError, match="unpacked workbook"):
        read(workbook(S=CELLS))


def test_python_data_reads_like_a_file(tmp_path):
    frame, source = pd.DataFrame(CELLS[1:], columns=CELLS[0]), Source(tmp_path)
    for data in (frame, frame.set_index("name"), frame.to_dict("list"), dict(frame.items())):
        assert_clean(read_table(data, source))
    with pytest.raises(InputError, match="'price' of the row 'blindé' is empty"):
        numbers(read_table(frame.assign(price=pd.array([1, None], "Int64")), source), "price")
    with pytest.raises(InputError, match="as many rows"):
        read_table({"name": ["a", "b"], "x": [1]}, source)


def test_a_clean_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "parts.csv").write_text(CLEAN, "utf-8")
    script = (
        "import sys, pathlib, availopt.formats.tables as t;"
        "t.read_table('parts.csv', t.Source(pathlib.Path()));"
        "print({'pandas', 'charset_normalizer', 'python_calamine'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "set()\n"


@seeded
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
    st.sampled_from([0, 2, 3]),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
    st.sampled_from(",;\t"),
)
def test_in_any_locale_a_number_is_right_or_refused(read, units, places, marks, delimiter):
    values = [unit / 10**places for unit in units]
    cells = [f"{value:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1]}) for value in values]
    content = f"name{delimiter}x\n" + "".join(f'r{at}{delimiter}"{cell}"\n' for at, cell in enumerate(cells))
    assert numbers(read(content, decimal=marks[0]), "x") == values
    column = read(content).columns["x"]
    # With commas between cells and none as a decimal mark, "1.234" is what a clean file holds.
    if (delimiter, marks[1], places) != (",", ".", 0):
        assert all(at in column.problems or column.numbers[at] == value for at, value in enumerate(values))


PIECES = [
    b"",
    b'"',
    b",",
    b";",
    b"\t",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"#",
    b"%",
    b"e",
    b"9" * 400,
    b"<",
    b">",
    b"-",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 30), st.sampled_from(PIECES)), min_size=1, max_size=4
)


def damaged(content, changes):
    for share, length, piece in changes:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    return content


def assert_sound_or_refused(read, content):
    with contextlib.suppress(InputError):
        table = read(content)
        assert len(set(table.rows)) == len(table.rows) > 0
        for column in table.columns.values():
            assert len(column.texts) == len(table.rows)
            assert [not math.isfinite(x) for x in column.numbers] == [
                at in column.problems for at in range(len(table.rows))
            ]


@settings(seeded, max_examples=300)
@given(st.sampled_from(sorted(SAME_AS_CLEAN)), edits)
def test_a_damaged_file_ends_in_a_message(read, form, changes):
    content = SAME_AS_CLEAN[form]
    assert_sound_or_refused(read, damaged(content.encode() if isinstance(content, str) else content, changes))


@seeded
@given(st.sampled_from(["worksheets/sheet1.xml", "sharedStrings.xml", "workbook.xml", "styles.xml"]), edits)
def test_a_workbook_damaged_inside_ends_in_a_message(read, part, changes):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAME_AS_CLEAN["workbook"])) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), changes) if name == f"xl/{part}" else old.read(name))
    assert_sound_or_refused(read, stream.getvalue())
