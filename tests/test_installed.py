"""The product as a user gets it: built, installed away from the checkout, and run on every example."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.cli import availopt

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted(path.parent.name for path in ROOT.glob("studies/*/study.toml"))


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_has_a_readme_and_no_warning(example):
    assert (ROOT / "studies" / example / "README.md").is_file()
    assert availopt("check", ROOT / "studies" / example, "--json").json == {"warnings": []}


@pytest.mark.slow
def test_every_example_runs_from_a_wheel(tmp_path):
    def call(*args):
        """Only the dependencies come from the development environment."""
        env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, *args], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    call("-m", "pip", "wheel", "--no-deps", str(ROOT))
    call("-m", "pip", "install", "--no-deps", "--target", "site", str(next(tmp_path.glob("*.whl"))))
    assert call("-c", "import availopt; print(availopt.__file__)").startswith(str(tmp_path))
    command = str(tmp_path / "site" / "bin" / "availopt")
    assert list(json.loads(call(command, "new", "--json"))["examples"]) == EXAMPLES
    results = {}
    for example in EXAMPLES:
        call(command, "new", example)
        results[example] = json.loads(call(command, "run", example, "--seed", "1", "--json"))
        assert "</html>" in (tmp_path / "results" / example / "report.html").read_text("utf-8")
    assert results["ground_station"]["optimize"]["outputs"]["cost"] == pytest.approx(878.342425, rel=1e-4)
    assert results["classic_series"]["optimize"]["outputs"]["lost"] == pytest.approx(0.0683176121, rel=1e-4)
