"""What a Unix shell does for a command, and what cmd.exe and PowerShell leave undone or spoil."""

import glob
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from halton_cbc.runtime.errors import InputError, listing, quoted

_POWER_WITHOUT_CARET = re.compile(r"(2)([6-9]|1\d|2[0-4])|(10)([3-6])")
"""What cmd.exe makes of the likely sizes 2^6 to 2^24, and 10^3 to 10^6."""


class HomePath(click.Path):
    """A path in which ~ stands for the home folder."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return os.path.expanduser(str(value))


def all_matches(_: click.Context, __: click.Parameter, paths: Sequence[str]) -> tuple[str, ...]:
    """Expand the wildcards in the paths of files to read. Only paths may be: formulas have *."""
    return tuple(match for path in paths for match in _matches(path))


def one_match(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
    """Expand the wildcards in the path of one file to read."""
    if path is None:
        return None
    if len(matches := _matches(path)) > 1:
        raise InputError(f"{quoted(path, 300)} matches {listing(matches, 3)}; name one of them")
    return matches[0]


def _matches(path: str) -> list[str]:
    """Return the files that * and ? stand for, by name. As in cmd.exe, brackets are plain text."""
    if not re.search("[*?]", path) or os.path.lexists(path):
        return [path]
    if not (matches := sorted(glob.glob(path.replace("[", "[[]")))):
        raise InputError(f"no file matches {quoted(path, 300)}; check the path")
    return matches


def check_quotes(arguments: Sequence[str]) -> None:
    """Refuse the single quotes that cmd.exe passes on. It has dropped any ^ between them."""
    for argument in arguments if _is_cmd_exe() else ():
        if re.match(r"(--[\w-]+=)?'", argument):
            raise InputError(f'cmd.exe keeps the single quote of {argument}; write "double" quotes')


def warn_of_lost_caret(sizes: str | None, warn: Callable[[str], None]) -> None:
    """Warn of a number of points that may be a power, since cmd.exe turns 2^10 into 210."""
    for size in (sizes or "").split(",") if _is_cmd_exe() else ():
        if found := _POWER_WITHOUT_CARET.fullmatch(size):
            power = "^".join(filter(None, found.groups()))
            warn(
                f'-n is {size}, which is also what cmd.exe makes of {power}; write "{power}" in '
                f"double quotes, or {size}.0 if you mean {size}"
            )


def _is_cmd_exe() -> bool:
    """Say whether cmd.exe may have read the command. It sets PROMPT, and PowerShell does not."""
    return sys.platform == "win32" and "PROMPT" in os.environ
