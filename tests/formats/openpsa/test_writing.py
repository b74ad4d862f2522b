import re
import shutil
import subprocess

import numpy as np
import pytest
from support.openpsa import unavailability
from support.trees import close, tree, unit

import availopt as ao
from availopt.formats.openpsa.writer import write_openpsa
from availopt.formats.source import Source
from availopt.formats.study_file import compile_objects
from availopt.study.explanation import one_design

EVENTS = {
    "a": {"probability": "2 * p", "label": "Pump <A> & motor"},
    "b": {"failure_rate": "rate", "repair_time": 5000, "initially_failed": 0.1},
    "odd.name": {"failure": "weibull(scale=2e4, shape=2)", "onset": 100},
    "d": {"failure_rate": 1e-4, "test_interval": 1000, "first_test": 700, "repair_time": 30},
    **{name: {"failure_rate": 5e-5} for name in "xyz"},
}
TABLES = {
    "parameters": {"p": 0.05, "life": 1e4, "rate": "1 / life", "in_test": True},
    "uncertainty": {"p": "lognormal(mean=0.05, error_factor=2)", "life": "uniform(5e3, 15e3)"},
}
GROUP = {"members": list("xyz"), "mgl": [0.2]}
MODELS = {
    "events": tree("g or xor(b, d) and in_test", EVENTS, gates={"g": "a and not `odd.name`"}),
    "one leaf": tree("not a", EVENTS),
    "blocks": {
        "type": "block_diagram",
        "works": "atleast(2, a, b, d, x) and (y or z if p else y)",
        "blocks": EVENTS,
    },
    "divided rate": tree("atleast(2, x, y, z)", EVENTS, common_causes={"g": GROUP}),
    "divided probability": tree("x and y", EVENTS, common_causes={"g": GROUP | {"splits": "probability"}}),
}


def written(model, folder, **tables):
    document = {
        **TABLES,
        **tables,
        "models": {"m": unit(1e-3), "t": model},
        "outputs": {"q": "t.unavailability(1 y)"},
    }
    batch = one_design(compile_objects(document, Source(folder)), np.empty(0))
    text, notes = write_openpsa(batch, "t")
    (folder / "out.xml").write_text(text, "utf-8")
    return folder / "out.xml", batch.value("q")[0], notes


@pytest.mark.parametrize("name", MODELS)
def test_a_written_tree_reads_back_the_same(name, tmp_path):
    path, expected, _ = written(MODELS[name], tmp_path)
    assert unavailability(path) == close(expected, rel=1e-12)


@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@pytest.mark.parametrize("name", MODELS)
def test_scram_finds_the_same_probability(name, tmp_path):
    path, expected, _ = written(MODELS[name], tmp_path)
    done = subprocess.run(
        ["scram", "--bdd", "--probability", "true", "--ccf", "true", path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', done.stdout)[1]) == close(
        expected, rel=1e-5
    )


def test_parameters_laws_and_house_events_are_kept(tmp_path):
    path, _, _ = written(MODELS["events"], tmp_path)
    assert "<lognormal-deviate>" in path.read_text()
    failed = ao.FaultTree(top="w", events={"w": EVENTS["odd.name"]}).unavailability(8760)
    assert ao.load(path).evaluate(p=0.25, in_test=False).outputs["unavailability"] == close(
        0.5 * (1 - failed)
    )


def test_a_law_that_would_move_the_nominal_value_is_left_out_with_a_note(tmp_path):
    path, expected, notes = written(MODELS["one leaf"], tmp_path, uncertainty={"p": "uniform(0, 0.5)"})
    assert unavailability(path) == close(expected)
    assert "the law of 'p' is left out" in notes[0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (tree("m"), "no form for the model 'm'"),
        (tree("a", {"a": {"failure": "fixed(5)"}}), "events.a: Open-PSA has no form for this law"),
        (tree("a", {"a": {"failure_rate": 1, "test_interval": 5, "coverage": 0.5}}), "partial coverage"),
        (unit(1e-3), "only a fault_tree"),
    ],
)
def test_what_has_no_form_is_refused(model, message, tmp_path):
    with pytest.raises(ao.InputError, match=message):
        written(model, tmp_path)
