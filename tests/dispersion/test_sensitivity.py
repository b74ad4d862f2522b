import numpy as np
import pytest
from support.sizing import dispersed, of_laws

from availopt import InputError

UNIFORM = "uniform(0, 1)"


def test_indices_of_sobols_g_function():
    weights = np.array([0, 1, 4.5, 9, 99, 99])
    own = 1 / (3 * (1 + weights) ** 2)
    variance = np.prod(1 + own) - 1
    true = {"first": own / variance, "total": own * np.prod(1 + own) / (1 + own) / variance}
    g = " * ".join(f"(abs(4 * x{at} - 2) + {a}) / {1 + a}" for at, a in enumerate(weights))
    found = of_laws({f"x{at}": UNIFORM for at in range(6)}, {"y": f"1e-30 * (1e6 + {g})"}, sobol=True).sobol
    for key, values in true.items():
        assert found[key].to_numpy() == pytest.approx(values, abs=0.005)
        assert ((found[f"{key}_low"] <= values) & (values <= found[f"{key}_high"])).all()


def test_intervals_of_indices_cover_under_plain_sampling():
    """Each row of the table is an experiment of its own. Its three terms have the variances 1, 4 and 3."""
    found = dispersed(
        tables={"runs": {"name": [f"r{at}" for at in range(600)], "zero": [0] * 600}},
        parameters={"a": "runs.zero", "b": "runs.zero"},
        outputs={"y": "a + 2 * b + 6 * (a - 0.5) * (b - 0.5)"},
        uncertainty={"a": UNIFORM, "b": UNIFORM},
        dispersion={"samples": 256, "sampling": "random", "sobol": True, "tornado": False},
    ).sobol.xs("a", level="parameter")
    for key, true in (("first", 1 / 8), ("total", 1 / 2)):
        assert 0.92 < ((found[f"{key}_low"] <= true) & (true <= found[f"{key}_high"])).mean() < 0.98


def test_effects_that_only_add_up_have_equal_indices_even_with_long_tails():
    laws = dict.fromkeys("ab", "lognormal(median=1, error_factor=20)")
    found = of_laws(laws, {"y": "a + b"}, samples=256, sobol=True).sobol
    assert found["first"].to_numpy() == pytest.approx(found["total"].to_numpy())
    assert found["first"].sum() == pytest.approx(1)


def vectors(sobol, **uncertainty):
    return dispersed(
        tables={"items": {"name": ["p", "q"], "size": [1, 2]}},
        parameters={"x": "items.size", "z": 0},
        outputs={"each": "x", "y": "sum(x) + z"},
        uncertainty={"x": "normal(mean=0, sd=items.size)", "z": "normal(mean=0, sd=sqrt(5))", **uncertainty},
        dispersion={"sobol": sobol},
    ).to_json()


def test_a_vector_has_one_index_or_one_for_each_row():
    assert vectors(True)["sobol"]["y"]["x"]["first"] == pytest.approx(0.5, abs=0.01)
    by_row = vectors("rows")
    assert [entry["total"] for entry in by_row["sobol"]["y"].values()] == pytest.approx(
        [0.1, 0.4, 0.5], abs=0.01
    )
    assert by_row["sobol"]["each"]["q"]["x[q]"]["first"] == pytest.approx(1, abs=0.01)
    assert list(by_row["tornado"]["each"]["q"]) == ["x[q]"]


def test_correlated_rows_may_share_an_index():
    found = vectors(True, correlations=[{"between": "x", "rank": 1}])
    assert found["sobol"]["y"]["x"]["total"] == pytest.approx(9 / 14, abs=0.01)


@pytest.mark.parametrize(
    "uncertainty",
    [{"correlations": [{"between": ["x['p']", "z"], "rank": 0.3}]}, {"z": "uniform(0, max(abs(x)))"}],
)
def test_indices_of_dependent_inputs_are_refused(uncertainty):
    with pytest.raises(InputError, match=r"dispersion.sobol: .*independent inputs.*correlated"):
        vectors(True, **uncertainty)


def test_tornado():
    bars = of_laws({"a": "uniform(0, 10)", "b": UNIFORM}, {"y": "a - 100 * b"}).tornado.loc["y"]
    assert bars.index.tolist() == ["b", "a"]
    assert bars.loc["b"].to_dict() == pytest.approx(
        {"parameter_low": 0.05, "parameter_high": 0.95, "low": 0, "base": -45, "high": -90, "swing": 90},
        abs=1e-9,
    )


def test_morris_finds_the_few_that_matter_among_hundreds():
    weights = np.full(300, 0.01)
    weights[[17, 250]] = -5, 3
    found = dispersed(
        tables={"items": {"name": [f"i{at}" for at in range(300)], "weight": weights.tolist()}},
        parameters={"x": "items.weight"},
        outputs={"y": "sum(items.weight * x) + 2 * x['i1'] * (x['i2'] - 0.5)"},
        uncertainty={"x": UNIFORM},
        dispersion={"samples": 16, "morris": True, "tornado": False},
    ).morris.loc["y"]
    assert found.index[:4].tolist() == ["x[i17]", "x[i250]", "x[i2]", "x[i1]"]
    assert found["mu"].iloc[:2].tolist() == pytest.approx([-5 * 0.9, 3 * 0.9])
    assert (found["sigma"] > 1e-9).tolist() == [False, False, True, True] + [False] * 296
