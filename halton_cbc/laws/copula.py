"""Nataf's model: inputs with given laws and correlations, through a Gaussian copula.

Input j is g_j(z_j), where g_j maps a standard normal to its law, and the z_j are jointly normal.
If two of those correlate by r, Mehler's formula gives the inputs the correlation Σ a_k·b_k·r^k over
k ≥ 1. Here a and b are the Hermite coefficients of the two maps, scaled to the variance 1. That sum
rises with r, so each stated correlation has at most one r.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from halton_cbc.laws.correlations import Pair
from halton_cbc.laws.kinds import LAST_BIT, LOWEST
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import InputError, listing, option, quoted
from halton_cbc.runtime.extras import import_extra
from halton_cbc.runtime.threads import one_blas_thread

_NODES = np.arange(-524, 525) / 64
"""The nodes of the trapezoid rule in z. They reach z = 8.2, the largest double below 1 in u."""
_TERMS = 256
_NEGLIGIBLE = 1e-10
"""The series of a pair ends where its two laws' coefficients stay below this."""
_FAR, _MAX_FAR = 7.5, 1e-3
"""A law may have `_MAX_FAR` of its variance beyond z = `_FAR`. With more, the nodes would miss
some."""
_MIN_PIVOT = 1e-10
"""The least variance that a normal must have, conditional on the earlier normals of its group."""
_AT_ONCE = 8192


class Group(NamedTuple):
    """Inputs that are joined by correlations, in the order of their laws."""

    members: list[int]
    factor: Floats
    """The Cholesky factor of the correlation matrix of their normals."""


class Copula:
    """The map from independent coordinates in the unit cube to correlated ones.

    Both kinds are uniform. The first input of each group keeps its coordinate.
    """

    def __init__(self, groups: Sequence[Group] = ()) -> None:
        self.groups = groups

    def group_numbers(self, dim: int) -> Ints:
        """Return for each input the first input of its group, or else the input itself."""
        numbers = np.arange(dim)
        for members, _ in self.groups:
            numbers[members] = members[0]
        return numbers

    def seconds(self, rows: int) -> float:
        """Estimate the time that `mixed` takes for this many rows."""
        return rows * sum(len(members) * (5e-8 + 1e-9 * len(members)) for members, _ in self.groups)

    def mixed(self, points: Floats) -> Floats:
        """Return independent points (rows, s) as correlated ones. No row affects another."""
        if not self.groups:
            return points
        from scipy.special import ndtr, ndtri

        out = points.copy()
        for members, factor in self.groups:
            independent = ndtri(points[:, members].T)
            if not np.isfinite(independent).all():
                raise InputError(
                    "a correlation would map a coordinate of exactly 0 or 1 to infinity; leave "
                    "that point out, or use a method other than plain"
                )
            z = np.zeros(independent.shape)
            # With BLAS, a row's last bit would depend on its block.
            for k, normals in enumerate(independent):
                z[k:] += factor[k:, k, None] * normals
            out[:, members[1:]] = np.clip(ndtr(z[1:]), LOWEST, 1 - LAST_BIT).T
        return out

    def unmixed(self, points: Floats) -> Floats:
        """Invert `mixed`. A value that was rounded to an end of its range is moved just inside."""
        if not self.groups:
            return points
        from scipy.linalg import solve_triangular
        from scipy.special import ndtr, ndtri

        out = points.copy()
        for members, factor in self.groups:
            u, inside = points[:, members], 1 / (4 * len(points))
            z = ndtri(np.where((u > 0) & (u < 1), u, np.clip(u, inside, 1 - inside)))
            with one_blas_thread():
                out[:, members[1:]] = ndtr(solve_triangular(factor, z.T, lower=True)[1:]).T
        return out


def copula_of(
    pairs: Sequence[Pair],
    names: Sequence[str],
    order: Sequence[int],
    quantiles: Callable[[int, Floats], Floats],
) -> Copula:
    """Return the copula that gives these pairs their correlations, and all other pairs none.

    `order` has the inputs in the order of their laws. `quantiles` takes an input and coordinates,
    and gives its values.
    """
    if not pairs:
        return Copula()
    graphs = import_extra("scipy.sparse.csgraph", option("dist"))
    inputs, first, second = _inputs_of(pairs, order)
    values = np.array([pair.value for pair in pairs])
    stated, normal = np.eye(len(inputs)), np.eye(len(inputs))
    stated[first, second] = stated[second, first] = values
    of_normals = 2 * np.sin(np.pi / 6 * values)  # This gives Spearman's coefficient, for any laws.
    is_pearsons = np.array([not pair.is_rank for pair in pairs])
    with one_blas_thread():
        if is_pearsons.any():
            pearsons = [pair for pair in pairs if not pair.is_rank]
            of_normals[is_pearsons] = _for_pearsons(pearsons, names, order, quantiles)
        for j in inputs.tolist():
            quantiles(j, np.array([0.5]))  # This refuses a law that is not continuous.
        normal[first, second] = normal[second, first] = of_normals
        count, parts = graphs.connected_components(stated != 0, directed=False)
        groups = []
        for part in range(count):
            members, block = inputs[parts == part].tolist(), np.ix_(parts == part, parts == part)
            if (factor := _cholesky(normal[block])) is None:
                raise _contradiction(stated[block], normal[block], [names[j] for j in members])
            groups.append(Group(members, factor))
    return Copula(groups)


def _inputs_of(pairs: Sequence[Pair], order: Sequence[int]) -> tuple[Ints, Ints, Ints]:
    """Return the pairs' inputs in the order of their laws, and each pair's two places in those."""
    ranks = np.argsort(order)[np.array([(pair.first, pair.second) for pair in pairs])]
    used, ends = np.unique(ranks, return_inverse=True)
    first, second = ends.reshape(-1, 2).T
    return np.array(order)[used], first, second


def _for_pearsons(
    pairs: Sequence[Pair],
    names: Sequence[str],
    order: Sequence[int],
    quantiles: Callable[[int, Floats], Floats],
) -> Floats:
    """Return the correlation of the normals that gives each pair its Pearson's coefficient."""
    inputs, first, second = _inputs_of(pairs, order)
    maps = np.array([_standardised(quantiles, j, names[j]) for j in inputs.tolist()])
    highest, lowest = (maps * _weights()) @ maps.T, (maps * _weights()) @ maps[:, ::-1].T
    ranges = np.array([lowest[first, second], highest[first, second]])
    _check_ranges(pairs, ranges, names)
    coefficients, found = maps @ _hermite().T, np.array([pair.value for pair in pairs])
    for some in (slice(start, start + _AT_ONCE) for start in range(0, len(pairs), _AT_ONCE)):
        terms = coefficients[first[some]] * coefficients[second[some]]
        found[some] = _normal_correlations(terms, ranges[:, some], found[some])
    return found


@cache
def _weights() -> Floats:
    density = np.exp(-(_NODES**2) / 2)
    weights: Floats = density / density.sum()
    return weights


@cache
def _hermite() -> Floats:
    """Return Hermite's orthonormal polynomials from degree 1, at the nodes, times the weights."""
    rows = [_weights(), _weights() * _NODES]
    for k in range(1, _TERMS):
        rows.append((_NODES * rows[k] - math.sqrt(k) * rows[k - 1]) / math.sqrt(k + 1))
    return np.array(rows[1:])


def _standardised(quantiles: Callable[[int, Floats], Floats], j: int, name: str) -> Floats:
    """Return input j's map at the nodes, with the mean 0 and the variance 1."""
    from scipy.special import ndtr

    x = quantiles(j, ndtr(_NODES))
    with np.errstate(all="ignore"):
        x = (x - x[len(x) // 2]) / np.ptp(x)
        x -= _weights() @ x
        squares = _weights() * x * x
    if not squares[np.abs(_NODES) > _FAR].sum() < _MAX_FAR * squares.sum():
        raise InputError(
            f"input {quoted(name)} can have no correlation, as its variance is infinite or lies "
            "too far out in its tail; give a rank_correlation, or a law with ends"
        )
    standard: Floats = x / math.sqrt(squares.sum())
    return standard


def _check_ranges(pairs: Sequence[Pair], ranges: Floats, names: Sequence[str]) -> None:
    """Refuse a correlation past that of two inputs which rise together, or move oppositely."""
    for pair, (lowest, highest) in zip(pairs, ranges.T.tolist(), strict=True):
        if not lowest < pair.value < highest:
            low, high = math.ceil(lowest * 1e4 - 1e-6) / 1e4, math.floor(highest * 1e4 + 1e-6) / 1e4
            raise InputError(
                f"{pair.place}: the laws of {quoted(names[pair.first])} and "
                f"{quoted(names[pair.second])} cannot have the correlation {pair.value:g}; give "
                f"one between {low:g} and {high:g}"
            )


def _normal_correlations(terms: Floats, ranges: Floats, stated: Floats) -> Floats:
    """Return each pair's r. `terms` (pairs, k) has its a_k·b_k, and `ranges` its sums at ∓1."""
    from scipy.optimize.elementwise import find_root

    needed = np.flatnonzero(np.abs(terms).max(axis=0) > _NEGLIGIBLE)[-1]
    series = terms[:, : needed + 1 + (needed + 1) % 2].T
    # Two more terms, an odd and an even one, stand for all the rest, and make both ends exact.
    odd = (ranges[1] - ranges[0]) / 2 - series[::2].sum(axis=0)
    even = (ranges[1] + ranges[0]) / 2 - series[1::2].sum(axis=0)
    series = np.vstack([-stated, series, odd, even])

    def excess(r: Floats, pair: Floats) -> Any:
        return np.polynomial.polynomial.polyval(r, series[:, pair.astype(int)], tensor=False)

    roots: Floats = find_root(excess, (-1.0, 1.0), args=(np.arange(len(stated)),)).x
    return roots


def _cholesky(matrix: Floats) -> Floats | None:
    """Return the lower factor, or None if the matrix is not positive definite."""
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        return None
    return factor if factor.diagonal().min() ** 2 > _MIN_PIVOT else None


def _contradiction(stated: Floats, normal: Floats, names: Sequence[str]) -> InputError:
    """Return the error for a group whose matrix is not positive definite.

    It names only as many inputs as it takes to show the contradiction.
    """
    is_impossible = _cholesky(stated) is None
    matrix = stated if is_impossible else normal
    order = np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]), kind="stable")

    def fails(count: int) -> bool:
        return _cholesky(matrix[np.ix_(order[:count], order[:count])]) is None

    count = 1 + bisect_left(range(1, len(order)), True, key=fails)
    inputs = listing([names[j] for j in sorted(order[:count].tolist())])
    whose = "their matrix" if is_impossible else "with these laws, the Gaussian copula's matrix"
    return InputError(
        f"the correlations of {inputs} cannot all hold, as {whose} is not positive definite; "
        "weaken some, and note that a pair without a line has the correlation 0"
    )
