"""The figures of studies/data_centre, and the BDMP written out from it."""

from pathlib import Path

import pytest
from support.cli import availopt

import availopt as ao

STUDY = Path(__file__).parents[3] / "studies" / "data_centre"
BEST = {"feeds": 1, "generators": 2, "trains": 2, "battery_minutes": 10}
SET = [word for name, value in BEST.items() for word in ("--set", f"{name}={value}")]


@pytest.mark.slow
def test_the_readme_has_the_best_designs():
    study = ao.load(STUDY)
    assert dict(study.optimize().design) == BEST
    for changes, cost in [({}, 2170), ({"feeds": 2, "generators": 1}, 2290), ({"feeds": 2}, 2370)]:
        assert round(study.evaluate(BEST | changes).outputs["cost"], -1) == cost
    largest = study.step(design=BEST).sequences()[:4]
    assert round(sum(each["share"] for each in largest), 2) == 0.60
    assert all(
        "refuses_to_open" in " ".join(e["events"]) or "refuses_to_close" in " ".join(e["events"])
        for e in largest
    )


def test_the_written_bdmp_is_a_study_with_the_same_figure(tmp_path):
    assert availopt("convert", STUDY, tmp_path / "generated.toml", *SET).status == 0
    written = availopt("evaluate", tmp_path / "generated.toml", "--json").json
    risk = availopt("evaluate", STUDY, *SET, "--json").json["outputs"]["risk"]
    assert written["models"]["supply"]["type"] == "bdmp"
    assert written["outputs"]["unreliability"] == pytest.approx(risk, rel=1e-9)
    assert round(risk, 4) == 0.0057
    assert availopt("check", tmp_path / "generated.toml", "--json").json["warnings"] == []
