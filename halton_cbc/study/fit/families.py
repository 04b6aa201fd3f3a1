"""Orthonormal polynomials of one input. All but the constant have the integral 0.

With z = Φ⁻¹(u), each input has one family:

    family      polynomials in                                      suits
    flat        u (Legendre's); for an integer, its levels (Gram's) bounded inputs
    stretched   Φ(z/1.5)                                            unbounded inputs with kinks
                or in a bounded input's value                       triangular, beta and cut laws
    normal      z (Hermite's)                                       smooth functions of normal and
                                                                    lognormal inputs
    contrasts   the labels' mean effect, and then single labels     a choice

Where no classical family serves, the recurrence comes from Stieltjes' procedure: see W. Gautschi,
"On generating orthogonal polynomials", SIAM J. Sci. Stat. Comput. 3 (1982), section 2.1.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from halton_cbc.laws.kinds import LAST_BIT, Distribution
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.extras import import_extra

Term: TypeAlias = tuple[tuple[int, int], ...]
"""A product of polynomials, as (coordinate, degree) of each factor, by rising coordinate."""

_FLAT_DEGREE, _STRETCHED_DEGREE, _NORMAL_DEGREE = 24, 12, 8
_MAX_CONTRASTS, _ALL_CONTRASTS = 100, 4000
"""The most contrasts for one choice, and for all choices together. They bound the memory."""
_STRETCH = 1.5
"""The stretched family is in Φ(z/_STRETCH), where z is the normal quantile of u."""
_MAX_NORMAL_QUANTILE = 8.2
"""The normal quantile of the largest double below 1."""
_PANELS, _NODES = 512, 6
"""The size of the quadrature that finds a recurrence."""
_MAX_QUADRATURE_ERROR = 1e-6
"""A law gets a family in its own values only if the quadrature error is below this."""


@dataclass(frozen=True, eq=False)
class Family:
    """Polynomials P_d in t = variable(u), orthonormal for a uniform u.

    P_0 is 1, and norms[d]·P_(d+1) = (t − centres[d])·P_d − norms[d − 1]·P_(d−1).
    """

    name: str
    """The name among one input's families. Stored fits refer to it, so it must not change."""
    variable: Callable[[Floats], Floats]
    centres: Sequence[float]
    norms: Sequence[float]
    quadrature_error: float = 0.0
    """How far from 0 a polynomial's integral may be, if a quadrature gave the recurrence."""
    is_bounded: bool = True

    @property
    def degree(self) -> int:
        """The highest degree."""
        return len(self.norms)

    def next_row(self, t: Floats, rows: Sequence[Floats]) -> Floats:
        """Return the next polynomial at t, given the rows of P_0, P_1, … so far."""
        d = len(rows) - 1
        row = (t - self.centres[d]) * rows[d]
        if d:
            row -= self.norms[d - 1] * rows[d - 1]
        row /= self.norms[d]
        return row


@dataclass(frozen=True, eq=False, kw_only=True)
class Contrasts(Family):
    """Orthonormal functions of a choice's label. They replace polynomials, and have no order.

    The first follows the labels' mean effects, so that one term can hold the whole main effect, and
    bundles can use it. Each of the others singles out one label, from the most unusual on. The
    order in which the labels were listed therefore plays no part.
    """

    law: Distribution
    table: Floats = field(repr=False)
    """The value of each contrast at each label: (contrasts, labels)."""

    @classmethod
    def of(cls, law: Distribution, effects: Floats, count: int) -> "Contrasts":
        """Return `count` contrasts, for a choice whose labels have these centred effects."""
        roots = np.sqrt(law.shares)
        apart = np.argsort(-np.abs(effects * roots), kind="stable")[: count - 1]
        wanted = [np.ones_like(roots), effects, *(apart[:, None] == np.arange(len(roots)))]
        table = np.linalg.qr((np.array(wanted) * roots).T)[0].T[1:] / roots
        return cls("contrasts", lambda u: u, (), (), law=law, table=table)

    @property
    def degree(self) -> int:
        """The number of contrasts."""
        return len(self.table)

    def next_row(self, t: Floats, rows: Sequence[Floats]) -> Floats:
        row: Floats = self.table[len(rows) - 1][self.law.level_at(t)]
        return row

    def with_table(self, table: Floats) -> "Contrasts":
        """Return contrasts for the same choice, with the values in `table`."""
        return replace(self, table=table)

    def fit_contrasts(self, u: Floats, y: Floats) -> "Contrasts":
        """Return contrasts of which the first follows the mean of y in each category."""
        levels, labels = self.law.level_at(u), len(self.law.shares)
        runs = np.bincount(levels, minlength=labels)
        effects = np.bincount(levels, y - y.mean(), labels) / np.maximum(runs, 1)
        return self.of(self.law, effects, self.degree)


class FamilyOptions(NamedTuple):
    """The families that one input may be given."""

    flat: Family
    """Legendre's polynomials in u, for a bounded input."""
    stretched: Family
    """Bounded polynomials that reach further into the tails; or a bounded law's own family."""
    normal: Family
    """Hermite's polynomials in the normal quantile of u. They are unbounded."""
    by_law: Family
    """Whichever of the three suits a model that is smooth in the input's value."""

    @classmethod
    def only(cls, family: Family) -> "FamilyOptions":
        """Return options that leave no choice, as for a discrete input."""
        return cls(family, family, family, family)


class Basis:
    """The polynomials at points (rows, s) of the unit cube, each computed on first use."""

    def __init__(self, points: Floats) -> None:
        self._columns: list[tuple[Floats, dict[Family, tuple[Floats, list[Floats]]]]]
        """For each coordinate: its values, and by family the variable and the polynomials so
        far."""
        self._columns = [(u, {}) for u in points.T]
        self.ones = np.ones(len(points))

    def crossed(self, other: "Basis", is_taken: Sequence[bool]) -> "Basis":
        """Return the basis at these points, with the `is_taken` coordinates from `other`."""
        crossed, pairs = copy(self), zip(self._columns, other._columns, strict=True)
        crossed._columns = [
            pair[takes_other] for pair, takes_other in zip(pairs, is_taken, strict=True)
        ]
        return crossed

    def row(self, j: int, family: Family, degree: int) -> Floats:
        """Return one polynomial of coordinate j at every point."""
        u, known = self._columns[j]
        if family not in known:
            known[family] = family.variable(u), [self.ones]
        t, rows = known[family]
        while len(rows) <= degree:
            rows.append(family.next_row(t, rows))
        return rows[degree]

    def term(self, term: Term, families: Sequence[Family]) -> Floats:
        """Return a term at every point. The caller must not write to the result."""
        values = self.ones
        for i, (j, degree) in enumerate(term):
            row = self.row(j, families[j], degree)
            values = row if i == 0 else values * row
        return values


def family_options(laws: Sequence[Distribution]) -> list[FamilyOptions]:
    """Return the families that each input may have, given its law."""
    flat, stretched, normal, _ = usual = _uniform_options()
    found: dict[Distribution, FamilyOptions] = {}
    choices = sum(len(law.shares) > 1 for law in laws)
    for law in dict.fromkeys(laws):
        if len(law.shares) > 1:
            count = min(len(law.shares) - 1, _MAX_CONTRASTS, _ALL_CONTRASTS // choices)
            found[law] = FamilyOptions.only(Contrasts.of(law, np.zeros(len(law.shares)), count))
        elif law.levels:
            found[law] = FamilyOptions.only(_on_levels(law.levels))
        elif math.isinf(law.high - law.low):
            found[law] = FamilyOptions(flat, stretched, normal, normal)
        elif family := _family_of_law(law):
            found[law] = FamilyOptions(flat, family, normal, family)
    return [found.get(law, usual) for law in laws]


def family_sets(
    options: Sequence[FamilyOptions], points: Floats, y: Floats
) -> list[tuple[Family, ...]]:
    """Return the distinct sets of families for y: all flat, all stretched, and so on.

    A choice has contrasts that were fitted to y.
    """
    fitted = [
        FamilyOptions.only(option.flat.fit_contrasts(u, y))
        if isinstance(option.flat, Contrasts)
        else option
        for option, u in zip(options, points.T, strict=True)
    ]
    return list(dict.fromkeys(zip(*fitted, strict=True)))


def _special() -> Any:
    return import_extra("scipy.special", "the fit")


def _normal_quantile(u: Floats) -> Floats:
    z: Floats = _special().ndtri(np.clip(u, LAST_BIT, 1 - LAST_BIT))
    return z


@cache
def _uniform_options() -> FamilyOptions:
    """Return the families of a uniform input."""
    ndtr = _special().ndtr
    hermite = Family(
        "normal",
        _normal_quantile,
        [0.0] * _NORMAL_DEGREE,
        [math.sqrt(d + 1) for d in range(_NORMAL_DEGREE)],
        is_bounded=False,
    )
    stretched = _by_quadrature("stretched", lambda u: ndtr(_normal_quantile(u) / _STRETCH))
    flat = _on_levels(math.inf)
    return FamilyOptions(flat, stretched, hermite, flat)


def _on_levels(levels: float) -> Family:
    """Return Gram's polynomials on equally likely levels; on infinitely many, Legendre's."""

    def variable(u: Floats) -> Floats:
        if levels < math.inf:  # The middle of the level's share.
            u = (np.minimum(np.floor(u * levels), levels - 1) + 0.5) / levels
        return 2 * u - 1

    degrees = range(1, int(min(levels - 1, _FLAT_DEGREE)) + 1)
    norms = [d * math.sqrt((1 - (d / levels) ** 2) / (4 * d * d - 1)) for d in degrees]
    return Family("flat", variable, [0.0] * len(norms), norms)


def _family_of_law(law: Distribution) -> Family | None:
    """Return polynomials in the input's value, or None if they are flat or too inexact."""

    def variable(u: Floats) -> Floats:
        x = np.clip(law.quantile(u), law.low, law.high)
        share: Floats = (x - law.low) / (law.high - law.low)
        return share

    with np.errstate(all="ignore"):
        probes = np.array([0.1, 0.4, 0.8])
        if law.cdf is None or np.allclose(variable(probes), probes):
            return None
        family = _by_quadrature("own", variable)
    return family if family.quadrature_error < _MAX_QUADRATURE_ERROR else None


def _by_quadrature(name: str, variable: Callable[[Floats], Floats]) -> Family:
    """Find the recurrence by Stieltjes' procedure, and its error by a second, finer rule."""
    u, weights = quadrature(_PANELS)
    t, centres, norms = variable(u), [], [0.0]
    before, now = np.zeros_like(t), np.ones_like(t)
    for _ in range(_STRETCHED_DEGREE):
        centres.append(float(weights @ (t * now * now)))
        after = (t - centres[-1]) * now - norms[-1] * before
        norms.append(math.sqrt(weights @ (after * after)))
        before, now = now, after / norms[-1]
    family = Family(name, variable, centres, norms[1:])
    u, weights = quadrature(4 * _PANELS + 1)
    basis = Basis(u[:, None])
    integrals = [weights @ basis.row(0, family, d + 1) for d in range(family.degree)]
    return replace(family, quadrature_error=2 * float(np.abs(integrals).max()))


@cache
def quadrature(panels: int) -> tuple[Floats, Floats]:
    """Return nodes and weights on (0, 1): Gauss's, on equal panels of the normal quantile."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    places = 2 * np.arange(panels)[:, None] + 1 + nodes
    z = places * _MAX_NORMAL_QUANTILE / panels - _MAX_NORMAL_QUANTILE
    masses = (weights * np.exp(-z * z / 2)).ravel()
    return _special().ndtr(z.ravel()), masses / masses.sum()
