"""Advice that several of a study's messages share."""

from halton_cbc.runtime.errors import on_command_line, option

RUN_AGAIN = "run them again, since leaving them out would bias the mean"


def add_runs(replicates: int) -> str:
    """Return "add runs", with the option that makes more points for a study of this kind."""
    if not on_command_line():
        return "add runs"
    return f"add runs with 'points {'--first' if replicates > 1 else '--extend'}'"


def on_failures() -> str:
    """Return the advice that ends a refusal of failed runs."""
    return f"{RUN_AGAIN}; if they always fail, add {option('keep_failed', True)}"
