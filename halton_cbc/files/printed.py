"""What programs print around their numbers and inside their cells, taken off before sniffing.

Every line keeps its number.
"""

import re

from halton_cbc.files.lines import CONTINUED, LINE_BREAK
from halton_cbc.files.records import Certain, Doubtful, Log

R_PRINT = re.compile(r"\s*\[(?:1\][ \t]+[^\s\[]|,1\])")
"""How R begins to print a vector or a matrix."""

_R_LABEL = re.compile(r"(?m)^ *\[\d+,?\]")
_R_COLUMN = re.compile(r"\[,(\d+)\]")
_NUMPY_SCALAR = re.compile(r"np\.(?:(?:float|u?int)\d+\(([-+.\w]+)\)|(True|False)_)")

_NO_QUOTES = bytes(code for code in range(256) if code not in b'"\n')
_PAIRED_QUOTES = r'[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+'
_UNPAIRED_QUOTE = re.compile(rf'(?m)^(?![ \t]*[#%]){_PAIRED_QUOTES}"')
_NEXT_UNPAIRED_QUOTE = re.compile(rf'{_PAIRED_QUOTES}"')
_REST_OF_CELL = re.compile(r'(?:[^"]++|"")*+"(?=[,;|\s]|$)')
_LIKE_A_ROW = re.compile(r"\n(?: *[-+.]?\d[-+.\deE]*[,;|\s]|.*[,;|\t][-+.]?\d)")


def without_r_labels(text: str, log: Log) -> tuple[str, bool]:
    """Return a text without the labels that R prints, and whether it is one of R's vectors."""
    if not R_PRINT.match(text):
        return text, False
    if text.count("[1,]") > 1:
        raise log.error("R has wrapped this matrix; save it with write.csv")
    log.add(Certain.R_LABELS)
    return _R_COLUMN.sub(r"V\1", _R_LABEL.sub("", text)), "[,1]" not in text


def without_numpy_types(text: str, log: Log) -> str:
    """Return a text with 0.5 for np.float64(0.5), which is the repr of a number in NumPy 2."""
    if "p" not in text or "np." not in text:  # One character is found much faster.
        return text
    text, found = _NUMPY_SCALAR.subn(lambda match: match[1] or match[2], text)
    if found:
        log.add(Certain.NUMPY_TYPES)
    return text


def with_rows_on_one_line(text: str, log: Log) -> str:
    """Return a text in which no quoted cell goes past its line's end.

    Such a cell gets `LINE_BREAK` for each end, and as many lines of `CONTINUED` follow its row.
    """
    if '"' not in text or not _has_unpaired_quote(text):
        return text
    parts: list[str] = []
    lines_like_rows = []
    done = at = 0  # What has been copied, and where to search.
    number = 1  # The line at `done`.
    while opening := _UNPAIRED_QUOTE.search(text, at):
        start, end = opening.start(), _end_of_row(text, opening.end())
        row, at = text[start:end], end
        if breaks := row.count("\n"):
            number += text.count("\n", done, start)
            if _LIKE_A_ROW.search(row):
                lines_like_rows.append(number)
            filler = f"\n{CONTINUED}" * breaks if end < len(text) else ""
            parts += text[done:start], row.replace("\n", LINE_BREAK), filler
            done, number = end, number + breaks
    if lines_like_rows:
        log.add(Doubtful.LINE_BREAK, lines_like_rows)
    return "".join([*parts, text[done:]])


def _has_unpaired_quote(text: str) -> bool:
    """Say whether some line has an odd number of quotes. This is only for speed."""
    return b'"' in text.encode(errors="replace").translate(None, _NO_QUOTES).replace(b'""', b"")


def _end_of_row(text: str, at: int) -> int:
    """Return where the row ends that has an unpaired quote just before this place."""
    while True:
        before = text[max(0, at - 2) : at - 1]
        # In a cell that has had quotes of its own, it is the second of a doubled one.
        could_open_cell = not before or before in ',;|"' or before.isspace()
        if not (rest := could_open_cell and _REST_OF_CELL.match(text, at)):
            break
        at = rest.end()
        if not (opening := _NEXT_UNPAIRED_QUOTE.match(text, at)):
            break
        at = opening.end()
    return end if (end := text.find("\n", at)) >= 0 else len(text)
