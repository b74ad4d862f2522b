import math
import random

import pytest
from scipy import stats
from support.chains import Textbook, assert_figures, close, details

from availopt import InputError, Redundancy


def by_hand(
    required, installed, failure_rate, standby_rate, demand_failure, repair_time, repair_stages, repairers,
    repair_together, switch_time, switch_stages, repair_during_switch, spares, swap_time,
):  # fmt: skip
    """A state is (empty positions, stage of the switch-over, stage of each repair under way, units away)."""
    margin, crews = installed - required, 1 if repair_together else repairers

    def settled(empty, switch, stages, away):
        if (
            not swap_time
            and (repair_during_switch or not switch)
            and (fitted := min(empty, spares + empty - away))
        ):
            empty, switch = empty - fitted, 0
        return empty, switch, tuple(sorted((*stages, *[1] * (min(away, crews) - len(stages))))), away

    def moves(state):
        empty, switch, stages, away = state

        def failing(units, calling):
            return settled(empty + units, int(calling and empty + units <= margin), stages, away + units)

        if switch:
            yield (required - 1) * failure_rate + (margin - empty + 1) * standby_rate, failing(1, True)
            if switch < switch_stages:
                yield switch_stages / switch_time, (empty, switch + 1, stages, away)
            else:
                yield switch_stages / switch_time * demand_failure, failing(1, True)
                yield switch_stages / switch_time * (1 - demand_failure), settled(empty, 0, stages, away)
        elif empty <= margin:
            yield (margin - empty) * standby_rate, failing(1, False)
            for refused in range(1 if switch_time else margin - empty + 1):
                starts = 1 if switch_time or refused == margin - empty else 1 - demand_failure
                yield (
                    required * failure_rate * demand_failure**refused * starts,
                    failing(1 + refused, switch_time > 0),
                )
        if switch and not repair_during_switch:
            return
        for at, stage in enumerate(stages):
            others = stages[:at] + stages[at + 1 :]
            if stage < repair_stages:
                yield repair_stages / repair_time, settled(empty, switch, (*others, stage + 1), away)
            else:
                yield (
                    repair_stages / repair_time,
                    settled(empty, switch, others, 0 if repair_together else away - 1),
                )
        if swap_time:
            yield min(empty, spares + empty - away) / swap_time, (empty - 1, 0, stages, away)

    return Textbook((0, 0, (), 0), moves, lambda s: s[0] > margin or s[1] > 0, lambda s: s[0] > margin)


@pytest.mark.parametrize("seed", range(60))
def test_any_combination_of_keys_matches_a_chain_written_by_hand(seed):
    choice = random.Random(seed).choice
    required = choice([1, 2])
    keys = {
        "required": required,
        "installed": required + choice([0, 1, 2]),
        "failure_rate": 0.02,
        "standby_rate": choice([0, 0.005]),
        "demand_failure": choice([0, 0.1, 1]),
        "repair_time": 20,
        "repair_stages": choice([1, 2, 3]),
        "repairers": choice([1, 2, 9]),
        "repair_together": choice([False, False, True]),
        "switch_time": choice([0, 2]),
        "switch_stages": choice([1, 2]),
        "repair_during_switch": choice([False, True]),
        "spares": choice([0, 1, 2]),
        "swap_time": choice([0, 5]),
    }
    assert_figures(Redundancy(**keys), by_hand(**keys).figures(50))


def test_cold_spare_doubles_the_mean_life():
    assert Redundancy(required=1, installed=2, failure_rate=1e-3, standby_rate=0).mttf() == close(2000)


def test_hot_units_without_repair_are_binomial():
    bank = Redundancy(required=5, installed=12, failure_rate=1e-6)
    times = [0, 1e-3, 1, 1e4, 1e6]
    assert bank.unreliability(times) == close([stats.binom.sf(7, 12, -math.expm1(-1e-6 * t)) for t in times])
    assert bank.reliability(2e7) == close(stats.binom.sf(4, 12, math.exp(-20)))


def test_spares_fitted_at_once_are_cold_standby():
    assert Redundancy(required=2, installed=2, failure_rate=1e-3, spares=3).mttf() == close(4 / 2e-3)


def test_units_that_never_fail():
    bank = Redundancy(required=1, installed=2, failure_rate=0, repair_time=5)
    assert (bank.unavailability(), bank.reliability(1e9), bank.mttf(), bank.mut()) == (
        0,
        1,
        math.inf,
        math.inf,
    )
    with pytest.raises(InputError, match="never down"):
        bank.mdt()


def test_no_repairer_is_no_repair():
    bank = Redundancy(required=1, installed=1, failure_rate=0.1, repair_time=5, repairers=0)
    assert bank.availability(10) == close(math.exp(-1))
    with pytest.raises(InputError, match="never up"):
        bank.mut()


def test_its_own_names_and_transitions_can_be_observed():
    unit = Redundancy(
        required=1, installed=1, failure_rate=0.01, repair_time=10, spares=1, repairers="unlimited"
    )
    weights = [1, 0.1, 0.1**2 / 2]
    assert unit.mean("shelf") == close(weights[0] / sum(weights))
    assert unit.probability("in_repair == 2 and working == 0") == close(weights[2] / sum(weights))
    assert unit.firing_rate("swap") == close(0.01 * sum(weights[:2]) / sum(weights))


def test_the_chains_have_the_sizes_of_the_paper():
    keys = {"required": 2, "installed": 5, "failure_rate": 1e-4, "repair_time": 10}
    assert details(Redundancy(**keys))["states"] == 5 - 2 + 2
    assert details(Redundancy(**keys, switch_time=1))["states"] == 2 * (5 - 2) + 2


@pytest.mark.parametrize(
    ("key", "value"),
    [("installed", 1), ("required", 0), ("failure_rate", -1), ("demand_failure", 1.5), ("repair_time", 0),
     ("repair_stages", 1.5), ("switch_stages", 5000), ("swap_time", -1), ("spares", -1)],
)  # fmt: skip
def test_a_bad_value_names_its_key(key, value):
    with pytest.raises(InputError) as refused:
        Redundancy(**{"required": 2, "installed": 3, "failure_rate": 1e-3, key: value}).mttf()
    assert refused.value.key == (key,)
