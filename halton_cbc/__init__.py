"""Quasi-Monte Carlo points from a component-by-component search for shifted Halton sequences.

The names below, and `halton_cbc.scipy.ShiftedHalton`, are the public interface. They are imported
on first use, so that a command pays only for those that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from halton_cbc import old_pickles
from halton_cbc.runtime.errors import InputError, LimitError, RangeError

if TYPE_CHECKING:
    from halton_cbc.kernel import kernel_name
    from halton_cbc.laws.options import transform
    from halton_cbc.measures.verify import BoundReport, BoundRow
    from halton_cbc.paper.digits import monna, monna_inverse, padic_shift, radical_inverse
    from halton_cbc.sets.build import construct
    from halton_cbc.sets.polish import polish
    from halton_cbc.sets.rule import Rule, load
    from halton_cbc.sets.scoring import random_shift_mean, verify_bound, worst_case_error
    from halton_cbc.study.estimate import estimate
    from halton_cbc.study.integrate import IntegrationResult, integrate
    from halton_cbc.study.result import Estimate, Statistic

__version__ = "0.6.0"

__all__ = [
    "BoundReport",
    "BoundRow",
    "Estimate",
    "InputError",
    "IntegrationResult",
    "LimitError",
    "RangeError",
    "Rule",
    "Statistic",
    "construct",
    "estimate",
    "integrate",
    "kernel_name",
    "load",
    "monna",
    "monna_inverse",
    "padic_shift",
    "polish",
    "radical_inverse",
    "random_shift_mean",
    "transform",
    "verify_bound",
    "worst_case_error",
]

_HOMES = {
    "kernel": "kernel_name",
    "measures.verify": "BoundReport BoundRow",
    "paper.digits": "monna monna_inverse padic_shift radical_inverse",
    "sets.build": "construct",
    "sets.polish": "polish",
    "sets.rule": "Rule load",
    "sets.scoring": "random_shift_mean verify_bound worst_case_error",
    "study.estimate": "estimate",
    "study.integrate": "IntegrationResult integrate",
    "study.result": "Estimate Statistic",
    "laws.options": "transform",
}

old_pickles.register()


def __getattr__(name: str) -> Any:
    if name == "scipy":
        return import_module("halton_cbc.scipy")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"halton_cbc.{home}"), name)
    raise AttributeError(f"module 'halton_cbc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
