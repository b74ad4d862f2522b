import tomllib

import pytest
from support.cli import availopt

from availopt.formats.conversion import toml_text

NET = """
parameters = { rate = 0.5, n = 2 }

[types.unit]
ports = ["scrap"]
up = "ok >= 1"
places = { ok = 1 }

[types.unit.transitions.fail]
from = "ok"
delay = "exponential(rate=rate)"
outcomes = [{ probability = 0.75, to = "ok" }, { probability = 0.25, to = { scrap = 2 } }]

[models.m]
type = "petri_net"
up = "atleast(n - 1, unit)"
places = { scrap = 0 }
parts = { unit = { type = "unit", copies = "n" } }

[models.m.transitions]
melt = { from = { scrap = 2 }, to = "unit[1].ok", inhibit = "unit[1].ok", delay = "exponential(rate=1)" }

[outputs]
down = "m.unavailability()"
"""

TREE = """
[models.t]
type = "fault_tree"
top = "a and b or c"
events = { a = { probability = 0.1 }, b = { probability = 0.2 }, c = { probability = 0.01 } }
"""


def written(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def outputs(path):
    return availopt("evaluate", path, "--json").json["outputs"]


def test_a_composed_net_keeps_its_figures_through_pnml_and_back(tmp_path):
    # In the long run the second unit is scrap, and its scrap waits for the first to fail.
    study, net, again = written(tmp_path, NET), tmp_path / "net.pnml", tmp_path / "again.toml"
    assert availopt("convert", study, net, "--set", "rate=4").status == 0
    assert availopt("convert", net, again).status == 0
    found = outputs(again)
    assert (found["unavailability"], found["E(scrap)"]) == pytest.approx((1 / 2, 3), rel=1e-12)


def test_pnml_keeps_every_key_of_a_transition(tmp_path):
    keys = {
        "from": "a", "delay": "weibull(scale=2 * a, shape=1.5)", "guard": "a >= 2", "servers": "unlimited",
        "memory": "age", "priority": -2, "weight": "a",
    }  # fmt: skip
    listed = ", ".join(f"{key} = {value!r}" for key, value in keys.items())
    text = f'[models.m]\ntype = "petri_net"\nplaces = {{ a = 3 }}\ntransitions = {{ "<t>" = {{ {listed} }} }}'
    availopt("convert", written(tmp_path, text), tmp_path / "net.pnml")
    again = tomllib.loads(availopt("convert", tmp_path / "net.pnml").out)
    assert again["models"]["net"]["transitions"] == {"<t>": keys}


def test_the_gspn_dialect_splits_outcomes_and_refuses_other_laws(tmp_path):
    net = tmp_path / "net.pnml"
    assert availopt("convert", written(tmp_path, NET), net, "--gspn", "--set", "rate=4").status == 0
    assert outputs(net)["E(scrap)"] == pytest.approx(3, rel=1e-12)
    fixed = written(tmp_path, NET.replace("exponential(rate=1)", "fixed(1)"))
    refused = availopt("convert", fixed, "--to", "pnml", "--gspn")
    assert refused.status == 2
    assert "transitions.melt: the PNML of PIPE and Storm cannot hold a fixed delay" in refused.err


def test_the_gspn_dialect_warns_of_what_storm_reads_otherwise(tmp_path):
    study = written(tmp_path, NET.replace('inhibit = "unit[1].ok"', 'servers = "unlimited"'))
    assert "Storm ignores infiniteServer" in availopt("convert", study, "--to", "pnml", "--gspn").err


def test_a_long_list_is_written_one_item_to_a_line():
    document = {"models": {"m": {"triggers": [{"from": f"a{at}", "to": "b"} for at in range(30)]}}}
    text = toml_text(document)
    assert tomllib.loads(text) == {"format": 1, **document}
    assert max(map(len, text.splitlines())) < 40


def test_a_fault_tree_goes_to_open_psa_and_back(tmp_path):
    assert availopt("convert", written(tmp_path, TREE), tmp_path / "tree.xml").status == 0
    assert availopt("convert", tmp_path / "tree.xml", tmp_path / "again.toml").status == 0
    assert outputs(tmp_path / "again.toml")["unavailability"] == pytest.approx(1 - 0.98 * 0.99, rel=1e-12)


@pytest.mark.parametrize(
    ("target", "words"),
    [("study.toml", "--force"), ("net.dot", "cannot write 'dot'"), ("net.pnml", "There is none")],
)
def test_refusals_write_nothing(tmp_path, target, words):
    done = availopt("convert", written(tmp_path, TREE), tmp_path / target)
    assert (done.status, [path.read_text() for path in tmp_path.iterdir()]) == (2, [TREE])
    assert words in done.err
