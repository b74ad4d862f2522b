"""The objectives and constraints of [optimize], as they apply to one sample."""

from __future__ import annotations

from availopt.expressions.functions import STATISTICS
from availopt.expressions.tree import Call, Name, Node, substitute, walk
from availopt.models.fields import Formula
from availopt.study.compiled import CompiledStudy


def _is_statistic(node: Node) -> bool:
    return isinstance(node, Call) and not node.model and node.function in STATISTICS


def _spelt_out(study: CompiledStudy, tree: Node) -> Node:
    """With each name that hides a statistic replaced by its definition."""
    definitions = {**study.definition.outputs, **study.definition.parameters}

    def definition(node: Node) -> Node | None:
        formula = definitions.get(node.id) if isinstance(node, Name) else None
        if not isinstance(formula, Formula):
            return None
        reads = study.compiler.compile(node).reads
        hides = any(isinstance(read, tuple) and read[0] == "statistic" for read in reads)
        return _spelt_out(study, formula.tree) if hides else None

    return substitute(tree, definition)


def per_sample(study: CompiledStudy, tree: Node) -> Node:
    """With each statistic replaced by what it is a statistic of: `expected(cost)` becomes `cost`."""
    return substitute(_spelt_out(study, tree), lambda node: node.children[0] if _is_statistic(node) else None)


def constraints(study: CompiledStudy) -> dict[str, Node]:
    """What a sample must meet, by its text. Of `chance(down <= 1e-3) >= 0.9`, that is `down <= 1e-3`."""
    found: dict[str, Node] = {}
    optimize = study.definition.optimize
    for formula in optimize.subject_to if optimize else ():
        whole = _spelt_out(study, formula.tree)
        chances = [
            n.args[0]
            for n in walk(whole)
            if isinstance(n, Call) and _is_statistic(n) and n.function == "chance"
        ]
        for tree in chances or [per_sample(study, whole)]:
            found[str(formula if tree == formula.tree else tree)] = Call("all", (tree,))
    return found


def objective(study: CompiledStudy) -> tuple[Node, bool] | None:
    """The one objective, and whether it is to be maximised."""
    optimize = study.definition.optimize
    goals = [*optimize.minimize, *optimize.maximize] if optimize else []
    return (
        (per_sample(study, goals[0].tree), bool(optimize.maximize)) if optimize and len(goals) == 1 else None
    )
