"""Advice that many of a study's messages share."""

from halton_cbc.runtime.errors import on_command_line, option

RUN_AGAIN = "run them again, since leaving them out would bias the mean"


def how_to_add(replicates: int) -> str:
    """Return the end of a warning that asks for more runs: the option that suits the study."""
    if not on_command_line():
        return ""
    return f" ('points {'--first' if replicates > 1 else '--extend'}' writes more points)"


def on_failures() -> str:
    """Return the end of a refusal of failed runs."""
    return f"{RUN_AGAIN}; if they fail for good, add {option('keep_failed', True)}"
