"""Walking a model by hand, from Python and from the terminal."""

import io

import pytest
from support.cli import availopt

from availopt.api.study import load
from availopt.base.errors import InputError

STUDY = """
[parameters]
refusal = 0.02

[models.s]
type = "bdmp"
top = "grid and backup"
triggers = [{ from = "grid", to = "backup" }]
gates = { backup = "start or diesel" }

[models.s.leaves]
grid = { failure_rate = 1e-3, repair_time = 4 }
start = { demand_failure = "refusal", repair_time = 10 }
diesel = { failure_rate = 1e-3, repair_time = 10 }

[models.net]
type = "petri_net"
up = "stock"
places = { stock = 2 }
transitions = { use = { from = "stock", delay = "weibull(scale=10, shape=2)" } }

[models.tree]
type = "fault_tree"
top = "s"

[outputs]
lost = "s.unreliability(1 y)"
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_walk_shows_modes_and_events_and_can_be_undone(path):
    walk = load(path).step("s", {"refusal": 0.25})
    assert walk.shown == {"true": [], "required": ["grid"], "relevant": ["backup", "grid", "start", "diesel"]}
    assert [event[:4] for event in walk.events] == [("grid", "exponential", 1e-3, 1.0)]
    walk.fire("grid")
    assert [(e.name, e.probability) for e in walk.events] == [
        ("start: succeeds", 0.75),
        ("start: fails", 0.25),
    ]
    assert walk.fire(2).down
    assert (walk.history, walk.state) == (["grid", "start"], {"grid": 1, "start": 1, "diesel": 0})
    assert "diesel" not in walk.shown["relevant"]
    assert {e.name: e.rate for e in walk.undo().fire(walk.events[0]).events} == {
        "grid repaired": 0.25,
        "diesel": 1e-3,
    }
    assert walk.reset().history == []


def test_replay_passes_through_silent_draws(path):
    walk = load(path).step("s")
    assert walk.replay(["grid", "diesel"]).down
    assert walk.replay(1).history == ["grid", "start"]
    assert walk.replay(["grid", "start: fails"]).down
    assert not walk.replay(["grid"]).down
    with pytest.raises(InputError, match="event 2 of the sequence, 'grid', cannot happen after 'grid'"):
        walk.replay(["grid", "grid"])
    assert walk.history == ["grid"]


def test_any_law_may_fire(path):
    walk = load(path).step("net")
    assert [event[:4] for event in walk.events] == [("use", "weibull(10, 2)", None, None)]
    assert walk.fire("use").fire("use").down
    with pytest.raises(InputError, match="nothing can happen"):
        walk.fire(1)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda study: study.step(), "name the model to walk: s, net"),
        (lambda study: study.step("tree"), "no states to walk"),
        (lambda study: study.step("s").fire("gird"), "Did you mean 'grid'"),
        (lambda study: study.step("s").fire(0), "numbered from 1 to 1"),
        (lambda study: study.step("s").undo(), "nothing to undo"),
        (lambda study: study.step("s").replay(99), "no sequence 99"),
    ],
)
def test_what_cannot_be_done_is_refused(path, act, message):
    with pytest.raises(InputError, match=message):
        act(load(path))


def test_the_command_obeys_standard_input(path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("grid\n1\nundo\nsequences\nreplay 2\nquit\ngrid\n"))
    done = availopt("step", path, "--model", "s")
    assert done.status == 0
    assert done.out.count("Possible events") == 5
    assert "grid > diesel" in done.out.rpartition("Step ")[2]
    monkeypatch.setattr("sys.stdin", io.StringIO("diesel\n"))
    assert availopt("step", path, "--model", "s").status == 2


def test_the_command_prints_the_state_reached_as_json(path):
    state = availopt(
        "step", path, "--model", "s", "--replay", "grid > diesel", "--fire", "grid repaired", "--json"
    ).json
    assert (state["down"], state["true"], state["required"]) == (False, ["backup", "diesel"], ["grid"])
