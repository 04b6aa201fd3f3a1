"""`points --extend`: how it treats the other options, and the set that it adds."""

from collections.abc import Sequence

import numpy as np

from halton_cbc.cli.invocation import Invocation
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.costs import Forecast
from halton_cbc.runtime.errors import COMMAND_LINE, InputError, counted, speaking_to
from halton_cbc.runtime.limits import MAX_DIM
from halton_cbc.runtime.parsing import optional_count
from halton_cbc.sets.addition import polished_addition, seed_after
from halton_cbc.sets.build import Job
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.polished import polish_costs
from halton_cbc.sets.rule import Rule, with_columns
from halton_cbc.study.earlier_points import FOR_REPLICATES, read_earlier
from halton_cbc.tables.writing import SEPARATORS

_START = "random-leap"


class Extension:
    """The earlier points of a study, to which the command adds more.

    Making one reads the files, and sets the run's method, seed and dimension.
    """

    def __init__(self, run: Invocation, paths: Sequence[str], inputs: SpaceOptions) -> None:
        self._run, options = run, run.options
        run.forbid(("saved", "shift", "shift_kind"), "--extend")
        if options["seed"] is not None:
            raise InputError(
                "--extend takes its seed from the number of earlier points, so leave --seed out; "
                f"or for a study of random-leap, {FOR_REPLICATES}"
            )
        dim = optional_count(options["dim"], "--dim", 1, MAX_DIM)
        with speaking_to(COMMAND_LINE, inputs="dist"):  # Only the laws say what the inputs are.
            self._earlier = earlier = read_earlier(paths, inputs, dim, run.settings)
        self.space, (self._count, self._dim) = earlier.space, earlier.values.shape
        self.first_ids = None if earlier.replicate is None else (earlier.replicate, self._count)
        """The replicate and the point of the first row to add, if the rows have ids."""
        self._is_polished = options["method"] != _START
        if options["method"] not in (None, "cbc-polish", _START):
            run.messages.note(f"--extend adds polished points, not points of {options['method']}")
        options.update(method=_START, seed=seed_after(self._count))
        if dim is None and options["primes"] is None:
            options["dim"] = str(self._dim)

    def carried_on(self, header: bool, ids: bool) -> tuple[bool, bool]:
        """Return whether the earlier points have a header, and ids. Refuse to add either."""
        has_header, has_ids = self._earlier.has_header, self.first_ids is not None
        if (ids and not has_ids) or (header and not has_header):
            name = "ids" if ids else "header"
            raise InputError(
                f"the earlier points have no {name}, and 'estimate' needs all files alike; leave "
                f"--{name} out"
            )
        if has_header and self._run.form not in SEPARATORS:
            raise InputError(
                f"the earlier points have a header, and {self._run.form} has none; use --format "
                "csv, since 'estimate' needs all files alike"
            )
        return has_header, has_ids

    def forecast(self, problem: Problem, job: Job) -> Forecast:
        """Check the request against the earlier points, and estimate the cost of `added`."""
        if problem.dim != self._dim:
            raise InputError(
                f"the earlier points have {counted(self._dim, 'coordinate')}, not {problem.dim}; "
                "give the options that they were made with"
            )
        if not self._is_polished:
            return job.forecast
        costs = polish_costs(problem.n, problem.weights, self._run.settings)
        return Forecast((*job.forecast.costs, *(cost._replace(instead=_START) for cost in costs)))

    def added(self, job: Job) -> Rule:
        """Return the set to add, from a random set's job. Its columns are as in the files."""
        run, space, rule = self._run, self.space, job.run("the leaps are in the cache")
        if self._is_polished:
            rule = polished_addition(rule, run.settings, run.store)
        if space.order:
            rule = with_columns(rule, np.argsort(space.order).tolist())
        is_repeat = (self._earlier.values == space.from_cube(rule.points(0, 1))).all(axis=1).any()
        if is_repeat and not all(law.levels for law in space.distributions):
            raise InputError(
                "the new points are already among the earlier ones, so a file is missing; give "
                "--extend once for each earlier file"
            )
        kind = "polished" if rule.cells else "unpolished"
        run.messages.note(f"adding {counted(rule.n, f'{kind} point')} to {self._count}")
        return rule
