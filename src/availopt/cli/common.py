"""The arguments that commands share, and what they turn into."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from availopt.base.errors import InputError

if TYPE_CHECKING:
    from availopt.engines.questions import Settings
    from availopt.study.compiled import CompiledStudy

BAD_INPUT, INFEASIBLE, INTERRUPTED = 2, 3, 130

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, or its folder.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Give a parameter a value, or pin a variable. Repeatable."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Cores to use.", show_default="all of them")]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Work on this dask.distributed scheduler.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="PATH", help="Also write the tables: a folder, or a .csv, .xlsx or .json file."),
]
Time = Annotated[str, typer.Option(metavar="T", help="The mission time, in hours or with a unit.")]


def assignments(written: Sequence[str] | None) -> dict[str, str]:
    """`name=value` arguments, by name."""
    values = {}
    for text in written or ():
        name, sign, value = unicodedata.normalize("NFC", text).partition("=")
        if not (sign and name.strip() and value.strip()):
            raise InputError(f"expected name=value, not '{text}'.")
        values[name.strip()] = value.strip()
    return values


def hours(written: str, option: str = "--time") -> float:
    from availopt.models.alone import read_time

    return read_time(written, (option,))


def open_study(path: Path, values: Sequence[str] | None, time: str = "1 y") -> CompiledStudy:
    """The study with `--set` applied, so that `study.space.point()` is the design asked for."""
    from availopt.formats.study_file import load

    return load(path, hours(time), assignments(values))[0]


def settings(seed: int, jobs: int | None, cluster: str | None = None) -> Settings:
    from availopt.engines.questions import Settings

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Settings.checked(seed, (cores or 1) if jobs is None else jobs, cluster)
