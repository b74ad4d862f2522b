import json
from pathlib import Path

import jsonschema
import pytest
from support.cli import availopt

from availopt.formats.toml import read_toml

ROOT = Path(__file__).parents[2]
PUBLISHED = json.loads((ROOT / "docs" / "study.schema.json").read_text("utf-8"))
VALIDATOR = jsonschema.Draft202012Validator(PUBLISHED)
UNIT = {"type": "redundancy", "required": 1, "installed": 2, "failure_rate": "1 per y"}


def test_the_published_schema_is_current():
    """To renew it: availopt schema > docs/study.schema.json"""
    VALIDATOR.check_schema(PUBLISHED)
    assert availopt("schema").json == PUBLISHED


def test_it_accepts_every_sound_study():
    paths = [*ROOT.glob("studies/*/*.toml"), *ROOT.glob("tests/cases/*/*.toml")]
    refused = {
        f"{path.parent.name}/{path.stem}": error.json_path
        for path in paths
        for error in VALIDATOR.iter_errors(read_toml(path)[0])
    }
    assert refused == {"core/bad_key": "$.models.unit", "input/newer_format": "$.format"}


@pytest.mark.parametrize(
    "study",
    [
        {"optimise": {}},
        {"models": {"m": UNIT | {"type": "redundant"}}},
        {"models": {"m": UNIT | {"method": "fast"}}},
        {"models": {"m": {"type": "markov"}}},
        {"variables": {"n": {"integers": [1, 2]}}},
    ],
)
def test_it_refuses_wrong_keys(study):
    assert not VALIDATOR.is_valid(study)
