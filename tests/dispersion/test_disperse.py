import json
import math

import numpy as np
import pytest
from scipy import stats
from support.cli import availopt
from support.sizing import dispersed, of_laws

from availopt import InputError
from availopt.dispersion import propagation

UNIT = {"type": "redundancy", "required": 1, "installed": 1, "failure_rate": "rate"}


@pytest.mark.parametrize("sampling", ["sobol", "latin_hypercube", "random"])
def test_intervals_cover_the_true_statistics(sampling):
    law = stats.gamma(3)
    true = {"mean": 3, "sd": 3**0.5, "p05": law.ppf(0.05), "p50": law.ppf(0.5), "p95": law.ppf(0.95)}
    laws, seeds = dict.fromkeys("abc", "exponential(mean=1)"), 40
    covered = dict.fromkeys(true, 0)
    for seed in range(seeds):
        result = of_laws(laws, {"y": "a + b + c"}, seed, samples=512, sampling=sampling, tornado=False)
        for key, (low, high) in result.to_json()["outputs"]["y"]["intervals"].items():
            covered[key] += low <= true[key] <= high
            assert high - low < 0.6 * true[key]
    assert min(covered.values()) >= 35


@pytest.mark.parametrize(("factor", "doubted"), [(1.5, False), (30, True)])
def test_a_long_tail_is_pointed_out(factor, doubted):
    result = of_laws({"x": f"lognormal(median=1, error_factor={factor})"}, {"y": "x"})
    assert any("a few far samples" in note for note in result.notes) == doubted


def test_a_histogram_leaves_a_long_tail_outside_its_bins():
    found = of_laws({"x": "lognormal(median=1, error_factor=10)"}, {"y": "900 + x"}).to_json()["histograms"][
        "y"
    ]
    assert (sum(found["counts"]), found["below"], found["above"]) == (4096 - 41, 0, 41)


def test_tiny_outputs_keep_their_spread():
    y = of_laws({"x": "uniform(0, 1e-200)"}, {"y": "x"}).outputs.loc["y"]
    assert y["sd"] == pytest.approx(1e-200 / 12**0.5, rel=1e-3, abs=0)


def test_a_constant_output_is_exact():
    y = of_laws({"x": "uniform(0, 1)"}, {"y": "0.1"}, sobol=True).to_json()
    assert [y["outputs"]["y"][key] for key in ("mean", "sd", "p05", "p95")] == [0.1, 0, 0.1, 0.1]
    assert y["sobol"]["y"]["x"]["total"] == 0


def test_samples_that_cannot_be_evaluated_are_counted_and_reported():
    result = of_laws({"x": "uniform(-1, 3)"}, {"root": "sqrt(x)", "same": "x"}, samples=1024, sobol=True)
    assert result.failed == 256
    assert result.outputs["failed"].tolist() == [256, 0]
    assert result.outputs["mean"].tolist() == pytest.approx([2 / 3 * 3**0.5, 1], rel=1e-3)
    assert "256 of 1,024 samples" in result.notes[0]
    assert "outputs.root: 'sqrt(x)' takes the square root" in result.notes[0]
    assert "Sobol indices do without" in result.notes[1]


def test_a_law_that_fails_in_some_samples_is_named():
    result = of_laws({"a": "uniform(-1, 1)", "b": "normal(mean=0, sd=a)"}, {"y": "b"}, samples=64)
    assert result.failures == [{"count": 32, "reason": "uncertainty.b: normal(mean=0, sd=a) needs sd >= 0."}]


def test_no_valid_sample_is_bad_input():
    with pytest.raises(InputError, match=r"no sample can be evaluated.*square root"):
        of_laws({"x": "uniform(-2, -1)"}, {"y": "sqrt(x)"})


def test_an_infinite_output_keeps_its_quantiles():
    result = of_laws({"x": "uniform(0, 1)"}, {"y": "x if x < 0.9 else unlimited"})
    y = result.outputs.loc["y"]
    assert (y["mean"], y["p50"], y["p95"]) == (math.inf, pytest.approx(0.5, abs=1e-3), math.inf)
    assert "infinite" in result.notes[0]


def test_chances_of_the_constraints():
    result = dispersed(
        parameters={"a": 0, "b": 0},
        outputs={"root": "sqrt(a - 0.2)", "risk": "chance(b > 0.25)"},
        uncertainty={"a": "uniform(0, 1)", "b": "uniform(0, 1)"},
        optimize={"minimize": "a", "subject_to": ["root >= 0", "risk >= 0.5", "quantile(b, 0.1) <= 0.5"]},
    )
    assert result.constraints["chance"].to_dict() == pytest.approx(
        {"root >= 0": 0.8, "b > 0.25": 0.75, "b <= 0.5": 0.5, "all of them": 0.2}, abs=1e-3
    )
    assert result.outputs.loc["risk", ["mean", "sd"]].tolist() == [0.75, 0]


def test_bands_on_a_curve():
    band = dispersed(
        parameters={"rate": 1e-3},
        models={"unit": UNIT},
        outputs={"y": "rate"},
        uncertainty={"rate": "uniform(0, 2e-3)"},
        dispersion={"bands": "unit.reliability(t)", "times": [0, "500 h", 1000]},
    ).to_json()["bands"]["unit.reliability(t)"]
    times = np.array([0, 500, 1000])
    assert band["nominal"] == pytest.approx(np.exp(-1e-3 * times))
    assert band["p05"] == pytest.approx(np.exp(-1.9e-3 * times), rel=2e-3)
    assert band["mean"] == pytest.approx([1, -math.expm1(-1), -math.expm1(-2) / 2], rel=1e-4)


def simulated(jobs=1, **dispersion):
    """The chance p of a failure by t = 1 is uniform on [0.2, 0.6], and is simulated with 20 histories."""
    return dispersed(
        jobs=jobs,
        parameters={"p": 0.4, "idle": 0, "rate": "-log(1 - p)"},
        models={"unit": UNIT | {"method": "simulation", "histories": 20, "acceleration": "none"}},
        outputs={"y": "unit.unreliability(1) + idle / 10"},
        uncertainty={"p": "uniform(0.2, 0.6)", "idle": "uniform(-1, 1)"},
        dispersion=dispersion,
    )


@pytest.mark.slow
def test_noise_is_told_from_the_spread_of_the_parameters():
    result = simulated(samples=512, sobol=True)
    y = result.to_json()["outputs"]["y"]
    of_p, of_idle = 0.4**2 / 12, 0.2**2 / 12
    true = {
        "noise_sd": ((0.4 * 0.6 - of_p) / 20) ** 0.5,
        "parameter_sd": (of_p + of_idle) ** 0.5,
        "mean": 0.4,
    }
    for key, value in true.items():
        low, high = y["intervals"][key]
        assert abs(y[key] - value) < 0.8 * (high - low) < 0.4 * value
    assert result.sobol.loc["y", "total"].tolist() == pytest.approx([0.8, 0.2], abs=0.08)
    assert "simulation noise makes about" in result.notes[0]


@pytest.mark.slow
def test_workers_give_the_same_bytes(monkeypatch):
    monkeypatch.setattr(propagation, "_ALONE_SECONDS", 0)
    alone, shared = (simulated(jobs, samples=32, sobol=True, morris=True, trajectories=2) for jobs in (1, 2))
    assert json.dumps(alone.to_json()) == json.dumps(shared.to_json())


def test_a_small_job_starts_no_process(monkeypatch):
    from availopt.base import parallel

    monkeypatch.setattr(parallel, "_on_processes", None)
    result = dispersed(jobs=2, parameters={"x": 0}, outputs={"y": "x"}, uncertainty={"x": "uniform(0, 1)"})
    assert result.outputs.loc["y", "mean"] == pytest.approx(0.5, rel=1e-4)


def test_command(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('[parameters]\nx = 1\n[outputs]\ny = "2 * x"\n[uncertainty]\nx = "uniform(0, 1)"\n')
    found = availopt("disperse", study, "--samples", 100, "--sobol", "--out", tmp_path / "out", "--json").json
    assert (found["samples"], sum(found["histograms"]["y"]["counts"])) == (100, 100)
    assert len((tmp_path / "out" / "samples.csv").read_text().splitlines()) == 101
    assert "Tornado" in availopt("disperse", study).out
    for args, words in (
        (["--sampling", "lhs"], "latin_hypercube"),
        (["--set", "x=1"], "nothing is left uncertain"),
        (["--samples", 10**9], "AVAILOPT_MAX_SAMPLED_VALUES"),
    ):
        done = availopt("disperse", study, *args)
        assert (done.status, words in done.err) == (2, True)
