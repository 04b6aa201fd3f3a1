"""The public functions. They print nothing, and bad input raises `InputError`, a `ValueError`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from halton_cbc.kernel import warn_if_slow
from halton_cbc.measures import SOBOLEV, measure_named
from halton_cbc.runtime.costs import Cost, admit
from halton_cbc.runtime.errors import InputError
from halton_cbc.runtime.settings import Settings, make_settings
from halton_cbc.sets.build import Job
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.request import check_unweighted, make_problem, problem_of_points
from halton_cbc.sets.rule import Rule, make_rule, mean_squared_error
from halton_cbc.sets.saved import read_saved
from halton_cbc.sets.stripes import warn_of_stripes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from halton_cbc.kernel.arrays import Floats
    from halton_cbc.measures.verify import BoundReport


Path: TypeAlias = str | os.PathLike[str]
WeightSpec: TypeAlias = (
    "Path | float | Fraction | Iterable[float | Fraction | str] | ArrayLike | None"
)
PrimeSpec: TypeAlias = "Path | Iterable[int] | ArrayLike | None"
Progress: TypeAlias = Callable[[str, float], None] | None
Notify: TypeAlias = Callable[[str], None] | None


def construct(
    n: int | str,
    dim: int | None = None,
    weights: WeightSpec = "j^-2",
    method: str | None = None,
    *,
    primes: PrimeSpec = None,
    seed: int | None = None,
    shift: str | Sequence[Fraction | float | str] | None = None,
    shift_kind: str | None = None,
    cache: bool = True,
    cache_dir: Path | None = None,
    refresh: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    allow_long: bool = False,
    progress: Progress = None,
    notify: Notify = None,
) -> Rule:
    """Build a rule of `n` points in `dim` dimensions.

    Parameters
    ----------
    n : int or str
        The number of points, such as 1024 or "2^10".
    dim : int, optional
        The dimension. It is not needed if `primes`, `shift` or a list of weights gives it.
    weights : str, float, array_like or path, optional
        How much each coordinate matters: a constant, one row or column of values, a formula in
        the coordinate j and its prime p, or a file as a `pathlib.Path` or "@FILE".
    method : str, optional
        "cbc" (the default, unless `shift` is given), "cbc-leap", "cbc-polish", "random-leap",
        "random" or "plain". man/choosing.md says which suits what.
    primes : str, array_like or path, optional
        Distinct prime bases, given like a list of weights. By default the first `dim` primes.
    seed : int, optional
        The seed of a random method. By default one is drawn, and kept as `Rule.seed`.
    shift : str or sequence, optional
        Your own shift in [0, 1) for each coordinate, taken exactly.
    shift_kind : {"mid", "simplified", "full"}, optional
        How `shift` is applied; by default "mid".
    cache : bool, optional
        False neither reads nor writes the cache.
    cache_dir : path, optional
        By default HALTON_CBC_CACHE_DIR, or the user's cache.
    refresh : bool, optional
        Search again, and replace the cached result.
    threads : int, optional
        By default HALTON_CBC_THREADS, or all that the process may use.
    memory : int or str, optional
        The budget, in bytes or like "4G". By default HALTON_CBC_MEMORY, or a quarter of what the
        process may use.
    allow_long : bool, optional
        Lift the limit on long runs, s·N² = 10^13, here and for the rule's errors.
    progress : callable, optional
        Called as ``progress(stage, fraction)`` while work proceeds.
    notify : callable, optional
        Called with each note or warning that the command would write to stderr.

    Returns
    -------
    Rule

    Notes
    -----
    A search takes O(sN²) time. No number of threads or amount of memory changes its result.

    References
    ----------
    .. [1] P. Kritzer and F. Pillichshammer, "Component-by-component construction of shifted
       Halton sequences".

    Examples
    --------
    >>> rule = construct(8, 3, weights="j^-2", cache=False)
    >>> rule.starts
    (0, 2, 14)
    >>> rule.points().shape
    (8, 3)
    """
    settings = make_settings(threads, memory, allow_long=allow_long, progress=progress, note=notify)
    problem = make_problem(
        n,
        dim,
        primes=primes,
        weights=weights,
        method=method,
        seed=seed,
        shift=shift,
        shift_kind=shift_kind,
        settings=settings,
    )
    store = Store(cache_dir, settings.warn, refresh) if cache else None
    rule = Job(problem, settings, store).run()
    warn_of_stripes(rule, settings)
    return rule


def load(path: Path, *, allow_long: bool = False) -> Rule:
    """Read a construction saved by `Rule.to_dict` or by ``search --format json``.

    Parameters
    ----------
    path : str or path
        The JSON file, perhaps gzipped.
    allow_long : bool, optional
        Lift the limit on long runs for the rule's errors.

    Returns
    -------
    Rule
        Its errors are recomputed on use, not taken from the file.

    Examples
    --------
    >>> import json, pathlib
    >>> rule = construct(8, 3, cache=False)
    >>> _ = pathlib.Path("rule.json").write_text(json.dumps(rule.to_dict()))
    >>> load("rule.json") == rule
    True
    """
    settings = make_settings(allow_long=allow_long)
    return make_rule(read_saved(os.fspath(path), settings), settings)


def polish(
    points: ArrayLike,
    weights: WeightSpec = None,
    *,
    cache: bool = True,
    cache_dir: Path | None = None,
    threads: int | None = None,
    allow_long: bool = False,
    progress: Progress = None,
    notify: Notify = None,
    keep_values: bool = False,
) -> Floats:
    """Move any points to a nearby Latin hypercube that suits smooth integrands.

    Parameters
    ----------
    points : array_like
        Of shape (n, dim), in [0, 1].
    weights : str, float, array_like or path, optional
        As for `construct`; by default "j^-2".
    cache : bool, optional
        False keeps no checkpoint, from which a killed polish would resume.
    cache_dir, threads, allow_long, progress, notify : optional
        As for `construct`. `notify` is told the worst-case error before and after.
    keep_values : bool, optional
        Each column keeps its own values, in the polished order. That suits switches and counts.

    Returns
    -------
    numpy.ndarray
        New points, with the rows in the same order. They are a copy of the old ones if polishing
        would raise the worst-case error.

    Notes
    -----
    It takes some hundreds of times as long as `worst_case_error`. The result is a fixed set, with
    no error bar. man/method.md has the recipe.

    Examples
    --------
    >>> x = construct(64, 3, method="plain").points()
    >>> worst_case_error(polish(x)) < worst_case_error(x) / 2
    True
    """
    from halton_cbc.files.arrays import as_points
    from halton_cbc.sets.polish import Design, polish_costs, polished_design

    settings = make_settings(threads, allow_long=allow_long, progress=progress, note=notify)
    values = as_points(points)
    problem = problem_of_points(len(values), values.shape[1], None, weights, settings)
    admit(polish_costs(problem.n, problem.dim, settings), settings)
    warn_if_slow(settings.warn)
    store = Store(cache_dir, settings.warn) if cache else None
    design = Design(values, [str(j) for j in range(problem.dim)])
    return polished_design(design, problem.weights, settings, store, keep_values)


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
        Never a square. SciPy returns the squares of the last three measures.

    Notes
    -----
    It takes O(sN²) time and O(sN) memory.

    Examples
    --------
    >>> round(worst_case_error([[0.5]], 1.0) ** 2 * 12, 12)
    1.0
    """
    from halton_cbc.files.arrays import as_points
    from halton_cbc.measures.discrepancies import measure_squared
    from halton_cbc.paper.pair_sums import error_cost
    from halton_cbc.paper.precision import root

    settings = make_settings(threads, allow_long=allow_long, progress=progress)
    chosen = measure_named(measure)
    check_unweighted(chosen, weights)
    values = as_points(points)
    problem = problem_of_points(len(values), values.shape[1], None, weights, settings)
    admit([error_cost(problem.n, problem.dim, settings, by_dim=False)], settings)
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
    from halton_cbc.measures.averages import mean_cost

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
    from halton_cbc.files.arrays import as_points

    settings = make_settings(threads, allow_long=allow_long, progress=progress)
    if isinstance(subject, Rule):
        if weights is not None or primes is not None:
            raise InputError("a rule has its own weights and primes; leave them out")
        admit([bounds_cost(subject, settings)], settings)
        return check_bounds(subject.points(), subject, settings)
    points = as_points(subject)
    problem = problem_of_points(len(points), points.shape[1], primes, weights, settings)
    admit([bounds_cost(problem, settings)], settings)
    return check_bounds(points, problem, settings)


def bounds_cost(problem: Problem, settings: Settings) -> Cost:
    """Estimate `check_bounds`."""
    from halton_cbc.measures.verify import verify_cost

    return verify_cost(problem.n, problem.dim, problem.traits.has_best_starts, settings)


def check_bounds(points: Floats, origin: Problem, settings: Settings) -> BoundReport:
    """Check points against the paper's bounds, as suits the method that made them."""
    from halton_cbc.measures.verify import verify

    # The mean over shifts is that of a random set's own leaps, and otherwise the paper's.
    leaps = (1,) * origin.dim
    if isinstance(origin, Construction) and origin.traits.takes_seed:
        leaps = origin.leaps
    is_searched = origin.traits.has_best_starts
    return verify(points, origin.primes, origin.weights, leaps, is_searched, settings)
