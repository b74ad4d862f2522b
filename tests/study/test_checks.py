import pytest

import availopt as ao


def warnings(unit=None, **more):
    keys = {"required": 1, "installed": 2, "failure_rate": 1e-4, "repair_time": 24} | (unit or {})
    return ao.Study(**{"models": {"m": ao.Redundancy(**keys)}, "outputs": {"y": "m.mttf()"}} | more).check()


def test_a_sound_study_has_no_warning():
    assert warnings({"installed": "n"}, variables={"n": ao.Integer(1, 3)}) == []


@pytest.mark.parametrize(
    ("unit", "more", "words"),
    [
        ({"failure_rate": 20000}, {}, "models.m.failure_rate: 20000 failures an hour looks like a mean time"),
        ({"repair_time": 1e-4}, {}, "models.m.repair_time: a mean time of 0.0001 hours looks like a rate"),
        ({}, {"parameters": {"spare": 1}}, "parameters.spare: 'spare' is not used"),
        ({}, {"variables": {"n": ao.Binary()}}, "variables.n: 'n' changes nothing"),
        (
            {"repair_time": "24 + 0 * n"},
            {"variables": {"n": ao.Real(0, 1)}},
            "variables.n: 'n' changes nothing",
        ),
        ({}, {"outputs": {"y": 1}}, "models.m: 'm' is not used"),
        ({"installed": "n"}, {"variables": {"n": ao.Integer(0, 3)}}, "for the starting design"),
    ],
)
def test_likely_slips(unit, more, words):
    (warning,) = warnings(unit, **more)
    assert words in warning


def test_a_value_that_no_design_can_mend_is_an_error():
    with pytest.raises(ao.InputError, match=r"models\.m\.failure_rate"):
        warnings({"failure_rate": "-rate"}, parameters={"rate": 1e-4})
