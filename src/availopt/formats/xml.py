"""The one reader of XML: elements that know their line, with limits, and with no entity ever expanded."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from defusedxml.ElementTree import DefusedXMLParser

from availopt.base.errors import InputError, LimitError
from availopt.base.limits import Limit
from availopt.formats.text import MARKS

XML_BYTES = Limit("xml_bytes", 50_000_000, "bytes in an XML file")
XML_DEPTH = Limit("xml_depth", 100, "levels of nested XML elements")

_OPENINGS = (*MARKS, (b"<\0", "utf-16-le"), (b"\0<", "utf-16-be"))
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_OWN_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[A-Za-z_][\w.-]*;")


@dataclass(slots=True, eq=False)
class Element:
    """Tags and attribute names come without their namespace, and `text` without surrounding space."""

    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list[Element] = field(default_factory=list)
    text: str = ""

    def error(self, message: str) -> InputError:
        return InputError(f"<{self.tag}>: {message}", file=self.file, line=self.line)

    def attribute(self, name: str) -> str:
        """An attribute that the element must have."""
        value = self.attributes.get(name, "").strip()
        if not value:
            raise self.error(f'the attribute {name}="..." is missing.')
        return value

    def find(self, *path: str) -> Element | None:
        """The first child with the first tag, then its first child with the second, and so on."""
        found: Element | None = self
        for tag in path:
            found = next(found.each(tag), None) if found else None
        return found

    def each(self, tag: str) -> Iterator[Element]:
        """The children with this tag."""
        return (child for child in self.children if child.tag == tag)


def read_xml(path: str | Path) -> Element:
    """The root element of a file."""
    try:
        with open(path, "rb") as stream:
            content = stream.read(XML_BYTES.value + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", file=str(path)) from None
    return parse_xml(content, str(path))


def parse_xml(content: bytes, file: str) -> Element:
    """The root element of `content`; `file` names it in messages."""
    XML_BYTES.check(len(content), file=file)
    text = _decode(content, file)
    if not text.strip():
        raise InputError("the file is empty.", file=file)
    return _Reader(text, file).read()


def _decode(content: bytes, file: str) -> str:
    """A byte-order mark outranks the declaration, which editors leave as it was when they save."""
    encoding = next((name for opening, name in _OPENINGS if content.startswith(opening)), None)
    if encoding is None:
        declared = _DECLARED_ENCODING.match(content)
        encoding = declared[1].decode() if declared else "utf-8"
        if encoding.lower().startswith(("utf-16", "utf-32")):  # it was just read as single bytes
            encoding = "utf-8"
    try:
        return content.decode(encoding).encode().decode()  # the round trip refuses lone surrogates
    except UnicodeDecodeError as error:
        raise InputError(
            f"the text is not {encoding}. Save the file as UTF-8, or name its encoding in the first line, "
            'as in <?xml version="1.0" encoding="windows-1252"?>.',
            file=file,
            line=content.count(b"\n", 0, error.start) + 1,
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding '{encoding}'. Save it as UTF-8.", file=file, line=1) from None


class _Reader:
    """Builds elements from the events of defusedxml's parser, which refuses entities on its own too."""

    def __init__(self, text: str, file: str) -> None:
        self.text = text.lstrip()
        self.lines_skipped = text.count("\n", 0, len(text) - len(self.text))
        self.file = file
        self.deepest = XML_DEPTH.value
        self.open = [Element("", {}, file, 0)]
        self.texts: list[list[str]] = [[]]
        self.parser = DefusedXMLParser().parser
        self.parser.ordered_attributes = False
        self.parser.DefaultHandlerExpand = self.parser.CommentHandler = None
        self.parser.ProcessingInstructionHandler = None
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.StartDoctypeDeclHandler = self._doctype

    def read(self) -> Element:
        try:
            self.parser.Parse(self.text, True)
        except expat.ExpatError as error:
            inside = self.open[-1]
            where = f", inside the <{inside.tag}> of line {inside.line}" if inside.tag else ""
            raise InputError(
                f"not valid XML: {expat.ErrorString(error.code)} at column {error.offset + 1}{where}.",
                file=self.file,
                line=error.lineno + self.lines_skipped,
            ) from None
        return self.open[0].children[0]

    def _line(self) -> int:
        return int(self.parser.CurrentLineNumber) + self.lines_skipped

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > self.deepest:
            raise LimitError(XML_DEPTH.error().message, file=self.file, line=self._line())
        for name in attributes:
            if "}" in name:
                attributes = {key.rpartition("}")[2]: value for key, value in attributes.items()}
                break
        element = Element(tag.rpartition("}")[2], attributes, self.file, self._line())
        self.open[-1].children.append(element)
        self.open.append(element)
        self.texts.append([])

    def _end(self, tag: str) -> None:
        self.open.pop().text = "".join(self.texts.pop()).strip()

    def _characters(self, text: str) -> None:
        self.texts[-1].append(text)

    def _doctype(self, name: str, system: str | None, public: str | None, declares: bool) -> None:
        """With an outside DTD, which is never fetched, the parser would drop unknown entities unseen."""
        if declares or (system and _OWN_ENTITY.search(self.text)):
            raise InputError(
                "XML entities and other declarations of a DOCTYPE are never expanded or fetched. "
                "Remove the DOCTYPE, and write each entity's text in its place.",
                file=self.file,
                line=self._line(),
            )
