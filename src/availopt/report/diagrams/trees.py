"""A tree from its top down. What does not fit the page goes on in further parts, behind transfer symbols."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from markupsafe import Markup

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.report.diagrams.svg import LINE, Box, Canvas, Line, caption, width_of
from availopt.report.diagrams.symbols import TRANSFER, Symbol, bowed, boxed, curve, symbol_of, tip

_PAGE_WIDTH = 1040
_PAGE_VERTICES = 70
_MOST_INPUTS = 200
_GAP, _DROP, _INDENT = 16, 16, 46
_BRANCHES = ("line", "backup")
_LINK_WORDS = {"trigger": "triggered by", "inverted_trigger": "triggered by not"}


@dataclass
class _Part:
    roots: list[str]
    opened: dict[str, str | None] = field(default_factory=dict)
    """The gates whose inputs it shows, each with the parent under which it does."""
    stacked: bool = False
    """Whether the leaves of a gate go in one column."""


class Tree:
    def __init__(self, diagram: Diagram, most_parts: int) -> None:
        self.vertices = {vertex.id: vertex for vertex in diagram.vertices}
        self.links = [edge for edge in diagram.edges if edge.style not in _BRANCHES]
        self.standby = {edge.target for edge in diagram.edges if edge.style == "backup"}
        self.inputs: dict[str, list[str]] = {}
        for edge in diagram.edges:
            if edge.style in _BRANCHES:
                self.inputs.setdefault(edge.source, []).append(edge.target)
        below = {name for inputs in self.inputs.values() for name in inputs}
        roots = [name for at, name in enumerate(self.vertices) if at == 0 or name not in below]
        self.numbers: dict[str, int] = {}
        """The part, counted from 1, in which each gate is opened."""
        self.parts: list[_Part] = []
        self._plan(roots, most_parts)

    @property
    def left_out(self) -> int:
        """The gates beyond the last part."""
        return len(self.inputs) - len(self.numbers)

    def _plan(self, roots: list[str], most_parts: int) -> None:
        for stacked in (False, True):
            whole = _Part(roots, dict.fromkeys(root for root in roots if root in self.inputs), stacked)
            if len(self.vertices) <= _PAGE_VERTICES and not self._grow(whole) and self._fits(whole):
                self._add(whole)
                return
        waiting = deque(roots)
        while waiting and len(self.parts) < most_parts:
            if (root := waiting.popleft()) not in self.numbers:
                part = _Part([root], {root: None} if root in self.inputs else {}, stacked=True)
                waiting += self._grow(part)
                self._add(part)

    def _add(self, part: _Part) -> None:
        self.parts.append(part)
        self.numbers |= dict.fromkeys(part.opened, len(self.parts))

    def _grow(self, part: _Part) -> list[str]:
        """Open gates level by level while the part fits, and give those that stay closed."""
        closed, waiting = [], deque(part.opened)
        while waiting:
            parent = waiting.popleft()
            for name in self.inputs[parent][:_MOST_INPUTS]:
                if name in self.inputs and name not in part.opened and name not in self.numbers:
                    part.opened[name] = parent
                    if self._fits(part):
                        waiting.append(name)
                    else:
                        del part.opened[name]
                        closed.append(name)
        return [name for name in closed if name not in part.opened]

    def _fits(self, part: _Part) -> bool:
        if sum(len(self.inputs[gate]) for gate in part.opened) > _PAGE_VERTICES:
            return False
        return _Page(self, part).width() <= _PAGE_WIDTH

    def drawings(self) -> Iterator[tuple[str, Markup]]:
        """Each part, with the name of its top."""
        for part in self.parts:
            yield self.vertices[part.roots[0]].label, _Page(self, part).draw()


class _Page:
    """A column is an opened gate, one leaf, or a stack of leaves."""

    def __init__(self, tree: Tree, part: _Part) -> None:
        self.tree, self.part = tree, part
        self.canvas = Canvas()
        self.boxes: dict[str, Box] = {}
        self.shown = {
            *part.roots,
            *(name for gate in part.opened for name in tree.inputs[gate][:_MOST_INPUTS]),
        }

    def width(self) -> float:
        return sum(self._width([root], None) + _GAP for root in self.part.roots)

    def draw(self) -> Markup:
        left = 0.0
        for root in self.part.roots:
            self._column([root], None, left, 0)
            left += self._width([root], None) + _GAP
        for edge in self.tree.links:
            if edge.source in self.boxes and edge.target in self.boxes:
                self._link(edge, self.boxes[edge.source], self.boxes[edge.target])
        return self.canvas.svg()

    def _link(self, edge: Edge, source: Box, target: Box) -> None:
        """Bowed upwards, or to the left within a stack, where there is no text."""
        if abs(source.x - target.x) < 1:
            bow = -60.0 if target.y > source.y else 60.0
        else:
            bow = (12 + abs(target.x - source.x) / 8) * (1 if target.x > source.x else -1)
        curve(self.canvas, edge, source, target, bowed(source, target, bow))

    def _style(self, column: Sequence[str]) -> str:
        return "backup" if self.tree.standby.issuperset(column) else ""

    def _is_open(self, name: str, parent: str | None) -> bool:
        return name in self.part.opened and self.part.opened[name] == parent

    def _columns(self, gate: str) -> list[list[str]]:
        inputs = list(dict.fromkeys(self.tree.inputs[gate][:_MOST_INPUTS]))
        leaves = [name for name in inputs if not self._is_open(name, gate)]
        if not self.part.stacked or len(leaves) < 2:
            return [[name] for name in inputs]
        return [leaves if name == leaves[0] else [name] for name in inputs if name not in leaves[1:]]

    def _vertex(self, name: str) -> Vertex:
        """A link from another part is given in words."""
        vertex = self.tree.vertices[name]
        words = [
            f"{_LINK_WORDS.get(edge.style, 'after')} {self.tree.vertices[edge.source].label or edge.source}"
            for edge in self.tree.links
            if edge.target == name and edge.source not in self.shown
        ]
        return replace(vertex, detail=", ".join(filter(None, [*words, vertex.detail]))) if words else vertex

    def _leaf(self, name: str, letters: int) -> tuple[Symbol, list[Line]]:
        vertex = self._vertex(name)
        if name not in self.tree.inputs:
            return symbol_of(vertex), caption(vertex.label, vertex.detail, letters)
        where = f"see part {self.tree.numbers[name]}" if name in self.tree.numbers else "is not drawn"
        return TRANSFER, caption(vertex.label, "repeated" if name in self.part.opened else where, letters)

    def _width(self, column: Sequence[str], parent: str | None) -> float:
        if len(column) > 1:
            return _INDENT + max(width_of(self._leaf(name, 24)[1]) for name in column)
        if not self._is_open(column[0], parent):
            return max(width_of(self._leaf(column[0], 16)[1]), 44)
        vertex = self._vertex(column[0])
        below = sum(self._width(each, column[0]) + _GAP for each in self._columns(column[0])) - _GAP
        return max(below, width_of(caption(vertex.label, vertex.detail)) + 16, 44)

    def _column(self, column: Sequence[str], parent: str | None, left: float, top: float) -> float:
        """Draw it, and give the x at which its parent's line must arrive."""
        if len(column) > 1:
            self._stack(column, left, top)
            return left
        name, width = column[0], self._width(column, parent)
        if self._is_open(name, parent):
            return self._gate(name, left, width, top)
        symbol, lines = self._leaf(name, 16)
        box = symbol.draw(self.canvas, left + width / 2, top + symbol.ry, tip(self.tree.vertices[name]))
        self.canvas.write(lines, box.x, top + 2 * symbol.ry + 3)
        self.boxes.setdefault(name, box)
        return box.x

    def _stack(self, names: Sequence[str], left: float, top: float) -> None:
        y = top
        for name in names:
            symbol, lines = self._leaf(name, 24)
            height = max(len(lines) * LINE, 26)
            box = symbol.draw(self.canvas, left + 26, y + height / 2, tip(self.tree.vertices[name]))
            self.canvas.link("L", [(left, top), (left, box.y)])
            self.canvas.link("L", [(left, box.y), box[:2]], self._style([name]))
            self.canvas.write(lines, left + _INDENT, box.y - len(lines) * LINE / 2, "start")
            self.boxes.setdefault(name, box)
            y += height + 8

    def _gate(self, name: str, left: float, width: float, top: float) -> float:
        vertex, columns = self._vertex(name), self._columns(name)
        hidden = len(self.tree.inputs[name]) - _MOST_INPUTS
        lines = caption(
            vertex.label, f"{hidden:,} more inputs are not drawn" if hidden > 0 else vertex.detail
        )
        title, symbol = boxed(lines), symbol_of(vertex)
        middle = top + (2 * title.ry + 6) * bool(lines) + symbol.ry
        rail = middle + symbol.ry + 10
        widths = [self._width(column, name) + _GAP for column in columns]
        x, ends = left + (width + _GAP - sum(widths)) / 2, []
        for column, own in zip(columns, widths, strict=True):
            ends.append(self._column(column, name, x, rail + _DROP))
            x += own
        centre = min(max((ends[0] + ends[-1]) / 2, left + title.rx), left + width - title.rx)
        self.canvas.link("L", [(centre, top), (centre, rail)])
        self.canvas.link("L", [(min(centre, ends[0]), rail), (max(centre, ends[-1]), rail)])
        for column, end in zip(columns, ends, strict=True):
            self.canvas.link("L", [(end, rail), (end, rail + _DROP)], self._style(column))
        self.boxes[name] = symbol.draw(self.canvas, centre, middle, tip(vertex))
        if lines:
            self.boxes[name] = title.draw(self.canvas, centre, top + title.ry, tip(vertex))
            self.canvas.write(lines, centre, top + 6)
        return centre
