"""Models as drawings, laid out here so that no system program is needed. Large ones fold into parts."""

from __future__ import annotations

from markupsafe import Markup

from availopt.base.diagram import Diagram
from availopt.report.blocks import Block, Drawing, Fold, Paragraph, counted
from availopt.report.diagrams.graphs import draw_graph
from availopt.report.diagrams.parts import split
from availopt.report.diagrams.trees import Tree

_MOST_PARTS = 24
_KEYS = {
    "down_state": "Red states are down.",
    "timed": "Squares are timed transitions.",
    "immediate": "Bars are immediate transitions.",
    "inhibitor": "An arc that ends in a circle inhibits.",
    "model": "A double square is another model.",
    "demand": "A flash fails on demand.",
    "phase": "A clock is a phase.",
    "trigger": "A dashed arrow is a trigger.",
    "inverted_trigger": "A trigger with a circle is inverted.",
    "backup": "A dashed arrow is a back-up.",
}


def draw(diagram: Diagram) -> list[Block]:
    if not diagram.vertices:
        return []
    parts, note = _tree(diagram) if diagram.kind == "tree" else _graph(diagram)
    blocks: list[Block] = [Drawing(svg, diagram.title) for _, svg in parts[:1]]
    used = {vertex.shape for vertex in diagram.vertices} | {edge.style for edge in diagram.edges}
    if key := " ".join(filter(None, [*(text for name, text in _KEYS.items() if name in used), note])):
        blocks.append(Paragraph(key, "note"))
    folds = [
        Fold(f"Part {number}", [Drawing(svg)], title) for number, (title, svg) in enumerate(parts[1:], 2)
    ]
    return [*blocks, *([Fold(counted(len(folds), "more part"), folds)] if len(folds) > 3 else folds)]


def _tree(diagram: Diagram) -> tuple[list[tuple[str, Markup]], str]:
    tree = Tree(diagram, _MOST_PARTS)
    note = "A triangle is a gate that goes on in another part." * (len(tree.parts) > 1)
    return list(tree.drawings()), note + f" {counted(tree.left_out, 'deeper gate')} left out." * bool(
        tree.left_out
    )


def _graph(diagram: Diagram) -> tuple[list[tuple[str, Markup]], str]:
    parts = split(diagram)
    note = f"This is part 1 of {len(parts):,}. A name in several parts is one and the same." * (
        len(parts) > 1
    )
    note += f" Only {_MOST_PARTS} parts are drawn." * (len(parts) > _MOST_PARTS)
    return [(part.title, draw_graph(part)) for part in parts[:_MOST_PARTS]], note
