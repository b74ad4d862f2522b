"""`availopt convert`."""

from pathlib import Path
from typing import Annotated

import typer

from availopt.base.errors import InputError
from availopt.cli import common, terminal


def command(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A .pnml, .pnpro or .xml file, or a study.")
    ],
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[TARGET]", help="A .toml, .pnml or .xml file. Without it, print."),
    ] = None,
    to: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="toml, pnml or xml.", show_default="the target's ending"),
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Which model or net, of several.")] = None,
    values: common.Set = None,
    time: common.Time = "1 y",
    gspn: Annotated[bool, typer.Option("--gspn", help="Write the PNML that PIPE and Storm read.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the target if it exists.")] = False,
    as_json: common.Json = False,
) -> None:
    """Turn a model file into a study, or write one of a study's models for another tool.

    Nets are read from PNML and GreatSPN, and written as PNML. Fault trees go both ways in Open-PSA (.xml).
    A power network is written as the study of its BDMP.
    """
    from availopt.formats.conversion import FORMATS, convert
    from availopt.formats.results import write_file

    to = (to or (target.suffix if target else "toml")).lower().removeprefix(".")
    if to not in FORMATS:
        raise InputError(
            f"cannot write '{to}'. End the target with, or give --to, one of: {', '.join(FORMATS)}."
        )
    if gspn and to != "pnml":
        raise InputError("--gspn is for writing PNML.")
    if target and target.exists() and not force:
        raise InputError("this file exists. Give --force to replace it.", file=str(target))
    text, notes = convert(source, to, common.assignments(values), model, time=common.hours(time), gspn=gspn)
    for note in notes:
        terminal.warn(f"Note: {note}")
    if target:
        write_file(target, text)
    if as_json:
        terminal.show_json(
            {"format": to, "notes": notes, **({"file": str(target)} if target else {"text": text})}
        )
    else:
        terminal.say(f"Wrote {target}" if target else text.removesuffix("\n"))
