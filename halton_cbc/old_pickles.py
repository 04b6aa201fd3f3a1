"""The internal names that earlier releases wrote into pickles, served from where they are now."""

import sys
from importlib import import_module
from typing import Any

_MODULES = (
    *("errors", "parallel.ranks", "quality.verify", "rule", "settings"),
    *("study.estimation", "study.integration", "study.space"),
)
"""Release 0.1.0 named the first five, and later ones `errors`, for `MissingExtraError`. The others
are in a pickled function of release 0.4.0."""
_HOMES = {
    "runtime.errors": ("InputError", "LimitError", "MissingExtraError", "RangeError"),
    "runtime.ranks": ("Ranks",),
    "runtime.settings": ("Settings", "ignore"),
    "measures.verify": ("BoundReport", "BoundRow"),
    "sets.rule": ("Rule",),
    "study.estimate": ("estimate",),
    "study.integrate": ("integrate",),
    "study.inputs.options": ("transform",),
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
