"""Random logic, checked against its whole truth table in exact arithmetic."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from availopt.engines.bdd import critical
from availopt.engines.bdd.build import build
from availopt.engines.bdd.cut_sets import minimal_cut_sets
from availopt.engines.bdd.importance import importance, sum_of_cut_sets, union_of_cut_sets
from availopt.engines.bdd.logic import Logic
from availopt.engines.bdd.ordering import ORDERINGS

LEAVES = 7
STATES = [
    frozenset(each) for size in range(LEAVES + 1) for each in itertools.combinations(range(LEAVES), size)
]


class Case:
    """`failed` is the set of states in which the function is true, worked out with sets alone."""

    def __init__(self, seed):
        draw = random.Random(seed)
        logic = Logic()
        self.coherent = seed % 2 == 0
        made = [(logic.leaf(leaf), {state for state in STATES if leaf in state}) for leaf in range(LEAVES)]
        unused = made.copy()
        while len(unused) > 1:
            draw.shuffle(unused)
            inputs = [unused.pop() for _ in range(min(len(unused), draw.randint(1, 3)))]
            inputs += draw.choices(made, k=draw.choice([0, 0, 1, 2]))
            if not self.coherent and draw.random() < 0.4:
                inputs[0] = (inputs[0][0] ^ 1, set(STATES) - inputs[0][1])
            literals = [literal for literal, _ in inputs]
            counts = {state: sum(state in true for _, true in inputs) for state in STATES}
            if not self.coherent and draw.random() < 0.2:
                gate = logic.odd(literals), {state for state in STATES if counts[state] % 2}
            else:
                needed = draw.randint(1, len(inputs))
                gate = (
                    logic.at_least(needed, literals),
                    {state for state in STATES if counts[state] >= needed},
                )
            made.append(gate)
            unused.append(gate)
        root, self.failed = unused[0]
        self.bdd = build(logic, root, [ORDERINGS[seed % len(ORDERINGS)]])
        tiny = Fraction(1, 10**12)
        self.chances = [
            draw.choice([tiny, 1 - tiny, Fraction(draw.randint(1, 99), 100)]) for _ in range(LEAVES)
        ]
        self.weight = {
            state: math.prod(p if leaf in state else 1 - p for leaf, p in enumerate(self.chances))
            for state in STATES
        }
        sides = [[self.chances[leaf], 1 - self.chances[leaf]] for leaf in self.bdd.leaves]
        self.leaves = np.array(sides, float).reshape(-1, 2)
        self.cut_sets = [state for state in self.failed if not any(other < state for other in self.failed)]

    def chance(self, holds):
        return sum(self.weight[state] for state in STATES if holds(state))

    def given(self, leaf, true):
        return self.chance(lambda state: (state | {leaf} if true else state - {leaf}) in self.failed)


@pytest.fixture(scope="module", params=range(40))
def case(request):
    return Case(request.param)


def close(expected):
    return pytest.approx([float(each) for each in expected], rel=1e-12, abs=0)


def test_both_sides_keep_their_digits_in_every_column(case):
    down = case.chance(case.failed.__contains__)
    columns = case.bdd.probability(np.repeat(case.leaves[:, :, None], 70, axis=2))
    assert columns[:, 0] == close([down, 1 - down])
    assert (columns == columns[:, :1]).all()


def test_chance_of_being_critical_each_way(case):
    found = critical.criticality(case.bdd, separate=True).evaluate(case.leaves[:, :, None].copy())
    for place, leaf in enumerate(case.bdd.leaves):
        change = {
            state: (state | {leaf} in case.failed) - (state - {leaf} in case.failed) for state in STATES
        }
        expected = [sum(case.weight[state] for state in STATES if change[state] == way) for way in (1, -1)]
        assert found[place, :, 0] == close(expected)


def test_birnbaum_by_subtraction_when_the_gaps_are_too_costly(case, monkeypatch):
    monkeypatch.setattr(critical, "_OPTIONAL_STEPS", 0)
    expected = [float(case.given(leaf, True) - case.given(leaf, False)) for leaf in case.bdd.leaves]
    assert importance(case.bdd, case.leaves).birnbaum == pytest.approx(expected, rel=0, abs=1e-15)


def test_risk_worths(case):
    top, found = case.chance(case.failed.__contains__), importance(case.bdd, case.leaves)
    if top:
        assert found.raw == close(case.given(leaf, True) / top for leaf in case.bdd.leaves)
        assert 1 / found.rrw == close(case.given(leaf, False) / top for leaf in case.bdd.leaves)
    else:
        assert np.isnan(found.raw).all()


def test_cut_sets_are_counted_and_listed_largest_first(case):
    found = minimal_cut_sets(case.bdd)
    assert found.count == len(case.cut_sets)
    orders = Counter(map(len, case.cut_sets))
    assert found.count_by_order(3) == [orders[order] for order in range(4)]
    listed = list(found.largest(case.leaves[:, 0].tolist()))
    assert {frozenset(found.leaves[place] for place in places) for _, places in listed} == set(case.cut_sets)
    products = sorted(
        (math.prod(case.chances[leaf] for leaf in each) for each in case.cut_sets), reverse=True
    )
    assert [chance for chance, _ in listed] == close(products)


def test_union_and_sum_of_the_cut_sets_that_hold_each_leaf(case):
    found = minimal_cut_sets(case.bdd)
    holding = [[each for each in case.cut_sets if leaf in each] for leaf in case.bdd.leaves]
    sums = [sum(math.prod(case.chances[leaf] for leaf in each) for each in sets) for sets in holding]
    assert sum_of_cut_sets(found, case.leaves) == close(sums)
    if case.coherent:
        unions = [
            case.chance(lambda state, sets=sets: any(each <= state for each in sets)) for sets in holding
        ]
        assert union_of_cut_sets(found, case.leaves) == close(unions)
