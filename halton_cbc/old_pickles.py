"""The migration of pickles that name modules which have since moved.

A rule or a report from release 0.1.0 names its class by the module that held it then. This module
answers to those names, and finds each class where it is now.
"""

import sys
from importlib import import_module
from typing import Any

_OLD_MODULES = ("errors", "parallel.ranks", "quality.verify", "rule", "settings")
_NEW_MODULES = {
    "runtime.errors": ("InputError", "LimitError", "MissingExtraError", "RangeError"),
    "runtime.ranks": ("Ranks",),
    "runtime.settings": ("Settings", "ignore"),
    "measures.verify": ("BoundReport", "BoundRow"),
    "sets.rule": ("Rule",),
}


def register() -> None:
    """Make each old module's name import this module."""
    for name in _OLD_MODULES:
        sys.modules[f"halton_cbc.{name}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    for module, names in _NEW_MODULES.items():
        if name in names:
            return getattr(import_module(f"halton_cbc.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
