"""The options that commands share, and help in which options stand under headings."""

from collections.abc import Callable
from typing import Any

import click

from halton_cbc.cli.main import Process
from halton_cbc.cli.messages import Messages
from halton_cbc.cli.shells import HomePath, one_match
from halton_cbc.measures import MEASURES, SOBOLEV
from halton_cbc.paper.digits import SHIFT_KINDS
from halton_cbc.runtime.text_table import wrapped
from halton_cbc.sets.methods import METHODS

HEADINGS = ("The set", "The file", "The fit", "Output", "Running")
PATH = HomePath(readable=False)

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_FLAG_WIDTH = 24
_FORMAT_HELP = {"dat": "dat (separated by spaces)", "f64": "f64 (raw doubles; also .bin and .raw)"}


class Option(click.Option):
    """An option that knows its heading."""

    def __init__(self, *declarations: Any, heading: str, **attributes: Any) -> None:
        super().__init__(*declarations, **attributes)
        self.heading = heading


def flag(heading: str, usage: str, text: str, name: str = "", **attributes: Any) -> Decorator:
    """Declare an option as --help shows it: its heading, a usage like "-o --output FILE", its text.

    An option without a value is a switch. `name` overrides the argument's name that Click would
    derive.
    """
    flags = usage.split()
    if flags[-1].startswith("-"):
        attributes["is_flag"] = True
    else:
        attributes["metavar"] = flags.pop()
        if attributes["metavar"] in ("FILE", "DIR"):
            attributes["type"] = PATH
    if name:
        flags.append(name)
    return click.option(*flags, cls=Option, heading=heading, help=text, **attributes)


def grouped_options(command: click.Command, ctx: click.Context) -> dict[str, dict[str, str]]:
    """Return {heading: {flags: help}}, without the headings that have nothing under them."""
    groups: dict[str, dict[str, str]] = {heading: {} for heading in HEADINGS}
    for parameter in command.get_params(ctx):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
            groups[getattr(parameter, "heading", "Running")][record[0]] = record[1]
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
    """Act on --mpi. Only rank 0 goes on to read the other options, so errors appear only once."""
    if wanted and not ctx.resilient_parsing:
        from halton_cbc.runtime.mpi import MpiRanks

        ranks = ctx.ensure_object(Process).ranks = MpiRanks(Messages(quiet=True).warn)
        if ranks.rank:
            ranks.serve()
            ctx.exit()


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
        "--weights SPEC",
        "Importance of each coordinate: a constant 0.5, a list 1,1/2,0.25, a formula in the "
        "coordinate j, its prime p and the dimension s, such as 1/s, @FILE, or "
        "product:DEFAULT[:LIST]. [default: j^-2]",
    )


options_after_n = together(
    flag("The set", "-d --dim S", "Dimension, unless another option gives it."),
    weights_option("The set"),
    flag(
        "The set",
        "--method NAME",
        "".join(f"{name}: {method.help}\n" for name, method in METHODS.items())
        + "[default: cbc; for 'points' and 'error', cbc-polish where the columns of cbc could "
        "correlate strongly]",
        type=click.Choice(list(METHODS)),
    ),
    flag("The set", "--seed INT", "For a random method. [default: drawn, and named]"),
    flag(
        "The set", "--primes LIST", "Distinct prime bases: 2,3,5 or @FILE. [default: the first S]"
    ),
    flag("The set", "--shift LIST", "Your own shifts in [0, 1), such as 1/2,1/3,0.2."),
    flag(
        "The set",
        "--shift-kind KIND",
        f"How --shift is applied: {', '.join(SHIFT_KINDS)}. [default: mid]",
        type=click.Choice(SHIFT_KINDS),
    ),
    flag(
        "The set",
        "--from FILE",
        "A set saved by 'search --format json', or its cache entry, instead of the options above.",
        name="saved",
        callback=one_match,
    ),
)
set_options = together(
    flag("The set", "-n --num-points N", 'Number of points: 1024, 1e4 or "2^10".', name="n"),
    options_after_n,
)


def header_option(flags: str = "--header/--no-header") -> Decorator:
    """Return the option that says whether a file has a header."""
    text = "Whether FILE's first row is a header. [default: detected]"
    return flag("The file", flags, text, name="has_header", default=None)


table_options = together(
    flag(
        "The file",
        "--columns LIST",
        "The columns to take, by name or from 1: a,b,c or 3-9. "
        "[default: all but text and an index]",
    ),
    flag(
        "The file",
        "--delimiter D",
        "What separates FILE's cells: one character, tab or space. [default: detected]",
    ),
    flag("The file", "--skip-rows N", "Leave out FILE's first N lines, unread."),
)
bounds_option = flag(
    "The file",
    "--bounds LO:HI,...",
    "The box that FILE's points lie in: one range, or one for each. [default: 0:1]",
)
file_options = together(
    click.argument("file", type=PATH, required=False, callback=one_match),
    table_options,
    bounds_option,
    header_option(),
)

measure_option = flag(
    "Output",
    "--measure NAME",
    "sobolev, the paper's worst-case error, or a discrepancy as in SciPy: l2-star, centered "
    "(CD), wrap-around (WD), mixture (MD). [default: sobolev]",
    default=SOBOLEV.name,
    shell_complete=lambda _, __, start: [m.name for m in MEASURES if m.name.startswith(start)],
)

cache_dir_option = flag(
    "Running",
    "--cache-dir DIR",
    "Cache folder. [default: HALTON_CBC_CACHE_DIR, or the user's cache]",
)
quiet_option = flag("Running", "-q --quiet", "Show no progress and no notes.")


def output_options(formats: tuple[str, ...], picture: str | None = None) -> Decorator:
    """Return --format, by default the first of `formats`, and -o; and --plot for a picture."""
    options = [
        flag(
            "Output",
            "--format NAME",
            f"{', '.join(_FORMAT_HELP.get(name, name) for name in formats)}. [default: from -o's "
            f"extension, or {formats[0]}]",
            name="form",
            type=click.Choice(formats),
        ),
        flag("Output", "-o --output FILE", "Write here instead of stdout; .gz compresses."),
    ]
    if picture:
        text = f"Also draw {picture} as .png, .svg or .pdf. Needs the plot extra."
        options.append(flag("Output", "--plot FILE", text))
    return together(*options)


def run_options(formats: tuple[str, ...], picture: str | None = None) -> Decorator:
    """Return the options of a command that computes: where its result goes, and how it runs."""
    return together(
        output_options(formats, picture),
        flag("Running", "--threads INT", "[default: HALTON_CBC_THREADS, or the allocation]"),
        flag(
            "Running",
            "--memory SIZE",
            "Budget, such as 4G. [default: HALTON_CBC_MEMORY, or a quarter of the allocation]",
        ),
        cache_dir_option,
        flag("Running", "--no-cache", "Neither read nor write the cache."),
        flag("Running", "--refresh", "Compute again, and replace what is cached."),
        flag("Running", "--dry-run", "Only estimate the time and the memory."),
        flag("Running", "--allow-long", "Run even if it would take hours."),
        flag(
            "Running",
            "--mpi",
            "Share the work among the ranks of mpiexec or srun. Needs the mpi extra.",
            is_eager=True,
            expose_value=False,
            callback=_join_ranks,
        ),
        quiet_option,
    )
