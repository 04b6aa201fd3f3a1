"""The parts of the fit, each against a plain computation."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.fit.families import Basis, family_options
from halton_cbc.study.fit.forward_selection import CandidateTerms, select
from halton_cbc.study.fit.polynomial import Bundles, Polynomial


def choices(law):
    return family_options(SpaceOptions(None, law, Settings()).space(1).distributions)[0]


FLAT, STRETCHED, NORMAL, _ = choices("normal(0,1)")


def rows(family, u):
    basis = Basis(np.reshape(u, (-1, 1)))
    return np.array([basis.row(0, family, d) for d in range(family.degree + 1)])


def test_legendre_and_hermite():
    u, degrees = np.linspace(0.01, 0.99, 7), np.arange(25)[:, None]
    right = special.eval_legendre(degrees, 2 * u - 1) * np.sqrt(2 * degrees + 1)
    np.testing.assert_allclose(rows(FLAT, u), right, atol=1e-12)
    right = special.eval_hermitenorm(degrees[:9], special.ndtri(u))
    np.testing.assert_allclose(
        rows(NORMAL, u), right / special.factorial(degrees[:9]) ** 0.5, atol=1e-12
    )


@pytest.mark.parametrize("law", ["normal(0,1)", "triangular(0,1,3)", "beta(2,5)"])
def test_families_from_a_quadrature_are_orthonormal(law):
    family = choices(law).stretched

    def products(z):
        values = rows(family, special.ndtr(z))
        return values * values.T * stats.norm.pdf(z)

    gram = integrate.quad_vec(products, -8.2, 8.2, points=[special.ndtri(1 / 3)], epsabs=1e-11)[0]
    np.testing.assert_allclose(gram, np.eye(13), atol=1e-6)
    assert np.abs(gram[0, 1:]).max() < max(3 * family.quadrature_error, 1e-11)
    assert (family is STRETCHED) == law.startswith("normal")


@pytest.mark.parametrize("levels", [1, 2, 5, 25, 1000])
def test_an_integers_family_is_orthonormal_on_its_levels(levels):
    values = rows(choices(f"integer(1,{levels})").flat, (np.arange(levels) + 0.9) / levels)
    np.testing.assert_allclose(values @ values.T / levels, np.eye(min(levels, 25)), atol=1e-8)


def test_bundles_and_indices_against_their_expansion():
    rng, dim = np.random.default_rng(0), 4
    effects = {(j, d): rng.normal() for j in range(dim) for d in (1, 2, 3) if (j, d) != (2, 1)}
    bundles = Bundles(effects)
    of_bundles = rng.normal(size=len(bundles.orders))
    terms = {((0, 1),): 2.0, ((0, 1), (1, 2)): -1.0, ((1, 1), (3, 4)): 0.5, ((2, 2),): 0.3}
    whole = dict(terms)
    for order, load in zip(bundles.orders, of_bundles, strict=True):
        members = {}
        for degrees in itertools.product(range(4), repeat=dim):
            term = tuple((j, d) for j, d in enumerate(degrees) if d)
            if (degrees.count(1), len(term) - degrees.count(1)) == order:
                members[term] = math.prod(effects.get(factor, 0) for factor in term)
        for term, value in members.items():
            whole[term] = whole.get(term, 0) + load * value / math.hypot(*members.values())
    basis, families = Basis(rng.random((9, dim))), [FLAT] * dim
    polynomial = Polynomial(families, terms, bundles, of_bundles, scale=3)
    right = sum(3 * value * basis.term(term, families) for term, value in whole.items())
    np.testing.assert_allclose(polynomial(basis), right, rtol=1e-11)
    for groups in (None, np.array([3, 1, 2, 3]), np.array([0, 0, 2, 0])):
        shares = np.zeros((2, dim))
        for (term, value), j in itertools.product(whole.items(), range(dim)):
            inside = [k == j if groups is None else groups[k] == groups[j] for k, _ in term]
            shares[:, j] += np.array([all(inside), any(inside)]) * value**2
        np.testing.assert_allclose(
            polynomial.sobol_indices(groups), shares / np.square(list(whole.values())).sum()
        )


def test_selection_is_least_squares_with_its_leave_one_out_error():
    x = np.random.default_rng(1).random((200, 3))
    y, basis = np.abs(x[:, 0] - x[:, 1]) + x[:, 2] ** 3, Basis(x)
    polynomial, error = select(basis, [FLAT] * 3, y, 30, Bundles({}))
    design = np.array([basis.term(term, [FLAT] * 3) for term in [(), *polynomial.terms]]).T
    assert 8 < len(polynomial.terms) <= 30
    np.testing.assert_allclose(
        list(polynomial.terms.values()), np.linalg.lstsq(design, y, rcond=None)[0][1:]
    )
    left_out = [
        y[i] - design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i), rcond=None)[0]
        for i in range(200)
    ]
    trace = np.trace(np.linalg.inv(design.T @ design))
    assert error == pytest.approx(np.mean(np.square(left_out)) * (1 + trace))


def test_the_candidates_are_the_neighbours_in_the_order_of_their_scores():
    rng = np.random.default_rng(2)
    basis, y, families = Basis(rng.random((50, 3))), rng.normal(size=50), [FLAT] * 3
    candidates = CandidateTerms(basis, families, y)
    candidates.accept(((0, 2), (1, 1)))
    terms, values = candidates.best(y, 1000)
    low = [(j, d) for j in range(3) for d in (1, 2)]
    right = {(a,) for a in low} | {(a, b) for a in low for b in low if a[0] < b[0]}
    right |= {((0, 3), (1, 1)), ((0, 4), (1, 1)), ((0, 2), (1, 3))}
    assert set(terms) == right | {((0, 2), (1, 1), (2, d)) for d in (1, 2)}
    np.testing.assert_allclose(values, [basis.term(term, families) for term in terms])
    assert (np.diff(np.abs(values @ y)) < 0).all()
    assert candidates.best(y, 5)[0] == terms[:5]
