"""`availopt new`."""

from pathlib import Path
from typing import Annotated

import typer

from availopt.base.sheets import Sheet
from availopt.cli import common, terminal


def command(
    example: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Where to. By default, a folder of its name.")] = None,
    as_json: common.Json = False,
) -> None:
    """List the example studies, or copy one to start from."""
    from availopt.formats.examples import copy_example, examples

    if example is None and as_json:
        terminal.show_json({"examples": examples()})
    elif example is None:
        note = "Copy one with: availopt new EXAMPLE [FOLDER]"
        terminal.show_sheets(
            [Sheet("examples", "Examples", ["example", "title"], [*examples().items()], note)]
        )
    else:
        into = folder or Path(example)
        copy_example(example, into)
        if as_json:
            terminal.show_json({"folder": str(into)})
        else:
            terminal.say(f"Copied to {into}. Next: availopt run {into}")
