"""Why a tree fails: its minimal cut sets, and the importance of each leaf."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import LimitError
from availopt.base.sheets import Sheet
from availopt.engines.bdd.cut_sets import CutSets, minimal_cut_sets
from availopt.engines.bdd.diagram import Bdd
from availopt.engines.bdd.importance import importance, sum_of_cut_sets, union_of_cut_sets
from availopt.models.model import Explanation, Scope
from availopt.models.trees.function import Function
from availopt.models.trees.leaves import ModelLeaf
from availopt.models.trees.states import States
from availopt.models.trees.structure import Reading, Structure
from availopt.models.trees.tree_model import TreeModel

_LISTED = 100
_HIGHEST_ORDER = 20
_HEADINGS = {
    "probability": "Probability",
    "birnbaum": "Birnbaum",
    "criticality": "Criticality",
    "fussell_vesely": "Fussell–Vesely",
    "raw": "RAW",
    "rrw": "RRW",
}
_IRRELEVANT = {"birnbaum": 0.0, "criticality": 0.0, "fussell_vesely": 0.0, "raw": 1.0, "rrw": 1.0}

_NEGATIONS = (
    "the logic has negations. A cut set is then a minimal set of failures that fails the system while all "
    "else works, and Fussell–Vesely is not defined."
)
_SUMMED = "the union of the cut sets is too large to build, so Fussell–Vesely is their sum: an upper bound."
_ESTIMATED = "some leaves are estimates, so these figures are too. `evaluate` gives the top's interval."
_NEVER = "the system cannot be down at this time, so ratios to its probability are not defined."


def explain(model: TreeModel, scope: Scope, time: float) -> Explanation:
    reading = _reading(model, scope)
    function = Function(reading.logic, reading.down, reading.structure.leaves, scope)
    states = States(function.layout, scope)
    every = states.at(np.array([[time]]))[:, :, 0, 0]
    if scope.rejected is not None or np.isnan(every).any():
        raise scope.reason()
    bdd = function.bdd
    leaves, names = every[: len(bdd.leaves)], [leaf.name for leaf in function.layout.leaves]
    found = importance(bdd, leaves)
    notes = [_ESTIMATED] * states.estimated + [_NEGATIONS] * (not bdd.coherent)
    if found.probability == 0:
        notes.append(_NEVER + " Try a time just before a test." * bool(function.layout.tested))
    try:
        cut_sets = minimal_cut_sets(bdd)
    except LimitError as error:
        cut_sets = None
        notes.append(f"the cut sets need {error.message}")
    shares = _in_cut_sets(bdd, cut_sets, leaves, notes) / found.probability
    columns = (leaves[:, 0], found.birnbaum, found.criticality, np.minimum(shares, 1), found.raw, found.rrw)
    result = Explanation({"unavailability": found.probability}, notes=notes)
    if cut_sets:
        result |= _cut_sets(cut_sets, leaves[:, 0], names, found.probability)
    return result | _importance(np.column_stack(columns), names, [*names, *model.parts()[2]])


def _reading(model: TreeModel, scope: Scope) -> Reading:
    """Another tree stays one leaf, unless it shares something with the rest."""
    closed = Reading(Structure(open_trees=False, one_design=True), model, scope)
    opened = Structure(one_design=True)
    leaves = (closed.structure.leaves[number] for number in closed.logic.leaves(closed.down))
    roots = [
        opened.model(scope, leaf.model, leaf.row, leaf.key) for leaf in leaves if isinstance(leaf, ModelLeaf)
    ]
    shared = sum(len(opened.logic.leaves(root)) for root in roots) > len(opened.logic.leaves(*roots))
    return Reading(opened, model, scope) if shared else closed


def _in_cut_sets(bdd: Bdd, cut_sets: CutSets | None, leaves: FloatArray, notes: list[str]) -> FloatArray:
    if cut_sets is None or not bdd.coherent:
        return np.full(len(leaves), np.nan)
    union = union_of_cut_sets(cut_sets, leaves)
    if union is None:
        notes.append(_SUMMED)
        return sum_of_cut_sets(cut_sets, leaves)
    return union


def _cut_sets(cut_sets: CutSets, chances: FloatArray, names: Sequence[str], top: float) -> Explanation:
    largest = [
        (chance, sorted(names[place] for place in places))
        for chance, places in itertools.islice(cut_sets.largest(chances.tolist()), _LISTED)
    ]
    orders = {
        str(order): count for order, count in enumerate(cut_sets.count_by_order(_HIGHEST_ORDER)) if count
    }
    listed = [{"events": events, "probability": chance} for chance, events in largest]
    sheet = Sheet(
        "cut_sets",
        "minimal cut sets",
        ("Cut set", "Order", "Probability", "Share of the top"),
        [
            (", ".join(events), len(events), chance, chance / top if top else None)
            for chance, events in largest
        ],
        f"The {len(largest)} likeliest of {cut_sets.count:,}." if len(largest) < cut_sets.count else "",
    )
    return Explanation(
        {"cut_sets": {"count": cut_sets.count, "by_order": orders, "largest": listed}}, [sheet]
    )


def _importance(table: FloatArray, names: Sequence[str], known: Sequence[str]) -> Explanation:
    """`known` also has the events that play no part in this design."""
    order = np.argsort(-np.nan_to_num(table[:, 2]), kind="stable")
    rows = [(names[at], *(None if math.isnan(x) else x for x in table[at].tolist())) for at in order]
    facts = {name: dict(zip(_HEADINGS, values, strict=True)) for name, *values in rows}
    facts |= {name: dict(_IRRELEVANT) for name in known if name not in facts}
    return Explanation(
        {"importance": facts}, [Sheet("importance", "importance", ("Event", *_HEADINGS.values()), rows)]
    )
