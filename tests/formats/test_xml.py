import pytest

from availopt.base.errors import InputError, LimitError
from availopt.formats.xml import parse_xml, read_xml

NET = '<?xml version="1.0" encoding="{}"?>\n<net xmlns="urn:n">\n<place id="é"> <n>2&lt;3</n></place></net>'


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8"),
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-8"),
        ("windows-1252", "cp1252"),
    ],
)
def test_elements_are_the_same_in_any_encoding(declared, saved):
    root = parse_xml(NET.format(declared).encode(saved), "net.xml")
    place = root.find("place")
    assert (root.tag, place.line, place.attribute("id")) == ("net", 3, "é")
    assert root.find("place", "n").text == "2<3"
    assert root.find("arc", "n") is None


def test_blank_lines_before_the_declaration_still_count():
    assert parse_xml(b'\n\n<?xml version="1.0"?>\n<a/>', "a.xml").line == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "a.xml: the file is empty"),
        (b"<a>\n<b>\n</a>", "a.xml:3: not valid XML: mismatched tag .* <b> of line 2"),
        (b"<a>\n\xe9</a>", "a.xml:2: the text is not utf-8"),
        (b'<?xml version="1.0" encoding="zip"?><a/>', "unknown encoding 'zip'"),
        (b'<!DOCTYPE a [<!ENTITY x "1">]><a>&x;</a>', "entities"),
        (b'<!DOCTYPE a SYSTEM "a.dtd"><a value="1&zeros;"/>', "entities"),
        (b"<a>&x;</a>", "undefined entity"),
    ],
)
def test_bad_files_are_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        parse_xml(content, "a.xml")


def test_a_doctype_that_declares_nothing_is_ignored():
    assert parse_xml(b'<!DOCTYPE a SYSTEM "a.dtd"><a/>', "a.xml").tag == "a"


def test_limits_are_named(tmp_path, monkeypatch):
    with pytest.raises(LimitError, match="AVAILOPT_MAX_XML_DEPTH"):
        parse_xml(b"<a>" * 101 + b"</a>" * 101, "a.xml")
    monkeypatch.setenv("AVAILOPT_MAX_XML_BYTES", "3")
    (tmp_path / "a.xml").write_text("<a/>")
    with pytest.raises(LimitError, match="AVAILOPT_MAX_XML_BYTES"):
        read_xml(tmp_path / "a.xml")


def test_a_missing_attribute_names_its_line():
    with pytest.raises(InputError, match=r'a.xml:2: <b>: the attribute name="..." is missing'):
        parse_xml(b"<a>\n<b/></a>", "a.xml").children[0].attribute("name")
