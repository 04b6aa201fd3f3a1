"""The options that commands share, and help in which options stand under headings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from halton_cbc.cli.main import Process
from halton_cbc.cli.messages import wrapped
from halton_cbc.measures import MEASURES, SOBOLEV
from halton_cbc.paper.digits import SHIFT_KINDS
from halton_cbc.sets.methods import DEFAULT_METHOD, METHODS

HEADINGS = ("The set", "The file", "The fit", "Output", "Running")
SET, FILE, FIT, OUTPUT, RUNNING = HEADINGS

_FLAG_WIDTH = 24


class Option(click.Option):
    """An option that knows its heading."""

    def __init__(self, *declarations: Any, heading: str, **attributes: Any) -> None:
        super().__init__(*declarations, **attributes)
        self.heading = heading


def flag(heading: str, *flags: str, **attributes: Any) -> Callable[[Any], Any]:
    """Declare an option, as `click.option` does, under a heading."""
    return click.option(*flags, cls=Option, heading=heading, **attributes)


def grouped_options(command: click.Command, ctx: click.Context) -> dict[str, dict[str, str]]:
    """Return {heading: {flags: help}}, without the headings that have nothing under them."""
    groups: dict[str, dict[str, str]] = {heading: {} for heading in HEADINGS}
    for parameter in command.get_params(ctx):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
            groups[getattr(parameter, "heading", RUNNING)][record[0]] = record[1]
    return {heading: options for heading, options in groups.items() if options}


class Command(click.Command):
    """A command whose help groups its options, and breaks lines only between words."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for paragraph in (self.help or "").split("\n\n"):
            lines = wrapped(" ".join(paragraph.split()), formatter.width - 2)
            formatter.write("".join(f"\n  {line}" for line in lines) + "\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in grouped_options(self, ctx).items():
            formatter.write(f"\n{heading}:\n")
            for flags, text in options.items():
                width = max(20, formatter.width - _FLAG_WIDTH - 2)
                lines = [line for part in text.split("\n") for line in wrapped(part, width)]
                if len(flags) >= _FLAG_WIDTH - 1:  # They get a line of their own.
                    lines.insert(0, "")
                for i, line in enumerate(lines):
                    left = flags if i == 0 else ""
                    formatter.write(f"  {left:{_FLAG_WIDTH}}{line}".rstrip() + "\n")


def _join_ranks(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    """Act on --mpi. Only rank 0 goes on to read the other options, so only it complains of them."""
    if wanted and not ctx.resilient_parsing:
        from halton_cbc.runtime.mpi import MpiRanks

        ranks = ctx.ensure_object(Process).ranks = MpiRanks()
        if ranks.rank:
            ranks.serve()
            ctx.exit()


Decorator = Callable[[Callable[..., None]], Callable[..., None]]

PATH = click.Path(readable=False)


def together(*options: Decorator) -> Decorator:
    """Return one decorator that adds these options, in this order."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for add in reversed(options):
            command = add(command)
        return command

    return decorate


def weights_option(heading: str) -> Decorator:
    """Return --weights."""
    return flag(
        heading,
        "--weights",
        metavar="SPEC",
        help="Importance of each coordinate: a constant 0.5, a list 1,1/2,0.25, a formula in the "
        "coordinate j and its prime p, @FILE, or product:DEFAULT[:LIST]. [default: j^-2]",
    )


set_options = together(
    flag(SET, "-n", "--num-points", "n", metavar="N", help="Number of points: 1024, 2^10 or 1e4."),
    flag(SET, "-d", "--dim", metavar="S", help="Dimension, unless another option gives it."),
    weights_option(SET),
    flag(
        SET,
        "--method",
        type=click.Choice(list(METHODS)),
        metavar="NAME",
        help="\n".join(
            f"{name}: {method.help}" + (" [default]" if name == DEFAULT_METHOD else "")
            for name, method in METHODS.items()
        ),
    ),
    flag(SET, "--seed", metavar="INT", help="For a random method. [default: drawn, and named]"),
    flag(
        SET,
        "--primes",
        metavar="LIST",
        help="Distinct prime bases: 2,3,5 or @FILE. [default: the first S]",
    ),
    flag(SET, "--shift", metavar="LIST", help="Your own shifts in [0, 1), such as 1/2,1/3,0.2."),
    flag(
        SET,
        "--shift-kind",
        type=click.Choice(SHIFT_KINDS),
        metavar="KIND",
        help=f"How --shift is applied: {', '.join(SHIFT_KINDS)}. [default: mid]",
    ),
    flag(
        SET,
        "--from",
        "saved",
        type=PATH,
        metavar="FILE",
        help="A set saved by 'search --format json', instead of the options above.",
    ),
)


def header_option(flags: str = "--header/--no-header") -> Decorator:
    """Return the option that says whether a file has a header."""
    text = "Whether FILE's first row is a header. [default: detected]"
    return flag(FILE, flags, "has_header", default=None, help=text)


columns_option = flag(
    FILE,
    "--columns",
    metavar="LIST",
    help="The columns to take, by name or from 1: a,b,c or 3-9. [default: all but text and an "
    "index]",
)
bounds_option = flag(
    FILE,
    "--bounds",
    metavar="LO:HI,...",
    help="The box that FILE's points lie in: one range, or one for each. [default: 0:1]",
)
file_options = together(
    click.argument("file", type=PATH, required=False),
    columns_option,
    bounds_option,
    header_option(),
)

measure_option = flag(
    OUTPUT,
    "--measure",
    metavar="NAME",
    default=SOBOLEV.name,
    shell_complete=lambda _, __, start: [m.name for m in MEASURES if m.name.startswith(start)],
    help="sobolev, the paper's worst-case error, or a discrepancy as in SciPy: l2-star, centered "
    "(CD), wrap-around (WD), mixture (MD). [default: sobolev]",
)

cache_dir_option = flag(
    RUNNING,
    "--cache-dir",
    type=PATH,
    metavar="DIR",
    help="Cache folder. [default: HALTON_CBC_CACHE_DIR, or the user's cache]",
)
quiet_option = flag(RUNNING, "-q", "--quiet", is_flag=True, help="Show no progress and no notes.")


def output_options(formats: tuple[str, ...], picture: str | None = None) -> Decorator:
    """Return --format, by default the first of `formats`, and -o; and --plot for a picture."""
    options = [
        flag(
            OUTPUT,
            "--format",
            "form",
            type=click.Choice(formats),
            metavar="NAME",
            help=f"{', '.join(formats)}. [default: from -o's extension, or {formats[0]}]",
        ),
        flag(
            OUTPUT,
            "-o",
            "--output",
            type=PATH,
            metavar="FILE",
            help="Write here instead of stdout; .gz compresses.",
        ),
    ]
    if picture:
        text = f"Also draw {picture} as .png, .svg or .pdf. Needs the plot extra."
        options.append(flag(OUTPUT, "--plot", type=PATH, metavar="FILE", help=text))
    return together(*options)


def run_options(formats: tuple[str, ...], picture: str | None = None) -> Decorator:
    """Return the options of a command that computes: where its result goes, and how it runs."""
    return together(
        output_options(formats, picture),
        flag(
            RUNNING,
            "--threads",
            metavar="INT",
            help="[default: HALTON_CBC_THREADS, or the allocation]",
        ),
        flag(
            RUNNING,
            "--memory",
            metavar="SIZE",
            help="Budget, such as 4G. [default: HALTON_CBC_MEMORY, or a quarter of the allocation]",
        ),
        cache_dir_option,
        flag(RUNNING, "--no-cache", is_flag=True, help="Neither read nor write the cache."),
        flag(RUNNING, "--refresh", is_flag=True, help="Compute again, and replace what is cached."),
        flag(RUNNING, "--dry-run", is_flag=True, help="Only estimate the time and the memory."),
        flag(RUNNING, "--allow-long", is_flag=True, help="Run even if it would take hours."),
        flag(
            RUNNING,
            "--mpi",
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=_join_ranks,
            help="Share the work among the ranks of mpiexec or srun. Needs the mpi extra.",
        ),
        quiet_option,
    )
