"""The function that `integrate` is given, with its results checked and turned into real columns."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, quoted

_ONE_AT_A_TIME = (
    "f gets many points at once, one on each row, so coordinate j is x[:, j]; for a function g of "
    "one point, pass lambda x: [g(point) for point in x]"
)


class Integrand:
    """The function f of `integrate`. Its first call fixes the shape and the type of its values."""

    def __init__(self, f: Callable[[Floats], Any]) -> None:
        if not callable(f):
            raise InputError(f"f must be a function of an array of points, not {quoted(f)}")
        self._f = f
        self.shape: tuple[int, ...] | None = None
        """The shape of f's value at one point, or None before the first call."""
        self.is_complex = False

    def __call__(self, points: Floats) -> Floats:
        """Return a row for each point. A complex component takes two columns: real, imaginary."""
        rows, dim = points.shape
        if rows == dim > 1:  # Here x[0] * x[1], meant for one point, would have the right shape.
            return np.vstack([self(points[:1]), self(points[1:])])
        returned = self._returned(points)
        try:
            values = np.asarray(returned)
        except ValueError:  # Its parts have different lengths.
            values = np.asarray(None)
        self._check_form(values, points)
        table = np.array(values.reshape(rows, -1), complex if self.is_complex else float, order="C")
        is_bad = ~np.isfinite(table) | np.ma.getmaskarray(returned).reshape(table.shape)
        if is_bad.any():
            point = np.array2string(
                points[is_bad.any(axis=1).argmax()], threshold=8, separator=", "
            )
            raise InputError(
                f"f returned NaN, an infinity or a masked value at {point}; make it finite there"
            )
        return table.view(np.float64)

    def _returned(self, points: Floats) -> Any:
        try:
            return self._f(points.copy())  # The integrand may write to its argument.
        except (TypeError, ValueError, IndexError) as error:
            if self.shape is None and self._takes_one_point(points[0]):
                raise InputError(f"f is not vectorised ({error}). {_ONE_AT_A_TIME}") from error
            raise

    def _takes_one_point(self, point: Floats) -> bool:
        """Say whether f works on one point, or asks for its coordinates one by one."""
        if _accepts(self._f, len(point)) and not _accepts(self._f, 1):
            return True
        arguments = [point.copy(), point[0]] if len(point) == 1 else [point.copy()]
        for argument in arguments:
            with suppress(Exception):
                return np.asarray(self._f(argument)).dtype.kind in "biufc"
        return False

    def _check_form(self, values: Any, points: Floats) -> None:
        """Refuse anything but numbers for each row, of the shape and type of the first call's."""
        rows, kind = len(points), values.dtype.kind
        found = (
            f"f returned {values.dtype} values of shape {values.shape} for points of shape "
            f"{points.shape}"
        )
        if values.shape[:1] != (rows,) or kind not in "biufc" or not values.size:
            is_turned = values.ndim > 1 and values.shape[-1] == rows
            advice = "Join components with np.stack(..., axis=1)" if is_turned else _ONE_AT_A_TIME
            raise InputError(
                f"{found}; return one real number for each row, or one array. {advice}"
            )
        shape = () if values.shape[1:] == (1,) else values.shape[1:]
        if self.shape is None:
            self.shape, self.is_complex = shape, kind == "c"
        elif shape != self.shape or (kind == "c" and not self.is_complex):
            raise InputError(f"{found}, unlike before; return the same shape and type every time")

    def assembled(self, columns: list[float]) -> Any:
        """Return one number for each column in the shape and type of f's value at one point."""
        array = np.array(columns).view(complex if self.is_complex else float)
        return array.reshape(self.shape) if self.shape else array.item()

    def components(self) -> list[range]:
        """Return the columns of each component."""
        width = 2 if self.is_complex else 1
        return [range(i * width, (i + 1) * width) for i in range(math.prod(self.shape or ()))]


def _accepts(f: Callable[..., Any], count: int) -> bool:
    """Say whether f is known to take `count` positional arguments."""
    try:
        inspect.signature(f).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True
