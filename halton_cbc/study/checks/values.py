"""The checks on a study's outputs, whether they came from files or from arrays."""

from halton_cbc.runtime.errors import InputError, on_command_line, option
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.sentinels import check_for_sentinels


def check_values(runs: Runs) -> list[list[str]]:
    """Refuse runs that are too few for an error bar, or that hold a sentinel such as −9999.

    Return each output's warnings of values that may be sentinels.
    """
    replicates, n, _ = runs.values.shape
    results = runs.results
    if replicates == 1 and runs.points is None:
        inputs = f"{option('points')} or {option('inputs')}" if on_command_line() else "points"
        raise InputError(
            f"an error bar needs replicates or the inputs; give {option('replicates')}, at least "
            f"2, or for a single set {inputs}"
        )
    if replicates * n == 1:
        raise InputError("there is only one run, which gives no error bar; give more")
    if len(results) < 2:
        raise InputError(
            f"{replicates * n - len(results)} of {replicates * n} runs failed, which leaves no "
            "error bar; fix the model, or add runs"
        )
    columns = zip(results.T, runs.output_names, strict=True)
    return [[] if runs.has_no_sentinels else check_for_sentinels(*column) for column in columns]
