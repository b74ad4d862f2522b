import signal
import subprocess
import sys

import pytest

SCRIPT = """
import signal
import numpy as np
from availopt.engines.chain.classes import strong_components
from availopt.engines.chain.sparse import regrouped, sparse_of, transposed

rates, states, ones = sparse_of(np.ones((600, 600))), np.arange(600), np.ones(600)
usable = rates.rate > 0
signal.signal(signal.SIGALRM, signal.default_int_handler)
for work in (
    lambda: transposed(rates),
    lambda: regrouped(rates, states, states, ones),
    lambda: strong_components(rates.first, rates.other, usable),
):
    work()
    for _ in range(5):
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.01)
            while True:
                work()
        except KeyboardInterrupt:
            print("stopped")
"""


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that raises a signal")
def test_ctrl_c_during_a_kernel_that_returns_several_arrays_is_only_an_interruption():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout.split()) == (0, ["stopped"] * 15), done.stderr
