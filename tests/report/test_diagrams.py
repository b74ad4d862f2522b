import re
from collections import Counter
from itertools import combinations, pairwise

import pytest
from defusedxml.ElementTree import fromstring
from hypothesis import given, settings
from hypothesis import strategies as st

from availopt.base.diagram import Diagram, Edge, Vertex
from availopt.report.blocks import Drawing, Fold, Paragraph
from availopt.report.diagrams import draw
from availopt.report.diagrams.layers import Layers

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def every(blocks, kind):
    for block in blocks:
        yield from every(block.blocks, kind) if isinstance(block, Fold) else [block] * isinstance(block, kind)


def drawings(diagram):
    return [fromstring(str(each.svg)) for each in every(draw(diagram), Drawing)]


def texts(svgs):
    return Counter(text.text for svg in svgs for text in svg.iter("text"))


def places(svg):
    """The centre of each shape that has a name."""
    named = (path for path in svg.iter("path") if len(path))
    return [(path[0].text, *map(float, re.findall(r"-?[\d.]+", path.get("transform")))) for path in named]


def binary_tree(gates):
    vertices = [Vertex(str(at), f"g{at}", "gate", "OR") for at in range(gates)]
    vertices += [Vertex(str(at), f"e{at}", "event") for at in range(gates, 2 * gates + 1)]
    return Diagram("tree", vertices, [Edge(str((at - 1) // 2), str(at)) for at in range(1, len(vertices))])


def test_a_small_tree_is_one_drawing_with_inputs_below_their_gates():
    (svg,) = drawings(binary_tree(3))
    at = {name: (x, y) for name, x, y in places(svg)}
    assert at["e3"][0] < at["g1"][0] < at["e4"][0] < at["g0"][0] < at["g2"][0]
    assert at["g0"][1] < at["g1"][1] < at["e3"][1]


def test_a_large_tree_folds_into_parts_that_fit_and_lose_no_event():
    svgs = drawings(binary_tree(127))
    assert len(svgs) > 1
    assert max(float(svg.get("width")) for svg in svgs) < 1100
    assert [texts(svgs)[f"e{at}"] for at in range(127, 255)] == [1] * 128


def test_a_huge_tree_says_what_is_left_out():
    assert "Left out" in next(every(draw(binary_tree(3000)), Paragraph)).text


def test_a_trigger_is_an_arrow_or_is_given_in_words():
    small, large = binary_tree(3), binary_tree(127)
    (svg,) = drawings(Diagram("tree", small.vertices, [*small.edges, Edge("1", "2", style="trigger")]))
    assert sum(path.get("class") == "link trigger" for path in svg.iter("path")) == 1
    far = Diagram("tree", large.vertices, [*large.edges, Edge("127", "254", style="trigger")])
    assert texts(drawings(far))["triggered by e127"] == 1


def test_a_long_series_wraps_in_order():
    vertices = [
        Vertex(str(at), f"b{at}" * (0 < at < 31), "block" if 0 < at < 31 else "junction") for at in range(32)
    ]
    svgs = drawings(Diagram("blocks", vertices, [Edge(a.id, b.id) for a, b in pairwise(vertices)]))
    assert len(svgs) == 5
    in_order = [name for svg in svgs for name, *_ in sorted(places(svg), key=lambda place: place[1])]
    assert in_order == [f"b{at}" for at in range(1, 31)]


def test_sweeps_remove_a_crossing_that_the_first_order_has():
    layers = Layers([0, 0, 1, 1], [(0, 2), (0, 3), (1, 2)])
    assert (layers.crossings([[0, 1], [2, 3]]), layers.crossings(layers.layers)) == (1, 0)


@pytest.mark.parametrize(("kind", "shape"), [("chain", "state"), ("net", "place"), ("network", "breaker")])
@seeded
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=30))
def test_any_graph_has_each_link_and_no_vertex_on_another(kind, shape, links):
    vertices = [Vertex(str(at), f"<v{at}&", shape) for at in range(12)]
    (svg,) = drawings(Diagram(kind, vertices, [Edge(str(a), str(b), "rate", "arrow") for a, b in links]))
    assert sorted(name for name, *_ in places(svg)) == sorted(vertex.label for vertex in vertices)
    assert sum(path.get("class") == "link arrow" for path in svg.iter("path")) == len(links)
    assert all(max(abs(a[1] - b[1]), abs(a[2] - b[2])) > 30 for a, b in combinations(places(svg), 2))


def test_a_large_net_is_cut_between_its_subnets_and_loses_no_arc():
    vertices, edges = [Vertex("crew", "crew", "place", "2")], []
    for unit in range(30):
        vertices += [
            Vertex(f"{unit}{name}", f"unit{unit}.{name}", shape)
            for name, shape in (("p", "place"), ("t", "timed"), ("q", "place"))
        ]
        edges += [
            Edge(a, b, style="arrow")
            for a, b in ((f"{unit}p", f"{unit}t"), ("crew", f"{unit}t"), (f"{unit}t", f"{unit}q"))
        ]
    svgs = drawings(Diagram("net", vertices, edges))
    assert (len(svgs), texts(svgs)["crew"]) == (30, 30)
    assert sum(path.get("class") == "link arrow" for svg in svgs for path in svg.iter("path")) == 90
