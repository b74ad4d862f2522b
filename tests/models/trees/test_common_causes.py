import math

import pytest
from scipy import integrate
from support.trees import close

import availopt as ao

TOTAL = 1e-3


def three(top, event=None, **factors):
    events = dict.fromkeys("abc", event or {"probability": TOTAL})
    return ao.FaultTree(top=top, events=events, common_causes={"g": {"members": list("abc"), **factors}})


@pytest.mark.parametrize(
    ("factors", "shares"),
    [
        ({"beta": 0.1}, (0.9, 0, 0.1)),
        ({"mgl": [0.1, 0.3]}, (0.9, 0.1 * 0.7 / 2, 0.1 * 0.3)),
        ({"mgl": [0.1]}, (0.9, 0.05, 0)),
        ({"alpha": [0.95, 0.04, 0.01]}, (0.95 / 1.06, 0.04 / 1.06, 0.03 / 1.06)),
        ({"alpha": [0.95, 0.04, 0.01], "staggered": True}, (0.95, 0.02, 0.01)),
        ({"phi": [0.9, 0.07, 0.03]}, (0.9, 0.07, 0.03)),
    ],
)
def test_two_out_of_three_under_each_model(factors, shares):
    single, double, triple = (share * TOTAL for share in shares)
    at_most_one = (1 - single) ** 3 + 3 * single * (1 - single) ** 2
    expected = 1 - at_most_one * (1 - double) ** 3 * (1 - triple)
    assert three("atleast(2, a, b, c)", **factors).unavailability() == close(expected)


def test_a_rate_is_divided_so_that_each_member_keeps_its_own():
    model = three("a and b and c", {"failure_rate": 1e-3}, beta=0.2)
    assert model.probability("a", 500) == close(-math.expm1(-0.5))
    assert model.reliability(500) == close(math.exp(-0.1) * (1 + math.expm1(-0.4) ** 3))


def test_a_probability_is_divided_on_request():
    total = -math.expm1(-0.5)
    model = three("a and b and c", {"failure_rate": 1e-3}, beta=0.2, splits="probability")
    assert model.availability(500) == close((1 - 0.2 * total) * (1 - (0.8 * total) ** 3))


def test_any_member_s_test_finds_a_common_cause():
    events = {
        name: {"failure_rate": 1e-4, "test_interval": 1000, "first_test": first}
        for name, first in (("a", 1000), ("b", 500))
    }
    model = ao.FaultTree(
        top="a and b", events=events, common_causes={"g": {"members": ["a", "b"], "beta": 0.1}}
    )

    def down(t):
        return 1 - math.exp(-1e-5 * t) * (1 - math.expm1(-9e-5 * t) * math.expm1(-9e-5 * (t + 500)))

    assert model.unavailability() == close(integrate.quad(down, 0, 500)[0] / 500)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({}, "give one of 'beta'"),
        ({"beta": 1.5}, "beta: must lie between 0 and 1"),
        ({"mgl": [0.1, 0.1, 0.1]}, "from 1 to 2 factors"),
        ({"alpha": [0.5, 0.1]}, "sum must be 1"),
        ({"beta": 0.1, "members": ["a", "z"]}, "'z' is not a basic event"),
    ],
)
def test_bad_groups_are_refused(factors, message):
    with pytest.raises(ao.InputError, match=message):
        three("a and b", **factors).unavailability()


def test_members_must_be_alike():
    events = {"a": {"probability": 0.1}, "b": {"probability": 0.2}}
    with pytest.raises(ao.InputError, match="differ in 'probability'"):
        ao.FaultTree(top="a and b", events=events, common_causes={"g": {"members": ["a", "b"], "beta": 0.1}})
