import math
import pickle

import pytest

import availopt as ao

UNIT = """
[types.unit]
parameters = { rate = "required", repair = "1 / rate" }
ports = ["crews"]
up = "ok >= 1"
places = { ok = 1, waiting = 0, mending = 0 }

[types.unit.transitions]
fail = { from = "ok", to = "waiting", delay = "exponential(rate=rate)" }
start = { from = ["waiting", "crews"], to = "mending" }
mend = { from = "mending", to = ["ok", "crews"], delay = "exponential(mean=repair)" }
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "units.csv").write_text("name,rate,mode\npump,1,hot\nmain valve,3,cold\n")

    def written(text, library=UNIT):
        (tmp_path / "library.toml").write_text(library)
        head = 'libraries = ["library.toml"]\ntables = { units = "units.csv" }\n'
        (tmp_path / "study.toml").write_text(head + text)
        return ao.load(tmp_path / "study.toml")

    return written


def net(keys, outputs="down = 'm.unavailability()'"):
    return f'[models.m]\ntype = "petri_net"\n{keys}\n[outputs]\n{outputs}\n'


def test_the_number_of_copies_is_a_design_variable(study):
    keys = """up = "any(unit)"
        places = { crews = 1 }
        parts = { unit = { type = "unit", copies = "n", parameters = { rate = 1 } } }"""
    outputs = "down = 'm.unavailability()'\nidle = \"m.probability('all(unit.ok == 1)')\"\n"
    outputs += "mended = \"m.firing_rate('unit.mend')\""
    loaded = study("variables = { n = { integer = [0, 4] } }\n" + net(keys, outputs))
    for n in range(5):
        weights = [math.perm(n, down) for down in range(n + 1)]  # the machine-repairer queue
        expected = {
            "down": weights[-1] / sum(weights),
            "idle": 1 / sum(weights),
            "mended": 1 - 1 / sum(weights),
        }
        assert dict(loaded.evaluate(n=n).outputs) == pytest.approx(expected, rel=1e-10)


def test_a_table_gives_each_copy_its_row_and_its_variables(study):
    keys = """up = "all(unit)"
        places = { men = 2 }
        [models.m.parts.unit]
        type = "unit"
        for_each = "units"
        connect = { crews = "men" }
        parameters.rate = "units.rate if units.mode == 'hot' else units.rate / 2"
        parameters.repair = "2 * time" """
    outputs = """up = 'm.availability()'
        valve = '''m.probability("unit['main valve'].ok")'''
        pump = "m.firing_rate('unit[pump].fail')" """
    loaded = study("variables = { time = { real = [1, 5], for_each = 'units' } }\n" + net(keys, outputs))
    found = loaded.evaluate(time={"pump": 1, "main valve": 2}).outputs
    assert dict(found) == pytest.approx({"up": 1 / 21, "valve": 1 / 7, "pump": 1 / 3}, rel=1e-10)


def test_parts_nest_and_pass_their_ports_on(study):
    pair = """[types.pair]
        ports = ["crews"]
        parameters = { rate = 2 }
        up = "any(unit)"
        parts.unit = { type = "unit", copies = 2, parameters = { rate = "rate * copy", repair = 1 } }\n"""
    keys = 'up = "all(pair)"\nplaces = { crews = 9 }\nparts = { pair = { type = "pair", copies = 2 } }'
    outputs = "up = 'm.availability()'\nok = \"m.mean('sum(pair.unit[2].ok)')\""
    found = study(pair + net(keys, outputs)).evaluate().outputs
    assert dict(found) == pytest.approx({"up": (1 - 2 / 3 * 4 / 5) ** 2, "ok": 2 / 5}, rel=1e-10)


def test_copies_connect_to_their_neighbours(study):
    stage = """[types.stage]
        ports = ["input"]
        places = { output = 0 }
        transitions = { work = { from = "input", to = "output", delay = "exponential(mean=2)" } }"""
    keys = """up = "stage[n].output == 0"
        places = { source = 1 }
        [models.m.parts.stage]
        type = "stage"
        copies = "n"
        connect = { input = "stage[copy - 1].output if copy > 1 else source" }"""
    loaded = study("parameters = { n = 5 }\n" + net(keys, "time = 'm.mttf()'"), stage)
    assert loaded.evaluate().outputs["time"] == pytest.approx(10, rel=1e-10)


def test_two_ports_on_one_place_add_their_weights(study):
    eater = """[types.eater]
        ports = ["left", "right"]
        transitions = { eat = { from = ["left", "right"], delay = "exponential(rate=1)" } }"""
    keys = 'up = "food >= 1"\nplaces = { food = 6 }\n'
    keys += 'parts = { eater = { type = "eater", connect = { left = "food", right = "food" } } }'
    assert study(net(keys, "time = 'm.mttf()'"), eater).evaluate().outputs["time"] == pytest.approx(
        3, rel=1e-10
    )


def test_a_law_keeps_its_named_and_unnamed_arguments_apart(study):
    clock = """[types.clock]
        parameters = { period = 10, start = 3 }
        places = { ticks = 0 }
        transitions = { tick = { to = "ticks", delay = "periodic(period, first=start)" } }"""
    keys = 'method = "simulation"\nparts = { clock = { type = "clock" } }'
    assert study(net(keys, "n = \"m.mean('clock.ticks', 25)\""), clock).evaluate().outputs["n"] == 3


def test_coloured_philosophers_have_the_lucas_number_of_markings(study):
    keys = """colours = { seat = "n" }
        [models.m.places]
        fork = { colours = "seat", tokens = 1 }
        eating = { colours = "seat" }
        [models.m.transitions.take]
        colours = "seat"
        from = ["fork[seat]", "fork[seat % n + 1]"]
        to = "eating[seat]"
        delay = "exponential(rate=1)"
        [models.m.transitions.drop]
        colours = { s = "seat" }
        from = "eating[s]"
        to = ["fork[s]", "fork[s % n + 1]"]
        delay = "exponential(rate=1)" """
    loaded = study("parameters = { n = 6 }\n" + net(keys, "idle = \"m.probability('sum(eating) == 0')\""))
    assert loaded.evaluate().outputs["idle"] == pytest.approx(1 / 18, rel=1e-10)
    assert loaded.explain().models["m"]["markings"] == 18


def test_colours_may_be_names_or_rows_and_come_in_pairs(study):
    keys = """colours = { unit = { table = "units" }, site = ["north", "south"] }
        places = { at = { colours = ["unit", "site"], tokens = "site == 'north'" } }
        [models.m.transitions.move]
        colours = { u = "unit", a = "site", b = "site" }
        guard = "a != b"
        from = "at[u][a]"
        to = "at[u][b]"
        delay = "exponential(rate=units.rate[u] if a == 'north' else 1)" """
    outputs = """south = '''m.mean("at['pump']['south'] + at['main valve']['south']")'''
        moves = "m.firing_rate('move')" """
    found = study(net(keys, outputs)).evaluate().outputs
    assert dict(found) == pytest.approx({"south": 1 / 2 + 3 / 4, "moves": 1 + 3 / 2}, rel=1e-10)


def test_a_composed_net_survives_its_table_and_a_pickle():
    model = ao.PetriNet(
        up="all(unit)",
        types={
            "unit": {
                "up": "sum(ok) >= 1",
                "colours": {"side": 2},
                "places": {"ok": {"colours": "side", "tokens": 1}},
                "transitions": {
                    "fail": {"colours": "side", "from": "ok[side]", "delay": "exponential(rate=1)"}
                },
            }
        },
        parts={"unit": {"type": "unit", "copies": 1}},
    )
    for same in (model, ao.PetriNet(**model.to_table()), pickle.loads(pickle.dumps(model))):
        assert same.mttf() == pytest.approx(1.5, rel=1e-12)


GOOD = 'type = "unit", parameters = { rate = 1 }'


@pytest.mark.parametrize(
    ("part", "up", "words"),
    [
        ('type = "unti"', "unit", r"study.toml:7: .*unknown type 'unti'. Did you mean 'unit'"),
        ('type = "unit"', "unit", r"study.toml:7: .*needs a value"),
        ('type = "unit", parameters = { rate = 1, rat = 2 }', "unit", "no parameter 'rat'"),
        ('type = "unit", parameters = { rate = "lam" }', "unit", "unknown name 'lam'"),
        (
            'type = "unit", copies = 2, parameters = { rate = "1.5 - copy" }',
            "all(unit)",
            r":7: .*unit\[2\].transitions.fail",
        ),
        (GOOD + ', connect = { crews = "men" }', "unit", "unknown name 'men'"),
        (GOOD + ', connect = { crews = "unit.crews" }', "unit", "depends on itself"),
        (GOOD + ', connect = { crews = "unit" }', "unit", "'unit' is not a place"),
        (GOOD + ", copies = 2", "unit", "Reduce it with sum"),
        (GOOD + ", copies = 2", "unit[3]", "has no copy '3'"),
        (GOOD + ", copies = 1e7", "any(unit)", "AVAILOPT_MAX_ASSEMBLED"),
        (GOOD + ', for_each = "unis"', "any(unit)", "unknown table 'unis'"),
        (GOOD, "unit.okay", "has no 'okay'. Did you mean 'ok'"),
    ],
)
def test_mistakes_in_assembling_are_named(study, part, up, words):
    keys = f'up = "{up}"\nplaces = {{ crews = 1 }}\nparts = {{ unit = {{ {part} }} }}'
    with pytest.raises(ao.InputError, match=words):
        study(net(keys)).evaluate()


@pytest.mark.parametrize(
    ("library", "words"),
    [
        (UNIT.replace('to = "waiting"', 'to = "wating"'), r"library.toml:9: .*unknown place 'wating'"),
        (UNIT.replace("rate=rate", "rate=rat"), r"library.toml:9: .*unknown name 'rat'"),
        (UNIT.replace("ok >= 1", "ok >= spare"), "List it in the type's 'ports'"),
        (UNIT.replace("ports =", 'parts = { inner = { type = "unit" } }\nports ='), "cannot hold itself"),
        ("format = 99\n" + UNIT, r"library.toml:1: .*99"),
        ("[models.a]\n" + UNIT, "a library has no key 'models'"),
        ('libraries = ["absent.toml"]\n' + UNIT, r"library.toml:1: .*no file"),
    ],
)
def test_mistakes_in_a_library_are_located_there(study, library, words):
    keys = f'up = "unit"\nplaces = {{ crews = 1, spare = 1 }}\nparts = {{ unit = {{ {GOOD} }} }}'
    with pytest.raises(ao.InputError, match=words):
        study(net(keys), library).evaluate()


def test_libraries_may_name_each_other_but_not_redefine_a_type(study):
    keys = f'up = "unit"\nplaces = {{ crews = 1 }}\nparts = {{ unit = {{ {GOOD} }} }}'
    assert study(net(keys), 'libraries = "library.toml"\n' + UNIT).evaluate().outputs[
        "down"
    ] == pytest.approx(0.5)
    with pytest.raises(ao.InputError, match=r"'unit' is already defined in .*study.toml"):
        study(UNIT + net(keys))
