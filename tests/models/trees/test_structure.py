"""What the logic may name: conditions, other models, rows of tables, sums."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from support.trees import ask, close, tree, unit

import availopt as ao

CHANCES = {"a": 0.1, "b": 0.2, "c": 0.3}
EVENTS = {name: {"probability": chance} for name, chance in CHANCES.items()}
PARTS = pd.DataFrame({"name": ["x", "y", "z"], "rate": [1e-3, 2e-3, 3e-3], "fitted": [1, 0, 1]})


def chance(holds):
    states = itertools.product((0, 1), repeat=3)
    weights = {
        state: math.prod(p if s else 1 - p for s, p in zip(state, CHANCES.values(), strict=True))
        for state in states
    }
    return sum(weight for state, weight in weights.items() if holds(*state))


def test_a_batch_mixes_architectures():
    study = ao.Study(
        variables={"mode": ao.Choice(["hot", "cold"]), "k": ao.Integer(0, 4), "extra": ao.Binary()},
        models={
            "t": tree(
                "(vote if mode == 'hot' else a) and (c or not extra)",
                EVENTS,
                gates={"vote": "atleast(k, a, b, c)"},
            )
        },
        outputs={"down": "t.unavailability()"},
    )
    designs = pd.DataFrame(
        itertools.product(["hot", "cold"], range(5), [False, True]), columns=["mode", "k", "extra"]
    )
    expected = [
        chance(lambda a, b, c, d=d: (a + b + c >= d.k if d.mode == "hot" else a) and (c or not d.extra))
        for d in designs.itertuples()
    ]
    assert list(study.evaluate_many(designs)["down"]) == close(expected)


def test_only_the_chosen_architecture_must_be_valid():
    study = ao.Study(
        variables={"n": ao.Integer(0, 2), "spare": ao.Binary()},
        models={
            "bank": {"type": "redundancy", "required": 1, "installed": "n", "failure_rate": 1e-3},
            "t": tree(
                "a and bank and d if spare else a", {"a": {"probability": 0.1}, "d": {"probability": "1 / n"}}
            ),
        },
        outputs={"down": "t.unavailability(100)", "lost": "t.unreliability(100)"},
    )
    found = study.evaluate_many({"n": [0, 0, 2], "spare": [False, True, True]})
    for output in ("down", "lost"):
        assert np.isnan(found[output][1])
        assert [found[output][0], found[output][2]] == close([0.1, 0.05 * math.expm1(-0.1) ** 2])


def test_the_joint_process_follows_each_design_s_architecture():
    events = {name: {"failure_rate": 1e-3, "repair_time": 10} for name in "ab"}
    study = ao.Study(
        variables={"two": ao.Binary()},
        models={"t": tree("a and b if two else a", events)},
        outputs={"life": "t.mttf()"},
    )
    assert list(study.evaluate_many({"two": [False, True]})["life"]) == close([1000, (3e-3 + 0.1) / 2e-6])


def test_a_design_may_choose_the_law():
    law = "weibull(scale=100, shape=2) if worn else exponential(mean=100)"
    study = ao.Study(
        variables={"worn": ao.Binary()},
        models={"t": tree("a", {"a": {"failure": law}})},
        outputs={"life": "t.mttf()"},
    )
    assert list(study.evaluate_many({"worn": [False, True]})["life"]) == close([100, 50 * math.sqrt(math.pi)])


@pytest.mark.parametrize(
    ("top", "holds"),
    [
        ("a + b + c >= 2", lambda a, b, c: a + b + c >= 2),
        ("sum(a, b, c) == 1", lambda a, b, c: a + b + c == 1),
        ("60 > 50 * a + 30 * b + 30 * c", lambda a, b, c: 50 * a + 30 * b + 30 * c < 60),
        ("0.1 * a + 0.7 * b >= 0.8", lambda a, b, c: a and b),
        ("a + b <= 2 * c", lambda a, b, c: a + b <= 2 * c),
        ("a != b", lambda a, b, c: a != b),
        ("2 * a + b + c > level", lambda a, b, c: 2 * a + b + c > 2),
        ("atleast(2, a, a, b)", lambda a, b, c: a),
        ("a or true", lambda a, b, c: True),
        ("a and not a", lambda a, b, c: False),
    ],
)
def test_sums_and_constants(top, holds):
    found = ask("t.unavailability()", {"t": tree(top, EVENTS)}, variables={"level": ao.Integer(2, 3)})
    assert found == close(chance(holds))


def test_a_model_shared_by_two_trees_counts_once():
    models = {
        "power": unit(1e-3),
        "left": tree("power or a", {"a": EVENTS["a"]}),
        "right": {"type": "block_diagram", "works": "power and a", "blocks": {"a": EVENTS["b"]}},
        "t": tree("left and right"),
    }
    assert ask("t.availability(100)", models) == close(math.exp(-0.1) * 0.98)


def test_rows_of_a_model_are_separate_leaves():
    models = {"part": unit("parts.rate", for_each="parts")}

    def down(top):
        return ask("t.unavailability(100)", models | {"t": tree(top)}, tables={"parts": PARTS})

    x, y, z = -np.expm1(-100 * PARTS.rate)
    assert down("atleast(2, part)") == close(x * y + x * z + y * z - 2 * x * y * z)
    assert down("any(part and parts.fitted)") == close(x + z - x * z)
    assert down("part['y'] and all(part)") == close(x * y * z)
    with pytest.raises(ao.InputError, match="Reduce"):
        down("part")


def test_rows_of_a_tree_share_what_they_all_name():
    models = {
        "power": unit(1e-4),
        "part": unit("parts.rate", for_each="parts"),
        "channel": tree(
            "power or part or own", {"own": {"probability": "10 * parts.rate"}}, for_each="parts"
        ),
        "t": tree("all(channel)"),
    }
    up = np.exp(-100 * PARTS.rate) * (1 - 10 * PARTS.rate)
    assert ask("t.availability(100)", models, tables={"parts": PARTS}) == close(
        math.exp(-0.01) * (1 - math.prod(1 - up))
    )
    by_row = ask("channel.availability(100)", models, tables={"parts": PARTS})
    assert list(by_row.values()) == close(list(math.exp(-0.01) * up))


def test_rows_of_a_repairable_model_join_one_process():
    models = {
        "part": unit("parts.rate", repair_time=10, for_each="parts"),
        "t": tree("part['x'] and part['y']"),
    }
    rates = np.array([[-3e-3, 1e-3, 2e-3], [0.1, -0.102, 0], [0.1, 0, -0.101]])
    assert ask("t.mttf()", models, tables={"parts": PARTS}) == close(-np.linalg.solve(rates, np.ones(3))[0])


def test_gates_may_be_thousands_deep():
    gates = {f"g{i}": f"g{i + 1} or e{i}" for i in range(2000)} | {"g2000": "false"}
    events = {f"e{i}": {"probability": 1e-4} for i in range(2000)}
    assert ao.FaultTree(top="g0", gates=gates, events=events).availability() == close(0.9999**2000)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (tree("g", EVENTS, gates={"g": "a or h", "h": "g and b"}), "cycle: .*g -> h"),
        (tree("a", EVENTS, gates={"a": "b"}), "'a' is also in 'events'"),
        (tree("a or bb", EVENTS), "unknown name 'bb'. Did you mean 'b'"),
        (tree("a or p", EVENTS), "top: 'p' must be true or false"),
        (tree("a * b", EVENTS), "is not a truth"),
        (tree("a", {"a": {"probability": 1.5}}), "a.probability: must lie between 0 and 1"),
        (
            tree("a", {"a": {"failure_rate": "-p"}}),
            "a.failure_rate: must be finite and not negative, and is -0.5",
        ),
        (tree("a", {"a": {"probability": "sqrt(-p)"}}), "a.probability: 'sqrt"),
        (tree("a", {"a": {"failure": "weibull(scale=-p, shape=2)"}}), "needs scale > 0"),
        (tree("a", {"a": {"probability": 0.1, "failure_rate": 1}}), "not both"),
        (tree("a", {"a": {"probability": 0.1, "repair_time": 1}}), "goes with 'failure_rate'"),
        (tree("a", {"a": {"failure_rat": 1}}), "Did you mean 'failure_rate'"),
        (tree("t or a", EVENTS), "circular"),
        ({"type": "fault_tree"}, "top: this key is needed"),
    ],
)
def test_bad_trees_are_refused_with_their_key(keys, message):
    with pytest.raises(ao.InputError, match=message):
        ask("t.unavailability()", {"t": keys}, parameters={"p": 0.5})


def test_likely_slips_are_pointed_out():
    model = tree("atleast(3, a, b)", EVENTS | {"a": {"failure_rate": 5000}})
    warnings = "\n".join(ao.Study(models={"t": model}, outputs={"x": "t.unavailability(1)"}).check())
    for slip in ("looks like a mean time", "'c' is never used", "never true"):
        assert slip in warnings
