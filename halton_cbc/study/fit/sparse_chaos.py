"""Sparse polynomial chaos: a few terms, fitted by least squares. It suits formulas.

Small trial fits choose each input's family, and the bundles. `forward_selection` then chooses the
terms.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, Contrasts, Family, FamilyOptions
from halton_cbc.study.fit.forward_selection import Selected, select
from halton_cbc.study.fit.polynomial import NO_BUNDLES, Bundles, Polynomial
from halton_cbc.study.fit.regressor import Regression

_COST_OF_DEGREE = 6
"""Each degree of a main effect must explain this many times one row's residual variance."""
_MAX_DEGREES = 12
"""The degree up to which families are compared on a main effect."""
_CONTRAST_REFITS = 2
"""How often the contrasts are fitted again, with the other inputs' effects removed."""


def fit_sparse_chaos(
    options: Sequence[FamilyOptions], points: Floats, y: Floats
) -> Regression[Polynomial]:
    """Fit y by forward selection. A refit of a similar output keeps the families."""
    polynomial = _fitted(points, y, options)
    kept = list(map(FamilyOptions.only, polynomial.families))
    return Regression(polynomial, lambda other: _fitted(points, other, kept))


def _fitted(points: Floats, y: Floats, options: Sequence[FamilyOptions]) -> Polynomial:
    first = slice(tuning.TRIAL_ROWS)
    trial = _Trials(points[first], y[first], options).best()
    if len(y) // tuning.ROWS_PER_TERM <= tuning.TRIAL_TERMS:  # The trial was not cut short.
        return trial
    basis = Basis(points)
    return select(basis, trial.families, y, tuning.MAX_SPARSE_TERMS, trial.bundles).polynomial


class _Trials:
    """Small fits on the first rows, which settle the families and the bundles of the large one."""

    def __init__(self, points: Floats, y: Floats, options: Sequence[FamilyOptions]) -> None:
        self._points, self._y = points, y
        self._basis, self._options = Basis(self._points), list(options)
        self._fit_contrasts()

    def _fit_contrasts(self) -> None:
        """Fit each choice's contrasts to the effects of its labels.

        The labels' plain means are noisy, so they are estimated again once the other inputs are
        fitted.
        """
        options, u = self._options, self._points.T
        labelled = {
            j: option.flat for j, option in enumerate(options) if isinstance(option.flat, Contrasts)
        }
        for j, contrasts in labelled.items():
            options[j] = FamilyOptions.only(contrasts.fit_contrasts(u[j], self._y))
        for _ in range(_CONTRAST_REFITS if labelled else 0):
            trial = self._fit([option.by_law for option in options]).polynomial
            residual = self._y - trial(self._basis)
            for j, contrasts in labelled.items():
                effect = residual + trial.main_effect(j, u[j])
                options[j] = FamilyOptions.only(contrasts.fit_contrasts(u[j], effect))

    def best(self) -> Polynomial:
        """Return the best trial."""
        starts = list(zip(*self._options, strict=True))  # Every input flat, then stretched, ...
        best = reduce(self._better, map(self._fit, dict.fromkeys(starts)))
        return self._bundled(self._mixed(best)).polynomial

    def _better(self, old: Selected, new: Selected) -> Selected:
        return new if new.error < tuning.TRIAL_ERROR_RATIO * old.error else old

    def _fit(self, families: Sequence[Family], bundles: Bundles = NO_BUNDLES) -> Selected:
        return select(self._basis, families, self._y, tuning.TRIAL_TERMS, bundles)

    def _bundled(self, trial: Selected) -> Selected:
        """Add the bundles of a trial's main effects, if that improves it."""
        for _ in range(tuning.BUNDLE_REFINEMENTS):
            bundles = Bundles(trial.polynomial.main_effects)
            new = self._fit(trial.polynomial.families, bundles) if bundles.orders else trial
            if self._better(trial, new) is trial:
                break
            trial = new
        return trial

    def _mixed(self, trial: Selected) -> Selected:
        """Give each input the family that suits its main effect, if that improves the trial.

        Only models whose inputs have very different laws gain from this.
        """
        families_of = [(option.flat, option.stretched, option.normal) for option in self._options]
        old, basis = trial.polynomial, self._basis
        residual = self._y - old(basis)
        effects: dict[int, Floats] = {}  # Each input's main effect, plus the residual.
        for (j, degree), value in old.main_effects.items():
            effects[j] = effects.get(j, residual) + value * basis.row(j, old.families[j], degree)
        families = list(old.families)
        for j, effect in effects.items():
            costs = [self._cost(j, family, effect) for family in families_of[j]]
            if min(costs) < costs[families_of[j].index(families[j])] - _COST_OF_DEGREE / 2:
                families[j] = families_of[j][costs.index(min(costs))]
        return trial if families == list(old.families) else self._better(trial, self._fit(families))

    def _cost(self, j: int, family: Family, effect: Floats) -> float:
        """Return an information criterion for these values as a polynomial of coordinate j."""
        degrees = np.arange(min(family.degree, _MAX_DEGREES) + 1)
        rows = np.array([*(self._basis.row(j, family, d) for d in degrees.tolist()), effect])
        gram = rows @ rows.T
        gram += np.diag(1e-12 * gram.diagonal() + 1e-300)
        # The last row of Cholesky's factor has what each degree explains, and what is then left.
        squares = np.linalg.cholesky(gram)[-1] ** 2
        from_here_on = np.cumsum(squares[::-1])[::-1]
        residual_by_degree = from_here_on[1:]
        return float((len(effect) * np.log(residual_by_degree) + _COST_OF_DEGREE * degrees).min())
