"""`availopt sweep`."""

import unicodedata
from typing import Annotated, Any

import typer

from availopt.base.errors import InputError
from availopt.cli import common, terminal
from availopt.cli.optimize import Evaluations


def _axes(written: list[str]) -> dict[str, list[Any] | None]:
    from availopt.search.sweep import read_values

    axes: dict[str, list[Any] | None] = {}
    for text in written:
        name, sign, values = (part.strip() for part in unicodedata.normalize("NFC", text).partition("="))
        if name in axes:
            raise InputError(f"'{name}' is given twice.", ("--over",))
        try:
            axes[name] = read_values(values) if sign else None
        except InputError as error:
            raise error.under(f"--over {name}") from None
    return axes


def command(
    study: common.StudyPath,
    over: Annotated[
        list[str],
        typer.Option(
            metavar="NAME[=VALUES]",
            help="A parameter or variable, once or twice. VALUES is 1,2,5 or FIRST:LAST[:COUNT][:log]. "
            "A variable alone takes its whole range.",
        ),
    ],
    optimize: Annotated[bool, typer.Option("--optimize", help="Search again at each point.")] = False,
    evaluations: Evaluations = None,
    values: common.Set = None,
    out: common.Out = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Show how the outputs, or the best design, change with one or two quantities."""
    from availopt.formats.results import write_result
    from availopt.search.sweep import sweep

    axes = _axes(over)
    if evaluations is not None and not optimize:
        raise InputError("--evaluations limits the search at each point, so it needs --optimize.")
    for name in axes.keys() & common.assignments(values).keys():
        raise InputError(f"'{name}' is given both to --set and to --over. Keep one.")
    settings = common.settings(seed, jobs, cluster)
    result = sweep(
        common.open_study(study, values), settings, axes, optimize=optimize, evaluations=evaluations
    )
    if out is not None:
        write_result(result, out)
    terminal.show(result, as_json)
    if result.stopped:
        raise typer.Exit(common.INTERRUPTED)
