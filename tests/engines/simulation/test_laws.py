"""Draws and hazards of every law, against scipy's."""

import numpy as np
import pytest
from scipy import stats

from availopt.engines import system as form
from availopt.engines.simulation.hazards import age_at, hazard
from availopt.engines.simulation.intervals import mean_interval, student
from availopt.engines.simulation.laws import draw_delay, normal_quantile
from availopt.engines.simulation.moments import merged, moments_of, unit_loadings

LAWS = {
    "uniform": (form.UNIFORM, (2, 7, 0), stats.uniform(2, 5)),
    "normal": (form.NORMAL, (3, 2, 0), stats.truncnorm(-1.5, np.inf, 3, 2)),
    "normal mostly cut": (form.NORMAL, (-6, 2, 0), stats.truncnorm(3, np.inf, -6, 2)),
    "lognormal": (form.LOGNORMAL, (48, 0.7, 0), stats.lognorm(0.7, scale=48)),
    "weibull": (form.WEIBULL, (100, 2.5, 0), stats.weibull_min(2.5, scale=100)),
    "erlang": (form.ERLANG, (12, 4, 0), stats.gamma(4, scale=3)),
    "gamma": (form.GAMMA, (0.4, 5, 0), stats.gamma(0.4, scale=5)),
    "sharp gamma": (form.GAMMA, (300, 5, 0), stats.gamma(300, scale=5)),
    "beta": (form.BETA, (0.7, 3, 0), stats.beta(0.7, 3)),
    "triangular": (form.TRIANGULAR, (1, 2, 6), stats.triang(0.2, 1, 5)),
    "falling triangular": (form.TRIANGULAR, (0, 0, 6), stats.triang(0, 0, 6)),
    "loguniform": (form.LOGUNIFORM, (0.1, 50, 0), stats.loguniform(0.1, 50)),
}


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_law(name):
    law, args, reference = LAWS[name]
    words = np.random.default_rng(1).integers(0, 2**64, 20_000, np.uint64)
    draws = [draw_delay(law, *map(float, args), word) for word in words]
    assert stats.kstest(draws, reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", LAWS)
def test_the_hazard_and_its_inverse_hold_in_both_tails(name):
    law, args, reference = LAWS[name]
    for chance in (1e-7, 1e-3, 0.3, 0.8, 1 - 1e-6):
        age, gained = float(reference.ppf(chance)), -np.log1p(-chance)
        assert hazard(law, *map(float, args), age) == pytest.approx(gained, rel=1e-6, abs=0)
        assert age_at(law, *map(float, args), gained, 0.0) == pytest.approx(age, rel=1e-6, abs=0)


def test_normal_quantiles_keep_their_digits():
    for chance in (1e-200, 1e-20, 1e-5, 0.07, 0.08, 0.4, 0.9, 0.999):
        assert normal_quantile(chance) == pytest.approx(stats.norm.ppf(chance), rel=1e-13, abs=0)


def test_student_points():
    for freedom in (1, 2, 3, 5, 30, 1000):
        assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=2e-3, abs=0)


@pytest.mark.parametrize("chance", [0.0015, 0.004, 0.02, 0.5, 0.997])
def test_the_interval_of_a_proportion_covers_however_few_are_seen(chance):
    count = 1000
    seen = np.arange(1, count)
    share = seen / count
    low, high = mean_interval(share, share * (1 - share) / (count - 1), 0 * share, 0 * share + 1, count)
    missed = stats.binom.pmf(seen, count, chance)[(low > chance) | (high < chance)].sum()
    assert missed <= 0.05


@pytest.mark.parametrize("expected", [2, 3, 5, 10, 30])
def test_the_interval_of_a_few_outages_of_any_length_covers(expected):
    draw, count = np.random.default_rng(4), 200
    outages = draw.exponential(size=(4000, count)) * (draw.random((4000, count)) < expected / count)
    outages = outages[outages.any(axis=1)]
    mean, variance = outages.mean(axis=1), outages.var(axis=1, ddof=1) / count
    low, high = mean_interval(mean, variance, outages.min(axis=1), outages.max(axis=1), count)
    assert ((low <= expected / count) & (expected / count <= high)).mean() >= 0.94


def test_merged_moments_are_those_of_the_whole():
    columns = 1e6 + np.random.default_rng(2).normal(size=(3, 100)).cumsum(axis=0)
    whole = merged(moments_of(columns[:, :30], [0, 2]), moments_of(columns[:, 30:], [0, 2]), [0, 2])
    assert whole.squares == pytest.approx(100 * columns.var(axis=1), rel=1e-8, abs=0)
    assert whole.covariance() == pytest.approx(np.cov(columns[[0, 2]]) / 100, rel=1e-8, abs=0)


def test_loadings_give_the_correlations_of_figures_that_repeat():
    x, y = np.random.default_rng(3).normal(size=(2, 50))
    figures = np.array([x, -2 * x, x + y, y])
    rows = unit_loadings(np.cov(figures))
    assert rows @ rows.T == pytest.approx(np.corrcoef(figures), abs=1e-6)
