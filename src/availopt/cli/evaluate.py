"""`availopt evaluate`."""

from typing import Annotated

import typer

from availopt.base.errors import InputError
from availopt.cli import common, terminal


def command(
    study: common.StudyPath,
    values: common.Set = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="T", help="The mission time of a fault tree file.", show_default="1 y"),
    ] = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Evaluate one design: --set, else each variable's start, else its lower bound or first choice.

    STUDY may also be a model file: Open-PSA (.xml), PNML (.pnml) or GreatSPN (.pnpro).
    """
    from availopt.formats.study_file import is_tree_file
    from availopt.study.evaluation import evaluate

    if time is not None and not is_tree_file(study):
        raise InputError(
            "--time is for a fault tree file. A study gives its times in [outputs]; change one with --set."
        )
    compiled = common.open_study(study, values, time or "1 y")
    terminal.show(evaluate(compiled, compiled.space.point(), common.settings(seed, jobs, cluster)), as_json)
