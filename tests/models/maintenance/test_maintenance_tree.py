import math

import pytest

import availopt as ao


def tree(top, /, **elements):
    return ao.MaintenanceTree(top=top, elements=elements)


def history(model, *times):
    """Whether a model with fixed laws only is up at each time."""
    return [round(float(up)) for up in model.model_copy(update={"method": "simulation"}).availability(times)]


def rate(value):
    return f"exponential(rate={value})"


SHOP = {
    "type": "petri_net",
    "places": {"queue": 0, "mended": "shelf"},
    "transitions": {"mend": {"from": "queue", "to": "mended", "delay": rate(0.5)}},
}
IN_SHOP = {"net": "shop", "request": "queue", "done": "mended"}


def with_shop(elements, shelf=0, shop=SHOP, **outputs):
    models = {"shop": shop, "m": {"type": "maintenance_tree", "top": "top", "elements": elements}}
    return ao.Study(parameters={"shelf": shelf}, models=models, outputs=outputs)


def test_cold_spares_add_their_lives():
    bank = tree("bank", bank={"parts": ["unit"], "active": 1}, unit={"copies": 40, "failure": rate(0.01)})
    assert bank.mttf() == pytest.approx(4000, rel=1e-10)


def test_like_planes_are_not_told_apart():
    elements = {
        "top": {"parts": ["plane"], "fails_when": 3},
        "plane": {"copies": 12, "parts": ["unit"], "fails_when": "all"},
        "unit": {"copies": 3, "failure": rate(1), "repair": rate(2)},
    }
    result = with_shop(elements, down="m.unavailability()").evaluate()
    q = (1 / 3) ** 3
    expected = sum(math.comb(12, k) * q**k * (1 - q) ** (12 - k) for k in range(3, 13))
    assert result.outputs["down"] == pytest.approx(expected, rel=1e-9)
    assert result.models["m"]["states"] <= math.comb(15, 3)


def test_a_renewal_draws_the_sound_parts_again():
    unit = tree(
        "unit",
        unit={"parts": ["short", "long"], "repair": "fixed(1)"},
        short={"failure": "fixed(10)"},
        long={"failure": "fixed(15)"},
    )
    assert history(unit, 9, 10.5, 11.5, 16.5, 20.5, 21.5) == [1, 0, 1, 1, 1, 0]


def test_a_renewal_draws_again_the_parts_that_ran_through_the_repair():
    unit = tree(
        "unit",
        unit={"parts": ["short", "long"], "repair": "fixed(1)"},
        short={"failure": "fixed(10)", "repair": "fixed(50)"},
        long={"failure": "fixed(15)"},
    )
    assert history(unit, 10.5, 11.5, 15.5, 20.5, 21.5) == [0, 1, 1, 1, 0]


def test_a_repair_goes_on_across_a_swap():
    pair = tree(
        "pair",
        pair={"parts": ["unit"], "active": 1, "switch": "fixed(2)"},
        unit={"copies": 2, "failure": "fixed(10)", "repair": "fixed(15)"},
    )
    # The first fails at 10 and is back at 25. The second serves from 12 to 22, and the first again from 27.
    assert history(pair, 9, 11, 13, 21, 23, 26, 28) == [1, 0, 1, 1, 0, 0, 1]


def test_life_counts_only_active_time_and_outlasts_a_repair_below():
    pair = tree(
        "pair",
        pair={"parts": ["unit", "reserve"], "active": 1},
        unit={"parts": ["board"], "life": "fixed(14)"},
        board={"failure": "fixed(10)", "repair": "fixed(1)"},
        reserve={"failure": "fixed(20)"},
    )
    # The unit serves until 10, the reserve until 30, and the unit then has 4 left.
    assert history(pair, 29, 33.5, 34.5) == [1, 1, 0]


def test_life_restarts_with_a_renewal():
    pair = tree(
        "pair",
        pair={"parts": ["unit", "reserve"], "active": 1},
        unit={"parts": ["board"], "life": "fixed(14)", "repair": "fixed(1)"},
        board={"failure": "fixed(10)"},
        reserve={"failure": "fixed(20)"},
    )
    assert history(pair, 34.5, 39.5, 40.5) == [1, 1, 0]


def test_a_failure_is_drawn_again_when_the_mode_changes():
    pair = tree(
        "pair",
        pair={"parts": ["unit"], "active": 1},
        unit={"copies": 2, "failure": "fixed(10)", "standby_failure": "fixed(12)"},
    )
    assert history(pair, 19.5, 20.5) == [1, 0]


def test_an_instant_switch_disturbs_no_other_clock_and_starts_no_repair():
    unit = tree(
        "top",
        top={"parts": ["pair", "case"], "repair": "fixed(2)"},
        pair={"parts": ["unit"], "active": 1},
        unit={"copies": 2, "failure": "fixed(10)"},
        case={"failure": "fixed(15)"},
    )
    assert history(unit, 11, 14.5, 15.5, 17.5) == [1, 1, 0, 1]


def test_nothing_wears_before_it_is_put_in_service():
    unit = tree("unit", unit={"parts": ["board"], "initialise": "fixed(5)"}, board={"failure": "fixed(3)"})
    assert history(unit, 0, 4, 6, 7.5, 8.5) == [0, 0, 1, 1, 0]


def test_a_fixed_switch_agrees_with_the_net_that_says_the_same():
    many = {"servers": "unlimited"}
    net = ao.PetriNet(
        up="on >= 2",
        places={"on": 2, "standby": 2, "failed_on": 0, "failed_standby": 0},
        transitions={
            "fail": {"from": "on", "to": "failed_on", "delay": "weibull(scale=3, shape=2)", **many},
            "switch": {
                "from": ["failed_on", "standby"],
                "to": ["on", "failed_standby"],
                "delay": "fixed(0.5)",
                **many,
            },
            "repair_on": {"from": "failed_on", "to": "on", "delay": rate(0.4), **many},
            "repair_standby": {"from": "failed_standby", "to": "standby", "delay": rate(0.4), **many},
        },
    )
    bank = tree(
        "bank",
        bank={"parts": ["unit"], "active": 2, "switch": "fixed(0.5)"},
        unit={"copies": 4, "failure": "weibull(scale=3, shape=2)", "repair": rate(0.4)},
    )
    ours, theirs = bank.mean_availability(30, seed=1), net.mean_availability(30, seed=2)
    assert ours == pytest.approx(theirs, abs=1.5 * (theirs.interval[1] - theirs.interval[0]))


def test_unlike_elements_wait_for_one_shop_with_equal_chance():
    elements = {
        "top": {"parts": ["a", "b"], "fails_when": "all"},
        "a": {"failure": rate(1), "repair": IN_SHOP},
        "b": {"parts": ["c"], "repair": IN_SHOP},
        "c": {"failure": rate(1)},
    }
    outputs = {"both": "m.unavailability()", "a": "m.probability('a')", "c": "m.mean('c + shop.queue')"}
    found = with_shop(elements, **outputs, mended="m.firing_rate('shop.mend')").evaluate().outputs
    # The machine-repairer queue: weights 1, 4 and 8 for none, one and two down.
    assert dict(found) == pytest.approx(
        {"both": 8 / 13, "a": 10 / 13, "c": 30 / 13, "mended": 6 / 13}, rel=1e-10
    )


def test_stock_in_the_done_place_is_fitted_at_once():
    study = with_shop({"top": {"failure": rate(1), "repair": IN_SHOP}}, shelf=1, down="m.unavailability()")
    assert study.evaluate().outputs["down"] == pytest.approx(4 / 7, rel=1e-10)


def test_initialisations_queue_in_a_net():
    elements = {"top": {"parts": ["unit"]}, "unit": {"copies": 2, "initialise": IN_SHOP, "failure": rate(0)}}
    up = with_shop(elements, up="m.availability(4)").evaluate().outputs["up"]
    assert up == pytest.approx(1 - 3 * math.exp(-2), rel=1e-10)


def test_a_request_outlives_a_renewal_from_above_and_is_not_repeated():
    elements = {
        "top": {"parts": ["unit"], "repair": rate(2)},
        "unit": {"failure": rate(1), "repair": IN_SHOP},
    }
    result = with_shop(elements, most="m.probability('shop.queue > 1')", up="m.availability()").evaluate()
    assert result.outputs["most"] == 0
    assert 2.5 / 3.5 <= result.outputs["up"] < 1


def test_copies_may_be_a_variable_and_an_element_may_share_a_parameters_name():
    elements = {
        "top": {"parts": ["unit"], "fails_when": "all"},
        "unit": {"copies": "n", "failure": rate("unit")},
    }
    study = ao.Study(
        parameters={"unit": 0.5},
        variables={"n": ao.Integer(0, 3)},
        models={"m": ao.MaintenanceTree(top="top", elements=elements)},
        outputs={"life": "m.mttf()", "failed": "m.firings('unit.failure', 2)"},
    )
    for n, life in enumerate([0, 2, 3, 11 / 3]):
        assert dict(study.evaluate(n=n).outputs) == pytest.approx(
            {"life": life, "failed": n * -math.expm1(-1)}
        )


def test_explain_lists_every_copy():
    elements = {"top": {"parts": ["unit"], "active": 1}, "unit": {"copies": 2, "failure": "fixed(3)"}}
    listed = with_shop(elements, up="m.availability(1)").explain().models["m"]["elements"]
    assert [(e["element"], e["starts"]) for e in listed] == [
        ("top", "active"), ("top.unit[1]", "active"), ("top.unit[2]", "standby"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ({"top": {"parts": ["unti"]}, "unit": {}}, "unknown element 'unti'. Did you mean 'unit'"),
        ({"top": {"parts": ["top"]}}, "cannot hold itself"),
        ({"top": {"parts": ["unit"], "failure": rate(1)}, "unit": {}}, "fails through them"),
        ({"top": {"parts": ["unit"], "switch": rate(1)}, "unit": {}}, "add 'active'"),
        ({"top": {"parts": ["unit"], "active": 2}, "unit": {}}, "2 parts cannot be active"),
        ({"top": {"parts": ["unit"], "fails_when": 2}, "unit": {}}, "2 parts cannot be down"),
        ({"top": {"parts": ["unit"]}, "unit": {"copies": 10**7}}, "AVAILOPT_MAX_TREE_ELEMENTS"),
        ({"top": {"copies": 2}}, "the top has one copy"),
        ({"top": {"repair": {**IN_SHOP, "done": "mend"}}}, "no place 'mend'. Did you mean 'mended'"),
        ({"top": {"repair": {**IN_SHOP, "net": "shed"}}}, "unknown model 'shed'"),
        ({"top": {"repair": 24}}, "is not a law"),
    ],
)
def test_mistakes_are_named(elements, words):
    with pytest.raises(ao.InputError, match=words):
        with_shop(elements, up="m.availability(1)").evaluate()


def test_a_spare_that_awaits_initialisation_does_not_hold_back_a_repair():
    elements = {
        "pair": {"parts": ["duty", "spare"], "active": 1, "repair": "exponential(rate=3)"},
        "duty": {"failure": "exponential(rate=1)"},
        "spare": {"initialise": "fixed(100)"},
    }
    down = ao.MaintenanceTree(top="pair", elements=elements, histories=20_000).unavailability(10)
    assert down == pytest.approx(1 / 4, abs=0.015)


def test_a_switch_that_takes_no_time_starts_no_repair():
    elements = {
        "pair": {"parts": ["unit"], "active": 1, "switch": "fixed(0)", "repair": "exponential(rate=1)"},
        "unit": {"copies": 2, "failure": "exponential(rate=1)"},
    }
    assert ao.MaintenanceTree(top="pair", elements=elements).unavailability() == pytest.approx(1 / 3)


def test_sequences_list_no_bookkeeping():
    elements = {
        "pair": {"parts": ["unit"], "active": 1},
        "unit": {"copies": 2, "failure": "exponential(rate=1)"},
    }
    found = ao.Study(models={"m": ao.MaintenanceTree(top="pair", elements=elements)}).explain().models["m"]
    assert found["sequences"][0]["events"] == ["pair.unit.failure", "pair.swap", "pair.unit.failure"]
