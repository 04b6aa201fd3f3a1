"""The fit: a sparse polynomial chaos expansion of a model, made once for each fold of its runs.

families    orthonormal polynomials of one input, and contrasts of a choice's labels
polynomial  sums of their products, and the Sobol' indices of those
selection   the choice of the terms
tails       what they may miss beyond the runs
surrogate   the folds' polynomials in place of the model

Here the families are chosen. Points have the shape (rows, s), and lie in the unit cube. Values y
have the shape (rows,). man/method.md has the recipe.

A figure beside a constant is from `python -m tests.benchmarks constants`. It is the factor by which
another value raises the standard error: over the tuning models, or on the worst of them ("up to").
"""

from collections.abc import Callable, Sequence

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.fit.families import Basis, Choices, Contrasts, Family
from halton_cbc.study.fit.polynomial import Bundles, Polynomial
from halton_cbc.study.fit.selection import ROWS_PER_TERM, Selected, select

_MOST_TERMS = 400
"""With 100, the error of 4096 runs is 1.7 times as large."""
_TRIAL_TERMS, _TRIAL_ROWS = 64, 1024
"""The size of the small fits that choose the families and the bundles. With 32 terms: 1.3."""
_BETTER = 0.9
"""A trial replaces another if its error is below this share of that one's. With 1: up to 1.5."""
_REFINEMENTS = 2
"""Bundles make the main effects more exact, and so the next bundles. Once: 1.9. Never: 5."""
_COST_OF_DEGREE = 6
"""In a main effect, each degree must explain this many times the variance of one row's residual."""
_MOST_DEGREES = 12
"""The degree up to which families are compared on a main effect."""
_NO_BUNDLES = Bundles({})


def cross_fit(
    points: Floats,
    y: Floats,
    folds: Ints,
    choices: Sequence[Choices],
    progress: Callable[[float], None],
) -> list[Polynomial]:
    """Return for each fold 0, 1, … a polynomial that follows y on the rows of the other folds.

    Hermite's polynomials can fit well and still blow up in the tails. So where a fold takes them,
    it is also fitted without, and the held-out rows decide between the two for all folds at once.
    """
    scale = float(np.abs(y).max())
    centre = float((y / scale).mean())
    y = y / scale - centre
    count = int(folds.max()) + 1
    bounded_fits, free_fits = [], []
    bounded_loss = free_loss = 0.0
    for fold in range(count):
        seen, unseen = folds != fold, folds == fold
        held_out = Basis(points[unseen])
        bounded_trial, free_trial = _Trials(points[seen], y[seen], choices).best()
        fitted = _in_full(bounded_trial, points[seen], y[seen])
        loss = float(np.var(y[unseen] - fitted(held_out)))
        bounded_fits.append(fitted)
        bounded_loss += loss
        progress((fold + 0.5) / count)
        if free_trial is not bounded_trial:
            fitted = _in_full(free_trial, points[seen], y[seen])
            loss = float(np.var(y[unseen] - fitted(held_out)))
        free_fits.append(fitted)
        free_loss += loss
        progress((fold + 1) / count)
    fits = free_fits if free_loss < bounded_loss else bounded_fits
    return [own._replace(scale=scale, constant=scale * (centre + own.constant)) for own in fits]


def _in_full(trial: Polynomial, points: Floats, y: Floats) -> Polynomial:
    """Fit with a trial's families and bundles, on all the rows and with all the terms allowed."""
    if len(y) // ROWS_PER_TERM <= _TRIAL_TERMS:  # The trial had all of both.
        return trial
    return select(Basis(points), trial.families, y, _MOST_TERMS, trial.bundles).polynomial


class _Trials:
    """Small fits on the first rows, which settle the families and the bundles of the large one."""

    def __init__(self, points: Floats, y: Floats, choices: Sequence[Choices]) -> None:
        self._points, self._y = points[:_TRIAL_ROWS], y[:_TRIAL_ROWS]
        self._basis, self._choices = Basis(self._points), list(choices)
        self._face_labels()

    def _face_labels(self) -> None:
        """Give each choice the contrasts of its labels' effects.

        The labels' plain means are noisy, so they are found again with the other inputs fitted.
        """
        choices, u = self._choices, self._points.T
        labelled = {j: own.flat for j, own in enumerate(choices) if isinstance(own.flat, Contrasts)}
        for j, contrasts in labelled.items():
            choices[j] = Choices.only(contrasts.facing(u[j], self._y))
        for _ in range(_REFINEMENTS if labelled else 0):
            trial = self._fit([own.by_law for own in choices]).polynomial
            residual = self._y - trial(self._basis)
            for j, contrasts in labelled.items():
                effect = residual + trial.main_effect(j, u[j])
                choices[j] = Choices.only(contrasts.facing(u[j], effect))

    def best(self) -> tuple[Polynomial, Polynomial]:
        """Return the best trial without Hermite's polynomials, and the best of all."""
        starts = list(zip(*self._choices, strict=True))  # Every input flat, then stretched, ...
        trials = {families: self._fit(families) for families in dict.fromkeys(starts)}
        flat, stretched, normal, by_law = (trials[families] for families in starts)
        bounded = self._mixed(
            _better(flat, stretched), [(c.flat, c.stretched) for c in self._choices]
        )
        start = _better(_better(bounded, normal), by_law)
        free = self._mixed(start, [(c.flat, c.stretched, c.normal) for c in self._choices])
        bundled = self._bundled(bounded)
        if free is not bounded:
            return bundled.polynomial, _better(bundled, self._bundled(free)).polynomial
        return bundled.polynomial, bundled.polynomial

    def _fit(self, families: Sequence[Family], bundles: Bundles = _NO_BUNDLES) -> Selected:
        return select(self._basis, families, self._y, _TRIAL_TERMS, bundles)

    def _bundled(self, trial: Selected) -> Selected:
        """Return the trial again with the bundles of its main effects, if that is better."""
        for _ in range(_REFINEMENTS):
            bundles = Bundles(trial.polynomial.main_effects())
            new = self._fit(trial.polynomial.families, bundles) if bundles.orders else trial
            if _better(trial, new) is trial:
                break
            trial = new
        return trial

    def _mixed(self, trial: Selected, choices: Sequence[Sequence[Family]]) -> Selected:
        """Return the trial again with the family that suits each main effect, if that is better.

        Most models gain nothing. One whose inputs have unlike laws can gain 35-fold.
        """
        old, basis = trial.polynomial, self._basis
        residual = self._y - old(basis)
        effects: dict[int, Floats] = {}  # Each input's main effect, plus the residual.
        for (j, degree), value in old.main_effects().items():
            effects[j] = effects.get(j, residual) + value * basis.row(j, old.families[j], degree)
        families = list(old.families)
        for j, effect in effects.items():
            costs = [self._cost(j, family, effect) for family in choices[j]]
            if min(costs) < costs[choices[j].index(families[j])] - _COST_OF_DEGREE / 2:
                families[j] = choices[j][costs.index(min(costs))]
        return trial if families == list(old.families) else _better(trial, self._fit(families))

    def _cost(self, j: int, family: Family, effect: Floats) -> float:
        """Return an information criterion for these values as a polynomial of coordinate j."""
        degrees = np.arange(min(family.degree, _MOST_DEGREES) + 1)
        rows = np.array([*(self._basis.row(j, family, d) for d in degrees.tolist()), effect])
        gram = rows @ rows.T
        gram += np.diag(1e-12 * gram.diagonal() + 1e-300)
        # The last row of Cholesky's factor has what each degree explains, and what is then left.
        squares = np.linalg.cholesky(gram)[-1] ** 2
        from_here_on = np.cumsum(squares[::-1])[::-1]
        residual_by_degree = from_here_on[1:]
        return float((len(effect) * np.log(residual_by_degree) + _COST_OF_DEGREE * degrees).min())


def _better(old: Selected, new: Selected) -> Selected:
    return new if new.error < _BETTER * old.error else old
