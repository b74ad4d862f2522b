"""Where work runs: this process, its cores, or a cluster."""

from __future__ import annotations

import atexit
import functools
import logging
import os
import pickle
import pkgutil
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from availopt.base import progress
from availopt.base.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Future

Item = TypeVar("Item")
Done = TypeVar("Done")

DEATHS = 3
"""How many times workers may die on one piece of work before it is given up."""
CONNECTION_SECONDS = 10


class Shipped(Generic[Item, Done]):
    """A function that is pickled once and unpickled once by each worker, which keeps what it has cached.

    `Workers.map` wraps its function so. A caller that maps the same function again and again wraps it itself.
    """

    def __init__(self, function: Callable[[Item], Done]) -> None:
        self._function = function

    def __call__(self, item: Item) -> Done:
        return self._function(item)

    @functools.cached_property
    def remote(self) -> Callable[[bytes], Done]:
        """The function for another process, where it takes pickled items."""
        return functools.partial(_call_shipped, _pickled(self._function))


def _pickled(thing: object) -> bytes:
    """Kernels go by name. numba would send their source, and each worker would compile it past the cache."""
    from joblib.externals.loky.backend.reduction import dumps

    registry = sys.modules.get("numba.core.registry")
    return bytes(dumps(thing, reducers={registry.CPUDispatcher: _kernel_by_name} if registry else None))


def _kernel_by_name(kernel: Any) -> Any:
    module, name = kernel.py_func.__module__, kernel.py_func.__name__
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not kernel:
        return kernel.__reduce__()
    return pkgutil.resolve_name, (f"{module}:{name}",)


def _call_shipped(function: bytes, item: bytes) -> Any:
    return _unpickled(function, threading.get_ident())(pickle.loads(item))


@functools.lru_cache(maxsize=16)
def _unpickled(pickled: bytes, thread: int) -> Any:
    """Each thread has its own copy, because a function's caches are not safe to share."""
    return pickle.loads(pickled)


@dataclass(frozen=True)
class Workers:
    """Results never depend on these settings: callers cut work into pieces by the problem alone."""

    jobs: int = 1
    cluster: str | None = None
    """The address of a dask.distributed scheduler, which then does the work instead of local `jobs`."""

    def map(
        self, function: Callable[[Item], Done], items: Iterable[Item], *, threads: bool = False
    ) -> Iterator[Done]:
        """`function` of each item, in order, as they finish.

        `threads` suits work that stays inside a kernel. On a cluster everything is sent to its workers, so
        the function and the items must always pickle. Items are read only a little ahead of the results, so
        they may be endless and the caller may stop early. If a worker dies, only unfinished items are redone.
        """
        if self.cluster is not None:
            return _on_cluster(self.cluster, _remote(function), map(_pickled, items))
        remaining = iter(items)
        first = list(islice(remaining, 2))
        items = chain(first, remaining)
        if self.jobs == 1 or len(first) < 2:
            return map(function, items)
        if threads:
            return _on_threads(self.jobs, function, items)
        return _on_processes(self.jobs, _remote(function), map(_pickled, items))


def _remote(function: Callable[[Item], Done]) -> Callable[[bytes], Done]:
    return (function if isinstance(function, Shipped) else Shipped(function)).remote


def _cancel(futures: Iterable[Future[Any]]) -> None:
    for future in futures:
        future.cancel()


def _in_order(
    submit: Callable[[Item], Future[Done]],
    items: Iterable[Item],
    ahead: int,
    abandon: Callable[[list[Future[Done]]], None] = _cancel,
    check: Callable[[], None] = lambda: None,
) -> Iterator[Done]:
    """Keep `ahead` items under way.

    `abandon` is given those that are unfinished if the caller stops early. `check` runs while waiting, and
    raises if that is hopeless.
    """
    from concurrent.futures import BrokenExecutor, wait

    def is_lost(future: Future[Done]) -> bool:
        while not future.done():
            wait([future], timeout=0.5)
            check()
        return isinstance(future.exception(), BrokenExecutor)

    remaining = iter(items)
    pending: deque[tuple[Item, Future[Done]]] = deque()
    deaths = 0
    try:
        while True:
            pending.extend((item, submit(item)) for item in islice(remaining, ahead - len(pending)))
            if not pending:
                return
            if not is_lost(pending[0][1]):
                deaths = 0
                yield pending.popleft()[1].result()
                continue
            deaths += 1
            if deaths == DEATHS:
                raise InputError("worker processes keep dying, perhaps for want of memory. Lower --jobs.")
            progress.notice("A worker process died. Its work is being done again.")
            lost = [is_lost(future) for _, future in pending]
            pending = deque(
                (item, submit(item) if redo else future)
                for (item, future), redo in zip(pending, lost, strict=True)
            )
    finally:
        if unfinished := [future for _, future in pending if not future.done()]:
            abandon(unfinished)


def _on_threads(jobs: int, function: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(jobs) as pool:
        yield from _in_order(lambda item: pool.submit(function, item), items, 2 * jobs)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process that is started meanwhile inherits this, so Ctrl-C cannot catch it during its imports."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would release the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=follow_parent, daemon=True).start()


def _on_processes(jobs: int, function: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
    """On joblib's pool of processes, which stays alive from one call to the next."""
    from concurrent.futures import BrokenExecutor, Future, wait

    from joblib.externals.loky import get_reusable_executor

    single_threaded = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

    def pool() -> Any:
        """A new one if the last has broken."""
        start = {"initializer": _start_worker, "initargs": (os.getpid(),), "env": single_threaded}
        return get_reusable_executor(jobs, timeout=300, **start)

    def submit(item: Item) -> Future[Done]:
        executor, future = pool(), Future[Done]()
        try:
            with _ctrl_c_held():
                future = executor.submit(function, item)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def abandon(futures: list[Future[Done]]) -> None:
        """Cancelling would not stop what is running, and loky's own way to kill fails if work is queued."""
        for process in list(pool()._processes.values()):
            with suppress(OSError):
                os.kill(process.pid, signal.SIGTERM)
        wait(futures, timeout=5)

    return _in_order(submit, items, 3 * jobs, abandon)


@functools.cache
def _client(address: str) -> Any:
    ours_alone = "distributed" not in sys.modules
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs dask. Install availopt with its extra, as 'availopt[cluster]'."
        ) from None
    if ours_alone:  # it would log a traceback for each failure that is reported here in one line
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        advice = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(f"--cluster: no scheduler answers at '{address}' ({error}). {advice}") from None
    atexit.register(client.close)
    _check_workers(client, address)
    return client


def _check_workers(client: Any, address: str) -> None:
    """Workers with another version could give other numbers, so they are refused."""
    from availopt.base.version import __version__

    if not client.nthreads():
        progress.notice(f"Waiting for a worker. Start one with: dask worker {address}")
        client.wait_for_workers(1)

    def installed() -> str:
        try:
            from availopt.base.version import __version__
        except ImportError:
            return "none"
        return __version__

    for worker, version in client.run(installed, on_error="ignore").items():
        if version != __version__:
            raise InputError(
                f"--cluster: the worker {worker} needs availopt {__version__} installed, and has {version}."
            )


def _on_cluster(address: str, function: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
    """The scheduler gives a dead worker's unfinished items to the others."""
    from concurrent.futures import CancelledError

    client = _client(address)
    import distributed

    def check() -> None:
        if client.status != "running":
            raise ConnectionError("the connection closed")

    try:
        check()
        submit = functools.partial(client.get_executor(pure=False).submit, function)
        slots = max(sum(client.nthreads().values()), 1)
        yield from _in_order(submit, items, 3 * slots, check=check)
    except distributed.KilledWorker:
        raise InputError("--cluster: workers keep dying on the same work. See their logs.") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
        _client.cache_clear()
        raise InputError(f"--cluster: the scheduler at '{address}' was lost ({error}).") from None
