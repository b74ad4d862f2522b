"""`availopt spares`."""

from pathlib import Path
from typing import Annotated

import typer

from availopt.cli import common, terminal


def command(
    study: common.StudyPath,
    values: common.Set = None,
    target: Annotated[
        str | None, typer.Option(metavar="A", help="The availability to reach, at least cost.")
    ] = None,
    budget: Annotated[str | None, typer.Option(metavar="COST", help="The most to spend.")] = None,
    purchase: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the purchase list to a .csv or .xlsx file.")
    ] = None,
    out: common.Out = None,
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    as_json: common.Json = False,
) -> None:
    """Size the stock of [spares]. --target and --budget replace the goal that the study gives."""
    from availopt.base.errors import InputError
    from availopt.formats.results import csv_text, workbook_bytes, write_file, write_result
    from availopt.spares.sizing import size_spares

    if purchase is not None and purchase.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--purchase takes a .csv or an .xlsx file, not '{purchase}'.")
    stock = size_spares(
        common.open_study(study, values), common.settings(seed, jobs), target=target, budget=budget
    )
    if purchase is not None:
        sheet = stock.purchase_sheet()
        write_file(
            purchase, csv_text(sheet) if purchase.suffix.lower() == ".csv" else workbook_bytes([sheet])
        )
    if out is not None:
        write_result(stock, out)
    terminal.show(stock, as_json)
    if not stock.feasible:
        raise typer.Exit(common.INFEASIBLE)
