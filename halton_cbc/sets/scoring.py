"""The functions that score a set: its error, its mean over shifts, and the paper's bounds."""

from numpy.typing import ArrayLike

from halton_cbc.measures import SOBOLEV, measure_named
from halton_cbc.measures.averages import mean_cost
from halton_cbc.measures.discrepancies import measure_cost, measure_squared
from halton_cbc.measures.verify import BoundReport, verify, verify_cost
from halton_cbc.paper.precision import root
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost, admit
from halton_cbc.runtime.errors import InputError
from halton_cbc.runtime.settings import Progress, Settings, make_settings
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.request import check_unweighted, make_problem, problem_of_points
from halton_cbc.sets.rule import Rule, mean_squared_error
from halton_cbc.sets.weights import PrimeSpec, WeightSpec
from halton_cbc.tables.arrays import as_points
from halton_cbc.tables.names import column_names


def worst_case_error(
    points: ArrayLike,
    weights: WeightSpec = None,
    threads: int | None = None,
    *,
    measure: str = "sobolev",
    allow_long: bool = False,
    progress: Progress = None,
) -> float:
    """Return the worst-case error e, or a discrepancy, of any points.

    Parameters
    ----------
    points : array_like
        Of shape (n, dim), in [0, 1].
    weights : str, float, array_like or path, optional
        As for `construct`; by default "j^-2". Only the Sobolev measure has weights.
    threads : int, optional
        As for `construct`.
    measure : str, optional
        "sobolev", "l2-star", "centered", "wrap-around" or "mixture"; or "CD", "WD" or "MD".
    allow_long, progress : optional
        As for `construct`.

    Returns
    -------
    float
        The error itself, not its square. SciPy returns the squares of the last three measures.

    Notes
    -----
    It takes O(sN²) time and O(sN) memory. In up to five dimensions, the first two measures take
    O(N log^(s−1) N) time where that is less.

    Examples
    --------
    >>> round(worst_case_error([[0.5]], 1.0) ** 2 * 12, 12)
    1.0
    """
    settings = make_settings(threads, allow_long=allow_long, progress=progress)
    chosen = measure_named(measure)
    check_unweighted(chosen, weights)
    values = as_points(points)
    problem = problem_of_points(values.shape, column_names(points), None, weights, settings)
    admit([measure_cost(problem.n, chosen, problem.weights, settings, False)], settings)
    (squared,) = measure_squared(values, chosen, problem.weights, settings, False)
    return root(squared, "the error" if chosen == SOBOLEV else "the discrepancy")


def random_shift_mean(
    n: int | str,
    dim: int | None = None,
    weights: WeightSpec = "j^-2",
    *,
    primes: PrimeSpec = None,
    allow_long: bool = False,
) -> float:
    """Return the exact mean of e² over all seeds of the method "random", in O(sN).

    Parameters
    ----------
    n, dim, weights, primes, allow_long
        As for `construct`.

    Returns
    -------
    float

    Examples
    --------
    >>> round(random_shift_mean(20, weights=[1, 0.5, 0.3]), 12)
    0.002757320602
    """
    settings = make_settings(allow_long=allow_long)
    problem = make_problem(
        n, dim, primes=primes, weights=weights, method="plain", settings=settings
    )
    admit([mean_cost(problem.n, problem.dim)], settings)
    return mean_squared_error(problem.solved())


def verify_bound(
    subject: Rule | ArrayLike,
    weights: WeightSpec = None,
    *,
    primes: PrimeSpec = None,
    threads: int | None = None,
    allow_long: bool = False,
    progress: Progress = None,
) -> BoundReport:
    """Check a rule, or any points, against the paper's theorems.

    Parameters
    ----------
    subject : Rule or array_like
        A rule, or points of shape (n, dim) in [0, 1].
    weights, primes : optional
        As for `construct`, for points. A rule has its own.
    threads, allow_long, progress : optional
        As for `construct`.

    Returns
    -------
    BoundReport

    Examples
    --------
    >>> verify_bound(construct(8, 3, cache=False)).holds
    True
    """
    settings = make_settings(threads, allow_long=allow_long, progress=progress)
    if isinstance(subject, Rule):
        if weights is not None or primes is not None:
            raise InputError("a rule has its own weights and primes; leave them out")
        admit([bounds_cost(subject, settings)], settings)
        return check_bounds(subject.points(), subject, settings)
    points = as_points(subject)
    problem = problem_of_points(points.shape, column_names(subject), primes, weights, settings)
    admit([bounds_cost(problem, settings)], settings)
    return check_bounds(points, problem, settings)


def bounds_cost(problem: Problem, settings: Settings) -> Cost:
    """Estimate the cost of `check_bounds`."""
    is_searched = problem.traits.has_best_starts
    return verify_cost(problem.n, problem.primes, problem.weights, is_searched, settings)


def check_bounds(points: Floats, origin: Problem, settings: Settings) -> BoundReport:
    """Check points against the paper's bounds, as suits the method that made them."""
    # The mean over shifts uses a random set's leaps. For any other set it is the paper's, with
    # leaps 1.
    leaps = (1,) * origin.dim
    if isinstance(origin, Construction) and origin.traits.takes_seed:
        leaps = origin.leaps
    is_searched = origin.traits.has_best_starts
    return verify(points, origin.primes, origin.weights, leaps, is_searched, settings)
