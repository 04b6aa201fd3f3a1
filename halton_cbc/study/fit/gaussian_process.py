"""A Gaussian process on linearly mapped inputs. It suits simulators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, FamilyOptions
from halton_cbc.study.fit.kernel_learning import learn_kernel
from halton_cbc.study.fit.matern import Kernel, distances
from halton_cbc.study.fit.regressor import Regression


@dataclass(frozen=True, eq=False)
class Process:
    """The posterior mean of a Gaussian process: unit·(centre + Σ_i weights_i·K(x, sites_i))."""

    kernel: Kernel
    sites: Floats
    weights: Floats
    centre: float
    unit: float = 1.0

    def rescaled(self, centre: float, unit: float) -> "Process":
        """Return unit·(centre + this process)."""
        return replace(self, centre=centre + self.centre, unit=unit)

    def in_units(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, divided by `unit`."""
        return self.centre + self.kernel.times(self.kernel.sites(basis), self.sites, self.weights)

    def predict(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points."""
        return self.unit * self.in_units(basis)

    def inputs(self) -> set[int]:
        """Return the coordinates that the process depends on: all that vary."""
        return {j for j, family in enumerate(self.kernel.families) if family.degree}

    def unbounded_inputs(self) -> set[int]:
        """Return the coordinates whose feature is unbounded."""
        return {j for j in self.inputs() if not self.kernel.families[j].is_bounded}


def fit_process(options: Sequence[FamilyOptions], points: Floats, y: Floats) -> Regression[Process]:
    """Fit y by the posterior mean. A refit of a similar output keeps the kernel."""
    from scipy.linalg import cho_solve

    first = slice(tuning.KERNEL_ROWS)
    kernel = learn_kernel(options, points[first], y[first])
    sites = kernel.sites(Basis(points))

    def root() -> Floats:
        return kernel.root(distances(sites))

    def conditioned(root: Floats, y: Floats) -> Process:
        weights = cho_solve((root, True), y - y.mean(), check_finite=False)
        return Process(kernel, sites, weights, float(y.mean()))

    kept = cache(root)  # The factor is large, so it is kept only once a refit asks for it.
    return Regression(conditioned(root(), y), lambda other: conditioned(kept(), other))
