import pytest

import availopt as ao
from availopt.models.alone import LoneScope

TIMED = {"delay": "exponential(rate=1)"}


def explained(places, keys=None, **transitions):
    net = ao.PetriNet(places=places, transitions=transitions, **(keys or {}))
    return ao.Study(models={"net": net}).explain().models["net"]


def move(source, target, **keys):
    return {"from": source, "to": target, **TIMED, **keys}


def test_ereaus_standby_net_has_his_invariants_and_every_good_property():
    found = explained(
        {"on": 2, "down_on": 0, "standby": 1, "down_standby": 0},
        fail=move("on", "down_on"),
        repair=move("down_on", "on"),
        decay=move("standby", "down_standby"),
        restore=move("down_standby", "standby"),
        switch={"from": ["down_on", "standby"], "to": ["on", "down_standby"]},
    )
    assert [found[name] for name in ("bounded", "live", "reversible", "markings")] == [True, True, True, 4]
    assert found["place_invariants"] == [
        {"weights": {"on": 1, "down_on": 1}, "tokens": 2},
        {"weights": {"standby": 1, "down_standby": 1}, "tokens": 1},
    ]
    cycles = [{"fail", "repair"}, {"fail", "switch", "restore"}, {"decay", "restore"}]
    assert [set(invariant) for invariant in found["transition_invariants"]] == cycles


def test_a_deadlock_comes_with_a_shortest_path():
    found = explained(
        {"a": 1, "b": 1, "has_a": 0, "has_b": 0},
        take_a=move("a", "has_a"),
        take_b=move("b", "has_b"),
        finish_a=move(["has_a", "b"], ["a", "b"]),
        finish_b=move(["has_b", "a"], ["a", "b"]),
    )
    assert (found["live"], found["reversible"], found["home_states"]) == (False, False, 1)
    assert found["deadlocks"] == [{"marking": {"has_a": 1, "has_b": 1}, "path": ["take_a", "take_b"]}]


def test_two_endings_leave_no_home_state():
    found = explained(
        {"a": 1, "b": 0, "c": 0},
        left=move("a", "b"),
        right=move("a", "c"),
        spin=move("b", "b"),
        turn=move("c", "c"),
    )
    assert (found["home_states"], found["dead_markings"], found["never_fired"]) == (0, 0, [])
    assert found["not_live"] == ["left", "right", "spin", "turn"]


def test_a_start_that_lasts_no_time_need_not_come_back():
    found = explained(
        {"new": 1, "a": 0, "b": 0}, start={"from": "new", "to": "a"}, go=move("a", "b"), back=move("b", "a")
    )
    assert (found["reversible"], found["live"], found["markings"], found["vanishing_markings"]) == (
        True,
        False,
        2,
        1,
    )


@pytest.mark.parametrize(
    "serve",
    [{}, {"guard": "queue >= 2"}, {"delay": "exponential(rate=3 * min(queue, 2))"}, {"delay": "fixed(1)"}],
)
def test_an_open_queue_is_unbounded_whatever_reads_it(serve):
    found = explained(
        {"queue": 0}, {"up": "queue < 5"}, arrive=move([], "queue"), serve=move("queue", [], **serve)
    )
    assert (found["bounded"], found["unbounded_places"], found["markings"]) == (False, ["queue"], None)


@pytest.mark.parametrize(
    "arrive",
    [{"guard": "queue < 700"}, {"inhibit": {"queue": 700}}, {"delay": "exponential(rate=700 - queue)"}],
)
def test_a_queue_with_a_far_limit_is_not_called_unbounded(arrive):
    found = explained({"queue": 0}, arrive=move([], "queue", **arrive))
    assert (found["bounded"], found["bounds"]) == (True, {"queue": 700})


def test_an_unbounded_net_still_shows_its_nearest_deadlock():
    found = explained(
        {"on": 1, "made": 0}, make=move("on", ["on", "made"]), stop=move({"on": 1, "made": 2}, "made")
    )
    assert (found["bounded"], found["live"], found["reversible"]) == (False, False, False)
    assert found["deadlocks"] == [{"marking": {"made": 1}, "path": ["make", "make", "stop"]}]


def test_a_ring_without_delays_is_reversible():
    found = explained({"a": 1, "b": 0}, ping={"from": "a", "to": "b"}, pong={"from": "b", "to": "a"})
    assert (found["live"], found["reversible"], found["markings"]) == (True, True, 0)


def test_an_immediate_transition_may_be_what_bounds_a_place():
    found = explained({"queue": 0}, arrive=move([], "queue"), flush={"from": {"queue": 400}})
    assert (found["bounded"], found["markings"]) == (True, 400)


def test_a_rate_of_zero_in_this_design_fires_nothing():
    net = ao.PetriNet(places={"a": 0}, transitions={"t": {"to": "a", "delay": "exponential(rate=x)"}})
    study = ao.Study(variables={"x": ao.Real(0, 1)}, models={"net": net})
    assert [study.explain({"x": x}).models["net"]["bounded"] for x in (0, 1)] == [True, False]


def test_endless_immediate_firings_are_named():
    found = explained(
        {"s": 1, "a": 0, "b": 0},
        {"up": "s"},
        go=move("s", "a"),
        ping={"from": "a", "to": "b"},
        pong={"from": "b", "to": "a"},
    )
    assert found["endless_firings"] == {"transitions": ["ping", "pong"], "marking": {"a": 1}, "path": ["go"]}


def test_reduction_decides_a_net_that_is_too_large_to_explore():
    ring = {f"t{at}": move(f"p{at}", f"p{(at + 1) % 12}") for at in range(12)}
    found = explained({f"p{at}": 40 * (at == 0) for at in range(12)}, {"max_states": 1000}, **ring)
    assert [found[name] for name in ("bounded", "live", "reversible", "markings")] == [True, True, True, None]


def test_the_diagram_shows_tokens_weights_and_inhibitors():
    net = ao.PetriNet(places={"a": 2, "b": 0}, transitions={"t": move({"a": 2}, "b", inhibit="b")})
    diagram = net.solver().diagram(LoneScope())
    labels = {vertex.id: vertex.label for vertex in diagram.vertices}
    assert [(v.shape, v.mark) for v in diagram.vertices] == [("place", "2"), ("place", ""), ("timed", "")]
    assert {(labels[e.source], labels[e.target], e.label, e.style) for e in diagram.edges} == {
        ("a", "t", "2", "arrow"), ("t", "b", "", "arrow"), ("b", "t", "", "inhibitor"),
    }  # fmt: skip
