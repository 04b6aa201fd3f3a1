"""Write man/*.1 from the Click definitions: python -m tests.man_pages."""

import inspect
import re

import click

from halton_cbc import __version__
from halton_cbc.cli.main import COMMANDS, PROGRAM, cli
from halton_cbc.cli.options import HEADINGS, grouped_options
from tests.program import ROOT

STATUSES = {
    "0": "Done.",
    "1": "verify-bound: a check fails. A launcher or an MPI library that fails may give 1 too.",
    "2": "Bad input, or past a limit.",
    "3": "The run failed: disk or memory.",
    "129, 130, 143": "Ended by SIGHUP, SIGINT, SIGTERM.",
    "141": "Stdout was closed. Nothing is said.",
}
VARIABLES = {
    "HALTON_CBC_THREADS, HALTON_CBC_MEMORY, HALTON_CBC_CACHE_DIR": (
        "Defaults for --threads, --memory and --cache-dir."
    ),
    "HALTON_CBC_KERNEL": "numpy forces the NumPy twin, and portable the C kernel without AVX2.",
    "NO_COLOR": "Turns off colour and the progress bar.",
}


def _roff(text):
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("^", r"\(ha")
    return re.sub(r"(?m)^\.", r"\\&.", text)


def _terms(title, pairs, macro=".SH"):
    if title:
        yield f"{macro} {title}"
    for term, text in pairs:
        yield from (".TP", rf"\fB{_roff(term)}\fR", _roff(text).replace("\n", "\n.br\n"))


def _page(command, ctx):
    name = ctx.command_path.replace(" ", "-")
    yield f'.TH {name.upper()} 1 "" "{PROGRAM} {__version__}" "User Commands"'
    yield from (".nh", ".ad l")
    yield from (".SH NAME", _roff(f"{name} - {command.get_short_help_str(100)}"))
    usage = " ".join(command.collect_usage_pieces(ctx))
    yield from (".SH SYNOPSIS", rf"\fB{_roff(ctx.command_path)}\fR {_roff(usage)}")
    yield ".SH DESCRIPTION"
    yield _roff(inspect.cleandoc(command.help)).replace("\n\n", "\n.PP\n")
    options = [command]
    if isinstance(command, click.Group):
        children = {name: command.get_command(ctx, name) for name in command.list_commands(ctx)}
        yield from _terms("COMMANDS", ((k, c.get_short_help_str(100)) for k, c in children.items()))
        options += children.values() if ctx.parent else []
    groups = {}
    for owner in options:
        for heading, members in grouped_options(owner, ctx).items():
            groups.setdefault(heading, {}).update(members)
    yield ".SH OPTIONS"
    for heading in (heading for heading in HEADINGS if heading in groups):
        yield from _terms(heading if len(groups) > 1 else None, groups[heading].items(), ".SS")
    yield from (".SH EXAMPLES", ".nf", *map(_roff, examples(command)), ".fi")
    if not ctx.parent:
        yield from _terms("EXIT STATUS", STATUSES.items())
        yield from _terms("ENVIRONMENT", VARIABLES.items())
    others = [PROGRAM] if ctx.parent else [f"{PROGRAM}-{name}" for name in COMMANDS]
    yield from (".SH SEE ALSO", ",\n".join(rf"\fB{_roff(other)}\fR(1)" for other in others))


def examples(command):
    return [line[2:] for line in command.epilog.splitlines() if line.startswith("  ")]


def commands():
    """Yield the program and each of its commands, with their contexts."""
    top = click.Context(cli, info_name=PROGRAM, **cli.context_settings)
    yield cli, top
    for name in COMMANDS:
        command = cli.get_command(top, name)
        yield command, click.Context(command, top, name)


def pages():
    return {
        f"{ctx.command_path.replace(' ', '-')}.1": "\n".join(_page(command, ctx)) + "\n"
        for command, ctx in commands()
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (ROOT / "man" / name).write_text(text)
