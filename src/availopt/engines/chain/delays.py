"""How each non-exponential delay of a design can be solved: by stages, by dates, or as a general law."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import LimitError
from availopt.engines import system as form
from availopt.engines.chain.calendar import Calendar
from availopt.engines.chain.clocks import Shape
from availopt.engines.chain.limits import STAGES
from availopt.engines.circuit import load_design
from availopt.engines.system import LAW_NAMES, Transition, TransitionSystem

if TYPE_CHECKING:
    from availopt.engines.chain.races import General


def _refusal(transition: Transition, why: str) -> LimitError:
    law = LAW_NAMES[transition.law]
    return LimitError(f"the {law} delay of '{transition.name}' {why}", transition.key)


def _as_erlang(law: int, args: list[float]) -> tuple[int, float] | None:
    """Its stages and their rate, if it is such a law."""
    if law == form.ERLANG:
        return round(args[1]), args[1] / args[0]
    if law == form.GAMMA and args[0].is_integer():
        return round(args[0]), 1 / args[1]
    return (1, 1 / args[0]) if law == form.WEIBULL and args[1] == 1 else None


class Delays:
    """Raises LimitError for a delay that no chain holds."""

    def __init__(self, system: TransitionSystem, parameters: FloatArray, fitting: bool) -> None:
        self.system = system
        self._values = system.circuit.constants.copy()
        load_design(system.circuit, self._values, np.array(parameters))
        self.numbers: list[float] = []
        """The rates of the phases of each phased delay, then its entry probabilities if it has them."""
        self.notes: list[str] = []
        self.rules: dict[int, tuple[float, float]] = {}
        self._phased: list[tuple[int, int, bool]] = []
        self._instant: list[int] = []
        self.general: list[int] = []
        for t, transition in enumerate(system.transitions):
            if transition.law > form.EXPONENTIAL:
                self._read(t, transition, fitting)
        self.calendar = Calendar(self.rules) if self.rules else None

    def _args(self, transition: Transition) -> list[float]:
        return [float(self._values[node]) for node in transition.law_args]

    def _read(self, t: int, transition: Transition, fitting: bool) -> None:
        circuit, law, args = self.system.circuit, transition.law, self._args(transition)
        if not all(circuit.variables <= node < circuit.first_logic for node in transition.law_args):
            raise _refusal(transition, "depends on the state, which only simulation follows.")
        if law == form.PERIODIC:
            self.rules[t] = (args[0], args[1])
            return
        if not any(args):
            self._instant.append(t)
            return
        if transition.memory == form.AGE and transition.inputs and transition.servers > 1:
            raise _refusal(
                transition, "has several clocks that keep their age, which only simulation follows."
            )
        if erlang := _as_erlang(law, args):
            STAGES.check(erlang[0], transition.key)
            self._phased.append((t, erlang[0], False))
            self.numbers += [erlang[1]] * erlang[0]
        elif fitting:
            self._fit(t, transition)
        elif transition.memory in (form.AGE, form.SERVICE):
            raise _refusal(transition, "keeps its age, which no chain holds. Simulate it.")
        else:
            self.general.append(t)

    def _fit(self, t: int, transition: Transition) -> None:
        from availopt.engines.chain.fitting import fitted

        fit = fitted(self._law(transition).law)
        self._phased.append((t, len(fit.rates), bool(fit.entries[0] < 1)))
        self.numbers += [*fit.rates, *(fit.entries if fit.entries[0] < 1 else ())]
        self.notes.append(
            f"The {LAW_NAMES[transition.law]} delay of '{transition.name}' is approximated by "
            f"{len(fit.rates)} exponential phases. Their cdf is off by up to {fit.distance:.2g}."
        )

    def _law(self, transition: Transition) -> General:
        from availopt.engines.chain.races import General
        from availopt.expressions.distributions import Distribution

        args = self._args(transition)
        return General(Distribution(LAW_NAMES[transition.law], list(map(np.array, args)), delay=True), args)

    def general_laws(self) -> list[General]:
        return [self._law(self.system.transitions[t]) for t in self.general]

    def refusal(self) -> LimitError:
        """What to say of a measure that a general law puts out of reach."""
        why = (
            "is solved exactly only in the long run, and only if no other such clock runs on beside it. "
            'Simulate it, or approximate it with method = "phase_type".'
        )
        return _refusal(self.system.transitions[self.general[0]], why)

    def shape(self, dates: tuple[tuple[int, ...], ...]) -> Shape:
        opening = tuple(t for t, (_, first) in self.rules.items() if first == 0)
        phased, instant, general = tuple(self._phased), tuple(self._instant), tuple(self.general)
        return Shape(phased, instant, tuple(self.rules), opening, dates, general)
