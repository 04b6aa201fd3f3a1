"""A study's design: its points, checked against the laws of its inputs."""

from collections.abc import Callable
from typing import NamedTuple

from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.settings import ignore
from halton_cbc.study.checks.goodness_of_fit import GoodnessOfFit, Misfit
from halton_cbc.study.checks.independence import IndependentPoints, independent_points


class Design(NamedTuple):
    """The points of a study that has passed the checks."""

    space: Space
    points: Floats
    """The points as they were given, of shape (rows, s)."""
    cube: Floats
    """The same rows, mapped to the unit cube."""
    independent: IndependentPoints
    goodness: GoodnessOfFit
    misfit: Misfit | None
    """A sign that the points do not follow the laws, which is too weak for a refusal."""

    def warnings(self) -> list[str]:
        """Return the warnings about the design. They concern every output."""
        of_misfit = [self.misfit.warning] if self.misfit else []
        return [*self.independent.warnings, *of_misfit, *self.goodness.unsampled_warnings()]


def check_design(points: Floats, space: Space, note: Callable[[str], None] = ignore) -> Design:
    """Check points (replicates, n, s) against their laws, and refuse them if they contradict."""
    rows = points.reshape(-1, points.shape[2])
    cube = space.to_cube(rows, note)
    independent = independent_points(cube.reshape(points.shape), space.distributions)
    goodness = GoodnessOfFit(independent, space, rows)
    return Design(space, rows, cube, independent, goodness, goodness.check())
