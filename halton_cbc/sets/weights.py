"""The coordinate weights, in every form that users give them."""

import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from halton_cbc.runtime.errors import InputError, counted, option, quoted
from halton_cbc.runtime.parsing import FilePath, Formula, is_list, is_masked, path_in, split_list
from halton_cbc.runtime.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

WeightSpec: TypeAlias = (
    "FilePath | float | Fraction | Iterable[float | Fraction | str] | ArrayLike | None"
)
PrimeSpec: TypeAlias = "FilePath | Iterable[int] | ArrayLike | None"

DEFAULT_WEIGHTS = "j^-2"

_OTHER_KINDS = ("order-dependent", "pod", "projection-dependent", "file")


class Weights:
    """Weights as they were given, before the bases are known.

    They are a list, a constant, a formula, or LatNet Builder's list followed by a constant.
    """

    def __init__(
        self, spec: object, dim: int | None, names: Sequence[str], settings: Settings
    ) -> None:
        """Parse the weights. A file's weights are matched to the coordinates' `names`, if any."""
        self._listed: list[float] = []
        self._rest: Formula | float | None = None
        spec = DEFAULT_WEIGHTS if spec is None else spec
        if (path := path_in(spec, "weights")) is not None:
            from halton_cbc.sets.lists import WEIGHTS, read_list  # Most runs read no file.

            self._list(read_list(path, WEIGHTS, dim, names, settings))
        elif isinstance(spec, str):
            self._parse(spec.strip())
        elif is_list(spec):
            self._list(spec)
        else:
            self._rest = _weight(spec, option("weights"))

    def _parse(self, text: str) -> None:
        kind, colon, rest = text.partition(":")
        if colon and kind.lower() == "product":
            default, _, listed = rest.partition(":")
            self._rest = _weight(default, f"the default of {option('weights')}")
            if listed:
                self._list(listed)
        elif colon and kind.lower() in _OTHER_KINDS:
            raise InputError(f"{kind} weights are not supported; use product:DEFAULT[:w1,w2,...]")
        elif "," in text or text.startswith("["):
            self._list(text)
        else:
            formula = Formula(text, option("weights"), ("j", "p", "s"))
            self._rest = _weight(text, option("weights")) if formula.is_constant else formula

    def _list(self, spec: object) -> None:
        items = split_list(spec, option("weights"))
        self._listed = [_weight(item, f"weight {j}") for j, item in enumerate(items, 1)]

    @property
    def count(self) -> int | None:
        """The number of weights, or None if a constant or a formula continues them."""
        return len(self._listed) if self._rest is None else None

    @property
    def implied_dim(self) -> int | None:
        """The dimension to use when nothing else gives one."""
        return len(self._listed) or None

    def values(self, primes: Sequence[int]) -> tuple[float, ...]:
        """Return one weight for each base."""
        dim, rest = len(primes), self._rest
        values = self._listed[:dim]
        if isinstance(rest, Formula):
            for j, p in enumerate(primes, 1):
                value = rest(j, p, dim)
                is_positive = value > 0 or (value == 0 and rest.underflowed)
                if j > 1 and is_positive and float(value) == 0:
                    values.append(math.ulp(0.0))  # 0.5^j stays positive, and stays negligible.
                else:
                    values.append(_weight(value, f"weight {j}"))
        elif rest is not None:
            values += [rest] * (dim - len(values))
        elif len(values) < dim:
            raise InputError(
                f"{option('weights')} gives {counted(len(values), 'weight')} for {dim} "
                f"coordinates; give {dim}, or a constant, or a formula such as 'j^-2'"
            )
        if not any(values):
            raise InputError("every weight is 0, so any points have error 0; make one positive")
        return tuple(values)


def _weight(given: object, label: str) -> float:
    """Return one weight, given as a number or as text."""
    if is_masked(given):
        raise InputError(f"{label} is masked; fill it in")
    value: Any = Formula(given, label)() if isinstance(given, str) else given
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{label} must be a number, not {quoted(given)}")
    exact: Any = value
    if exact != exact or abs(exact) > sys.float_info.max:
        raise InputError(f"{label} is not finite as a double; give a number below 1e308")
    if exact < 0:
        raise InputError(f"{label} is negative ({float(exact):g}); weights must be 0 or more")
    if exact and not float(exact):
        raise InputError(f"{label} is too small for a double; give 0 or a number above 1e-308")
    return abs(float(exact))
