import math

import numpy as np
import pytest

from availopt.base.errors import LimitError
from availopt.engines.bdd import build as building
from availopt.engines.bdd import table
from availopt.engines.bdd.build import build
from availopt.engines.bdd.cut_sets import minimal_cut_sets
from availopt.engines.bdd.logic import Logic
from availopt.engines.bdd.ordering import ORDERINGS
from availopt.engines.bdd.simplify import modules


def probability(bdd, chance):
    return bdd.probability(np.tile([[chance], [1 - chance]], (len(bdd.leaves), 1, 1)))[0, 0]


def pairs(count):
    """Some pair has failed. The diagram is linear if partners are adjacent, and exponential if far apart."""
    logic = Logic()
    leaves = [logic.leaf(leaf) for leaf in range(2 * count)]
    any_pair = logic.any_of([logic.all_of(pair) for pair in zip(leaves[:count], leaves[count:], strict=True)])
    return logic, logic.all_of([logic.at_least(2, leaves), any_pair])


def far_apart(module):
    return [node for node, inputs in module.items() if not inputs]


def by_leaf_number(logic, root, monkeypatch, orderings):
    monkeypatch.setattr(building, "simplified", lambda logic, root: (logic, root))
    return build(logic, root, orderings)


def test_a_vote_is_binomial_and_its_cut_sets_are_counted_past_64_bits():
    logic = Logic()
    bdd = build(logic, logic.at_least(40, [logic.leaf(leaf) for leaf in range(100)]))
    tail = sum(math.comb(100, k) * 0.01**k * 0.99 ** (100 - k) for k in range(40, 101))
    assert probability(bdd, 0.01) == pytest.approx(tail, rel=1e-12, abs=0)
    assert minimal_cut_sets(bdd).count == math.comb(100, 40)


def test_depth_needs_no_recursion():
    logic = Logic()
    root, expected = logic.leaf(0), 0.5
    for leaf in range(1, 3000):
        root = (logic.all_of if leaf % 2 else logic.any_of)([root, logic.leaf(leaf)])
        expected = expected / 2 + (0 if leaf % 2 else 0.5)
    assert probability(build(logic, root), 0.5) == pytest.approx(expected, rel=1e-12, abs=0)


def test_modules_are_the_gates_that_share_nothing():
    logic = Logic()
    a, b, c, d, e = map(logic.leaf, range(5))
    alone = logic.all_of([d, e])
    top = logic.any_of([logic.all_of([a, b]), logic.all_of([a, c]), alone])
    assert modules(logic, top) == {top >> 1, alone >> 1}


def test_pauses_and_collections_change_nothing(monkeypatch):
    monkeypatch.setattr(building, "_HEAD_START", 400)
    monkeypatch.setattr(building, "_COLLECT_FROM", 0)
    monkeypatch.setattr(table, "SLICE", 50)
    bdd = by_leaf_number(*pairs(13), monkeypatch, [far_apart])
    assert len(bdd.nodes) > 2**13
    assert probability(bdd, 0.1) == pytest.approx(1 - 0.99**13, rel=1e-12, abs=0)
    assert minimal_cut_sets(bdd).count == 13


def test_a_good_order_overtakes_a_hopeless_one(monkeypatch):
    bdd = by_leaf_number(*pairs(40), monkeypatch, [far_apart, *ORDERINGS])
    assert len(bdd.nodes) < 1000
    assert probability(bdd, 0.1) == pytest.approx(1 - 0.99**40, rel=1e-12, abs=0)


@pytest.mark.parametrize("limit", ["AVAILOPT_MAX_BDD_NODES", "AVAILOPT_MAX_BDD_STEPS"])
def test_a_diagram_past_the_budget_is_refused_by_name(limit, monkeypatch):
    monkeypatch.setenv(limit, "100000")
    with pytest.raises(LimitError, match=limit):
        by_leaf_number(*pairs(40), monkeypatch, [far_apart])
