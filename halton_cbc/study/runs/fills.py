"""Values such as −9999, which a program may write for a run that failed. They are only doubted."""

import re

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import counted, on_command_line, option, plain_number

_USUAL = re.compile(
    r"-?(?:9{2,}(?:\.9+|\.25)?|(?:1|9\.9+)e\+(?:[2-9]\d|\d{3})|10{9,}|3276[78]|65535|214748364[78]"
    r"|4294967295|9\.96921e\+36|3\.402823e\+38|1\.797693e\+308|9\.223372e\+18)"
)
"""Nines, huge powers of ten, netCDF's fill value, and the ends of the types of number."""
_FAR_IF_USUAL, _FAR_IF_REPEATED, _FAR_AMONG_LEVELS = 0.25, 2, 30
"""A value is far from the others if it is so many times their range away from them. It must be
further if it only repeats, and much further if they repeat too."""
_SAMPLE = 1000


def warnings_of_fills(values: Floats) -> list[str]:
    """Return a warning for either extreme of one output, if it looks like the mark of a failure."""
    warnings = []
    for value in {float(values.min()), float(values.max())}:
        others = values[values != value]
        if len(others) and _could_be_fill(value, len(values) - len(others), others):
            warnings.append(_warning(value, len(values) - len(others)))
    return sorted(warnings)


def _could_be_fill(value: float, count: int, others: Floats) -> bool:
    low, high = float(others.min()), float(others.max())
    gap, span = max(low - value, value - high), high - low
    if gap <= _FAR_IF_USUAL * span:
        return False
    if _USUAL.fullmatch(plain_number(value)) or _USUAL.fullmatch(f"{value:.7g}"):
        return True
    sample = others[:_SAMPLE]
    distinct = len(np.unique(sample))
    # Beside two other levels, it is just a third.
    if (count == 1 and value != -1) or distinct < 3:
        return False
    return gap > (_FAR_IF_REPEATED if 2 * distinct > len(sample) else _FAR_AMONG_LEVELS) * span


def _warning(value: float, count: int) -> str:
    shown = plain_number(value)
    fix = f"add {option('failed', shown)}" if on_command_line() else "run those again"
    return (
        f"the value {shown} of {counted(count, 'run')} is far from all the others, and is averaged "
        f"in; if it marks a failed run, {fix}"
    )
