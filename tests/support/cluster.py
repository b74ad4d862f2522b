"""A real dask scheduler with two worker processes, all on loopback."""

import json
import logging
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path


def _start(module, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.{module}", "--host=127.0.0.1", "--no-dashboard"]
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    return subprocess.Popen([*command, *arguments], env=environment, stderr=subprocess.DEVNULL)


@contextmanager
def loopback_cluster(folder):
    """Gives the scheduler's address, and the processes: the two workers and then the scheduler."""
    import distributed

    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # schedulers are killed on purpose
    card = folder / "scheduler.json"
    web = "--dashboard-address=127.0.0.1:0"
    processes = [_start("dask_scheduler", "--port=0", web, f"--scheduler-file={card}")]
    try:
        for _ in range(600):
            if card.exists() and card.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        options = ("--nthreads=1", "--no-nanny", web, f"--local-directory={folder}")
        processes += [_start("dask_worker", address, *options) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[::-1]
    finally:
        from availopt.base import parallel

        if parallel._client.cache_info().currsize:
            parallel._client(address).close()
            parallel._client.cache_clear()
        for process in processes:
            process.kill()
            process.wait()
