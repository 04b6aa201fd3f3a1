"""The `halton-cbc` program: its commands, and how every way of ending becomes an exit status."""

from __future__ import annotations

import gc
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

import click

from halton_cbc import __version__
from halton_cbc.cli.messages import say, set_up_streams
from halton_cbc.cli.output import write_stdout
from halton_cbc.cli.shells import check_quotes
from halton_cbc.kernel import instruction_set
from halton_cbc.runtime.errors import (
    COMMAND_LINE,
    InputError,
    MissingExtraError,
    quoted,
    speaking_to,
)

if TYPE_CHECKING:
    from halton_cbc.runtime.mpi import MpiRanks

PROGRAM = "halton-cbc"
COMMANDS = ("search", "points", "estimate", "error", "compare", "polish", "verify-bound", "cache")
BAD_INPUT, RUN_FAILED, STDOUT_CLOSED = 2, 3, 141
_MEANT = {
    **dict.fromkeys(("-N", "--N", "--n"), "-n for the number of points"),
    **dict.fromkeys(("-s", "-S", "-D", "--s"), "-d for the dimension"),
}
"""The paper's letters, which users may type as flags, and the right flag for each."""
_ENDING_SIGNALS = [sig for sig in signal.Signals if sig.name in ("SIGHUP", "SIGINT", "SIGTERM")]


class Process:
    """The state that outlives a command: the MPI ranks, if any, and which advice applies."""

    def __init__(self) -> None:
        self.ranks: MpiRanks | None = None
        self.has_budget = False
        """Whether the command takes --memory and --threads."""

    @property
    def speaker(self) -> str:
        """The prefix of a failure's message, which names the rank if there are several."""
        return f"rank {self.ranks.rank}: " if self.ranks and self.ranks.size > 1 else ""

    def end(self, status: int) -> None:
        """Leave no rank waiting for this one."""
        if self.ranks is None or self.ranks.size == 1:
            return
        if self.ranks.in_job:
            self.ranks.abort(status)
        elif self.ranks.rank == 0:
            self.ranks.dismiss()


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"halton_cbc.cli.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command


def _show_version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted and not ctx.resilient_parsing:
        instructions = instruction_set()
        kernel = f"native, {instructions}" if instructions else "numpy"
        write_stdout([f"{PROGRAM} {__version__} (kernel: {kernel})\n".encode()])
        ctx.exit()


@click.group(
    PROGRAM,
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  # The paper's search.
  halton-cbc search -n 1024 -d 10 --weights "j^-2"
  # A study, with the scipy extra. The second line stands for your model.
  halton-cbc points -n 256 -d 3 --dist "lognormal(1, 0.3)" --method cbc-polish -o x.npy
  python -c "import numpy as np; a, b, c = np.load('x.npy').T; np.save('y.npy', a * b / c)"
  halton-cbc estimate y.npy --points x.npy --dist "lognormal(1, 0.3)" --quantiles 0.95 --above 6""",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and the kernel in use, and exit.",
)
def cli() -> None:
    """Build quasi-Monte Carlo points from shifted Halton sequences.

    A component-by-component search, after Kritzer and Pillichshammer, finds the p-adic shifts with
    the least worst-case error for your number of points, bases and weights. Results are cached.

    Run your model at the points, and 'estimate' gives its mean, quantiles and probabilities with
    error bars, and the inputs that matter.
    """


class _Signalled(BaseException):
    """Unwinds past Click and Rich, which would turn KeyboardInterrupt into status 1."""


def _on_signal(number: int, _: object) -> NoReturn:
    raise _Signalled(number)


def _run(process: Process) -> int:
    """Run the command, say why it failed if it did, and return the exit status."""
    try:
        set_up_streams()
        check_quotes(sys.argv[1:])
        if "_HALTON_CBC_COMPLETE" in os.environ:
            cli.main(prog_name=PROGRAM)
        with speaking_to(COMMAND_LINE), cli.make_context(PROGRAM, sys.argv[1:], obj=process) as ctx:
            cli.invoke(ctx)
    except click.exceptions.Exit as end:
        return end.exit_code
    except click.ClickException as error:
        if isinstance(error, click.NoSuchOption) and error.option_name in _MEANT:
            typed = error.option_name
            error = click.UsageError(f"No such option {typed}. Use {_MEANT[typed]}.", error.ctx)
        with suppress(OSError):
            error.show()
        return BAD_INPUT
    except (InputError, MissingExtraError) as error:
        say(f"error: {error}")
        return BAD_INPUT
    except BrokenPipeError:
        return STDOUT_CLOSED
    except OSError as error:
        subject = f"{quoted(error.filename, 300)}: " if error.filename else ""
        say(f"error: {process.speaker}{subject}{error.strerror or error}")
        return RUN_FAILED
    except MemoryError:
        fix = "lower --memory or --threads" if process.has_budget else "give less at a time"
        say(f"error: {process.speaker}out of memory; {fix}, or ask for more")
        return RUN_FAILED
    except Exception as error:  # Python's own status for this, 1, would mean "a bound fails".
        if sys.flags.dev_mode:
            sys.excepthook(type(error), error, error.__traceback__)
        say(f"error: {process.speaker}the run failed: {type(error).__name__}: {error}")
        return RUN_FAILED
    return 0


def main() -> NoReturn:
    """Run the program and exit."""
    # Nothing here gains from BLAS's threads, which would ignore the allocation and slow the start.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    process = Process()
    try:
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _on_signal)
        status = _run(process)
    except _Signalled as signalled:
        status = 128 + signalled.args[0]
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    process.end(status)
    if status > BAD_INPUT:
        # Drop what is still buffered, or Python would complain as it tries to write it on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        if sys.stderr is not None:
            sys.stderr.flush()
    except OSError:  # Likewise for a log that is full.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    gc.freeze()  # Collecting garbage on the way out is a tenth of a cached run.
    sys.exit(status)
