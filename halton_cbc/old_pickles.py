"""The internal names that earlier releases wrote into pickles, served from where they are now."""

import sys
from importlib import import_module
from typing import Any

_MODULES = ("errors", "parallel.ranks", "quality.verify", "rule", "settings")
"""Release 0.1.0 named all of these. Later ones named `errors`, for `MissingExtraError`."""
_HOMES = {
    "runtime.errors": ("InputError", "LimitError", "MissingExtraError", "RangeError"),
    "runtime.ranks": ("Ranks",),
    "runtime.settings": ("Settings", "ignore"),
    "measures.verify": ("BoundReport", "BoundRow"),
    "sets.rule": ("Rule",),
}


def serve() -> None:
    """Let this module answer to each of the old modules' names."""
    for name in _MODULES:
        sys.modules[f"halton_cbc.{name}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"halton_cbc.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
