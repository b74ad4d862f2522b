import tomllib

import pytest
from support.cli import availopt

import availopt as ao

QUEUE = """<project name="p" version="121"><gspn name="Queue">
<nodes>
<place name="Free" marking="K"/>
<place name="Busy"/>
<transition name="arrive" type="EXP" nservers="1" delay="lambda"/>
<transition name="serve" type="EXP"/>
<constant consttype="REAL" name="lambda" value="2"/>
<template name="K" type="INTEGER" last-binding="2"/>
<text-box name="note">Erlang's loss system</text-box>
</nodes><edges>
<arc kind="INPUT" tail="Free" head="arrive"/><arc kind="OUTPUT" tail="arrive" head="Busy"/>
<arc kind="INPUT" tail="Busy" head="serve"/><arc kind="OUTPUT" tail="serve" head="Free"/>
</edges></gspn></project>"""


def label(tag, value):
    return f"<{tag}><value>{value}</value></{tag}>"


def timed(name, rate, more=""):
    return f'<transition id="{name}">{label("rate", rate)}{label("timed", "true")}{more}</transition>'


def arc(source, target, more=""):
    return f'<arc id="{source}{target}" source="{source}" target="{target}">{more}</arc>'


def pnml(*nodes, kind=' type="P/T net"'):
    return "\n".join([f'<pnml><net id="n"{kind}>', *nodes, "</net></pnml>"])


TANDEM = (
    f'<place id="a">{label("initialMarking", "Default,0")}{label("capacity", 1)}</place>',
    f'<place id="b">{label("capacity", "Default,1")}</place>',
    *(timed(name, 1) for name in ("in", "on", "out")),
    arc("in", "a"), arc("a", "on"), arc("on", "b"), arc("b", "out"),
)  # fmt: skip

PLAIN = """<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
<net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="g">
<place id="p1"><name><text>raw stock</text></name><initialMarking><text>4</text></initialMarking></place>
<transition id="t1"><name><text>pair</text></name></transition>
<page id="h"><place id="p2"/><referencePlace id="r" ref="p1"/>
<arc id="a" source="r" target="t1"><inscription><text>2</text></inscription></arc>
<arc id="b" source="t1" target="p2"/></page></page></net></pnml>"""


@pytest.fixture
def file(tmp_path):
    def written(text, name=None):
        path = tmp_path / (name or ("net.pnpro" if "<project" in text else "net.pnml"))
        path.write_text(text)
        return path

    return written


def outputs(path, *more):
    return availopt("evaluate", path, *more, "--json").json["outputs"]


def test_greatspn_has_unlimited_servers_and_a_rate_of_one_by_default(file):
    assert outputs(file(QUEUE))["P(Free>0)"] == pytest.approx(3 / 5, rel=1e-12)


def test_templates_and_constants_take_set(file):
    path = file(QUEUE.replace(' last-binding="2"', ""))
    assert outputs(path, "--set", "K=1", "--set", "lambda=3")["P(Free>0)"] == pytest.approx(1 / 4, rel=1e-12)
    assert "--set K=" in availopt("evaluate", path).err


@pytest.mark.parametrize(
    ("serve", "free"),
    [
        ('nservers="1" delay="If[#Busy &gt; 1 &amp;&amp; !(#Free = 1), Pow[2, 1], Min[1, lambda]]"', 3 / 5),
        ('nservers="K / 2"', 3 / 7),
        ('nservers="3 / 2"', 3 / 7),
        ('guard="#Busy == 2 || False"', 1 / 2),
    ],
)
def test_greatspn_expressions(file, serve, free):
    path = file(QUEUE.replace('name="serve" type="EXP"', f'name="serve" type="EXP" {serve}'))
    assert outputs(path)["P(Free>0)"] == pytest.approx(free, rel=1e-12)


def test_a_greatspn_impulse_is_a_fixed_delay(file):
    path = file(QUEUE.replace('name="serve" type="EXP"', 'name="serve" type="GEN" delay="I[1.5]"'))
    study = tomllib.loads(availopt("convert", path).out)
    assert study["models"]["net"]["transitions"]["serve"]["delay"] == "fixed(1.5)"


@pytest.mark.parametrize(("more", "mean"), [("", 6 / 5), (label("infiniteServer", "true"), 1)])
def test_pnml_has_one_server_unless_it_says_otherwise(file, more, mean):
    places = f'<place id="a">{label("initialMarking", "Default,2")}</place><place id="b"/>'
    arcs = arc("a", "go") + arc("go", "b") + arc("b", "back") + arc("back", "a")
    path = file(pnml(places, timed("go", "#(a)"), timed("back", 1, more), arcs))
    assert outputs(path)["E(b)"] == pytest.approx(mean, rel=1e-12)


def test_a_full_place_holds_back_in_pipe_and_overflows_in_storm(file):
    assert outputs(file(pnml(*TANDEM)))["P(a>0)"] == pytest.approx(3 / 5, rel=1e-12)
    result = availopt("evaluate", file(pnml(*TANDEM, kind="")), "--json").json
    found = result["outputs"]
    assert any("capacity is lost" in note for note in result["notes"])
    assert (found["P(a>0)"], found["P(b>0)"]) == pytest.approx((1 / 2, 3 / 8), rel=1e-12)


def test_an_untimed_net_is_explained_and_gives_no_figure(file):
    found = availopt("explain", file(PLAIN), "--json").json["models"]["net"]
    assert found["deadlocks"] == [{"marking": {"p2": 2}, "path": ["pair", "pair"]}]
    assert found["place_invariants"] == [{"weights": {"raw stock": 1, "p2": 2}, "tokens": 4}]
    refused = availopt("evaluate", file(PLAIN), "--json")
    assert refused.status == 2 or refused.json["outputs"] == {}


def test_a_study_lays_its_own_keys_over_a_file(file):
    file(QUEUE)
    study = """variables = { K = { integer = [1, 3] } }
        models.m = { type = "petri_net", file = "net.pnpro", up = "Free > 0", transitions.serve.servers = 1 }
        outputs = { up = "m.availability()" }"""
    loaded = ao.load(file(study, "study.toml"))
    assert loaded.evaluate(K=2).outputs["up"] == pytest.approx(3 / 7, rel=1e-12)
    assert loaded.evaluate(K=2, m_lambda=1).outputs["up"] == pytest.approx(2 / 3, rel=1e-12)


def test_a_net_made_in_python_may_name_a_file(file):
    net = ao.PetriNet(file=file(QUEUE), up="Free > 0")
    study = ao.Study(parameters={"K": 1}, models={"m": net}, outputs={"up": "m.availability()"})
    assert study.evaluate().outputs["up"] == pytest.approx(1 / 3, rel=1e-12)
    with pytest.raises(ao.InputError, match="works in a Study"):
        net.availability()


def test_a_study_must_time_an_untimed_file(file):
    file(PLAIN)
    study = (
        """outputs = { t = "m.mttf()" }\n[models.m]\ntype = "petri_net"\nfile = "net.pnml"\nup = "p2 < 2"\n"""
    )
    with pytest.raises(ao.InputError, match="no timing for 'pair'"):
        ao.load(file(study, "study.toml"))
    study += 'transitions.pair.delay = "exponential(mean=3)"'
    assert ao.load(file(study, "study.toml")).evaluate().outputs["t"] == pytest.approx(6, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (QUEUE.replace('name="Busy"', 'name="Busy" domain="C"'), ":4: <place>: GreatSPN's colours"),
        (QUEUE.replace('name="Busy"', 'name="Busy" type="CONTINUOUS"'), "CONTINUOUS"),
        (QUEUE.replace('"serve" type="EXP"', '"serve" type="CONT"'), "CONT"),
        (QUEUE.replace('"serve" type="EXP"', '"serve" type="GEN" delay="Pareto[1, 2]"'), "Pareto"),
        (QUEUE.replace('"serve" type="EXP"', '"serve" type="EXP" delay="#Busy"'), 'nservers="1"'),
        (QUEUE.replace('tail="Free"', 'mult="#Free" tail="Free"'), "depends on the marking"),
        (QUEUE.replace('delay="lambda"', 'delay="lamda"'), "Did you mean 'lambda'"),
        (QUEUE.replace('head="Busy"', 'head="Bussy"'), "Bussy"),
        (QUEUE.replace("</gspn>", '</gspn><gspn name="Other"/>'), "2 nets: Queue, Other"),
        (PLAIN.replace("ptnet", "symmetricnet"), "high-level"),
        (PLAIN.replace('ref="p1"', 'ref="r"'), "refer to each other"),
        (PLAIN.replace('id="p2"', 'id="p1"'), "used twice"),
        (PLAIN.replace("</transition>", "<delay/></transition>"), "<delay>: this is not supported"),
        (PLAIN.replace("<inscription>", '<type value="reset"/><inscription>'), "reset arcs"),
        (PLAIN.replace("<text>4</text>", "<text>Default,1,Red,2</text>"), "several colours"),
        (PLAIN.replace("<text>4</text>", "<text>1,5</text>"), "1,5"),
        (PLAIN.replace("<text>4</text>", "<text>-1</text>"), "whole number"),
        (PLAIN.replace('target="p2"', 'target="t1"'), "from a transition to a transition"),
        (PLAIN.replace("</transition>", label("rate", 2) + "</transition>"), "no <timed>"),
        ("<html/>", "expected <pnml>"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(file, text, words):
    done = availopt("explain", file(text))
    assert done.status == 2
    assert words in done.err
