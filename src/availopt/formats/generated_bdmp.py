"""The BDMP that a power network generates, as a study of its own that can be read, edited and run."""

from __future__ import annotations

from typing import Any

from availopt.base.errors import InputError
from availopt.expressions.tree import Name, Number, names_in, quoted
from availopt.models.fields import Formula
from availopt.models.model import Scope, Solver
from availopt.models.power_network import PowerNetwork
from availopt.study.compiled import CompiledStudy
from availopt.study.explanation import consult, one_design

_SETTINGS = ("method", "histories", "precision", "acceleration", "max_states")


def generated_study(study: CompiledStudy, model: str | None = None) -> dict[str, Any]:
    """The tables of that study, for the starting design. A study's only network need not be named."""
    networks = {
        name: each for name, each in study.definition.models.items() if isinstance(each, PowerNetwork)
    }
    name = next(iter(networks)) if model is None and len(networks) == 1 else model
    if name is None or name not in networks:
        advice = f"name a power_network: {', '.join(networks)}." if networks else "there is no power_network."
        raise study.located(InputError(advice))
    network, parameters = networks[name], dict[str, float]()

    def written(solver: Solver, scope: Scope) -> dict[str, Any]:
        def standing_alone(value: Any) -> Any:
            """A lone name stays, as a parameter. Any other use of the study becomes a number."""
            if not isinstance(value, Formula):
                return value
            if isinstance(value.tree, Number) and value.written == str(value.tree):
                return value.tree.value
            if not names_in(value.tree):
                return value.written
            number = float(scope.numbers(value.tree)[0])
            if not isinstance(value.tree, Name) or value.tree.id in (name, "pi"):
                return number
            parameters[value.tree.id] = number
            return value.written

        solver.verify(scope)
        bdmp = network.bdmp(scope)
        settings = {
            key: standing_alone(getattr(network, key)) for key in _SETTINGS if key in network.to_table()
        }
        leaves = {
            label: {key: standing_alone(value) for key, value in leaf if value is not None}
            for label, leaf in bdmp.leaves.items()
        }
        return {"type": "bdmp", **settings, **bdmp.to_table(), "leaves": leaves}

    table = consult(one_design(study, study.space.point()), name, written)
    return {
        "title": f"The BDMP for the loss of {network.load}",
        **({"parameters": parameters} if parameters else {}),
        "models": {name: table},
        "outputs": {"unreliability": f"{quoted(name)}.unreliability(1 y)"},
    }
