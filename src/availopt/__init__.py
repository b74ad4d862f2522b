"""Design dependable systems: evaluate availability, search for the best design, and see how sure it is.

The names below are the whole public interface. Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from availopt.base.errors import AvailoptError, InputError
from availopt.base.version import __version__

if TYPE_CHECKING:
    from availopt.api.study import Study, load
    from availopt.models.bdmp import Bdmp
    from availopt.models.components import Components
    from availopt.models.maintenance_tree import MaintenanceTree
    from availopt.models.markov import Markov
    from availopt.models.petri_net import PetriNet
    from availopt.models.power_network import PowerNetwork
    from availopt.models.redundancy import Redundancy
    from availopt.models.replacement import Replacement
    from availopt.models.trees.block_diagram import BlockDiagram
    from availopt.models.trees.fault_tree import FaultTree
    from availopt.study.variables import Binary, Choice, Integer, Real

__all__ = [
    "AvailoptError", "Bdmp", "Binary", "BlockDiagram", "Choice", "Components", "FaultTree", "InputError",
    "Integer", "MaintenanceTree", "Markov", "PetriNet", "PowerNetwork", "Real", "Redundancy", "Replacement",
    "Study", "__version__", "load",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'availopt' has no attribute '{name}'")
    if name in ("Study", "load"):
        return getattr(import_module("availopt.api.study"), name)
    if name in ("Binary", "Choice", "Integer", "Real"):
        return getattr(import_module("availopt.study.variables"), name)
    registry = import_module("availopt.models.registry")
    return registry.model_class(
        next(kind for kind, path in registry.TYPES.items() if path.endswith(f":{name}"))
    )


def __dir__() -> list[str]:
    return __all__
