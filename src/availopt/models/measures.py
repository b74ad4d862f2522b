"""Reading a call such as `rx.probability('degraded', 1 y)`."""

from __future__ import annotations

from typing import NamedTuple

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError, suggest
from availopt.engines.questions import Question
from availopt.expressions.tree import Call, Node, Text
from availopt.models.model import Model


class Measure(NamedTuple):
    name: str
    subject: str
    time: Node | None

    def at(self, times: FloatArray | None) -> Question:
        averaged = self.name in ("mean_availability", "mean_unavailability")
        name = self.name.removeprefix("mean_") if averaged and times is None else self.name
        return Question(name, times, self.subject)


def read_measure(model: Model, call: Call) -> Measure:
    name = call.function
    if name not in model.measures:
        raise InputError(f"'{call.model}' has no measure '{name}'.{suggest(name, model.measures)}")
    time, subject = model.measures[name]
    args = [*call.args, *(value for _, value in call.keywords)]
    first = args.pop(0) if subject and args else None
    if (
        any(key != "t" for key, _ in call.keywords)
        or (subject and not isinstance(first, Text))
        or len(args) not in {"optional": (0, 1), "needed": (1,), "none": (0,)}[time]
    ):
        usage = ", ".join([f"'{subject}'"] * bool(subject) + ["t"] * (time != "none"))
        longrun = ", without t for the long run" * (time == "optional")
        raise InputError(f"'{call}' has the wrong arguments. Write {call.model}.{name}({usage}){longrun}.")
    return Measure(name, first.value if isinstance(first, Text) else "", args[0] if args else None)
