"""Advice that many of a study's warnings share."""

from halton_cbc.runtime.errors import on_command_line


def how_to_add(replicates: int) -> str:
    """Return the end of a warning that asks for more runs: the option that suits the study."""
    if not on_command_line():
        return ""
    return f" ('points {'--first' if replicates > 1 else '--extend'}' writes more points)"
