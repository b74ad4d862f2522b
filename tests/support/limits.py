"""Every limit that the package declares."""

import importlib
import pkgutil

import availopt
from availopt.base.limits import Limit


def declared_limits():
    modules = [importlib.import_module(m.name) for m in pkgutil.walk_packages(availopt.__path__, "availopt.")]
    found = {value for module in modules for value in vars(module).values() if isinstance(value, Limit)}
    return sorted(found, key=lambda limit: limit.name)
