"""A canvas that writes SVG, escapes its text, and keeps the bounds of what it holds."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

Point = tuple[float, float]

LINE = 14.0
"""The height of a line of text."""
_LONG_NUMBER = re.compile(r"(?<![\w.])\d+\.\d{9,}(?:e[-+]?\d+)?")
_WORD = re.compile(r"[^ (]*[ (]+|[^ (]+")
_MARGIN = 8
_SMALLEST_SCALE = 0.72
"""A drawing shrinks to its page so far, and then scrolls."""


class Box(NamedTuple):
    """By its centre and half its sides."""

    x: float
    y: float
    rx: float
    ry: float
    round: bool = False

    def towards(self, point: Point, gap: float = 0) -> Point:
        """Where the line from the centre to `point` leaves the box."""
        dx, dy = point[0] - self.x, point[1] - self.y
        across, down = abs(dx) / (self.rx + gap), abs(dy) / (self.ry + gap)
        reach = math.hypot(across, down) if self.round else max(across, down)
        return (self.x + dx / reach, self.y + dy / reach) if reach else (self.x, self.y)

    def overlaps(self, other: Box) -> bool:
        return abs(self.x - other.x) < self.rx + other.rx and abs(self.y - other.y) < self.ry + other.ry


class Line(NamedTuple):
    text: str
    style: str = ""

    @property
    def width(self) -> float:
        """An estimate from the letters, since the font is the reader's."""
        return sum(map(_letter_width, self.text)) * (10.5 if "small" in self.style else 12)


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw":
        return 0.92
    return 0.32 if letter in "iljtf.,:;'() " else 0.7 if letter.isupper() else 0.57


def caption(label: str, detail: str = "", letters: int = 20) -> list[Line]:
    """A label over its detail, each wrapped to a few lines."""
    detail = _LONG_NUMBER.sub(lambda number: f"{float(number[0]):.4g}", detail)
    return [
        *map(Line, _wrapped(label, letters, 3)),
        *(Line(t, "small") for t in _wrapped(detail, letters + 4, 5)),
    ]


def _wrapped(text: str, letters: int, most: int) -> list[str]:
    """Broken at spaces and brackets, and within a name only if it is longer than a line."""
    words = _WORD.findall(" ".join(text.split())[: letters * (most + 1)].replace(" = ", "\xa0=\xa0"))
    joint = re.compile(f".{{1,{letters}}}$|.{{1,{letters - 1}}}[_.=]|.{{{letters}}}")
    lines = [""]
    for piece in (piece for word in words for piece in joint.findall(word)):
        if len((lines[-1] + piece).strip()) > letters:
            lines.append("")
        lines[-1] += piece
    lines = [line.strip() for line in lines if line.strip()]
    return lines if len(lines) <= most else [*lines[: most - 1], lines[most - 1] + "…"]


def width_of(lines: Sequence[Line]) -> float:
    return max((line.width for line in lines), default=0.0)


class Canvas:
    def __init__(self) -> None:
        self._layers: dict[str, list[str]] = {"links": [], "shapes": [], "texts": []}
        self._xs: list[float] = []
        self._ys: list[float] = []
        self._labels: list[Box] = []

    def cover(self, *points: Point) -> None:
        self._xs += [x for x, _ in points]
        self._ys += [y for _, y in points]

    def shape(self, box: Box, outline: str, style: str = "", tip: str = "") -> Box:
        """`outline` is a path around the box's centre, and `tip` what pointing at it shows."""
        self.cover((box.x - box.rx, box.y - box.ry), (box.x + box.rx, box.y + box.ry))
        title = Markup("<title>{}</title>").format(tip) if tip else ""
        place = f"translate({box.x:.1f} {box.y:.1f})"
        self._layers["shapes"].append(
            f'<path class="shape {style}" transform="{place}" d="{outline}">{title}</path>'
        )
        return box

    def link(self, commands: str, points: Sequence[Point], style: str = "") -> None:
        """`commands` has an SVG path command for each point after the first; a space continues the last."""
        self.cover(*points)
        path = "".join(f"{c}{x:.1f},{y:.1f}" for c, (x, y) in zip("M" + commands, points, strict=True))
        self._layers["links"].append(f'<path class="link {style}" d="{path}"/>')

    def head(self, before: Point, tip: Point, style: str) -> None:
        """The end of a link that comes from `before`: an arrow, or the small circle of a negation."""
        angle = math.degrees(math.atan2(tip[1] - before[1], tip[0] - before[0]))
        place = f'transform="translate({tip[0]:.1f} {tip[1]:.1f}) rotate({angle:.0f})"'
        if style != "inhibitor":
            self._layers["shapes"].append(f'<path class="head {style}" {place} d="M0,0L-9,3.5V-3.5z"/>')
        if style in ("inhibitor", "inverted_trigger"):
            centre = -4 if style == "inhibitor" else -13
            self._layers["shapes"].append(f'<circle class="shape" {place} cx="{centre}" r="3.5"/>')

    def write(self, lines: Sequence[Line], x: float, top: float, style: str = "") -> None:
        """Centred on x, or from x with the style "start"."""
        for at, line in enumerate(lines):
            left = x if "start" in style else x - line.width / 2
            self.cover((left, top + LINE * at), (left + line.width, top + LINE * (at + 1)))
            self._layers["texts"].append(
                Markup('<text class="{}" x="{:.1f}" y="{:.1f}">{}</text>').format(
                    f"{line.style} {style}".strip(), x, top + LINE * at + 11, line.text
                )
            )

    def label(self, lines: Sequence[Line], places: Sequence[Point]) -> None:
        """At the first of `places` that covers no other label, or else at the first."""
        boxes = [Box(x, y, width_of(lines) / 2 + 1, len(lines) * LINE / 2 - 1) for x, y in places]
        box = min(boxes, key=lambda box: sum(map(box.overlaps, self._labels)))
        self._labels.append(box)
        self.write(lines, box.x, box.y - len(lines) * LINE / 2, "halo")

    def svg(self) -> Markup:
        left, top = min(self._xs, default=0) - _MARGIN, min(self._ys, default=0) - _MARGIN
        width, height = max(self._xs, default=0) + _MARGIN - left, max(self._ys, default=0) + _MARGIN - top
        body = "".join(element for layer in self._layers.values() for element in layer)
        return Markup(
            f'<svg role="img" viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" width="{width:.0f}" '
            f'height="{height:.0f}" style="min-width:{width * _SMALLEST_SCALE:.0f}px">{body}</svg>'
        )
