import random

import pytest
from support.maintenance import Reference, as_model, random_elements

import availopt as ao
from availopt.models.maintenance import dynamics


def agreeing(seeds):
    count = 0
    for seed in seeds:
        elements = random_elements(random.Random(seed))
        if (expected := Reference(elements).figures(1.3)) is not None:
            tree = ao.MaintenanceTree(top="e0", elements=as_model(elements), method="exact")
            assert [tree.unavailability(1.3), tree.unreliability(1.3)] == pytest.approx(expected, rel=1e-8), (
                seed
            )
            count += 1
    return count


def test_random_trees_agree_with_the_chain_of_every_copy():
    assert agreeing(range(20)) > 12


def test_keeping_like_copies_in_order_changes_no_figure(monkeypatch):
    monkeypatch.setattr(dynamics, "_FEW_STATES", 0)
    assert agreeing(range(20, 50)) > 18


def test_simulation_agrees_with_the_chain_of_every_copy():
    for seed in range(12):
        elements = random_elements(random.Random(seed))
        if (expected := Reference(elements).figures(1.3)) is not None:
            tree = ao.MaintenanceTree(
                top="e0", elements=as_model(elements), method="simulation", histories=4000
            )
            found = tree.unavailability(1.3, seed=seed)
            assert found == pytest.approx(expected[0], abs=found.interval[1] - found.interval[0]), seed


@pytest.mark.slow
def test_many_more_random_trees():
    assert agreeing(range(50, 250)) > 130
