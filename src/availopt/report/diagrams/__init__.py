"""Models as drawings, laid out here so that no system program is needed. Large ones fold into parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from availopt.base.diagram import Diagram
from availopt.report.blocks import Block, Drawing, Fold, Paragraph, counted
from availopt.report.diagrams.graphs import draw_graph
from availopt.report.diagrams.parts import lines_of_blocks, split
from availopt.report.diagrams.trees import Tree

_MOST_PARTS = 40
_LINES = 10
_KEYS = {
    "down_state": "Red states are down.",
    "timed": "Squares are timed transitions.",
    "immediate": "Bars are immediate transitions.",
    "inhibitor": "An arc that ends in a circle inhibits.",
    "model": "A double square is another model.",
    "demand": "A flash fails on demand.",
    "phase": "A clock is a phase.",
    "trigger": "A red dashed arrow is a trigger.",
    "inverted_trigger": "A trigger with a circle is inverted.",
    "backup": "An orange dashed line is a back-up or a standby.",
}


class _Part(NamedTuple):
    title: str
    drawings: Sequence[Block]


def draw(diagram: Diagram) -> list[Block]:
    """The first part with its key, then the others, folded."""
    if not diagram.vertices:
        return []
    (first, *others), note = _tree(diagram) if diagram.kind == "tree" else _graph(diagram)
    used = {vertex.shape for vertex in diagram.vertices} | {edge.style for edge in diagram.edges}
    key = " ".join([diagram.title, *(text for name, text in _KEYS.items() if name in used), note]).strip()
    folds: list[Block] = [Fold(f"Part {at}", part.drawings, part.title) for at, part in enumerate(others, 2)]
    if len(folds) > 3:
        folds = [Fold(counted(len(folds), "more part"), folds)]
    return [*first.drawings, *[Paragraph(key, "note")] * bool(key), *folds]


def _tree(diagram: Diagram) -> tuple[list[_Part], str]:
    tree = Tree(diagram, _MOST_PARTS)
    note = "A triangle is a gate that goes on in another part." * (len(tree.parts) > 1)
    note += f" Left out: {counted(tree.left_out, 'deeper gate')}." * bool(tree.left_out)
    return [_Part(title, [Drawing(svg)]) for title, svg in tree.drawings()], note


def _graph(diagram: Diagram) -> tuple[list[_Part], str]:
    lines = lines_of_blocks(diagram) if diagram.kind == "blocks" else [diagram]
    pieces = [piece for line in lines for piece in split(line)]
    together = _LINES if len(pieces) == len(lines) else 1
    groups = [pieces[start : start + together] for start in range(0, len(pieces), together)]
    note = "A numbered circle goes on in the next line. " * (len(lines) > 1)
    note += f"This is part 1 of {len(groups):,}{f': {pieces[0].title}' * bool(pieces[0].title)}. " * (
        len(groups) > 1
    )
    note += "What links two parts is drawn in both. " * (len(pieces) > len(lines))
    note += f"Only {_MOST_PARTS} parts are drawn." * (len(groups) > _MOST_PARTS)
    drawn = groups[:_MOST_PARTS]
    return [_Part(group[0].title, [Drawing(draw_graph(piece)) for piece in group]) for group in drawn], note
