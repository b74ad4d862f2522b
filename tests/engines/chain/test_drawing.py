from support.chains import delayed, net, timed

from availopt import Components, Redundancy
from availopt.engines.chain.drawing import chain_diagram
from availopt.models.alone import LoneScope


def drawn(model):
    return chain_diagram(*model.solver().lowered(LoneScope()))


def arrows(diagram):
    labels = {vertex.id: vertex.label for vertex in diagram.vertices}
    return {(labels[edge.source], labels[edge.target]): edge.label for edge in diagram.edges}


def test_a_pair_has_its_three_states_and_their_rates():
    diagram = drawn(Redundancy(required=1, installed=2, failure_rate=0.01, repair_time=10, repairers=1))
    assert [vertex.shape for vertex in diagram.vertices] == ["state", "state", "down_state"]
    assert arrows(diagram) == {
        ("initial", "failed = 1"): "0.02",
        ("failed = 1", "failed = 2"): "0.01",
        ("failed = 1", "initial"): "0.1",
        ("failed = 2", "failed = 1"): "0.1",
    }


def test_merged_states_are_drawn_as_one():
    units = {"a": {"failure_rate": 1}, "b": {"failure_rate": 2}}
    assert arrows(drawn(Components(works="a and b", components=units))) == {("initial", "not a"): "3"}


def test_named_states_keep_their_names_and_laws():
    moves = {"fail": timed("on", "off", 0.5), "mend": delayed("off", "on", "fixed(3)")}
    assert arrows(drawn(net(moves, on=1))) == {("on", "off"): "0.5", ("off", "on"): "fixed"}


def test_a_large_chain_is_not_drawn():
    assert drawn(Redundancy(required=1, installed=100, failure_rate=0.01)) is None
