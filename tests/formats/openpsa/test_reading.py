import math
import random
import re

import pytest
from support.cli import availopt
from support.openpsa import TIME, define, parameter, saved, tag, unavailability
from support.trees import close

import availopt as ao

A, B, C = 0.1, 0.2, 0.3
EVENTS = [define("basic-event", name, chance) for name, chance in zip("abc", (A, B, C), strict=True)]
TOP = define("gate", "top", "x")
ONE_OF_THREE = A * (1 - B) * (1 - C) + B * (1 - A) * (1 - C) + C * (1 - A) * (1 - B)
YEAR = 8760


def study(path, **keys):
    tables = {key: keys.pop(key) for key in ("parameters", "variables") if key in keys}
    return ao.Study(
        models={"t": ao.FaultTree(file=path, **keys)}, outputs={"q": "t.unavailability(100)"}, **tables
    )


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (tag("and", "a", tag("or", "b", "c")), A * (1 - (1 - B) * (1 - C))),
        (tag("nand", "a", "b"), 1 - A * B),
        (tag("nor", "a", tag("not", "b")), (1 - A) * B),
        (tag("xor", "a", "b", "c"), ONE_OF_THREE + A * B * C),
        (tag("iff", "a", "b"), A * B + (1 - A) * (1 - B)),
        (tag("and", tag("imply", "a", "b"), "c"), (1 - A * (1 - B)) * C),
        (tag("atleast", "a", "b", "c", min=2), A * B + A * C + B * C - 2 * A * B * C),
        (tag("not", tag("cardinality", "a", "b", "c", min=1, max=1)), 1 - ONE_OF_THREE),
        (tag("or", "a", '<constant value="false"/>'), A),
    ],
)
def test_connectives(tmp_path, formula, expected):
    assert unavailability(saved(tmp_path, define("gate", "top", formula), *EVENTS)) == close(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("exponential", 1e-22, TIME), 1e-22 * YEAR),
        (tag("exponential", 1e-22, 24), 24e-22),
        (tag("exponential", 1e-2, 24), -math.expm1(-0.24)),
        (tag("GLM", 0.2, 1e-4, 3e-4, TIME), 0.25 - 0.05 * math.exp(-4e-4 * YEAR)),
        (tag("GLM", 0.2, 1e-4, 3e-4, 100), 0.25 - 0.05 * math.exp(-0.04)),
        (tag("GLM", 0.2, 1e-4, tag("sub", 1, 1), TIME), 1 - 0.8 * math.exp(-1e-4 * YEAR)),
        (tag("Weibull", 1e4, 2, 760, TIME), -math.expm1(-0.64)),
        (tag("Weibull", 1e4, 2, 760, 100), 0),
        (tag("periodic-test", 1e-5, 720, 100, TIME), -math.expm1(-1e-5 * 20)),
        (tag("periodic-test", 1e-5, 730, 0, TIME), -math.expm1(-1e-5 * 730)),
        (tag("periodic-test", 1e-5, 730, 0, 1460), -math.expm1(-1e-5 * 730)),
        (tag("mul", 1e-6, TIME), 1e-6 * YEAR),
        (tag("div", tag("sub", 10, 1, 2), 5, 2), 0.7),
        (tag("mean", 0.1, tag("max", 0.2, 0.4), tag("neg", tag("tanh", -0.1))), (0.5 + math.tanh(0.1)) / 3),
        (tag("pow", 2, tag("mod", -7, 4)), 1 / 8),
        (tag("switch", tag("case", tag("gt", 1, 2), 0.1), tag("case", tag("df", 1, 2), 0.2), 0.3), 0.2),
        (tag("ite", '<bool value="false"/>', 0.1, tag("div", 1, "<pi/>")), 1 / math.pi),
    ],
)
def test_expressions(tmp_path, expression, expected):
    assert unavailability(saved(tmp_path, TOP, define("basic-event", "x", expression))) == close(expected)


@pytest.mark.parametrize(
    ("deviate", "mean", "sd"),
    [
        (tag("uniform-deviate", 0.1, 0.4), 0.25, 0.3 / math.sqrt(12)),
        (tag("normal-deviate", 0.5, 0.01), 0.5, 0.01),
        (tag("gamma-deviate", 4, 0.001), 0.004, 0.002),
        (tag("beta-deviate", 2, 3), 0.4, 0.2),
        (tag("lognormal-deviate", -5, 0.2), math.exp(-4.98), math.exp(-4.98) * math.sqrt(math.expm1(0.04))),
        (
            tag("lognormal-deviate", 1e-3, math.exp(0.2 * 1.959964), 0.975),
            1e-3,
            1e-3 * math.sqrt(math.expm1(0.04)),
        ),
    ],
)
def test_a_deviate_stands_at_its_mean_and_becomes_an_uncertainty(tmp_path, deviate, mean, sd):
    path = saved(tmp_path, TOP, define("basic-event", "x", deviate))
    assert unavailability(path) == close(mean)
    spread = availopt("disperse", path, "--json").json["outputs"]["unavailability"]
    assert (spread["mean"], spread["sd"]) == close((mean, sd), rel=0.01)


def test_time_follows_the_command_and_units_are_converted(tmp_path):
    event = define("basic-event", "x", tag("exponential", parameter("rate"), TIME))
    path = saved(tmp_path, TOP, event, define("parameter", "rate", 500, unit="fit"))
    found = availopt("evaluate", path, "--time", "100", "--json").json
    assert found["outputs"]["unavailability"] == close(-math.expm1(-5e-5))


def test_private_names_are_found_from_inside_and_by_path(tmp_path):
    inner = define(
        "component",
        "pump-1",
        define("gate", "top", tag("and", "a", "b")),
        define("basic-event", "a", 0.5),
        role="private",
    )
    path = saved(tmp_path, define("gate", "top", tag("or", "pump-1.top", "a")), inner, *EVENTS)
    assert unavailability(path) == close(1 - (1 - A) * (1 - 0.5 * B))


def test_house_events_and_parameters_can_be_set_or_searched(tmp_path):
    path = saved(
        tmp_path,
        define("gate", "top", tag("or", "x", tag("and", "test", "a"))),
        define("house-event", "test", '<constant value="true"/>'),
        define("basic-event", "x", parameter("p")),
        define("parameter", "p", tag("uniform-deviate", 0, 1)),
        *EVENTS,
    )
    assert study(path).evaluate().outputs["q"] == close(0.55)
    assert study(path).evaluate(test=False).outputs["q"] == close(0.5)
    assert study(path, variables={"p": ao.Real(0, 1)}).evaluate(p=0).outputs["q"] == close(A)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"chance": 0.25}, 0.25),
        ({"span": 24}, -math.expm1(-24e-6)),
        ({"rate": "500 FIT"}, -math.expm1(-5e-5)),
    ],
)
def test_the_study_s_parameter_replaces_whatever_the_file_s_holds(tmp_path, parameters, expected):
    path = saved(
        tmp_path,
        TOP,
        define("basic-event", "x", parameter("chance")),
        define("parameter", "chance", tag("exponential", parameter("rate"), parameter("span"))),
        define("parameter", "rate", 1000, unit="fit"),
        define("parameter", "span", TIME),
    )
    assert study(path).evaluate().outputs["q"] == close(-math.expm1(-1e-4))
    assert study(path, parameters=parameters).evaluate().outputs["q"] == close(expected)


def test_a_parameter_is_set_in_hours_and_keeps_its_unit_in_the_file_s_arithmetic(tmp_path):
    path = saved(
        tmp_path,
        define("gate", "top", tag("and", "x", "y")),
        define("basic-event", "x", tag("exponential", parameter("rate"), TIME)),
        define("basic-event", "y", tag("mul", parameter("rate"), 0.5)),
        define("parameter", "rate", tag("uniform-deviate", 0, 0.4), unit="years-1"),
    )
    assert unavailability(path) == close(-math.expm1(-0.2) * 0.1)
    assert ao.load(path).evaluate(rate="0.6 per y").outputs["unavailability"] == close(
        -math.expm1(-0.6) * 0.3
    )


@pytest.mark.parametrize(
    "name", ["pi", "unlimited", "mission_time", "unavailability", "tree", "test", "other"]
)
def test_a_parameter_may_have_any_name(tmp_path, name):
    never_repaired = tag("GLM", 0, 1e-5, parameter("zero"), TIME)
    path = saved(
        tmp_path,
        define("gate", "top", tag("and", "x", "y", "test")),
        define("gate", "other", "x"),
        define("house-event", "test", '<constant value="true"/>'),
        define("basic-event", "x", tag("div", tag("mul", parameter(name), TIME), "<pi/>")),
        define("basic-event", "y", never_repaired),
        define("parameter", name, 1e-4),
        define("parameter", "zero", 0),
    )
    assert unavailability(path) == close(1e-4 * YEAR / math.pi * -math.expm1(-1e-5 * YEAR))


def test_a_file_may_name_the_mission_time_as_a_study_does(tmp_path):
    time = parameter("mission_time")
    path = saved(
        tmp_path,
        define("gate", "top", tag("and", "x", "y")),
        define("basic-event", "x", tag("mul", 1e-6, time)),
        define("basic-event", "y", tag("exponential", 1e-5, time)),
        define("parameter", "mission_time", TIME),
    )
    assert unavailability(path) == close(1e-6 * YEAR * -math.expm1(-1e-5 * YEAR))


def test_a_histogram_stands_at_its_mean_and_is_drawn_by_its_weights(tmp_path):
    histogram = tag("histogram", 0, tag("bin", 0.1, 1), tag("bin", 0.3, 3))
    path = saved(tmp_path, TOP, define("basic-event", "x", histogram))
    assert unavailability(path) == close((0.05 + 3 * 0.2) / 4)
    drawn = ao.load(path).disperse(seed=1).outputs.loc["unavailability"]
    assert [drawn["p05"], drawn["p50"]] == close([0.02, 0.1 + 0.2 / 3], rel=0.02)


def test_what_a_test_finds_may_never_be_repaired(tmp_path):
    event = define("basic-event", "x", tag("periodic-test", 1e-18, 0, 720, 360, TIME))
    assert unavailability(saved(tmp_path, TOP, event)) == close(1e-18 * YEAR)


@pytest.mark.parametrize("function", ["sinh", "tanh"])
@pytest.mark.parametrize("value", [1e-18, 9e-4, 0.5])
def test_hyperbolic_functions_keep_their_digits(tmp_path, function, value):
    path = saved(tmp_path, TOP, define("basic-event", "x", tag(function, value)))
    assert unavailability(path) == close(getattr(math, function)(value))


def test_several_files_and_the_study_s_own_events(tmp_path):
    gates = saved(tmp_path, define("gate", "top", tag("and", "a", "b", "d")))
    files = [gates, saved(tmp_path, *EVENTS, name="data.xml")]
    events = {"b": {"probability": 1}, "d": {"probability": 0.5}}
    assert study(files, events=events).evaluate().outputs["q"] == close(A / 2)


def test_several_top_gates(tmp_path):
    path = saved(
        tmp_path,
        define("gate", "one", tag("and", "a", "b")),
        define("gate", "two", tag("and", "b", "c")),
        *EVENTS,
    )
    expected = {"unavailability": A * B, "unavailability_one": A * B, "unavailability_two": B * C}
    assert dict(ao.load(path).evaluate().outputs) == close(expected)
    assert study(path, top="two").evaluate().outputs["q"] == close(B * C)
    with pytest.raises(ao.InputError, match="several top gates: one, two"):
        study(path)


@pytest.mark.parametrize(
    ("model", "factors", "alone", "together"),
    [
        ("beta-factor", {2: 0.2}, 0.8, 0.2),
        ("MGL", {2: 0.2}, 0.8, 0.2),
        ("alpha-factor", {2: 0.1, 1: 0.9}, 0.9 / 1.1, 0.2 / 1.1),
        ("phi-factor", {1: 0.7, 2: 0.3}, 0.7, 0.3),
    ],
)
def test_common_cause_groups_divide_the_probability(tmp_path, model, factors, alone, together):
    group = define(
        "CCF-group",
        "pumps",
        tag("members", '<basic-event name="x"/><basic-event name="y"/>'),
        tag("distribution", tag("exponential", 1e-4, TIME)),
        tag("factors", *(tag("factor", value, level=level) for level, value in factors.items())),
        model=model,
    )
    total = -math.expm1(-1e-4 * YEAR)
    found = unavailability(saved(tmp_path, define("gate", "top", tag("and", "x", "y")), group))
    assert found == close(1 - (1 - together * total) * (1 - (alone * total) ** 2))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (define("event-tree", "e"), "<define-event-tree>: event trees are not supported"),
        (define("substitution", "s"), "<define-substitution>"),
        (define("gate", "x", tag("priority-and", "a", "b")), "<priority-and>: not supported"),
        (define("gate", "x", tag("atleast", "a", "b", min=3)), "min must be a whole number from 0 to 2"),
        (define("gate", "x", tag("or", "aa")), "'aa' is not defined. Did you mean 'a'"),
        (define("gate", "x", '<gate name="a"/>'), "'a' is defined as a basic-event"),
        (define("gate", "x", tag("or", "x", "a")), "cycle"),
        (define("gate", "top", "a"), "already defined, on line 3"),
        (define("basic-event", "x"), "has no probability"),
        (define("basic-event", "x", 1.5), "must lie between 0 and 1"),
        (define("basic-event", "x", '<float value="0,5"/>'), "Decimals take a point"),
        (define("basic-event", "x", tag("acos", 0.9)), "<acos>: not supported"),
        (define("basic-event", "x", tag("histogram", 0)), "<histogram>: expected a lower bound"),
        (define("basic-event", "x", tag("histogram", 0.2, tag("bin", 0.1, 1))), "<bin>: its upper bound"),
        (define("basic-event", "x", tag("periodic-test", *[1] * 11)), "11 arguments"),
        (define("basic-event", "x", tag("exponential", 1)), "expected 2 inside, and found 1"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(tmp_path, line, message):
    with pytest.raises(ao.InputError, match=rf"tree\.xml:4: .*{message}"):
        unavailability(saved(tmp_path, TOP, line, *EVENTS))


def test_a_study_must_fix_a_mission_time_that_no_event_can_follow(tmp_path):
    path = saved(tmp_path, TOP, define("basic-event", "x", tag("mul", 1e-6, TIME)))
    with pytest.raises(ao.InputError, match="mission_time"):
        study(path)
    assert study(path, parameters={"mission_time": 50}).evaluate().outputs["q"] == close(5e-5)


@pytest.mark.slow
def test_a_damaged_file_ends_in_a_figure_or_a_message(tmp_path):
    group = [
        tag("members", '<basic-event name="y"/><basic-event name="z"/>'),
        tag("distribution", parameter("p")),
    ]
    path = saved(
        tmp_path,
        define("gate", "top", tag("or", tag("atleast", "a", "x", "y", min=2), tag("and", "h", "z"))),
        define("house-event", "h", '<constant value="true"/>'),
        define("basic-event", "x", tag("periodic-test", parameter("p"), 0.1, 720, 0, TIME)),
        define(
            "basic-event", "a", tag("switch", tag("case", tag("lt", 1, 2), tag("Weibull", 9, 2, 0, 5)), 0.1)
        ),
        define("parameter", "p", tag("lognormal-deviate", 1e-3, 3, 0.95)),
        define("CCF-group", "g", *group, tag("factor", 0.1, level=2), model="MGL"),
    )
    text, draw, statuses = path.read_text(), random.Random(1), set()
    spots = [*re.finditer(r'(?<=")[\w.-]+(?=")|<[^<>]*/>|<([\w-]+)[^<>]*>(?:(?!<\1).)*?</\1>', text)]
    spots += [*re.finditer(r'(?<=")[\w.-]+(?=")|<[^<>]*/>', text)]
    for _ in range(200):
        spot = draw.choice(spots)
        other = draw.choice(
            ["", "0", "-1", "1e308", spot[0] * 2, draw.choice(spots)[0], draw.choice(spots)[0]]
        )
        path.write_text(text[: spot.start()] + other + text[spot.end() :])
        done = availopt("explain", path, "--json")
        assert done.status in (0, 2), done.err
        statuses.add(done.status)
    assert statuses == {0, 2}
