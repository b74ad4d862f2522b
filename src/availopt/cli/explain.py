"""`availopt explain`."""

from typing import Annotated

import typer

from availopt.cli import common, terminal


def command(
    study: common.StudyPath,
    values: common.Set = None,
    time: common.Time = "1 y",
    models: Annotated[
        list[str] | None, typer.Option("--model", metavar="NAME", help="Only this model. Repeatable.")
    ] = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    as_json: common.Json = False,
) -> None:
    """Show why a design fails: cut sets, importance, sequences, and the properties of nets.

    STUDY may also be a model file: Open-PSA (.xml), PNML (.pnml) or GreatSPN (.pnpro).
    """
    from availopt.study.explanation import explain

    compiled = common.open_study(study, values, time)
    settings = common.settings(seed, jobs)
    terminal.show(
        explain(compiled, compiled.space.point(), settings, common.hours(time), models or ()), as_json
    )
