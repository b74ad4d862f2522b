"""`availopt optimize`."""

from pathlib import Path
from typing import Annotated

import typer

from availopt.base.errors import InputError
from availopt.cli import common, terminal

Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="auto, genetic, exhaustive, separable or bayesian.")
]
Evaluations = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="A ceiling on the designs evaluated.")
]
TimeLimit = Annotated[
    str | None, typer.Option(metavar="T", help='Stop the search after so many seconds, or as in "10 min".')
]


def clock_seconds(written: str | None) -> float | None:
    """What `--time-limit` gives."""
    from availopt.study.optimize_spec import seconds

    if written is None:
        return None
    try:
        return seconds(written if written.strip()[-1:].isalpha() else f"{written} s")
    except InputError as error:
        raise error.under("--time-limit") from None


def command(
    study: common.StudyPath,
    values: common.Set = None,
    method: Method = None,
    evaluations: Evaluations = None,
    time_limit: TimeLimit = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the search's progress in this file.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from what --checkpoint holds.")] = False,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Search for the best design, or for the Pareto front of several objectives.

    Ctrl-C ends the search and shows the best design so far.
    """
    from availopt.search.optimize import optimize

    if resume and checkpoint is None:
        raise InputError("--resume needs --checkpoint, the file that the earlier search was given.")
    best = optimize(
        common.open_study(study, values),
        common.settings(seed, jobs, cluster),
        method=method,
        evaluations=evaluations,
        time_limit=clock_seconds(time_limit),
        checkpoint=checkpoint,
        resume=resume,
    )
    terminal.show(best, as_json)
    if not best.feasible:
        terminal.warn(best.shortfall())
    if best.stopped == "interrupted":
        raise typer.Exit(common.INTERRUPTED)
    if not best.feasible:
        raise typer.Exit(common.INFEASIBLE)
