import os
import subprocess
import sys

import pytest

CALLEE = """
from availopt.base.kernels import leaf_kernel
@leaf_kernel
def inner():
    return {}
"""
CALLER = """
from availopt.base.kernels import kernel
from callee import inner
@kernel
def outer():
    return inner()
"""
MAIN = """
from availopt.base import progress
from availopt.cli.terminal import bars
from caller import outer
with progress.listening(bars):
    print(outer())
"""


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_the_cache_follows_callees(tmp_path):
    def run():
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, "-c", MAIN], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        return done.stdout.strip(), "Compiling" in done.stderr

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [run(), run()] == [("1", True), ("1", False)]
    (tmp_path / "callee.py").write_text(CALLEE.format(22))
    assert run() == ("22", True)
