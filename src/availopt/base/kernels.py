"""The decorators of compiled functions."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

from availopt.base import progress

F = TypeVar("F", bound=Callable[..., Any])

_sources: dict[str, frozenset[str]] = {}


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__ in _sources:
            progress.notice("Compiling numerical kernels. This is done once, and kept for later runs.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _source_files(function: Any) -> frozenset[str]:
    """The function's file, and those of the kernels that its module imports, at any depth."""
    if function.__module__ not in _sources:
        imported = [item.py_func for item in function.__globals__.values() if isinstance(item, Dispatcher)]
        others = (_sources.get(callee.__module__, frozenset()) for callee in imported)
        _sources[function.__module__] = frozenset({function.__code__.co_filename}).union(*others)
    return _sources[function.__module__]


def _compile(function: F, **options: Any) -> F:
    files = _source_files(function)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache: compile at each run
        return cast(F, numba.njit(**options)(function))
    # numba dates a cache by the kernel's own file, so it would keep stale copies of callees from others.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = sorted((stat.st_mtime, stat.st_size) for stat in map(os.stat, files))
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL. Division by zero gives inf or NaN.

    Import other modules' kernels by name (`from module import name`), so that the cache follows them.
    """
    return _compile(function)


def tuple_kernel(function: F) -> F:
    """A kernel that returns several arrays, in a plain tuple. Only Python may call it.

    A Ctrl-C made during a kernel is raised while numba hands back the result. With a plain tuple it comes
    out as the cause of a SystemError, and with a named tuple it crashes the process.
    """
    compiled = _compile(function)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        try:
            return compiled(*args)
        except SystemError as error:
            first: BaseException = error
            while first.__cause__ is not None:
                first = first.__cause__
            raise first from None

    return cast(F, call)


def leaf_kernel(function: F) -> F:
    """A kernel that allocates nothing, so it counts no references and LLVM inlines it into its callers.

    Counting references to the arrays of a named tuple can cost more than a hot function's own work.
    """
    return _compile(function, _nrt=False, forceinline=True)


def inner_kernel(function: F) -> F:
    """As `leaf_kernel`, and quicker to compile. Only kernels may call it: it has no Python wrapper."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def loop_kernel(function: F) -> F:
    """As `leaf_kernel`, for a function too large to inline."""
    return _compile(function, _nrt=False)
