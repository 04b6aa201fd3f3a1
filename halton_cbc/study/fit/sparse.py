"""The sparse learner: a few terms, by least squares. It suits formulas.

Small trial fits choose each input's family and the bundles. `selection` then chooses the terms.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.study.fit.families import Basis, Choices, Contrasts, Family
from halton_cbc.study.fit.learner import Lesson
from halton_cbc.study.fit.polynomial import NO_BUNDLES, Bundles, Polynomial
from halton_cbc.study.fit.selection import Selected, select
from halton_cbc.study.tuning import Tuning

_COST_OF_DEGREE = 6
"""In a main effect, each degree must explain this many times the variance of one row's residual."""
_MOST_DEGREES = 12
"""The degree up to which families are compared on a main effect."""
_FACINGS = 2


def sparse(choices: Sequence[Choices], tuning: Tuning, points: Floats, y: Floats) -> Lesson:
    """The `Learner`. It keeps the families for like values."""
    polynomial = _fitted(points, y, choices, tuning)
    kept = list(map(Choices.only, polynomial.families))
    return Lesson(polynomial, lambda other: _fitted(points, other, kept, tuning))


def _fitted(points: Floats, y: Floats, choices: Sequence[Choices], tuning: Tuning) -> Polynomial:
    first = slice(tuning.trial_rows)
    trial = _Trials(points[first], y[first], choices, tuning).best()
    if len(y) // tuning.rows_per_term <= tuning.trial_terms:  # It had all the rows and terms.
        return trial
    basis = Basis(points)
    return select(basis, trial.families, y, tuning.most_terms, trial.bundles, tuning).polynomial


class _Trials:
    """Small fits on the first rows, which settle the families and the bundles of the large one."""

    def __init__(
        self, points: Floats, y: Floats, choices: Sequence[Choices], tuning: Tuning
    ) -> None:
        self._points, self._y, self._tuning = points, y, tuning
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
        for _ in range(_FACINGS if labelled else 0):
            trial = self._fit([own.by_law for own in choices]).polynomial
            residual = self._y - trial(self._basis)
            for j, contrasts in labelled.items():
                effect = residual + trial.main_effect(j, u[j])
                choices[j] = Choices.only(contrasts.facing(u[j], effect))

    def best(self) -> Polynomial:
        """Return the best trial."""
        starts = list(zip(*self._choices, strict=True))  # Every input flat, then stretched, ...
        best = reduce(self._better, map(self._fit, dict.fromkeys(starts)))
        return self._bundled(self._mixed(best) if self._tuning.mixes_families else best).polynomial

    def _better(self, old: Selected, new: Selected) -> Selected:
        return new if new.error < self._tuning.better * old.error else old

    def _fit(self, families: Sequence[Family], bundles: Bundles = NO_BUNDLES) -> Selected:
        tuning = self._tuning
        return select(self._basis, families, self._y, tuning.trial_terms, bundles, tuning)

    def _bundled(self, trial: Selected) -> Selected:
        """Return the trial again with the bundles of its main effects, if that is better."""
        for _ in range(self._tuning.refinements):
            bundles = Bundles(trial.polynomial.main_effects)
            new = self._fit(trial.polynomial.families, bundles) if bundles.orders else trial
            if self._better(trial, new) is trial:
                break
            trial = new
        return trial

    def _mixed(self, trial: Selected) -> Selected:
        """Return the trial again with the family that suits each main effect, if that is better.

        Most models gain nothing. One whose inputs have unlike laws can gain 48-fold, at 8192 runs.
        """
        choices = [(own.flat, own.stretched, own.normal) for own in self._choices]
        old, basis = trial.polynomial, self._basis
        residual = self._y - old(basis)
        effects: dict[int, Floats] = {}  # Each input's main effect, plus the residual.
        for (j, degree), value in old.main_effects.items():
            effects[j] = effects.get(j, residual) + value * basis.row(j, old.families[j], degree)
        families = list(old.families)
        for j, effect in effects.items():
            costs = [self._cost(j, family, effect) for family in choices[j]]
            if min(costs) < costs[choices[j].index(families[j])] - _COST_OF_DEGREE / 2:
                families[j] = choices[j][costs.index(min(costs))]
        return trial if families == list(old.families) else self._better(trial, self._fit(families))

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
