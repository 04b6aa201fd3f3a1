"""The header of a table of laws: which row it is, and which column has the names."""

import math
import re
from itertools import takewhile

from halton_cbc.laws.correlations import CORRELATION
from halton_cbc.laws.headings import (
    GROUP,
    IN_TURN,
    LAW,
    NAME,
    REMARK,
    UNKNOWN,
    Heading,
    heading_of,
    headings_of,
)
from halton_cbc.laws.salib import distribution_in
from halton_cbc.laws.table_rows import CALL, LawRow
from halton_cbc.runtime.errors import quoted
from halton_cbc.tables.cells import counts_from, is_bare_integer, is_number, number_or_formula
from halton_cbc.tables.log import Log

_MEANT_AS_A_LAW = re.compile(r"=|\w\(")
_BROKEN_LAW = re.compile(r"=|\w\([-+.\d]")
_HEADS_UNITS = ("", "-", "unit", "units")


def is_value(cell: str) -> bool:
    """Say whether a cell has a number, arithmetic such as 2*pi, or a per cent."""
    return not math.isnan(number_or_formula(cell.removesuffix("%")))


def is_line(cells: list[str]) -> bool:
    """Say whether a row is one law or correlation as the option takes it, or is meant to be."""
    if len(cells) > 1 or not _MEANT_AS_A_LAW.search(cells[0]):
        return False
    return bool(CALL.match(cells[0])) or heading_of(cells[0]).role == UNKNOWN


def header_and_rows(rows: list[LawRow], log: Log) -> tuple[list[Heading], list[LawRow]]:
    """Return the headings and the rows of laws. Headings that only number columns are dropped."""
    table = [row for row in rows if not is_line(row.cells)]
    above = list(takewhile(lambda row: row.is_comment or _is_words(row.cells), table))
    first = table[len(above)].cells if len(table) > len(above) else []
    header = _header_among(above, first)
    if not header and len(rows) > len(above) + 1 and _is_pandas_header(first):
        above.append(header := table[len(above)])
    titles, under = above, []
    if header:
        titles, under = above[: above.index(header)], above[above.index(header) + 1 :]
    if under and (len(under) > 1 or under[0].cells[0].lower() not in _HEADS_UNITS):
        raise log.error("the row has no law; give it one, or remove it", under[0].place)
    for row in (row for row in titles if not row.is_comment):
        text = " ".join(row.cells)
        if not header and any(map(is_number, re.split(r"[\s,;|]+", text))):
            problem = f"{quoted(text)} is not a law; split it like the other rows, or remove it"
            raise log.error(problem, row.place)
        log.warn(f"skipped {row.place} ({quoted(text)}), which has no law")
    skipped = {row.place for row in above}
    rows = [row for row in rows if row.place not in skipped]
    return _with_index_settled(
        header.cells if header else [], under[0].cells if under else [], rows
    )


def _is_words(cells: list[str]) -> bool:
    """Say whether a row has no part of a law. "beta" is both a distribution and a heading."""
    has_heading = any(heading_of(cell).role in (NAME, LAW) for cell in cells)
    return not any(
        is_value(cell)
        or _BROKEN_LAW.search(cell)
        or CALL.match(cell)
        or CORRELATION.match(cell)
        or (distribution_in(cell) and not (has_heading and cell.lower() == "beta"))
        for cell in cells
    )


def _is_pandas_header(cells: list[str]) -> bool:
    """Say whether a row is 0, 1, …, perhaps after a heading for the names."""
    return counts_from(cells[1:] if cells[:1] in ([""], ["name"]) else cells, 0)


def _header_among(above: list[LawRow], first: list[str]) -> LawRow | None:
    """Return the row with the most known headings, or else one as wide as the `first` law.

    A comment is the header only if all its headings are known. SALib's comment, which names a
    group, is not.
    """

    def known_headings(row: LawRow) -> int:
        roles = [heading_of(cell).role for cell in row.cells]
        if row.is_comment and (UNKNOWN in roles[1:] or GROUP in roles or len(roles) != len(first)):
            return 0
        count = len(roles) - roles.count(UNKNOWN)
        return count if count > 1 or NAME in roles or LAW in roles else 0

    headers = [row for row in above if known_headings(row)]
    headers = [row for row in headers if not row.is_comment] or headers
    if headers:
        return max(headers, key=known_headings)
    return next(
        (r for r in above[-1:] if 1 < len(r.cells) == len(first) and not r.is_comment), None
    )


def _with_index_settled(
    texts: list[str], units: list[str], rows: list[LawRow]
) -> tuple[list[Heading], list[LawRow]]:
    """Set aside a first column that numbers the rows, and find the names if no heading does."""
    body = [
        row.cells for row in rows if not (is_line(row.cells) or CORRELATION.match(row.cells[0]))
    ]
    is_numbered = all(is_bare_integer(cells[0]) and len(cells) > 1 for cells in body)
    is_one_short = bool(body and texts) and all(len(cells) == len(texts) + 1 for cells in body)
    if is_one_short and (is_numbered or heading_of(texts[0]).role != NAME):
        texts = ["", *texts]  # R gives its row names no heading.
    headings = headings_of(texts, units)
    roles = [heading.role for heading in headings]
    if set(roles[1:]) <= {IN_TURN} and set(roles[:1]) <= {IN_TURN, NAME, UNKNOWN}:
        if is_numbered and not any(is_value(cells[1]) for cells in body):
            rows = [row._replace(cells=row.cells[row.cells[0].isdecimal() :]) for row in rows]
        return [], rows
    if not texts[0] and (is_numbered or NAME in roles):
        headings[0] = Heading("", REMARK)
    j = int(is_numbered and headings[0].role == REMARK)
    is_text = not any(is_number(cell) for cells in body for cell in cells[j : j + 1])
    if is_text and NAME not in roles and roles[j : j + 1] in ([UNKNOWN], [REMARK]):
        headings[j] = Heading(texts[j], NAME)
    return headings, rows
