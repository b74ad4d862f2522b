"""Printing. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from availopt.base.results import SHOWN_ROWS, Result, footnote, strict
from availopt.base.sheets import Sheet, cell_text

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NARROWEST_TEXT = 24  # characters, more than any number takes
_QUIET_SECONDS = 0.5  # a job shorter than this shows no bar
_LOG_SECONDS = 10.0  # between lines of progress when standard error is not a terminal


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive the terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str) -> None:
    bars.close()
    sys.stdout.write(printable(text) + "\n")


def warn(text: str) -> None:
    bars.close()
    sys.stdout.flush()
    sys.stderr.write(printable(text) + "\n")


def show_json(data: Any) -> None:
    bars.close()
    sys.stdout.write(json.dumps(strict(data), indent=2, allow_nan=False) + "\n")


def show_sheets(sheets: Iterable[Sheet]) -> None:
    from rich.console import Console
    from rich.text import Text

    bars.close()
    console = Console(width=None if sys.stdout.isatty() else 200)
    for sheet in (sheet for sheet in sheets if not sheet.detail):
        console.print(Text(printable(sheet.title), "bold"))
        if sheet.rows:
            _show_table(sheet, console.width)
        if note := footnote(sheet):
            console.print(Text(printable(note), "dim"))
        console.print()


def _show_table(sheet: Sheet, room: int) -> None:
    """Long text wraps to fit. If that is not enough the table runs past the edge: no number is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = sheet.rows[:SHOWN_ROWS]
    header, *lines = [[Text(printable(cell_text(cell))) for cell in row] for row in (sheet.columns, *rows)]
    widths = [max(text.cell_len for text in column) for column in zip(header, *lines, strict=True)]
    gaps = 3 * (len(widths) - 1)
    for at in sorted(range(len(widths)), key=lambda at: -widths[at]):
        widths[at] = min(widths[at], max(_NARROWEST_TEXT, room - gaps - sum(widths) + widths[at]))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, (title, width) in enumerate(zip(header, widths, strict=True)):
        words = all(isinstance(row[at], str | bool | None) for row in rows)
        table.add_column(title, justify="left" if words else "right", max_width=width, overflow="fold")
    for line in lines:
        table.add_row(*line)
    Console(width=sum(widths) + gaps + 2).print(table)


def show(result: Result, as_json: bool) -> None:
    if as_json:
        show_json(result.to_json())
    else:
        show_sheets(result.sheets())
    for note in result.notes:
        warn(f"note: {note}")


class Bars:
    """Listens to `base.progress`."""

    def __init__(self) -> None:
        self._progress: Progress | None = None
        self._tasks: dict[str, TaskID] = {}
        self._since: dict[str, float] = {}
        self._noticed: set[str] = set()

    def notice(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            sys.stderr.write(printable(text) + "\n")

    def advance(self, task: str, done: float, total: float | None, detail: str) -> None:
        waited = time.monotonic() - self._since.setdefault(task, time.monotonic())
        if total is not None and done >= total:
            del self._since[task]
            if self._progress and task in self._tasks:
                self._progress.remove_task(self._tasks.pop(task))
        elif task in self._tasks or (sys.stderr.isatty() and waited > _QUIET_SECONDS):
            self._draw(task, done, total, printable(detail))
        elif waited > _LOG_SECONDS:
            self._since[task] = time.monotonic()
            share = f"{done / total:.0%}" if total else f"{done:,.0f}"
            sys.stderr.write(printable(f"{task}: {share} {detail}".rstrip()) + "\n")

    def _draw(self, task: str, done: float, total: float | None, detail: str) -> None:
        from rich import progress
        from rich.console import Console

        if self._progress is None:
            self._progress = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.fields[detail]}", markup=False),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._progress.start()
        if task not in self._tasks:
            self._tasks[task] = self._progress.add_task(printable(task), total=total, detail=detail)
        self._progress.update(self._tasks[task], completed=done, total=total, detail=detail)

    def close(self) -> None:
        if self._progress is not None:
            self._progress.stop()
            self._progress = None
            self._tasks.clear()


bars = Bars()
