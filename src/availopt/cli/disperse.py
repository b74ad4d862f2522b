"""`availopt disperse`."""

from typing import Annotated

import typer

from availopt.cli import common, terminal

Samples = Annotated[int | None, typer.Option(min=2, metavar="N", help="In place of [dispersion] samples.")]


def command(
    study: common.StudyPath,
    values: common.Set = None,
    samples: Samples = None,
    sampling: Annotated[
        str | None, typer.Option(metavar="KIND", help="sobol, latin_hypercube or random.")
    ] = None,
    sobol: Annotated[bool | None, typer.Option("--sobol/--no-sobol", help="Compute Sobol indices.")] = None,
    morris: Annotated[
        bool | None, typer.Option("--morris/--no-morris", help="Screen by Morris' method.")
    ] = None,
    out: common.Out = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Propagate [uncertainty] through one design: quantiles, chances and sensitivities."""
    from availopt.dispersion.disperse import disperse
    from availopt.formats.results import write_result

    compiled = common.open_study(study, values)
    settings = common.settings(seed, jobs, cluster)
    result = disperse(
        compiled,
        compiled.space.point(),
        settings,
        samples=samples,
        sampling=sampling,
        sobol=sobol,
        morris=morris,
    )
    if out is not None:
        write_result(result, out)
    terminal.show(result, as_json)
