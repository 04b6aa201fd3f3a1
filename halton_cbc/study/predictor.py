"""A study's fits as a function of the model's inputs, and the plain data that stores them.

A *record* holds only built-in types and arrays, apart from a caller's SciPy laws. Pickles contain
records, so their meaning must never change. A family, for example, is stored by its name, and a law
as the tuple of its fields. Any other change needs a new format number and a reader for the old one.
"""

import io
import pickle
from collections.abc import Sequence
from itertools import chain, starmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.laws.categories import Categories, places_of
from halton_cbc.laws.correlations import Pair
from halton_cbc.laws.kinds import Law
from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import InputError, RangeError, counted, listing, quoted
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.fit.families import Basis, Contrasts, Family, FamilyOptions, family_options
from halton_cbc.study.fit.gaussian_process import Process
from halton_cbc.study.fit.log_scale import Exponential, without_exponential
from halton_cbc.study.fit.matern import Kernel
from halton_cbc.study.fit.polynomial import Bundles, Polynomial
from halton_cbc.study.fit.sampled_fit import SampledFit
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.tables.arrays import as_reals
from halton_cbc.tables.names import column_names, has_names, match_names

Record: TypeAlias = dict[str, Any]

_FORMAT = 2
"""Format 1 is the same, but has no Gaussian process."""
_COORDINATES_AT_ONCE = 2**18
"""The number of coordinates that are predicted in one block, which bounds the memory."""
_MIN_TAIL_PROBABILITY = 1e-14
"""A point with less probability than this beyond it is refused: no sample would reach it."""
_QUARTILES = np.array([[0.25], [0.75]])


def record_of(space: Space, is_named: bool, outputs: Sequence[Sequence[Fit] | float]) -> Record:
    """Return the record of a study. Each output has its folds' fits, or else one constant value.

    `is_named` says whether the caller named the inputs.
    """
    return {
        "format": _FORMAT,
        "is_named": is_named,
        "names": space.names,
        "laws": list(map(tuple, space.laws)),
        "box": space.box,
        "correlations": list(map(tuple, space.correlations)),
        "order": list(space.order),
        "quartiles": _quartiles_of(space),
        "outputs": [
            output if isinstance(output, float) else list(map(_record_of_fit, output))
            for output in outputs
        ],
    }


def _quartiles_of(space: Space) -> Floats:
    """Return each law's quartiles, which show later whether a stored law has changed."""
    return np.hstack([law.quantile(_QUARTILES) for law in space.distributions])


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """Bypass SciPy's `Normal.__new__`, which would unpickle any normal as a standard one."""
        found = super().find_class(module, name)
        if name == "Normal" and module.startswith("scipy.stats"):
            return type(name, (), {"__new__": lambda _: object.__new__(found)})
        return found


def unpickled(data: bytes) -> Record:
    """Return the record that these bytes were pickled from."""
    record: Record = _Unpickler(io.BytesIO(data)).load()
    return record


def _record_of_fit(fit: Fit) -> Record:
    function = fit.function if isinstance(fit, SampledFit) else fit.polynomial
    record = _record_of_model(without_exponential(function))
    if isinstance(function, Exponential):
        record |= {"cap": function.cap, "unit": function.unit}
    return record


def _record_of_model(model: Polynomial | Process) -> Record:
    def stored(families: Sequence[Family]) -> list[str | Floats]:
        return [
            family.table if isinstance(family, Contrasts) else family.name for family in families
        ]

    if isinstance(model, Process):
        return {
            "families": stored(model.kernel.families),
            "matrix": model.kernel.matrix,
            "roughness": model.kernel.roughness,
            "noise": model.kernel.noise,
            "sites": model.sites,
            "weights": model.weights,
            "centre": model.centre,
            "scale": model.unit,
        }
    return {
        "families": stored(model.families),
        "terms": model.terms,
        "bundles": dict(model.bundles.effects),
        "bundle_coefficients": model.bundle_coefficients,
        "scale": model.scale,
        "constant": model.constant,
    }


def _function_of(
    record: Record, options: Sequence[FamilyOptions]
) -> Polynomial | Process | Exponential:
    model = _model_of(record, list(map(_family_of, record["families"], options)))
    return Exponential(model, record["cap"], record["unit"]) if "cap" in record else model


def _family_of(stored: str | Floats, available: FamilyOptions) -> Family:
    if isinstance(stored, str):
        return next(family for family in available if family.name == stored)
    assert isinstance(available.flat, Contrasts)
    return available.flat.with_table(stored)


def _model_of(record: Record, families: Sequence[Family]) -> Polynomial | Process:
    if "sites" in record:
        kernel = Kernel(families, record["matrix"], record["roughness"], record["noise"])
        return Process(
            kernel, record["sites"], record["weights"], record["centre"], record["scale"]
        )
    return Polynomial(
        families,
        record["terms"],
        Bundles(record["bundles"]),
        record["bundle_coefficients"],
        scale=record["scale"],
        constant=record["constant"],
    )


class Predictor:
    """Predicts each output as the mean of its folds' fits."""

    def __init__(self, record: Record) -> None:
        if record["format"] > _FORMAT:
            raise InputError("a later release stored this fit; upgrade halton-cbc")
        # An older record lacks the newest fields of a law or a pair, which get their defaults.
        laws, pairs = list(starmap(Law, record["laws"])), starmap(Pair, record["correlations"])
        self._is_named = record["is_named"]
        given = record["names"], laws, record["box"], "dist"
        self._space, self._uncorrelated = Space(*given, list(pairs), record["order"]), Space(*given)
        found = _quartiles_of(self._space)
        if not np.allclose(found, record.get("quartiles", found), atol=0):
            raise InputError(
                "a law has changed since this fit was made, as some do when they are pickled; call "
                "estimate again, with the laws as text"
            )
        options = family_options(self._space.distributions)
        self._outputs = [
            output if isinstance(output, float) else [_function_of(fit, options) for fit in output]
            for output in record["outputs"]
        ]
        self._has_tails = self._inputs_with_tails()

    def _inputs_with_tails(self) -> Ints:
        """Say for each input whether its law, its copula or a fit of it is unbounded."""
        has_tails = np.array([law.is_unbounded for law in self._space.distributions])
        for group in self._space.copula.groups:
            has_tails[list(group.members)] = True
        fitted = (output for output in self._outputs if not isinstance(output, float))
        for fit in chain.from_iterable(fitted):
            has_tails[list(without_exponential(fit).unbounded_inputs())] = True
        return has_tails

    def __call__(self, x: ArrayLike) -> Floats:
        """Return an array (rows, outputs), for inputs as a caller gives them."""
        cube = self._in_cube(self._rows_of(x))
        values = np.empty((len(cube), len(self._outputs)))
        size = max(1, _COORDINATES_AT_ONCE // cube.shape[1])
        with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(cube), size):
                basis = Basis(cube[start : start + size])
                for i, output in enumerate(self._outputs):
                    values[start : start + size, i] = (
                        output
                        if isinstance(output, float)
                        else sum(fit.predict(basis) / len(output) for fit in output)
                    )
        if not np.isfinite(values).all():
            raise RangeError("the fit is outside the range of a double; scale the values down")
        return values

    def _rows_of(self, x: Any) -> Floats:
        """Return an array (rows, s) in the study's order, with each label replaced by its index."""
        names, laws = self._space.names, self._space.laws
        if has_names(columns := column_names(x)):
            places = match_names(names, columns)
            if lost := [name for name, place in zip(names, places, strict=True) if place is None]:
                if self._is_named:
                    raise InputError(
                        f"x has the columns {listing(columns)}, with no match for {listing(lost)}; "
                        "give each input once, under its name"
                    )
            else:
                x = x[[x.columns[place] for place in places]]
        labels = {j: Categories(law.labels) for j, law in enumerate(laws) if law.labels}
        if labels:
            x = places_of(x, lambda dim: labels if dim == len(names) else {}, "x")
        array = as_reals(x, "x")
        if array.ndim not in (2, 3) or array.shape[-1] != len(names):
            raise InputError(
                f"x has shape {array.shape}, but the study has {counted(len(names), 'input')}; "
                f"give x of shape (rows, {len(names)})"
            )
        return array.reshape(-1, len(names))

    def _in_cube(self, rows: Floats) -> Floats:
        """Return the points in the unit cube. Refuse any that the laws cannot give."""
        if not len(rows):
            return rows
        marginal = self._uncorrelated.to_cube(rows, refusal=self._outside)
        cube = self._space.copula.unmixed(marginal)
        for u, given in ((marginal, ""), (cube, " given the inputs that it correlates with")):
            if (is_lost := self._has_tails & (np.minimum(u, 1 - u) < _MIN_TAIL_PROBABILITY)).any():
                row, j = np.argwhere(is_lost)[0].tolist()
                raise InputError(
                    f"{self._place(j, rows[:, j], row)}, which is at the very end of "
                    f"{self._space.laws[j]}{given}, where the fit does not hold; move it further in"
                )
        return cube

    def _outside(self, j: int, values: Floats, row: int) -> InputError:
        return InputError(
            f"{self._place(j, values, row)}, which is outside {self._space.laws[j]}; the fit holds "
            "only within the laws"
        )

    def _place(self, j: int, values: Floats, row: int) -> str:
        name = quoted(self._space.names[j])
        return f"input {name} is {values[row]:.15g} in row {row} of x, counted from 0"
