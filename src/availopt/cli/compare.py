"""`availopt compare`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from availopt.base.errors import InputError
from availopt.cli import common, terminal
from availopt.cli.disperse import Samples

_LABEL = re.compile(r"([^=:]+):(.*)", re.DOTALL)
_BETWEEN_VALUES = re.compile(r",(?=[^,=()]*=(?!=))")


def command(
    study: common.StudyPath,
    written: Annotated[
        list[str] | None,
        typer.Option(
            "--design", metavar="DESIGN", help='One design, as "label: n=2, mode=cold". Repeatable.'
        ),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option("--designs", metavar="TABLE", help="A CSV or .xlsx file with a design in each row."),
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="EXPRESSION", help="The lowest wins.")] = None,
    maximize: Annotated[str | None, typer.Option(metavar="EXPRESSION", help="The highest wins.")] = None,
    values: common.Set = None,
    samples: Samples = None,
    out: common.Out = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    cluster: common.Cluster = None,
    as_json: common.Json = False,
) -> None:
    """Compare designs on common samples of [uncertainty]: how often each one wins."""
    from availopt.dispersion.compare import compare
    from availopt.formats.results import write_result

    compiled = common.open_study(study, values)
    designs = (
        []
        if table is None
        else _from_table(
            table,
            [
                *compiled.definition.parameters,
                *compiled.space.columns,
                *(dimension.label for dimension in compiled.space),
            ],
        )
    )
    designs += map(_from_text, written or ())
    labels = [label for label, _ in designs]
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f"two designs are named '{label}'.")
    if len(designs) < 2:
        raise InputError('give at least two designs, as in --design "n=2" --design "n=3".')
    settings = common.settings(seed, jobs, cluster)
    result = compare(compiled, dict(designs), settings, samples=samples, minimize=minimize, maximize=maximize)
    if out is not None:
        write_result(result, out)
    terminal.show(result, as_json)


def _from_text(text: str) -> tuple[str, dict[str, Any]]:
    """A design without a label is named by its values. A label alone is the starting design."""
    labelled = _LABEL.fullmatch(text)
    label, values = labelled.groups() if labelled else (text, text)
    return label.strip(), common.assignments(_BETWEEN_VALUES.split(values) if values.strip() else ())


def _from_table(path: Path, names: Sequence[str]) -> list[tuple[str, dict[str, Any]]]:
    """The first column labels the designs, and the other headers are names of the study."""
    from availopt.base.table import column_key
    from availopt.formats.source import Source
    from availopt.formats.tables import read_table

    table = read_table(path, Source(Path()))
    known = {column_key(name): name for name in names}
    columns = list(table.columns.items())
    if columns[0][0] in known:
        raise InputError(
            f"the first column labels the designs, so it cannot be '{columns[0][0]}'.", file=str(path)
        )
    return [
        (
            row,
            {
                known.get(key, key): c.texts[at] if at in c.problems else c.numbers[at].item()
                for key, c in columns[1:]
            },
        )
        for at, row in enumerate(table.rows)
    ]
