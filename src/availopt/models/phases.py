"""The phases of a mission. A phase's name is true during it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import BeforeValidator

from availopt.base.errors import InputError, Key
from availopt.engines.system import PERIODIC, UNLIMITED
from availopt.engines.terms import Operand
from availopt.expressions.laws import LAWS, read_law
from availopt.expressions.tree import Call, Node, Operation
from availopt.models.fields import Delay, Formula, Keys, checked
from availopt.models.lowering import IMMEDIATE, Lowering, Timing

_EMPTY_PHASE = -UNLIMITED - 3
"""A phase ends after whatever else happens at that instant."""


def _as_law(tree: Node) -> Node:
    if isinstance(tree, Operation) and tree.operator == "if":
        return Operation("if", (tree.args[0], *map(_as_law, tree.args[1:])))
    is_law = isinstance(tree, Call) and not tree.model and (tree.function in LAWS or tree.keywords)
    return tree if is_law else Call("fixed", (tree,))


def _duration(given: object) -> object:
    """A plain time is a fixed one."""
    if given is None:
        return None
    formula = Formula.of(given)
    return Formula(_as_law(formula.tree), formula.written)


class Phase(Keys):
    name: str
    duration: Annotated[Delay | None, BeforeValidator(lambda given: checked(_duration, given))] = None


def phase_errors(phases: Sequence[Phase], repeated: bool) -> Iterator[InputError]:
    for at, phase in enumerate(phases):
        if phase.duration is None and (repeated or at < len(phases) - 1):
            message = "only the last phase may have no 'duration', and only if phases are not repeated."
            yield InputError(message, ("phases", at))


def lower_phases(phases: Sequence[Phase], repeated: bool, into: Lowering) -> None:
    """Fixed phases end at calendar dates, so that the exact engine can solve them."""
    current = [into.variable(phase.name, int(at == 0)) for at, phase in enumerate(phases)]
    following = [*([phase] for phase in current[1:]), current[:1] if repeated else []]
    timings = [_timing(phase, ("phases", at, "duration"), into) for at, phase in enumerate(phases)]
    lengths = [length for _, length in timings]
    known = [length for length in lengths if length is not None]
    period = into.terms.total(known) if repeated else math.inf
    for at, (timing, _) in enumerate(timings):
        if timing is None:
            continue
        if timing is not IMMEDIATE and not any(
            length is None for length in lengths[: None if repeated else at + 1]
        ):
            timing = Timing(PERIODIC, (period, into.terms.total(known[: at + 1])))
        into.transition(
            f"{phases[at].name} ends", ("phases", at), timing,
            take=[current[at]], add=following[at], priority=_EMPTY_PHASE,
        )  # fmt: skip


def _timing(phase: Phase, key: Key, into: Lowering) -> tuple[Timing | None, Operand | None]:
    """A phase's law, and its length if that is fixed."""
    if phase.duration is None:
        return None, None
    outside = into.with_names({})
    timing = outside.delay(phase.duration, key)
    law = read_law(outside.chosen(phase.duration.tree, key), delay=True)
    if law.name != "fixed":
        return timing, None
    return (IMMEDIATE, 0.0) if into.is_zero(law.args[0], key) else (timing, timing.args[0])
