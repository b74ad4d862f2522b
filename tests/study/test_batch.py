import pickle

import numpy as np
import pandas as pd
import pytest

import availopt as ao

PARTS = {"name": ["a", "b", "c"], "rate": [1e-3, 2e-3, 4e-3], "price": [10, 20, 5], "kind": ["x", "y", "x"]}


def parallel(rate, repair_time, n):
    """All of n independent units down. With one required, the frozen chain is the same."""
    return (rate * repair_time / (1 + rate * repair_time)) ** n


def bank(**more):
    unit = ao.Redundancy(required=1, installed="n", failure_rate="part.rate * stress", repair_time="wait")
    keys = {
        "tables": {"parts": PARTS},
        "parameters": {"stress": 1},
        "variables": {"n": ao.Integer(1, 4, start=2), "part": ao.Choice("parts"), "wait": ao.Real(1, 100)},
        "models": {"bank": unit},
        "outputs": {"down": "bank.unavailability()", "cost": "n * part.price"},
    }
    return ao.Study(**keys | more)


def test_a_design_is_the_values_given_else_the_start_else_the_first():
    result = bank().evaluate(wait=10)
    assert result.design == {"n": 2, "part": "a", "wait": 10}
    assert result.outputs == {"down": pytest.approx(parallel(1e-3, 10, 2), rel=1e-12, abs=0), "cost": 20}


@pytest.mark.parametrize("count", [50, 40_000])
def test_a_batch_mixes_architectures_and_parameters(count):
    rng = np.random.default_rng(1)
    part = rng.integers(0, 3, count)
    designs = pd.DataFrame(
        {
            "n": rng.integers(1, 5, count),
            "part": np.array(PARTS["name"])[part],
            "wait": rng.uniform(1, 100, count),
            "stress": rng.uniform(0.5, 2, count),
        },
        index=np.arange(count) + 7,
    )
    results = bank().evaluate_many(designs)
    expected = parallel(np.array(PARTS["rate"])[part] * designs.stress, designs.wait, designs.n)
    assert list(results.columns) == ["down", "cost"]
    assert results.index.equals(designs.index)
    np.testing.assert_allclose(results.down, expected, rtol=1e-12)


def test_a_design_that_cannot_be_evaluated_has_its_reason_and_spares_the_others():
    study = bank(parameters={"load": 1, "stress": "sqrt(load) - 1"})
    results = study.evaluate_many({"load": [4, -1, 0.25]})
    assert results.down[0] == pytest.approx(parallel(1e-3, 1, 2), rel=1e-12, abs=0)
    assert results.down[1:].isna().all()
    assert pd.isna(results.error[0])
    assert results.error[1].startswith("parameters.stress: 'sqrt(load)' takes the square root")
    assert results.error[2].startswith("models.bank.failure_rate: must be finite and not negative")


def test_a_model_that_the_architecture_leaves_out_may_be_invalid():
    study = bank(
        variables={"n": ao.Integer(0, 2), "part": ao.Choice("parts"), "wait": ao.Real(1, 100)},
        outputs={"down": "bank.unavailability() if n else 1"},
    )
    assert study.evaluate_many({"n": [0, 1]}).down.tolist() == pytest.approx([1, parallel(1e-3, 1, 1)])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"n": 5}, "whole number from 1 to 4"),
        ({"n": 1.5}, "whole number"),
        ({"part": "d"}, "not an option"),
        ({"wiat": 3}, "Did you mean 'wait'"),
        ({"stress": float("nan")}, "not a number"),
    ],
)
def test_wrong_values_are_refused(values, words):
    with pytest.raises(ao.InputError, match=words):
        bank().evaluate(**values)


def test_a_misspelt_option_is_never_just_false():
    with pytest.raises(ao.InputError, match=r"never 'hto'.*'hot'"):
        ao.Study(variables={"mode": ao.Choice(["hot", "cold"])}, outputs={"y": "mode == 'hto'"})


def test_options_with_units_are_numbers():
    study = ao.Study(variables={"gap": ao.Choice(["6 month", "1 y"])}, outputs={"y": "gap / 2"})
    assert study.evaluate(gap=8760).design == {"gap": "1 y"}
    assert study.evaluate().outputs["y"] == 2190


def by_row(outputs):
    unit = ao.Redundancy(
        for_each="parts", required=1, installed="n", failure_rate="parts.rate", repair_time=10
    )
    variables = {"n": ao.Integer(1, "parts.price / 5", for_each="parts")}
    return ao.Study(tables={"parts": PARTS}, variables=variables, models={"unit": unit}, outputs=outputs)


def test_one_variable_and_one_model_for_each_row():
    study = by_row(
        {
            "down": "unit.unavailability()",
            "up": "prod(1 - down)",
            "of_x": "sum(n * parts.price if parts.kind == 'x' else 0)",
            "one": "n['b']",
        }
    )
    outputs = study.evaluate(n={"a": 2, "b": 3}).outputs
    expected = {"a": parallel(1e-3, 10, 2), "b": parallel(2e-3, 10, 3), "c": parallel(4e-3, 10, 1)}
    assert outputs["down"] == pytest.approx(expected, rel=1e-12, abs=0)
    assert outputs["up"] == pytest.approx(np.prod([1 - q for q in expected.values()]), rel=1e-12)
    assert (outputs["of_x"], outputs["one"]) == (25, 3)
    many = study.evaluate_many({"n[a]": [1, 2], "n.b": [4, 3]})
    assert many["down[b]"].tolist() == pytest.approx([parallel(2e-3, 10, 4), expected["b"]], rel=1e-12, abs=0)


def test_each_row_has_its_own_bounds_and_times():
    study = by_row({"lost": "unit.unreliability(parts.price)"})
    assert study.evaluate().outputs["lost"]["b"] == pytest.approx(-np.expm1(-2e-3 * 20), rel=1e-10)
    with pytest.raises(ao.InputError, match=r"n\[c\].*from 1 to 1"):
        study.evaluate(n=2)


def test_a_vector_of_times_gives_a_curve():
    lost = bank(outputs={"lost": "bank.unreliability(parts.price)"}).evaluate(n=1).outputs["lost"]
    assert list(lost.values()) == pytest.approx(-np.expm1(-1e-3 * np.array(PARTS["price"])), rel=1e-10)


def test_a_time_may_be_another_measure():
    study = bank(outputs={"y": "bank.reliability(bank.mttf())"})
    assert study.evaluate(n=1).outputs["y"] == pytest.approx(np.exp(-1), rel=1e-10)


def test_a_negative_time_names_the_output():
    with pytest.raises(ao.InputError, match=r"outputs\.y: the time"):
        bank(outputs={"y": "bank.reliability(1 - n)"}).evaluate()


def test_vectors_over_two_tables_do_not_mix():
    with pytest.raises(ao.InputError, match="mixes rows"):
        ao.Study(tables={"a": PARTS, "b": PARTS}, outputs={"y": "a.rate * b.rate"})


def priced(n, part, down):
    return {"a": 1, "b": 2, "c": 3}[part] * len(range(n)) + (down > 1)


def test_python_functions_are_outputs():
    outputs = {"down": "bank.unavailability()", "cost": priced, "all": lambda v: v.n * v["cost"]}
    study = bank(outputs=outputs | {"twice": "2 * cost", "risky": lambda n: 1 / (n - 1)})
    results = study.evaluate_many({"n": [1, 3], "part": ["b", "c"]})
    assert results[["cost", "all", "twice"]].values.tolist() == [[2, 2, 4], [9, 27, 18]]
    assert "outputs.risky: its function raised ZeroDivisionError" in results.error[0]


def test_statistics_are_taken_over_the_uncertainty():
    study = ao.Study(
        parameters={"x": 0},
        variables={"k": ao.Real(1, 2)},
        uncertainty={"x": "uniform(0, 1)"},
        outputs={"mean": "expected(k * x^2)", "high": "quantile(k * x, 0.9)", "odds": "chance(k * x <= 0.5)"},
    )
    results = study.evaluate_many({"k": [1, 2]})
    np.testing.assert_allclose(results.values, [[1 / 3, 0.9, 0.5], [2 / 3, 1.8, 0.25]], atol=0.01)


def test_a_statistic_drops_no_sample():
    study = ao.Study(
        parameters={"x": 1}, uncertainty={"x": "uniform(-1, 9)"}, outputs={"y": "expected(sqrt(x))"}
    )
    with pytest.raises(ao.InputError, match=r"samples.*square root"):
        study.evaluate()


def test_a_long_chain_of_definitions_is_refused_by_name():
    with pytest.raises(ao.InputError, match="AVAILOPT_MAX_DEPENDENCIES"):
        ao.Study(parameters={"p0": 1} | {f"p{i + 1}": f"p{i} + 1" for i in range(300)})


def test_a_study_survives_pickling():
    assert pickle.loads(pickle.dumps(bank())).evaluate(n=3, part="b").outputs["cost"] == 60
