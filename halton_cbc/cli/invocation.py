"""One run of a command: its shared options, turned into the library's terms."""

from __future__ import annotations

from collections.abc import Iterable

import click

from halton_cbc.cli.main import Process
from halton_cbc.cli.messages import Messages
from halton_cbc.cli.options import RunOptions, SetOptions
from halton_cbc.cli.output import Output, check_apart
from halton_cbc.cli.report import REPORT_FORMATS, Table, write_csv, write_json, write_table
from halton_cbc.runtime.costs import START, Cost, Forecast, admit, is_too_long, refusal
from halton_cbc.runtime.errors import InputError, counted, format_duration, format_size, option
from halton_cbc.runtime.ranks import launched
from halton_cbc.runtime.settings import INTERPRETER_BYTES, Settings, make_settings
from halton_cbc.sets.build import Job
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import METHODS
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.saved import read_saved


class Invocation:
    """Making one checks the running options and the destinations, before any long work."""

    def __init__(
        self,
        run_options: RunOptions,
        inputs: Iterable[str],
        formats: tuple[str, ...] = REPORT_FORMATS,
        is_shard: bool = False,
        weights_path: str | None = None,
    ) -> None:
        """`inputs` are the paths that the command reads, with "-" for stdin."""
        self._options, context = run_options, click.get_current_context()
        self.is_dry = run_options.dry_run
        self.messages = messages = Messages(run_options.quiet)
        context.call_on_close(messages.close)
        if run_options.no_cache and run_options.refresh:
            raise InputError("--refresh cannot go with --no-cache; leave one of them out")
        ranks = context.ensure_object(Process).ranks
        self.settings = make_settings(
            run_options.threads,
            run_options.memory,
            allow_long=run_options.allow_long or ranks is not None,
            ranks=ranks,
            progress=messages.progress,
            note=messages.note,
            warn=messages.warn,
        )
        self.store = (
            None
            if run_options.no_cache
            else Store(run_options.cache_dir, messages.warn, run_options.refresh)
        )
        self.output = Output(run_options.output)
        self.form = self.output.format(run_options.form, formats)
        written = {"-o": run_options.output or "-", "--plot": run_options.plot}
        check_apart(inputs := list(inputs), written | {"--save-weights": weights_path})

        size, rank = launched()
        # Tasks with a seed, given or drawn, are likely to have one each.
        method = METHODS.get(context.params.get("method") or "")
        has_own_work = is_shard or (method is not None and method.takes_seed)
        if ranks is None and size > 1 and rank == 0 and not has_own_work:
            has_mpi = any(parameter.name == "mpi" for parameter in context.command.params)
            fix = "add --mpi to share it" if has_mpi else "start only one"
            messages.warn(
                f"{size} copies were started; if their options are the same, each does all the "
                f"work, so {fix}"
            )
        if "-" in inputs and size and (ranks or size > 1):
            messages.warn("MPI launchers may drop or repeat piped input past 64 KB; pass a path")
        if ranks and 2 * ranks.allowed_threads() < ranks.unbound_threads:
            messages.note(
                f"the launcher has bound each rank to {ranks.allowed_threads()} of the "
                f"{ranks.unbound_threads} processors it could use; for Open MPI, add --bind-to none"
            )

    def problem(self, set_options: SetOptions, default_dim: int | None = None) -> Problem:
        """Return the set that the options describe."""
        if set_options.saved is not None:
            forbid(set_options._replace(saved=None), "--from, which fixes the set")
            return read_saved(set_options.saved, self.settings)
        if set_options.n is None:
            raise InputError("the number of points is missing; give -n, as in -n 1024 -d 10")
        return make_problem(
            set_options.n,
            set_options.dim,
            primes=set_options.primes,
            weights=set_options.weights,
            method=set_options.method,
            seed=set_options.seed,
            shift=set_options.shift,
            shift_kind=set_options.shift_kind,
            default_dim=default_dim,
            settings=self.settings,
        )

    def job(self, problem: Problem) -> Job:
        """Return the building of a set, planned but not begun."""
        return Job(problem, self.settings, self.store)

    def proceeds(self, forecast: Forecast, *further: Cost) -> bool:
        """Say whether to go on: not on a dry run, which is answered here. Raise at a limit."""
        forecast = forecast._replace(costs=(*forecast.costs, *further))
        if self.is_dry:
            write_forecast(forecast, self.settings, self._options.form)
        else:
            admit(forecast.costs, self.settings)
        return not self.is_dry


def forbid(set_options: SetOptions, other: str) -> None:
    """Refuse the first of these options that is set."""
    for name, value in set_options._asdict().items():
        if value is not None:
            flag = "--from" if name == "saved" else option(name)
            raise InputError(f"{flag} cannot go with {other}; leave one of them out")


def write_forecast(forecast: Forecast, settings: Settings, form: str | None) -> None:
    """Write on stdout, so that -o's file is left alone. Work that nothing allows is refused."""
    costs = forecast.costs
    if any(cost.barrier for cost in costs):
        admit(costs, settings)
    seconds = START + sum(cost.seconds for cost in costs)
    needed = max((cost.needed for cost in costs), default=0)
    used = max((cost.needed + cost.extra for cost in costs), default=0)
    threads, reason = settings.thread_count(), refusal(costs, settings)
    record = {
        "cached": forecast.cached,
        "cached_dim": forecast.cached_dim,
        "seconds": seconds,
        "memory_bytes": used + INTERPRETER_BYTES,
        "needed_bytes": needed,
        "threads": threads,
        "ranks": settings.ranks.size,
        "too_long": any(is_too_long(cost, settings) for cost in costs),
        "refusal": reason,
    }
    if form == "json":
        write_json(Output(None), record)
    elif form == "csv":
        write_csv(Output(None), [record])
    else:
        found = forecast.cached_dim
        partly = f", but its first {found} coordinates are" if found else ""
        least = f" (--memory {format_size(needed)} is the least that works)" * (needed < used)
        lines = [
            f"cached: {'yes' if forecast.cached else 'no' + partly}",
            f"estimated time: {format_duration(seconds)} on {counted(threads, 'thread')}",
            f"estimated memory: {format_size(used + INTERPRETER_BYTES)}{least}",
            *([f"the run would be refused: {reason}"] if reason else []),
        ]
        write_table(Output(None), Table("dry run", (), (), lines))
