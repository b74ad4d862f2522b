import numpy as np
from support.cli import availopt
from support.trees import close, tree, unit

import availopt as ao
from availopt.formats.source import Source
from availopt.formats.study_file import compile_objects
from availopt.study.explanation import diagram, one_design

EVENTS = {"a": {"probability": 0.1}, "b": {"probability": 0.2}, "c": {"probability": 0.05}}


def explained(models, **tables):
    return ao.Study(models=models, **tables).explain().models["t"]


def drawn(model, tmp_path):
    study = compile_objects(
        {"parameters": {"spare": 0}, "models": {"m": unit(1e-3), "t": model}}, Source(tmp_path)
    )
    found = diagram(one_design(study, np.empty(0)), "t")
    names = {vertex.id: vertex.label or vertex.mark or "." for vertex in found.vertices}
    return found, sorted(f"{names[edge.source]}>{names[edge.target]}" for edge in found.edges)


def test_cut_sets_and_importance_of_a_block_diagram_are_about_its_failure():
    facts = explained({"t": {"type": "block_diagram", "works": "(a or b) and c", "blocks": EVENTS}})
    assert facts["cut_sets"]["by_order"] == {"1": 1, "2": 1}
    assert [each["events"] for each in facts["cut_sets"]["largest"]] == [["c"], ["a", "b"]]
    expected = {
        "probability": 0.2,
        "birnbaum": 0.095,
        "criticality": 0.019 / 0.069,
        "fussell_vesely": 0.02 / 0.069,
    }
    assert facts["importance"]["b"] == close(expected | {"raw": 0.145 / 0.069, "rrw": 1.38})


def test_an_infinite_worth_is_strict_json(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('[models.t]\ntype = "fault_tree"\ntop = "a"\nevents.a = { probability = 0.1 }\n')
    assert float(availopt("explain", path, "--json").json["models"]["t"]["importance"]["a"]["rrw"]) == np.inf


def test_only_the_design_s_architecture_is_explained():
    facts = explained({"t": tree("a and b if spare else a", EVENTS)}, variables={"spare": ao.Binary()})
    assert facts["cut_sets"]["largest"] == [{"events": ["a"], "probability": 0.1}]
    assert facts["importance"]["b"]["birnbaum"] == 0


def test_a_tree_as_a_leaf_is_opened_only_when_it_shares():
    models = {"m": unit(1e-6), "left": tree("m or a", EVENTS), "right": tree("m or b", EVENTS)}
    assert explained(models | {"t": tree("left and c", EVENTS)})["cut_sets"]["largest"][0]["events"] == [
        "c",
        "left",
    ]
    listed = explained(models | {"t": tree("left and right")})["cut_sets"]["largest"]
    assert [each["events"] for each in listed] == [["left.a", "right.b"], ["m"]]


def test_a_negated_event_has_negative_importance():
    facts = explained({"t": tree("a and not b", EVENTS)})
    assert facts["importance"]["b"]["birnbaum"] == close(-0.1)
    assert facts["importance"]["b"]["fussell_vesely"] is None


def test_a_tree_is_drawn_as_written(tmp_path):
    found, edges = drawn(
        tree("g or atleast(2, a, b, m)", EVENTS, gates={"g": "b if spare else a and c"}), tmp_path
    )
    assert (found.kind, found.vertices[0].mark) == ("tree", "OR")
    assert edges == ["2/3>a", "2/3>b", "2/3>m", "g>a", "g>c", "t>2/3", "t>g"]
    assert {vertex.label: vertex.shape for vertex in found.vertices}["m"] == "model"


def test_blocks_are_drawn_in_series_and_in_parallel(tmp_path):
    found, edges = drawn(
        {"type": "block_diagram", "works": "c and g", "groups": {"g": "a or b and m"}, "blocks": EVENTS},
        tmp_path,
    )
    assert found.kind == "blocks"
    assert edges == [".>.", ".>c", "a>.", "b>m", "c>a", "c>b", "m>."]


def test_rows_are_drawn_one_by_one_without_those_that_a_condition_leaves_out(tmp_path):
    (tmp_path / "parts.csv").write_text("name,role\nx,power\ny,data\nz,power\n")
    models = {
        "m": unit(1e-3, for_each="parts"),
        "t": {"type": "block_diagram", "works": "all(m or parts.role != 'power')"},
    }
    study = compile_objects({"tables": {"parts": "parts.csv"}, "models": models}, Source(tmp_path))
    found = diagram(one_design(study, np.empty(0)), "t")
    assert [vertex.label for vertex in found.vertices] == ["", "m[x]", "m[z]", ""]
    assert len(found.edges) == 3
