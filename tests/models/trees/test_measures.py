"""Every measure of random small trees, against the chain of all their states written out in full."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import linalg
from support.trees import ask, close, tree, unit

import availopt as ao

NAMES = "abcd"
LOGIC = {
    "a or b or c or d": lambda a, b, c, d: a or b or c or d,
    "a and b or c and d": lambda a, b, c, d: (a and b) or (c and d),
    "a and (b or c) or d": lambda a, b, c, d: (a and (b or c)) or d,
    "a and b or b and c or d": lambda a, b, c, d: (a and b) or (b and c) or d,
    "atleast(3, a, b, c, d)": lambda a, b, c, d: a + b + c + d >= 3,
    "a and not b or c and d": lambda a, b, c, d: (a and not b) or (c and d),
    "xor(a, b, c) and d": lambda a, b, c, d: (a + b + c) % 2 == 1 and d,
    "c if a else b and d": lambda a, b, c, d: c if a else b and d,
}
TIME = 700.0


class Reference:
    def __init__(self, down, leaves):
        """Each leaf is its initial probability, its failure rate and its repair rate."""
        states = list(itertools.product((0, 1), repeat=len(leaves)))
        self.down = np.array([bool(down(*state)) for state in states])
        self.start = np.array(
            [
                math.prod(x[0] if s else 1 - x[0] for s, x in zip(state, leaves, strict=True))
                for state in states
            ]
        )
        limits = [rate / (rate + mend) if rate else p for p, rate, mend in leaves]
        self.limit = np.array(
            [math.prod(p if s else 1 - p for s, p in zip(state, limits, strict=True)) for state in states]
        )
        self.rates = np.zeros((len(states), len(states)))
        for (i, state), leaf in itertools.product(enumerate(states), range(len(leaves))):
            self.rates[i, i ^ (1 << (len(leaves) - 1 - leaf))] = leaves[leaf][1 + state[leaf]]
        self.failing = np.where(self.down, 0, self.rates @ self.down)
        self.rates -= np.diag(self.rates.sum(axis=1))

    def figures(self):
        size, up = len(self.start), ~self.down
        block = linalg.expm(np.block([[self.rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * TIME)
        now, spent = self.start @ block[:size, :size], self.start @ block[:size, size:]
        kept = (self.start[up] @ linalg.expm(self.rates[np.ix_(up, up)] * TIME)).sum()
        frequency = self.limit @ self.failing
        figures = {
            f"unavailability({TIME})": now @ self.down,
            f"availability({TIME})": now @ up,
            f"mean_unavailability({TIME})": spent @ self.down / TIME,
            f"mean_availability({TIME})": spent @ up / TIME,
            f"reliability({TIME})": kept,
            f"unreliability({TIME})": 1 - kept,
            f"failures({TIME})": spent @ self.failing,
            "mean_unavailability(0)": self.start @ self.down,
            "unreliability(0)": self.start @ self.down,
            "failures(0)": 0,
            "unavailability()": self.limit @ self.down,
            "failure_frequency()": frequency,
            "mttf()": self._mean_life(),
        }
        if frequency:
            figures |= {"mut()": self.limit @ up / frequency, "mdt()": self.limit @ self.down / frequency}
        return figures

    def _mean_life(self):
        up = ~self.down
        among = self.rates[np.ix_(up, up)]
        if (self.start[up] @ linalg.expm(among * 1e9)).sum() > 1e-9:
            return math.inf
        return -self.start[up] @ np.linalg.pinv(among) @ np.ones(up.sum())


def random_leaf(draw, repairable):
    """A leaf as the reference knows it, and as an event or a model."""
    kind = draw.choice(
        ["repaired", "repaired chain"] if repairable else ["constant", "rate", "law", "chain", "repaired"]
    )
    rate, repair_time = draw.uniform(1e-4, 3e-3), draw.choice([2.0, 40.0, 300.0])
    return {
        "constant": ((0.2, 0, 0), {"probability": 0.2}),
        "rate": ((0, rate, 0), {"failure_rate": rate}),
        "law": ((0, rate, 0), {"failure": f"exponential(rate={rate})"}),
        "chain": ((0, rate, 0), unit(rate)),
        "repaired": ((0, rate, 1 / repair_time), {"failure_rate": rate, "repair_time": repair_time}),
        "repaired chain": ((0, rate, 1 / repair_time), unit(rate, repair_time=repair_time)),
    }[kind]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("top", LOGIC)
def test_every_measure_agrees_with_the_full_chain(top, seed):
    draw = random.Random(f"{top} {seed}")
    leaves, written = zip(*(random_leaf(draw, seed == 0) for _ in NAMES), strict=True)
    named = dict(zip(NAMES, written, strict=True))
    models = {name: keys for name, keys in named.items() if "type" in keys}
    models["t"] = tree(top, {name: keys for name, keys in named.items() if name not in models})
    expected = Reference(LOGIC[top], leaves).figures()
    found = ao.Study(models=models, outputs={each: f"t.{each}" for each in expected}).evaluate()
    assert dict(found.outputs) == close(expected, rel=1e-8)
    assert not found.intervals


def test_tiny_figures_keep_their_digits_on_both_sides():
    events = {name: {"failure_rate": 1e-9} for name in "ab"}
    pair = ao.FaultTree(top="a and b", events=events)
    assert pair.unreliability(1) == close(1e-18, rel=1e-8)
    assert pair.mean_unavailability(1) == close(1e-18 / 3, rel=1e-8)
    assert pair.failures(1) == close(1e-18, rel=1e-8)
    assert pair.reliability(1e11) == close(2 * math.exp(-100))
    assert ask("t.availability(100)", {"a": unit(1), "t": tree("a")}) == close(math.exp(-100))


def test_a_fast_transient_is_seen_in_a_long_mean():
    rate, total, time = 1e-3, 1e-3 + 10, 1e6
    expected = rate / total * (1 + math.expm1(-total * time) / (total * time))
    model = ao.FaultTree(top="a", events={"a": {"failure_rate": rate, "repair_time": 0.1}})
    assert model.mean_unavailability(time) == close(expected, rel=1e-12)


@pytest.mark.parametrize("leaf", [{"failure_rate": 1}, {"failure": "exponential(rate=1)"}, unit(1)])
def test_an_early_peak_is_seen_though_both_ends_are_flat(leaf):
    def asked(measure, top):
        models, events = (
            (dict.fromkeys("ab", leaf), {}) if "type" in leaf else ({}, dict.fromkeys("ab", leaf))
        )
        return ask(f"t.{measure}(1e7)", models | {"t": tree(top, events)})

    assert asked("failures", "a and b") == close(1)
    assert asked("mean_unavailability", "a and not b") == close(0.5e-7)


def test_times_come_in_any_order():
    model = ao.FaultTree(top="a", events={"a": {"failure_rate": 1e-3}})
    times = [500.0, 1e-3, 2e4, 500.0]
    expected = [-math.expm1(-1e-3 * t) / (1e-3 * t) for t in times]
    assert list(model.mean_availability([0, *times])) == close([1, *expected], rel=1e-12)


def test_a_zero_rate_never_fails():
    model = ao.FaultTree(top="a", events={"a": {"failure_rate": 0, "repair_time": 5}})
    assert (model.unavailability(), model.unreliability(), model.mttf()) == (0, 0, math.inf)
    with pytest.raises(ao.InputError, match="never"):
        model.mdt()


@pytest.mark.parametrize("shape", [0.3, 1.5, 12])
def test_weibull_lives_in_series_are_weibull(shape):
    model = ao.FaultTree(
        top="a or b", events={name: {"failure": f"weibull(scale=1000, shape={shape})"} for name in "ab"}
    )
    assert model.mttf() == close(1000 * 2 ** (-1 / shape) * math.gamma(1 + 1 / shape))
    assert model.failures(800) == close(-math.expm1(-2 * 0.8**shape), rel=1e-8)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("fixed(300)", 300),
        ("periodic(50, first=20)", 20),
        ("uniform(100, 900)", 500),
        ("triangular(0, 30, 600)", 210),
        ("normal(mean=5000, sd=0.5)", 5000),
        ("lognormal(mean=2e5, error_factor=10)", 2e5),
        ("erlang(mean=0.001, stages=3)", 0.001),
        ("gamma(shape=0.5, scale=80)", 40),
    ],
)
def test_the_mean_life_of_one_event_is_the_mean_of_its_law(law, mean):
    assert ao.FaultTree(top="a", events={"a": {"failure": law, "onset": 7}}).mttf() == close(mean + 7)


@pytest.mark.parametrize("top", ["a", "a or b", "a and b", "atleast(2, a, b, c)"])
def test_lives_that_end_together_are_one_failure(top):
    model = ao.FaultTree(top=top, events={name: {"failure": "fixed(100)"} for name in "abc"})
    assert list(model.failures([99, 100, 150])) == [0, 1, 1]
    assert model.mean_unavailability(400) == close(0.75)


def test_lives_that_end_almost_together_are_one_failure():
    events = {name: {"failure": "weibull(scale=137, shape=3000)"} for name in "abc"}
    assert ao.FaultTree(top="atleast(2, a, b, c)", events=events).failures(1e4) == close(1)


def test_a_switch_over_is_down_time_but_no_loss():
    pair = {"type": "redundancy", "required": 1, "installed": 2, "failure_rate": 1e-3, "switch_time": 5}
    models = {"pair": pair, "t": tree("pair and a", {"a": {"failure_rate": 2e-3}})}
    lost = math.expm1(-0.4) ** 2 * -math.expm1(-0.8)
    assert ask("t.unreliability(400)", models) == close(lost)
    assert ask("t.unavailability(400)", models) > 1.001 * lost


def test_many_unrepaired_chains_need_no_joint_process():
    models = {f"u{i}": unit(1e-4) for i in range(40)}
    models["t"] = tree(f"atleast(3, {', '.join(models)})", method="exact", max_states=10)
    assert ask("t.mttf()", models) == close(sum(1e4 / left for left in (40, 39, 38)))


def test_repairable_pairs_in_series_are_solved_one_pair_at_a_time():
    events = {f"{side}{i}": {"failure_rate": 1e-3, "repair_time": 10} for side in "ab" for i in range(15)}
    top = " or ".join(f"a{i} and b{i}" for i in range(15))
    one = (linalg.expm(np.array([[-2e-3, 2e-3], [0.1, -0.101]]) * 500)[0]).sum()
    assert ao.FaultTree(top=top, events=events, method="exact", max_states=10).reliability(500) == close(
        one**15
    )


def test_a_joint_process_too_large_is_simulated_or_refused():
    events = {name: {"failure_rate": 1e-2, "repair_time": 10} for name in "abc"}
    keys = {"top": "a and b or c", "events": events, "max_states": 2}
    exact = math.exp(-0.5) * (linalg.expm(np.array([[-2e-2, 2e-2], [0.1, -0.11]]) * 50)[0]).sum()
    found = ao.FaultTree(**keys, histories=20_000).reliability(50)
    low, high = found.interval
    assert low < found < high < low + 0.02
    assert abs(found - exact) < high - low
    with pytest.raises(ao.InputError, match="states"):
        ao.FaultTree(**keys, method="exact").reliability(50)


def test_a_simulated_leaf_gives_its_interval_to_every_measure():
    leaf = unit(1e-2, repair_time=20, method="simulation", histories=20_000)
    models = {
        "a": leaf,
        "t": tree("a and b", {"b": {"failure_rate": 5e-3, "repair_time": 100}}, max_states=1),
    }
    expected = Reference(lambda a, b: a and b, [(0, 1e-2, 0.05), (0, 5e-3, 0.01)]).figures()
    asked = [name for name in expected if str(TIME) in name or name == "mttf()"]
    found = ao.Study(models=models, outputs={each: f"t.{each}" for each in asked}).evaluate()
    for name in asked:
        low, high = found.intervals[name]
        assert abs(found.outputs[name] - expected[name]) < high - low < 0.2 * expected[name], name


def test_gates_and_rewards_can_be_asked():
    events = {"a": {"failure_rate": 1e-3, "repair_time": 1000}, "b": {"probability": 0.1}}
    blocks = ao.BlockDiagram(works="a or b", groups={"full": "a and b"}, blocks=events)
    assert blocks.probability("full") == close(0.45)
    assert blocks.probability("a + b == 1") == close(0.5)
    assert blocks.mean("100 if full else 30 * (a + b)") == close(45 + 15)
    up_time = 1000 + -math.expm1(-4) / 4e-3
    assert blocks.accumulated("2 * a - b / 3", 2000) == close(2 * up_time - 600)
    assert blocks.firings("full", 2000) == close(0.9 * 1e-3 * up_time)
