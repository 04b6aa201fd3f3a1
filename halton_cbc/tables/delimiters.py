"""The delimiter of a text: the one that gives the best table, by a fixed order of preference."""

import math
import re

from halton_cbc.runtime.errors import InputError, option, quoted
from halton_cbc.tables.cells import is_number
from halton_cbc.tables.layout import Layout, layout_of
from halton_cbc.tables.log import Log
from halton_cbc.tables.sample import NUMBER, WORD, TextSample
from halton_cbc.tables.splitting import DELIMITERS, ONE_COLUMN, SPACE, Lines
from halton_cbc.tables.table import ReadOptions

_SEARCHED_CHARACTERS = 2**16
_JOINED_NUMBERS = re.compile(r"[-+]?[\d.]++(?:[ \t;|]++[-+]?[\d.]++)++")


def best_layouts(lines: Lines, options: ReadOptions, log: Log) -> list[Layout]:
    """Return the layout under the best delimiter, or none if the text has no table.

    There are two layouts if each row is like 1,25: several columns, or one with decimal commas.
    """
    if len(layouts := list(map(layout_of, _samples_of(lines, options, log)))) < 2:
        return layouts
    if any(map(_rules_out_one_column, layouts)):
        layouts = [layout for layout in layouts if layout.sample.cell_count > 1]
    most_lines = max(map(_lines_with_values, layouts))
    top = min(
        (other.rows[0].last_line for other in layouts if _is_regular(other)), default=math.inf
    )
    merits = [_merits_of(layout, most_lines, top) for layout in layouts]
    first, last = layouts[merits.index(max(merits))], layouts[-1]
    if (first.sample.delimiter, last.sample.delimiter) == (",", ONE_COLUMN):
        return _with_commas_settled(first, last)
    for other, merit in zip(layouts, merits, strict=True):
        is_as_headed = other.sample.last_header or not _has_header(first)
        is_rival = merit == max(merits) or (is_as_headed and _is_regular(other))
        if is_rival and other is not first and not _has_expected_names(first):
            _check_hides_nothing(first, other.sample.delimiter, log)
    return [first]


def _samples_of(lines: Lines, options: ReadOptions, log: Log) -> list[TextSample]:
    """Return the first rows under each delimiter that gives some values, in order of preference."""
    if options.delimiter:
        return (
            [sample] if (sample := TextSample(lines, options.delimiter, options, log)).full else []
        )
    beginning = lines.text[:_SEARCHED_CHARACTERS]
    samples, errors = [], []
    for delimiter in [*filter(beginning.__contains__, DELIMITERS), ONE_COLUMN]:
        try:
            sample = TextSample(lines, delimiter, options, log)
        except InputError as error:  # Under the wrong delimiter, quotes need not pair off.
            errors.append(error)
            continue
        if sample.full and (sample.cell_count > 1 or delimiter == ONE_COLUMN):
            samples.append(sample)
            if sample.is_plain and (delimiter != "," or "." in sample.full[-1].text):
                break  # No later delimiter can do better.
    if errors and not samples:
        raise errors[0]
    return samples


def _merits_of(layout: Layout, most_lines: int, top: float) -> tuple[bool, ...]:
    """Return the evidence for a delimiter, strongest first. In a tie, the earlier delimiter wins.

    `most_lines` is the most lines with values under any delimiter. `top` is the first line of any
    regular table.
    """
    return (
        _has_expected_names(layout),
        layout.sample.is_plain or 2 * _lines_with_values(layout) > most_lines,
        _has_header(layout) or not _has_joined_numbers(layout),
        _is_regular(layout),
        _first_line(layout) <= top,
        _has_header(layout),
        _has_no_text(layout),
    )


def _has_expected_names(layout: Layout) -> bool:
    """Say whether the header has ids, or all the names that the user has given."""
    return bool(layout.sample.ids) or layout.sample.options.names_are_among(layout.names)


def _first_line(layout: Layout) -> int:
    """Return the line on which a table begins. Its header counts, unless any words could be one."""
    is_telling = layout.sample.delimiter != SPACE and len(layout.names) > 1
    return (layout.header if layout.header and is_telling else layout.rows[0]).line


def _lines_with_values(layout: Layout) -> int:
    """Count the sample's lines that are in rows of the table's width with values."""
    sample = layout.sample
    rows = [r for r in sample.rows if len(r.cells) == sample.cell_count and sample.has_values(r)]
    return sum(1 + row.last_line - row.line for row in rows)


def _is_regular(layout: Layout) -> bool:
    """Say whether the rows are equally wide, with no header under the first.

    The rows of a single column are always equally wide, so it is regular only if it has no text.
    """
    sample = layout.sample
    if sample.delimiter == ONE_COLUMN:
        return not any(WORD in sample.kinds[row.line] for row in layout.rows)
    are_even = all(len(row.cells) == sample.cell_count for row in layout.rows)
    return are_even and layout.rows[0].line >= sample.last_header


def _has_joined_numbers(layout: Layout) -> bool:
    """Say whether a cell is only numbers with another delimiter between them, as in 0,5 0,25."""
    return any(map(_JOINED_NUMBERS.fullmatch, layout.rows[-1].cells))


def _has_header(layout: Layout) -> bool:
    """Say whether there is a clear header. One cell may be a title, and a comment anything."""
    sample, header = layout.sample, layout.header
    if not header or len(header.cells) < min(2, sample.cell_count):
        return False
    return not (header.is_marked and NUMBER in sample.kinds[header.line])


def _has_no_text(layout: Layout) -> bool:
    """Say whether the lines from the first row on are free of text, even in apparent comments."""
    sample = layout.sample
    rows = [row for row in sample.rows if row.line >= layout.rows[0].line]
    hides_text = sample.delimiter in (SPACE, ONE_COLUMN) and any("\t#" in row.text for row in rows)
    return not hides_text and not any(WORD in sample.kinds[row.line] for row in rows)


def _rules_out_one_column(layout: Layout) -> bool:
    """Say whether a layout has several names, or commas between numbers that have points."""
    has_points = all(re.search(r"\d\.\d", row.text) for row in layout.rows)
    is_csv = layout.sample.delimiter == "," and has_points and _is_regular(layout)
    return layout.sample.cell_count > 1 and (is_csv or _has_header(layout))


def _with_commas_settled(columns: Layout, one_column: Layout) -> list[Layout]:
    """Return the possible layouts of rows like 1,25. In 1,05 the comma must be a decimal mark."""
    text = "\n".join(row.text for row in columns.rows)
    if _lines_with_values(one_column) < _lines_with_values(columns) or not re.search(
        r"\d,\d", text
    ):
        return [columns]
    return [one_column] if re.search(r",0\d", text) else [columns, one_column]


def _check_hides_nothing(layout: Layout, rival: str, log: Log) -> None:
    """Refuse a table whose text cells hold numbers that a rival delimiter would read.

    Text often has spaces, so a header or a tab overrules the space. Quotes also settle the
    delimiter.
    """
    row, delimiter = layout.rows[-1], layout.sample.delimiter
    is_overruled = rival == SPACE and (_has_header(layout) or delimiter == "\t")
    if (
        rival == ONE_COLUMN
        or is_overruled
        or f'"{delimiter}' in row.text
        or f'{delimiter}"' in row.text
    ):
        return
    texts = [cell for cell, kind in zip(row.cells, layout.columns, strict=False) if kind == WORD]
    if any(is_number(part) for text in texts for part in text.split(rival)):
        one, other = ({SPACE: "space", "\t": "tab"}.get(d, f"'{d}'") for d in (delimiter, rival))
        fix = f"say which with {option('delimiter')}"
        raise log.error(
            f"{quoted(row.text)} could be split at {one} or at {other}; "
            + (fix if layout.sample.options.has_flags else "add a header"),
            f"line {row.line}",
        )
