import numpy as np
import pytest
from support.problems import box, problem

from availopt.search.methods import ledger as ledger_module
from availopt.search.methods.exhaustive import try_every_design
from availopt.search.methods.ledger import Goal, Ledger, Spent


def column(*values):
    return np.array(values, dtype=float)[:, None]


def test_a_design_is_evaluated_once():
    seen = []
    ledger = Ledger(problem(box([0], [9], False), lambda n: (seen.extend(n) or 2 * n,)), 10)
    seen.clear()
    ledger.evaluate(column(1, 2, 1))
    assert ledger.evaluate(column(3, 2, -0.0, 0)).ravel().tolist() == [6, 4, 0, 0]
    assert (seen, ledger.spent) == ([1, 2, 3, 0], 4)


def test_the_ceiling_is_reached_and_never_passed():
    ledger = Ledger(problem(box([0], [9], False), lambda n: (-n,)), 3)
    with pytest.raises(Spent):
        ledger.evaluate(column(1, 2, 3, 4, 5))
    assert (ledger.spent, Goal(ledger).record) == (3, -3)


def test_a_failed_design_loses_even_to_an_infeasible_one():
    ledger = Ledger(problem(box([-3], [3], False), lambda n: (np.sqrt(n), 5 - n)), 10)
    try_every_design(ledger)
    assert ledger.designs[Goal(ledger).leaders(9), 0].tolist() == [3, 2, 1, 0]
    assert ledger.failed == 3


def test_forgetting_keeps_the_best_design(monkeypatch):
    monkeypatch.setattr(ledger_module, "REMEMBERED_NUMBERS", 400)
    ledger = Ledger(problem(box([0], [999], False), lambda n: (abs(n - 20), 25 - n)), 1000)
    for first in range(0, 1000, 50):
        ledger.evaluate(ledger.box.numbered(first, first + 50))
    assert len(ledger.designs) < 300
    assert ledger.designs[Goal(ledger).leaders(2), 0].tolist() == [25, 26]
