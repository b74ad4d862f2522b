"""The `availopt` command."""

import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from availopt.base import progress
from availopt.base.errors import InputError
from availopt.base.version import __version__
from availopt.cli import terminal
from availopt.cli.common import BAD_INPUT, INTERRUPTED

# Each is a module of this package with a function `command`, and imports what it needs only when that runs.
COMMANDS = (
    "run", "check", "evaluate", "optimize", "disperse", "explain", "sweep", "compare", "spares", "step",
    "convert", "new", "schema",
)  # fmt: skip


def _version(asked: bool) -> None:
    if asked:
        terminal.say(f"availopt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Design dependable systems: evaluate availability, find the best design, see how sure it is."""


def application(args: Sequence[str] = ()) -> typer.Typer:
    """All the commands, or just the one that the arguments name."""
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in args[:1] if args and args[0] in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"availopt.cli.{name}").command)
    return app


def execute(args: Sequence[str]) -> int:
    """Run a command line, and give its exit status."""
    try:
        with progress.listening(terminal.bars):
            application(args)(args=list(args), prog_name="availopt")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except InputError as error:
        terminal.warn(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception:
        terminal.warn(
            f"{traceback.format_exc()}\nThis is a fault in availopt. Please report it with the study."
        )
        return 1
    finally:
        terminal.bars.close()
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Work is shared out by --jobs. BLAS threads would compete with it, and round differently on each machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.setrecursionlimit(10_000)
    gc.set_threshold(100_000)  # importing numba makes many objects, and none is garbage
    status = execute(sys.argv[1:])
    gc.freeze()  # spares a last collection on the way out
    sys.exit(status)
