import itertools
import os
import socket
import time

import pytest
from support.cluster import loopback_cluster

from availopt.base import parallel
from availopt.base.errors import InputError
from availopt.base.parallel import Shipped, Workers
from availopt.search.methods.quadratic import _dual_prices


@pytest.mark.parametrize(("jobs", "threads"), [(1, False), (2, True), (2, False)])
def test_results_come_in_order_from_an_endless_supply(jobs, threads):
    def square(number):
        time.sleep(0.02 * (number == 0))
        return number**2

    results = Workers(jobs).map(square, itertools.count(), threads=threads)
    assert list(itertools.islice(results, 9)) == [0, 1, 4, 9, 16, 25, 36, 49, 64]


def test_an_error_in_a_worker_keeps_its_key():
    def refuse(number):
        raise InputError("no.", ("models", number))

    with pytest.raises(InputError) as caught:
        list(Workers(2).map(refuse, [0, 1]))
    assert caught.value.key == ("models", 0)


def test_a_shipped_function_keeps_its_state_in_each_worker():
    calls = []

    def count(_):
        calls.append(None)
        return len(calls)

    shipped = Shipped(count)
    counts = [seen for _ in range(5) for seen in Workers(2).map(shipped, range(2))]
    assert max(counts) >= 5


def test_a_kernel_reaches_a_worker_with_its_cache():
    def is_the_workers_own(kernel):
        from availopt.search.methods import quadratic

        return kernel is quadratic._dual_prices

    assert list(Workers(2).map(is_the_workers_own, [_dual_prices] * 2)) == [True, True]


@pytest.mark.slow
def test_a_dead_worker_loses_no_finished_work(tmp_path):
    log, once = tmp_path / "log", tmp_path / "died"

    def work(number):
        if number == 0 and not once.exists():
            while not log.exists() or len(log.read_text().split()) < 5:
                time.sleep(0.05)
            time.sleep(0.5)
            once.touch()
            os._exit(9)
        with log.open("a") as stream:
            stream.write(f"{number}\n")
        return -number

    assert list(Workers(2).map(work, range(10))) == [-number for number in range(10)]
    assert sorted(map(int, log.read_text().split())) == list(range(10))


@pytest.mark.slow
def test_work_that_always_kills_its_worker_is_given_up():
    with pytest.raises(InputError, match="keep dying"):
        list(Workers(2).map(os._exit, [9, 9]))


@pytest.mark.slow
def test_a_cluster_goes_on_when_a_worker_is_killed(tmp_path):
    def work(number):
        time.sleep(0.05)
        return number, os.getpid()

    with loopback_cluster(tmp_path) as (address, workers):
        results = Workers(cluster=address).map(work, range(30))
        done = list(itertools.islice(results, 10))
        workers[0].kill()
        done += results
    assert [number for number, _ in done] == list(range(30))
    assert {pid for _, pid in done} == {worker.pid for worker in workers[:2]}


@pytest.mark.slow
def test_a_missing_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECTION_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no scheduler answers"):
            list(Workers(cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}").map(abs, [1]))


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_wait(tmp_path):
    with loopback_cluster(tmp_path) as (address, processes):
        results = Workers(cluster=address).map(time.sleep, [0.1] * 100)
        next(results)
        processes[-1].kill()
        with pytest.raises(InputError, match="was lost"):
            list(results)


def test_stopping_early_does_not_wait_for_processes_at_work():
    results = Workers(2).map(time.sleep, [0, 3600, 3600, 3600])
    next(results)
    results.close()
    assert list(Workers(2).map(abs, [-1, -2])) == [1, 2]
