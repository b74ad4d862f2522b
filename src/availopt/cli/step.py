"""`availopt step`."""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from availopt.base.errors import InputError
from availopt.base.results import SHOWN_ROWS
from availopt.cli import common, terminal

if TYPE_CHECKING:
    from availopt.api.walk import Walk

_HELP = "Type an event's number or name, or: undo, reset, sequences, replay RANK, replay A > B > C, quit."


def command(
    study: common.StudyPath,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The state model, if the study has several.")
    ] = None,
    values: common.Set = None,
    replay: Annotated[
        str | None,
        typer.Option(
            metavar="SEQUENCE", help="Begin after this sequence: its rank in explain, or 'a > b > c'."
        ),
    ] = None,
    fire: Annotated[
        list[str] | None, typer.Option(metavar="EVENT", help="Then fire this event. Repeatable.")
    ] = None,
    time: common.Time = "1 y",
    seed: common.Seed = 0,
    jobs: common.Jobs = None,
    as_json: common.Json = False,
) -> None:
    """Walk a state model by hand: see its state and what may happen, fire an event, undo, replay a sequence.

    Orders are read from standard input. With --json none is read: the state reached is printed.
    """
    from availopt.api.walk import start_walk

    hours = common.hours(time)
    walk = start_walk(common.open_study(study, values, time), model)
    if replay is not None:
        _replay(walk, replay, hours)
    for event in fire or ():
        _fire(walk, event)
    if as_json:
        terminal.show(walk, as_json)
        return
    for note in walk.notes:
        terminal.warn(f"note: {note}")
    _show(walk)
    terminal.say(_HELP)
    while (order := _read()) not in ("quit", "q", "exit"):
        try:
            _obey(walk, order, hours)
        except InputError as error:
            if not sys.stdin.isatty():  # a script must not go on from a state that it did not mean
                raise
            terminal.warn(str(error))


def _read() -> str:
    try:
        return input("> " if sys.stdin.isatty() else "").strip()
    except EOFError:
        return "quit"


def _obey(walk: Walk, order: str, hours: float) -> None:
    word, _, rest = order.partition(" ")
    if order in ("", "help", "?"):
        terminal.say(_HELP)
    elif order == "sequences":
        explanation = walk.explanation(hours)
        terminal.show_sheets(explanation.sheets)
        for note in explanation.notes:
            terminal.warn(f"note: {note}")
    else:
        if order in ("undo", "reset"):
            getattr(walk, order)()
        elif word == "replay":
            _replay(walk, rest.strip() or "1", hours)
        else:
            _fire(walk, order)
        _show(walk)


def _fire(walk: Walk, written: str) -> None:
    walk.fire(int(written) if written.isdecimal() else written)


def _replay(walk: Walk, written: str, hours: float) -> None:
    walk.replay(
        int(written) if written.isdecimal() else [name.strip() for name in written.split(" > ")], hours
    )


def _show(walk: Walk) -> None:
    """Every event is shown, since any may be the one wanted."""
    state, events = walk.sheets()
    starts = range(0, len(events.rows) or 1, SHOWN_ROWS)
    terminal.show_sheets([state, *(replace(events, rows=events.rows[at : at + SHOWN_ROWS]) for at in starts)])
