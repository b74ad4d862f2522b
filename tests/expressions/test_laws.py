import math

import numpy as np
import pytest

import availopt as ao
from availopt.expressions.distributions import Distribution
from availopt.expressions.laws import read_law
from availopt.expressions.parser import parse
from availopt.models.alone import LoneScope


def distribution(text, delay=True):
    law = read_law(parse(text), delay=delay)
    return Distribution(law.name, [LoneScope().numbers(arg) for arg in law.args], delay=delay)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("exponential(rate=0.25)", 4),
        ("exponential(mean=2 d)", 48),
        ("fixed(3)", 3),
        ("uniform(2, 6)", 4),
        ("uniform(2, 2)", 2),
        ("normal(mean=0, sd=1)", math.sqrt(2 / math.pi)),
        ("lognormal(mean=5, error_factor=10)", 5),
        ("weibull(shape=2, scale=10)", 5 * math.sqrt(math.pi)),
        ("erlang(mean=9, stages=3)", 9),
        ("gamma(shape=2, scale=3)", 6),
        ("beta(1, 3)", 0.25),
        ("triangular(0, 1, 5)", 2),
        ("loguniform(1, 100)", 99 / math.log(100)),
    ],
)
def test_means(text, mean):
    assert distribution(text).mean() == pytest.approx([mean], rel=1e-12)


def test_the_error_factor_is_the_95th_percentile_over_the_median():
    law = distribution("lognormal(median=2, error_factor=3)")
    assert law.quantile(np.array([0.05, 0.5, 0.95])) == pytest.approx([2 / 3, 2, 6], rel=1e-12)


def test_only_a_delay_is_cut_at_zero():
    assert distribution("normal(mean=0, sd=1)", delay=False).cdf(np.zeros(1)) == [0.5]


@pytest.mark.parametrize(
    "text", ["exponential(100)", "weibull(2, 1000)", "lognormal(mean=1, median=1)", "uniform(1)"]
)
def test_unclear_arguments_are_refused_with_the_right_form(text):
    with pytest.raises(ao.InputError, match=r"Write .*=\.\.\."):
        read_law(parse(text), delay=True)
