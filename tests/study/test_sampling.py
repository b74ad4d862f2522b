import math

import numpy as np
import pytest
from scipy import stats
from support.sizing import compiled, dispersed, of_laws

from availopt import InputError
from availopt.engines.questions import Settings
from availopt.study.evaluation import evaluate
from availopt.study.sampling import sampler, uniform_levels

ITEMS = {
    "name": ["pump", "valve", "fan"],
    "rate": [1e-4, 2e-5, 5e-6],
    "factor": [2, 3, 10],
    "law": ["uniform(0, 2)", "fixed(7)", "triangular(0, items.factor, 20)"],
}


def by_row(law, outputs=None, **uncertainty):
    return dispersed(
        tables={"items": ITEMS},
        parameters={"rate": "items.rate"},
        outputs=outputs or {"y": "rate"},
        uncertainty={"rate": law, **uncertainty},
    )


def test_latin_hypercube_has_one_sample_in_each_stratum():
    levels = uniform_levels("latin_hypercube", 50, 3, (1,))
    assert (np.sort((levels * 50).astype(int), axis=0) == np.arange(50)[:, None]).all()


def test_each_row_has_its_own_law_and_its_own_draw():
    result = by_row("lognormal(median=rate, error_factor=items.factor)")
    for row, rate, factor in zip(ITEMS["name"], ITEMS["rate"], ITEMS["factor"], strict=True):
        assert result.to_json()["outputs"]["y"][row]["p95"] == pytest.approx(rate * factor, rel=5e-3, abs=0)
    assert abs(stats.spearmanr(result.samples["y[pump]"], result.samples["y[fan]"])[0]) < 0.01


def test_a_column_may_hold_the_laws():
    assert by_row("items.law").outputs["mean"].tolist() == pytest.approx([1, 7, 10], rel=1e-4)


def test_an_empirical_law_takes_each_observed_value_equally_often():
    result = dispersed(
        tables={"items": ITEMS},
        parameters={"x": 1},
        outputs={"y": "x"},
        uncertainty={"x": "empirical(items.factor)"},
    )
    shares = result.samples["y"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({2: 1 / 3, 3: 1 / 3, 10: 1 / 3}, abs=1e-3)


@pytest.mark.parametrize("failures", [0, 3])
def test_field_data_gives_jeffreys_chi_square_bound(failures):
    y = of_laws({"x": f"field_data(failures={failures}, hours=20 y)"}, {"y": "x"}).outputs.loc["y"]
    hours = 20 * 8760
    assert y["p95"] == pytest.approx(stats.chi2.ppf(0.95, 2 * failures + 1) / (2 * hours), rel=2e-3, abs=0)
    assert y["mean"] == pytest.approx((failures + 0.5) / hours, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("field_data(failures=2, hours=1000, prior_failures=3, prior_hours=4000)", 1e-3),
        ("field_data(failures=0, demands=49)", 0.01),
        ("uniform(0, 2) if 1 < 2 else normal(mean=0, sd=-1)", 1),
    ],
)
def test_means_of_other_laws(law, mean):
    assert of_laws({"x": law}, {"y": "x"}).outputs.loc["y", "mean"] == pytest.approx(mean, rel=3e-3)


@pytest.mark.parametrize("rank", [-1, -0.6, 0.8, 1])
def test_correlation_is_between_ranks_and_keeps_the_laws(rank):
    laws = {"a": "exponential(mean=2)", "b": "uniform(0, 1)"}
    result = of_laws(laws | {"correlations": [{"between": ["a", "b"], "rank": rank}]}, {"x": "a", "y": "b"})
    assert stats.spearmanr(result.samples["a"], result.samples["b"])[0] == pytest.approx(rank, abs=4e-3)
    assert result.outputs["mean"].tolist() == pytest.approx([2, 0.5], rel=3e-3)


def test_correlated_rows_widen_their_sum():
    result = by_row(
        "normal(mean=0, sd=1)", {"y": "sum(rate)"}, correlations=[{"between": "rate", "rank": 0.5}]
    )
    pearson = 2 * math.sin(math.pi * 0.5 / 6)
    assert result.outputs.loc["y", "sd"] == pytest.approx(math.sqrt(3 + 6 * pearson), rel=3e-3)


def test_a_law_follows_the_samples_of_the_parameters_that_it_uses():
    result = of_laws({"b": "normal(mean=a, sd=4)", "a": "normal(mean=5, sd=3)"}, {"y": "b"})
    assert result.outputs.loc["y", ["mean", "sd"]].tolist() == pytest.approx([5, 5], rel=3e-3)


def test_setting_a_parameter_drops_its_law_and_its_correlations():
    study = compiled(
        parameters={"a": 1, "b": 1},
        uncertainty={
            "a": "uniform(0, 1)",
            "b": "uniform(0, 1)",
            "correlations": [{"between": ["a", "b"], "rank": 1}],
        },
    )
    laws = sampler(study.with_values({"a": 3}))
    assert (laws.labels, laws.copula.pairs) == (["b"], [])


def test_scenarios_follow_the_design():
    study = compiled(
        parameters={"x": 1},
        variables={"n": {"integer": [1, 5]}},
        outputs={"y": "expected(x)"},
        uncertainty={"x": "uniform(0, 2 * n)"},
    )
    assert study.batch(np.array([[1.0], [4.0]])).value("y") == pytest.approx([1, 4], rel=1e-4)


def test_the_number_of_scenarios_is_a_setting():
    study = compiled(
        parameters={"x": 1},
        outputs={"y": "chance(x < 0.3)"},
        uncertainty={"x": "uniform(0, 1)"},
        optimize={"minimize": "y", "samples": 4},
    )
    assert evaluate(study, study.space.point(), Settings()).outputs["y"] in (0.25, 0.5)


def pair(a, b, rank):
    return {"between": [a, b], "rank": rank}


@pytest.mark.parametrize(
    ("uncertainty", "key", "words"),
    [
        ({"a": 3}, ("a",), "not a law"),
        ({"a": ["x"]}, ("a",), "not a list"),
        ({"aa": "fixed(1)"}, ("aa",), "Did you mean 'a'"),
        ({"a": "empiric(items.rate)"}, ("a",), "Did you mean 'empirical'"),
        ({"a": "empirical(3)"}, ("a",), "one number"),
        ({"a": "field_data(3, 100)"}, ("a",), "failures=..., hours=..."),
        ({"a": "field_data(failures=3, hours=0)"}, ("a",), "needs hours + prior_hours > 0"),
        ({"a": "lognormal(median=1, error_factor=0.5)"}, ("a",), "needs error_factor >= 1"),
        ({"a": "uniform(0, items.rate)"}, ("a",), "each row of 'items'"),
        ({"a": "uniform(0, sqrt(-1))"}, ("a",), "cannot be evaluated"),
        ({"a": "uniform(0, expected(b))"}, ("a",), "statistic"),
        ({"a": "uniform(0, b)", "b": "uniform(0, a)"}, ("a",), "use each other"),
        ({"correlations": [pair("a", "z", 0.5)]}, ("correlations", 0, "between"), "'z' has no law"),
        ({"correlations": [pair("a", "a", 0.5)]}, ("correlations", 0, "between"), "twice"),
        ({"correlations": [pair("a", "b", 2)]}, ("correlations", 0, "rank"), "less than or equal to 1"),
        ({"correlations": [pair("a", "b", 0.5), pair("b", "a", 0.4)]}, ("correlations", 1), "already"),
        ({"correlations": [pair("a", "b", 0.9), pair("b", "c", 0.9)]}, ("correlations",), "contradict"),
    ],
)
def test_errors_carry_the_key_as_it_is_written(uncertainty, key, words):
    laws = dict.fromkeys("abc", "uniform(0, 1)") | uncertainty
    with pytest.raises(InputError) as raised:
        dispersed(
            tables={"items": ITEMS}, parameters=dict.fromkeys("abc", 1), outputs={"y": "a"}, uncertainty=laws
        )
    assert raised.value.key == ("uncertainty", *key)
    assert words in raised.value.message
