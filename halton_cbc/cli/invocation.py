"""One run of a command: its shared options, turned into the library's terms."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

from halton_cbc.cli.main import Process
from halton_cbc.cli.messages import Messages
from halton_cbc.cli.output import Output, check_apart
from halton_cbc.cli.report import REPORT_FORMATS, write_csv, write_json, write_table
from halton_cbc.cli.shells import warn_of_lost_caret
from halton_cbc.kernel import warn_if_slow
from halton_cbc.runtime.costs import Cost, Forecast, admit, dry_run
from halton_cbc.runtime.errors import InputError, counted, format_duration, format_size, option
from halton_cbc.runtime.ranks import launched
from halton_cbc.runtime.settings import INTERPRETER_BYTES, make_settings
from halton_cbc.runtime.text_table import TextTable
from halton_cbc.sets.build import Job
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import METHODS
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.saved import read_saved
from halton_cbc.sets.stripes import made_sound

SET_OPTIONS = ("n", "dim", "primes", "weights", "method", "seed", "shift", "shift_kind")
"""The options that describe a set. They are the arguments of `make_problem`."""


class Invocation:
    """A command's settings, cache, messages and output, checked before any long work.

    `options` are its shared options as they were typed. One that it lacks counts as left out.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        formats: tuple[str, ...] = REPORT_FORMATS,
        *,
        reads: Iterable[str] = (),
        is_shard: bool = False,
    ) -> None:
        """Check the options. `reads` are further paths that the command reads; "-" is stdin."""
        self.options: dict[str, Any] = defaultdict(lambda: None, options)
        options, context = self.options, click.get_current_context()
        self.messages = messages = Messages(options["quiet"])
        context.call_on_close(messages.close)
        warn_of_lost_caret(context.params.get("n"), messages.warn)
        if options["no_cache"] and options["refresh"]:
            raise InputError("--refresh cannot go with --no-cache; leave one of them out")
        process = context.ensure_object(Process)
        process.has_budget = "memory" in context.params
        self._ranks = process.ranks
        self.settings = make_settings(
            options["threads"],
            options["memory"],
            allow_long=options["allow_long"] or self._ranks is not None,
            ranks=self._ranks,
            progress=messages.progress,
            note=messages.note,
            warn=messages.warn,
        )
        self.store = None
        if not options["no_cache"]:
            self.store = Store(options["cache_dir"], messages.warn, options["refresh"])
        self.output = Output(options["output"])
        self.form = self.output.format(options["form"], formats)

        paths = [*reads, *files_in(options["primes"], options["weights"])]
        paths += filter(None, [options["saved"], options["file"]])
        self.reads_stdin = "-" in paths
        written = {
            "-o": options["output"] or "-",
            "--plot": options["plot"],
            "--save-weights": options["save_weights"],
            "--rerun": options["rerun"],
        }
        check_apart(paths, written)
        self._check_launch(context.command, is_shard)

    def _check_launch(self, command: click.Command, is_shard: bool) -> None:
        """Warn of the usual mistakes under mpiexec and srun."""
        ranks, messages, (size, rank) = self._ranks, self.messages, launched()
        # Tasks that take a seed probably each have a different one.
        method = METHODS.get(self.options["method"])
        has_separate_work = is_shard or (method is not None and method.takes_seed)
        if ranks is None and size > 1 and rank == 0 and not has_separate_work:
            has_mpi = any(parameter.name == "mpi" for parameter in command.params)
            fix = "add --mpi to share it" if has_mpi else "start only one"
            messages.warn(
                f"{size} copies were started; if their options are the same, each does all the "
                f"work, so {fix}"
            )
        if self.reads_stdin and size and (ranks or size > 1):
            messages.warn("MPI launchers may drop or repeat piped input past 64 KB; pass a path")
        if ranks and 2 * ranks.allowed_threads() < ranks.unbound_threads:
            messages.note(
                f"the launcher has bound each rank to {ranks.allowed_threads()} of the "
                f"{ranks.unbound_threads} processors it could use; for Open MPI, add --bind-to none"
            )

    def forbid(self, names: Iterable[str], other: str) -> None:
        """Refuse the first of these options that was given."""
        for name in names:
            if self.options[name] is not None:
                raise InputError(f"{option(name)} cannot go with {other}; leave one of them out")

    def problem(self, default_dim: int | None = None, names: Sequence[str] = ()) -> Problem:
        """Return the set that the options describe. The arguments are `make_problem`'s."""
        if self.options["saved"] is not None:
            self.forbid(SET_OPTIONS, "--from, which fixes the set")
            return read_saved(self.options["saved"])
        if self.options["n"] is None:
            raise InputError("the number of points is missing; give -n, as in -n 1024 -d 10")
        given = {name: self.options[name] for name in SET_OPTIONS}
        return make_problem(**given, default_dim=default_dim, names=names, settings=self.settings)

    def made_sound(self, problem: Problem) -> Problem:
        """Return the problem, with the default that suits its size if no method was named."""
        return made_sound(problem, self.settings) if self.options["method"] is None else problem

    def job(self, problem: Problem) -> Job:
        """Return the job that builds a set, planned but not started."""
        return Job(problem, self.settings, self.store)

    def proceeds(self, forecast: Forecast, *further: Cost) -> bool:
        """Say whether to do the work. Answer a dry run here, and raise if a limit is passed."""
        forecast = forecast._replace(costs=(*forecast.costs, *further))
        if self.options["dry_run"]:
            _write_dry_run(dry_run(forecast, self.settings), self.options["form"])
            return False
        admit(forecast.costs, self.settings)
        warn_if_slow(self.settings.warn)
        return True


def files_in(*specs: str | None) -> list[str]:
    """Return the paths of those options that are @FILE."""
    return [spec.strip()[1:] for spec in specs if spec and spec.strip().startswith("@")]


def check_stdin_once(paths: Sequence[str]) -> None:
    """Refuse paths that name stdin twice."""
    if paths.count("-") > 1:
        raise InputError("stdin can be read only once; give the other input as a file")


def _write_dry_run(fields: dict[str, Any], form: str | None) -> None:
    """Write a dry run's report to stdout, so that the file of -o is left alone."""
    if form == "json":
        write_json(Output(None), fields)
        return
    if form == "csv":
        write_csv(Output(None), [fields])
        return
    cached = "yes" if fields["cached"] else "no"
    if fields["cached_dim"] and not fields["cached"]:
        cached += f", but its first {fields['cached_dim']} coordinates are"
    time = f"{format_duration(fields['seconds'])} on {counted(fields['threads'], 'thread')}"
    memory = format_size(fields["memory_bytes"])
    if fields["needed_bytes"] + INTERPRETER_BYTES < fields["memory_bytes"]:
        memory += f" (--memory {format_size(fields['needed_bytes'])} is the least that works)"
    lines = [f"cached: {cached}", f"estimated time: {time}", f"estimated memory: {memory}"]
    if fields["refusal"]:
        lines.append(f"the run would be refused: {fields['refusal']}")
    write_table(Output(None), TextTable("dry run", (), (), lines))
