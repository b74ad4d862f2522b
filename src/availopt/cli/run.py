"""`availopt run`."""

from pathlib import Path
from typing import Annotated

import typer

from availopt.cli import common, terminal
from availopt.cli.optimize import TimeLimit, clock_seconds


def command(
    study: common.StudyPath,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where to write.", show_default="results/STUDY")
    ] = None,
    values: common.Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the search that --out holds.")] = False,
    time_limit: TimeLimit = None,
    report_time: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="The most to spend on the report's evidence.")
    ] = 30,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Do all that the study asks, and write report.html, result.json, results.xlsx and CSV tables.

    Earlier results and other files in --out are kept. Ctrl-C writes the best design so far.
    """
    from availopt.api.run import run, study_name
    from availopt.formats.study_file import load

    compiled, source = load(study, values=common.assignments(values))
    out = out or Path("results", study_name(source.files[0]))
    findings = run(
        compiled,
        out,
        common.settings(seed, jobs, cluster),
        resume=resume,
        time_limit=clock_seconds(time_limit),
        report_time=report_time,
        source=source,
    )
    terminal.show(findings, as_json)
    if findings.optimum and not findings.optimum.feasible:
        terminal.warn(findings.optimum.shortfall())
    terminal.warn(f"The report is {out / 'report.html'}")
    if findings.interrupted:
        raise typer.Exit(common.INTERRUPTED)
    if not findings.feasible:
        raise typer.Exit(common.INFEASIBLE)
