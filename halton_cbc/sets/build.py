"""`construct`, and the job that takes a problem to a rule: by the cache, a search or a polish."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from halton_cbc.kernel import warn_if_slow
from halton_cbc.runtime.costs import Cost, Forecast, admit, refusal
from halton_cbc.runtime.errors import RangeError, format_duration
from halton_cbc.runtime.limits import MAX_TUNED_POINTS
from halton_cbc.runtime.parsing import FilePath
from halton_cbc.runtime.settings import Notify, Progress, Settings, make_settings
from halton_cbc.sets.cache import SearchCheckpoint, Store
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.entry import Entry
from halton_cbc.sets.methods import MOMENTS, PAIRS, SEPARATED, recipe_for
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.rule import Rule, make_rule, with_seed
from halton_cbc.sets.stripes import made_sound, warn_of_stripes
from halton_cbc.sets.weights import PrimeSpec, WeightSpec

if TYPE_CHECKING:
    from halton_cbc.search.plan import Plan


_LOG_OF_HOPELESS = math.log(sys.float_info.max) + 64 * math.log(2)
"""The logarithm of a squared initial error at which e² must overflow. At best, e² is about the
squared initial error over 16N², and 16N² is below 2^64."""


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
    cache_dir: FilePath | None = None,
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
        the coordinate j, its prime p and the dimension s, or a file as a `pathlib.Path` or "@FILE".
    method : str, optional
        "cbc", "cbc-leap", "cbc-polish", "random-leap", "random" or "plain"; man/choosing.md
        explains them. Without `shift`, the default is "cbc", or "cbc-polish" where the columns of
        "cbc" could correlate strongly.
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

    Warns
    -----
    UserWarning
        If the named method's columns correlate strongly, and `notify` is not given.

    Notes
    -----
    A search takes O(sN²) time, or far less for many points in up to four dimensions. A large
    polish takes seconds. No number of threads or amount of memory changes a result.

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
    if method is None:
        problem = made_sound(problem, settings)
    store = Store(cache_dir, settings.warn, refresh) if cache else None
    rule = Job(problem, settings, store).run()
    warn_of_stripes(rule, notify or partial(warnings.warn, stacklevel=3))
    return rule


class Job:
    """The building of one rule. Making a job looks in the cache and plans, and changes nothing.

    `forecast` says what `run` will take.
    """

    def __init__(self, problem: Problem, settings: Settings, store: Store | None) -> None:
        self._problem, self._settings, self._store = problem, settings, store
        self._entry: Entry | None = None
        """What the cache has of the result, or None if the method has nothing to find."""
        self._finish: Callable[[Entry], Entry]
        """The work that completes the entry."""
        self.forecast = Forecast()
        self.direct_costs: tuple[Cost, ...] = ()
        """The forecast's costs, without the cost of the set that a polish starts from."""
        self._start_costs: tuple[Cost, ...] = ()
        if isinstance(problem, Construction) or not problem.traits.is_cached:
            return
        # What is cached depends on no seed. Without starts, it depends on N only up to a cap.
        n = problem.n if problem.traits.finds_starts else min(problem.n, MAX_TUNED_POINTS)
        recipe = recipe_for(n, problem.dim) if problem.traits.polishes else None
        empty = Entry(replace(problem, n=n, seed=None), recipe=recipe)
        self._entry = entry = self._stored(empty, repair=False)
        if not entry.is_complete:
            self.direct_costs = self._plan(entry)
        costs = self._start_costs + self.direct_costs
        self.forecast = Forecast(costs, entry.is_complete, entry.found_dim)

    @property
    def keeps_errors(self) -> bool:
        """Whether the rule's errors belong in its cache entry."""
        return self._entry is not None and self._problem.traits.finds_starts

    @property
    def finds_errors(self) -> bool:
        """Whether the rule will come with its errors. A large polish does not compute them."""
        if (entry := self._entry) and entry.recipe == MOMENTS:
            return bool(entry.squared_errors)
        return self.keeps_errors

    def squared_errors(self, rule: Rule) -> tuple[float, ...]:
        """Return the errors of the rule that `run` gave, and add them to a large polish's entry."""
        if self._store and self._entry and self.keeps_errors and not self.finds_errors:
            self._store.save(self._entry._replace(squared_errors=rule.squared_errors))
        return rule.squared_errors

    def _stored(self, wanted: Entry, repair: bool) -> Entry:
        """Return what the cache has of the entry.

        A small polished set has one of two recipes. An entry of the first recipe that was not
        checked for correlated columns is checked here. If they correlate, it is ignored, and stays
        readable by --from.
        """
        if self._store is None:
            return wanted
        if wanted.recipe != PAIRS:
            return self._store.lookup(wanted, repair)
        if (found := self._store.lookup(wanted._replace(recipe=SEPARATED), repair)).is_complete:
            return found
        found = self._store.lookup(wanted, repair)
        if found.is_complete and not found.is_checked:
            from halton_cbc.polishing.separation import are_correlated

            if are_correlated(self._rule(wanted.problem, found).points().T):
                return wanted
        return found

    def _rule(self, problem: Problem, entry: Entry) -> Rule:
        solved = problem.solved(entry.starts, entry.leaps, entry.cells, entry.recipe)
        return make_rule(solved, self._settings, entry.squared_errors)

    def _plan(self, entry: Entry) -> tuple[Cost, ...]:
        """Decide how to finish the entry, and return what that will cost."""
        from halton_cbc.paper.error import error_cost
        from halton_cbc.search.leaps import leaps_cost
        from halton_cbc.search.plan import plan_search

        problem, settings, traits = entry.problem, self._settings, entry.problem.traits
        n, primes, done = problem.n, problem.primes, entry.found_dim
        if not traits.finds_starts:
            self._finish = self._choose_leaps
            return (leaps_cost(n, primes, done)._replace(instead="random"),)
        if entry.recipe == MOMENTS:
            from halton_cbc.sets.polished import large_set, large_set_costs

            self._finish = partial(large_set, settings=settings)
            costs = large_set_costs(problem, settings)
        elif traits.polishes:
            from halton_cbc.sets.polished import polish_costs

            start = Job(replace(problem, method=traits.polishes), settings, self._store)
            self._finish = partial(self._polish, start)
            self._start_costs = start.forecast.costs
            costs = polish_costs(n, problem.weights, settings)
        else:
            _check_range(problem)
            plan = plan_search(n, primes, done, traits.finds_leaps, settings)
            self._finish = partial(self._search, plan)
            costs = [plan.cost, error_cost(n, problem.weights, settings)]
        leaps = leaps_cost(min(n, MAX_TUNED_POINTS), primes, 0)
        instead = "random" if refusal([leaps], settings) else "random-leap"
        return tuple(cost._replace(instead=instead) for cost in costs)

    def run(self, hit_note: str = "from cache") -> Rule:
        """Return the rule, unless building it is past a limit. A cached one gets `hit_note`."""
        settings = self._settings
        admit(self.forecast.costs, settings)
        warn_if_slow(settings.warn)
        problem = with_seed(self._problem, settings)
        if self._entry is None:
            solved = problem if isinstance(problem, Construction) else problem.solved()
            return make_rule(solved, settings)
        self._entry = entry = self._completed(self._entry, hit_note)
        if entry.recipe and not entry.cells:
            settings.warn(
                f"polishing would raise the worst-case error here, so these are the points of "
                f"{problem.traits.polishes}, and not a Latin hypercube; try smaller weights"
            )
        return self._rule(problem, entry)

    def _completed(self, entry: Entry, hit_note: str) -> Entry:
        """Return the complete entry: from the cache, from another process, or by computing it."""
        store = self._store
        if not entry.is_complete:
            if store is None:
                return self._finish(entry)
            with store.turn(entry, self._settings):
                entry = self._stored(entry, repair=True)  # Another process may have got further.
                if not entry.is_complete:
                    store.save(finished := self._finish(entry))
                    return finished
        self._settings.note(hit_note)
        return entry

    def _resume(self, entry: Entry) -> SearchCheckpoint:
        if entry.found_dim:
            dim = entry.problem.dim
            self._settings.note(f"resuming from {entry.found_dim} of {dim} cached coordinates")
        return SearchCheckpoint(entry, self._store)

    def _choose_leaps(self, entry: Entry) -> Entry:
        from halton_cbc.search.leaps import choose_leaps

        problem, found = entry.problem, self._resume(entry)
        leaps = choose_leaps(problem.n, problem.primes, problem.weights, entry.leaps)
        try:
            for d, leap in enumerate(leaps, entry.found_dim + 1):
                found.add(leap)
                self._settings.progress("leaps", d / problem.dim)
        except BaseException:
            found.save()
            raise
        return found.entry()

    def _search(self, plan: Plan, entry: Entry) -> Entry:
        """Search the coordinates that the entry lacks, and then measure the errors."""

        from halton_cbc.search.algorithm1 import search
        from halton_cbc.search.step import Choice

        problem, settings, found = entry.problem, self._settings, self._resume(entry)
        try:
            if entry.found_dim < problem.dim:
                known = list(map(Choice, entry.leaps, entry.starts))
                job = (search, problem.n, problem.primes, problem.weights, known, plan)
                settings.ranks.run(
                    *job,
                    found=found.add,
                    progress=partial(settings.progress, "search"),
                    falling_back=self._fall_back,
                    tie_progress=partial(settings.progress, "tie"),
                )
        finally:
            found.save()
        entry = found.entry()
        if entry.found_dim < problem.dim:
            raise _overflow(entry.found_dim)
        rule = make_rule(problem.solved(entry.starts, entry.leaps), settings)
        return entry._replace(squared_errors=rule.squared_errors)

    def _fall_back(self, cost: Cost) -> None:
        """Announce work that no forecast could foresee, or refuse it if it is past the limit."""
        admit([cost], self._settings)
        self._settings.note(f"{cost.task} adds about {format_duration(cost.seconds)}")

    def _polish(self, job: Job, entry: Entry) -> Entry:
        from halton_cbc.sets.polished import polished

        start = job.run(f"the points of {job._problem.method} to polish are in the cache")
        result = polished(start.points(), start, self._settings, None, start.squared_errors)
        found = start.starts, start.leaps, result.after, result.cells, result.recipe
        return Entry(entry.problem, *found, is_checked=True)


def _check_range(problem: Problem) -> None:
    """Refuse at once a search whose error no points could bring within the range of a double."""
    total = 0.0
    for d, weight in enumerate(problem.weights, 1):
        total += math.log1p(weight / 3)
        if total > _LOG_OF_HOPELESS:
            raise _overflow(d)


def _overflow(dim: int) -> RangeError:
    return RangeError(
        f"by d = {dim} the squared error is above 1e308, outside the range of a double; "
        "use smaller weights or fewer dimensions"
    )
