import itertools
import os
import signal
import subprocess
import sys
import time

import pytest
from support.cli import availopt
from support.cluster import loopback_cluster
from support.search_studies import STUDIES, mixed

import availopt as ao
from availopt.base.errors import InputError
from availopt.search import scoring


class Cost:
    """Counts its calls, and is interrupted at one of them."""

    def __init__(self, interrupted_at=None):
        self.calls, self.interrupted_at = 0, interrupted_at

    def __call__(self, n, x, y):
        self.calls += 1
        if self.calls == self.interrupted_at:
            raise KeyboardInterrupt
        return n + 1 / x + 4 / y


@pytest.mark.parametrize(
    "keys",
    [{}, {"method": "bayesian", "evaluations": 60}, {"minimize": ["cost", "x"], "evaluations": 600}],
    ids=["genetic", "bayesian", "front"],
)
def test_a_resumed_search_ends_where_an_undisturbed_one_does(keys, tmp_path):
    whole, rest, file = Cost(), Cost(), tmp_path / "checkpoint"
    undisturbed = mixed(whole, **keys).optimize(seed=2)
    partial = mixed(Cost(whole.calls // 2), **keys).optimize(seed=2, checkpoint=file)
    assert (partial.stopped, partial.proved_optimal) == ("interrupted", False)
    assert 0 < partial.evaluations < undisturbed.evaluations
    resumed = mixed(rest, **keys).optimize(seed=2, checkpoint=file, resume=True)
    assert resumed.to_json() == undisturbed.to_json()
    assert rest.calls == whole.calls - partial.evaluations


@pytest.mark.slow
def test_time_limits_one_after_another_reach_the_same_end(tmp_path):
    study = mixed(evaluations=40)
    for runs in itertools.count(1):
        best = study.optimize(time_limit=1e-9, checkpoint=tmp_path / "checkpoint", resume=True)
        if best.stopped != "time limit":
            assert runs > 3
            break
    assert best.to_json() == study.optimize().to_json()


def test_a_changed_study_is_not_resumed(tmp_path):
    mixed(evaluations=50).optimize(checkpoint=tmp_path / "checkpoint")
    with pytest.raises(InputError, match="the study has changed"):
        mixed("n + 2 / x + 4 / y", evaluations=50).optimize(checkpoint=tmp_path / "checkpoint", resume=True)


@pytest.mark.slow
def test_worker_processes_change_nothing(monkeypatch, tmp_path):
    def cost(n, x, y):
        (tmp_path / str(os.getpid())).touch()
        return n + 1 / x + 4 / y

    monkeypatch.setattr(scoring, "WORTH_SHARING", 0.0)
    monkeypatch.setattr(scoring, "WORTH_STARTING", 0.0)
    study = mixed(cost, evaluations=400)
    assert study.optimize(jobs=2).to_json() == study.optimize(jobs=1).to_json()
    assert len(list(tmp_path.iterdir())) > 1


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_changes_nothing(tmp_path):
    with loopback_cluster(tmp_path) as (address, workers):
        doomed, calls = workers[0].pid, tmp_path / "calls"

        def cost(n, x, y):
            if os.getpid() == doomed:
                with calls.open("a") as log:
                    log.write(".")
                if calls.stat().st_size == 30:
                    os.kill(doomed, signal.SIGKILL)
            return n + 1 / x + 4 / y

        study = mixed(cost, evaluations=600)
        shared = study.optimize(cluster=address)
        assert workers[0].poll() == -signal.SIGKILL
    assert shared.to_json() == study.optimize().to_json()


@pytest.mark.slow
def test_search_dispersion_and_simulation_give_the_same_bytes_on_a_cluster(tmp_path):
    simulated = tmp_path / "simulated.toml"
    simulated.write_text(
        '[models.pair]\ntype = "redundancy"\nrequired = 1\ninstalled = 2\nfailure_rate = 1e-3\n'
        'repair_time = 100\nmethod = "simulation"\nhistories = 100000\n'
        '[outputs]\nlost = "pair.unreliability(1 y)"\n'
    )
    station = STUDIES / "ground_station"
    commands = [("optimize", station, "--evaluations", 2000), ("disperse", station), ("evaluate", simulated)]
    alone = [availopt(*command, "--jobs", 1, "--json") for command in commands]
    with loopback_cluster(tmp_path) as (address, _):
        for command, expected in zip(commands, alone, strict=True):
            assert availopt(*command, "--cluster", address, "--json").json == expected.json


@pytest.mark.slow
def test_ctrl_c_on_the_command_prints_the_best_so_far(tmp_path):
    file = tmp_path / "checkpoint"
    study = tmp_path / "study.toml"
    variables = "".join(f"n{i} = {{ integer = [1, 9] }}\n" for i in range(9))
    study.write_text(f'[variables]\n{variables}[optimize]\nmaximize = "n8"\nmethod = "exhaustive"\n')
    command = [sys.executable, "-m", "availopt", "optimize", study, "--checkpoint", file, "--json"]
    restored = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=restored
    ) as run:
        while run.poll() is None and not (file.exists() and file.stat().st_size > 100_000):
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        out, err = run.communicate()
    assert (run.returncode, "Traceback" in err) == (130, False)
    assert '"stopped": "interrupted"' in out and '"n8": 9' in out and '"proved_optimal": false' in out


@pytest.mark.slow
def test_the_command_resumes_a_separable_search(tmp_path):
    arguments = ("optimize", STUDIES / "classic_fyffe", "--checkpoint", tmp_path / "checkpoint", "--json")
    assert '"stopped": "time limit"' in availopt(*arguments, "--time-limit", "0.000001").out
    assert (
        availopt(*arguments, "--resume").json["outputs"]
        == ao.load(STUDIES / "classic_fyffe").optimize().outputs
    )
