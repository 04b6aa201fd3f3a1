"""Tables of laws. A header says what each column is, and an unknown heading is refused.

Without a header, a row is read as in SALib's parameter files: the name, the numbers, and perhaps a
group and a distribution.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from halton_cbc.laws.calls import law_from
from halton_cbc.laws.correlations import CORRELATION
from halton_cbc.laws.headings import (
    BOUNDS,
    GROUP,
    IN_TURN,
    LAW,
    NAME,
    REMARK,
    UNKNOWN,
    Heading,
)
from halton_cbc.laws.kinds import Invalid, Law, kind_names
from halton_cbc.laws.salib import SALIB, distribution_in, law_by_keywords, salibs_law
from halton_cbc.laws.table_header import header_and_rows, is_line, is_value
from halton_cbc.laws.table_rows import CALL, LawRow, law_rows
from halton_cbc.runtime.errors import InputError, counted, listing, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.tables.cells import (
    READ_AS_MISSING,
    is_bare_integer,
    is_missing,
    is_number,
    number_of,
)
from halton_cbc.tables.columns import check_thousands
from halton_cbc.tables.log import Log, telling
from halton_cbc.tables.names import plain_name
from halton_cbc.tables.summaries import TOTALS
from halton_cbc.tables.table import no_rows

_PURE_NUMBERS = ("shape", "a", "b", "alpha", "beta")
"""The parameters that never have a unit."""
_LIST = re.compile(r"[\[(]([^()]*,[^()]*)[\])]")


class StatedLaw(NamedTuple):
    """The law or the correlation in one row."""

    place: str
    name: str
    law: Law | str
    """The law; or the text of a cell or a line that holds a whole law or a correlation."""


def laws_in(path: str, settings: Settings) -> Iterator[StatedLaw]:
    """Yield each law or correlation of a file."""
    with telling(settings) as messages:
        log = messages.about(path)
        rows, delimiter = law_rows(path, log)
        headings, rows = header_and_rows(rows, log)
        if not rows:
            raise no_rows("law", log)
        _check_commas(rows, headings, delimiter, log)
        groups: dict[str, None] = {}
        for place, cells, _ in rows:
            try:
                name, law, group = _stated_in(cells, headings)
            except InputError as error:
                raise log.error(str(error), place) from None
            if group not in ("", name) and not is_missing(group):
                groups[group] = None
            yield StatedLaw(f"{log.name}, {place}", name, law)
        if groups:
            log.warn(
                f"the groups are ignored ({listing(list(groups))}); each input is treated "
                "separately"
            )


def _check_commas(
    rows: Sequence[LawRow], headings: Sequence[Heading], delimiter: str, log: Log
) -> None:
    remarks = {j for j, heading in enumerate(headings) if heading.role in (NAME, GROUP, REMARK)}
    cells = ((row.place, c) for row in rows for j, c in enumerate(row.cells) if j not in remarks)
    if any("," in c and "(" not in c for row in rows for c in row.cells):
        check_thousands(cells, delimiter, log)


def _stated_in(cells: list[str], headings: Sequence[Heading]) -> tuple[str, Law | str, str]:
    """Return a row's name, its law or correlation, and its group."""
    if len(cells) == 1 and (not headings or is_line(cells)):
        return "", cells[0], ""
    if correlation := next(filter(CORRELATION.match, cells), None):
        values = [cell for cell in cells[cells.index(correlation) :] if is_value(cell)]
        return "", " = ".join([correlation, *values]), ""
    row = _by_headings(cells, headings) if headings else _as_in_salib(cells)
    name = " ".join(row.name.split())
    if not row.law and plain_name(name) in (*TOTALS, "average", "mean"):
        raise InputError(
            f"{quoted(name)} may sum up other rows; remove the row or, if it is an input, name "
            "its distribution"
        )
    if row.law.endswith(")") or CALL.match(row.law):
        if row.numbers:
            raise InputError(f"the law does not use the number {row.numbers[0][1]}; remove it")
        return name, row.law, row.group
    try:
        return name, _law_of(row), row.group
    except Invalid as error:
        raise InputError(f"{row.law or 'uniform'} {error}") from None


class _SortedCells(NamedTuple):
    """A row's cells, sorted by their roles."""

    name: str
    law: str
    """A whole law, or a distribution's name, or nothing."""
    numbers: list[tuple[Heading, str]]
    group: str = ""
    is_salibs_layout: bool = False


_NO_HEADING = Heading("", IN_TURN)


def _by_headings(cells: list[str], headings: Sequence[Heading]) -> _SortedCells:
    if len(cells) > len(headings):
        raise InputError(
            f"{quoted(cells[len(headings)])} has no heading; give it one, or remove it"
        )
    given: dict[str, str] = {}
    numbers: list[tuple[Heading, str]] = []
    for cell, heading in zip(cells, headings, strict=False):
        if heading.role in (NAME, GROUP, REMARK):
            given[heading.role] = cell
        elif cell in ("", "-") or cell in READ_AS_MISSING:
            continue
        elif heading.role == LAW or (heading.role in (IN_TURN, "value") and CALL.match(cell)):
            given[LAW] = cell
        elif heading.role == UNKNOWN:
            raise InputError(
                f"the heading {quoted(heading.text)} is not known, and could change the law; use "
                "a keyword such as min, max, mean or sd, or head the column 'note' to leave it out"
            )
        else:
            listed = _LIST.fullmatch(cell) if heading.role == BOUNDS else None
            numbers += [
                (heading, text.strip()) for text in (listed[1].split(",") if listed else [cell])
            ]
    has_bounds = any(heading.role == BOUNDS for heading, _ in numbers)
    return _SortedCells(
        given.get(NAME, ""), given.get(LAW, ""), numbers, given.get(GROUP, ""), has_bounds
    )


def _as_in_salib(cells: list[str]) -> _SortedCells:
    """Sort the cells of a row without headings. The distribution may come before the numbers."""
    is_unnamed = len(cells) == 2 and all(map(is_value, cells)) and not is_bare_integer(cells[0])
    name, *rest = [""] * is_unnamed + cells
    law = rest.pop(0) if not is_value(rest[0]) else ""
    numbers = list(takewhile(is_value, rest))
    words = rest[len(numbers) :]
    if not law and words and (len(words) > 1 or distribution_in(words[0])):
        law, is_salibs = words.pop(), True
    else:
        is_salibs = not law
    if len(words) > 1 or (words and not is_salibs):
        raise InputError(f"cannot tell what {listing(words)} means; remove it, or add a header")
    # SALib's fourth cell is the group, which may be a number.
    has_group = is_salibs and not words and len(numbers) == 3 and is_bare_integer(numbers[2])
    if has_group and distribution_in(law or "unif") in SALIB:
        words.append(numbers.pop())
    group = words[0] if words else ""
    return _SortedCells(name, law, [(_NO_HEADING, text) for text in numbers], group, bool(words))


def _law_of(row: _SortedCells) -> Law:
    """Return the law of a row whose numbers are in separate cells."""
    if not (name := distribution_in(row.law or "uniform")):
        raise InputError(
            f"{quoted(row.law)} is not a distribution with numbers for parameters; write a whole "
            f"law, as in choice(clay, sand), or name one of {kind_names()}, or of SALib's "
            + ", ".join(SALIB)
        )
    kind = SALIB[name][0] if name in SALIB else name
    for heading, text in row.numbers:
        if not is_value(text):
            under = f" under {quoted(heading.text)}" if heading.text else ""
            raise InputError(f"{quoted(text)}{under} is not a number; correct it")
    numbers = _with_units_checked(row.numbers)
    given = {
        heading.role: text for heading, text in numbers if heading.role not in (IN_TURN, BOUNDS)
    }
    in_turn = [
        text
        for heading, text in sorted(numbers, key=lambda pair: pair[0].turn)
        if heading.role in (IN_TURN, BOUNDS)
    ]
    if kind != "beta" and {"a", "b"} <= given.keys():
        if kind == "weibull":
            raise Invalid(
                "has its shape first, and MATLAB's A is the scale; head them shape and scale"
            )
        in_turn = [given.pop("a"), given.pop("b"), *in_turn]
    if not row.law and (sorted(given), len(in_turn)) not in ((["hi", "lo"], 0), ([], 2)):
        found = listing([heading.text for heading, _ in numbers if heading.text]) or counted(
            len(numbers), "number"
        )
        raise InputError(
            f"only two ends, such as min and max, make a uniform law, and the row has {found}; "
            "name the distribution, or head a column 'note' to leave it out"
        )
    if name == "lognorm" and not given.keys().isdisjoint(("mean", "sd")):
        raise Invalid(
            "takes mu,sigma, of the logarithm; name it lognormal if these are the mean and sd "
            "of the value"
        )
    if name in SALIB and not given:
        return salibs_law(name, in_turn, row.is_salibs_layout)
    if not in_turn:
        return law_by_keywords(kind, given)
    if name in ("triang", "truncnorm", "lognorm"):
        raise Invalid("has keywords for only some numbers; give each number a heading")
    return law_from(kind, [None] * len(in_turn) + list(given), [*in_turn, *given.values()])


def _with_units_checked(numbers: list[tuple[Heading, str]]) -> list[tuple[Heading, str]]:
    """Refuse units that differ, since none is converted. Give the % of "sd (%)" to its number."""
    numbers = [(heading, _with_a_point(text)) for heading, text in numbers]
    units = {
        heading.role: heading.unit
        for heading, _ in numbers
        if heading.unit and heading.role not in _PURE_NUMBERS
    }
    # If the other numbers are in % too, the sd is not a share of the mean.
    if [role for role, unit in units.items() if unit == "%"] == ["sd"]:
        numbers = [
            (heading, t.rstrip("% ") + "%" if heading.role == "sd" else t) for heading, t in numbers
        ]
        del units["sd"]
    if len(set(units.values())) > 1 or list(units) in (["sd"], ["sigma"]):
        raise InputError(
            f"{listing([heading.text for heading, _ in numbers])} may have different units, and "
            "none is converted; give them the same one, or head a share of the mean 'sd (%)'"
        )
    return numbers


def _with_a_point(text: str) -> str:
    """Rewrite a number that has a decimal comma, or non-ASCII digits, as a law's call takes it."""
    digits = text.removesuffix("%")
    is_foreign = ("," in digits or not digits.isascii()) and is_number(digits)
    return repr(number_of(digits)) + text[len(digits) :] if is_foreign else text
