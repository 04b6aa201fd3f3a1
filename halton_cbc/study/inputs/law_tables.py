"""Files of laws. Each row becomes [NAME=]LAW or a correlation, as the option takes them.

A header says what each column is. Without one, a row is read as in SALib's parameter files: the
name, the numbers, and perhaps a group and a distribution.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, repeat, takewhile
from typing import NamedTuple

from halton_cbc.files.cells import TOTAL, counts_from, is_bare_integer, is_missing, is_number
from halton_cbc.files.grid import no_rows
from halton_cbc.files.layout import Syntax
from halton_cbc.files.names import is_index_name, plain_name
from halton_cbc.files.reading import Cells, read_cells, too_many
from halton_cbc.files.records import Doubtful, Log, telling
from halton_cbc.files.splitting import has_number
from halton_cbc.runtime.errors import InputError, listing, quoted
from halton_cbc.runtime.limits import MAX_DIM
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.inputs.correlations import CORRELATION
from halton_cbc.study.inputs.headings import (
    GROUP,
    IN_TURN,
    LAW,
    NAME,
    REMARK,
    UNKNOWN,
    Column,
    column_of,
    columns_of,
    is_header,
    known_words,
)
from halton_cbc.study.inputs.laws import is_kind
from halton_cbc.study.inputs.numerals import number_in
from halton_cbc.study.inputs.table_calls import (
    SALIB,
    Plan,
    call_of,
    contradicts,
    distribution_in,
    plan_of,
)

_SYNTAX = Syntax("law", has_calls=True, has_sparse_records=True)
_VALUE = re.compile(r"[-+−(\[]*(?:[\d.]|pi\b|inf(?:inity)?$|(?:log|sqrt|exp)\()", re.IGNORECASE)
_CALL = re.compile(r"[\w.]+\s*\(.*\)")
_BROKEN_LAW = re.compile(r"=\s*[\w.]+\s*\(|\w\(\s*(?:[-+.\d]|\w+\s*=)")
_BRACKETED_LIST = re.compile(r"[\[(]([^()]*,[^()]*)[\])]")
_NO_HEADING = Column()
_ROUNDING = 0.005
"""A total may differ from the sum of the rows above by this share."""
_MOST_SUMMED = 500


class _Entry(NamedTuple):
    """What a row says of one input."""

    name: str
    law: str
    """A whole law, or a distribution's name, or nothing."""
    numbers: list[tuple[int, str]]
    """The column and the text of each."""
    group: str


def laws_in(path: str, settings: Settings) -> list[tuple[str, str]]:
    """Return where each law or correlation of a file is, and its text."""
    with telling(settings) as records:
        log = records.about(path)
        return _LawTable(read_cells(path, _SYNTAX, log), log).laws()


class _LawTable:
    """A file of laws being read. What it doubts is gathered, and recorded at the end."""

    def __init__(self, cells: Cells, log: Log) -> None:
        self._rows, self._log = cells.rows, log
        self._header_place, self._headings = self._take_header()
        if not self._rows:
            raise no_rows(_SYNTAX, log)
        comments = [] if self._headings else list(filter(_is_commented_header, cells.comments))
        self._comment = columns_of(comments[-1]) if comments else []
        """A comment that looks like a header. It changes no law, but may speak against one."""
        _check_count(self._rows, log)
        self._drop_index()
        self._columns = self._by_their_cells(columns_of(self._headings))
        self._has_names = any(column.role == NAME for column in self._columns)
        self._doubts: dict[Doubtful, dict[str, None]] = defaultdict(dict)
        """The headings or names that each concerns, in order."""

    def _take_header(self) -> tuple[str, list[str]]:
        """Remove the rows above the laws. Return the header's place and cells, if there is one."""
        above = list(takewhile(lambda row: _is_words(row[1]), self._rows))
        rows = self._rows = self._rows[len(above) :]
        above = [(place, _with_percent_signs_placed(cells)) for place, cells in above]
        headers = [row for row in reversed(above) if is_header(row[1])]
        header = max(headers, key=lambda row: known_words(row[1]), default=None)
        if not header and len(rows) > 1 and _is_numbering(rows[0][1], rows[1][1]):
            header = rows.pop(0)
            if plain_name(header[1][0]) not in ("", "0", "name"):  # "input 0 1" could be an input.
                above.append(header)
        elif header:
            above.remove(header)
        elif above and rows and len(above[-1][1]) == len(rows[0][1]):
            header = above[-1]
        for place, cells in above:
            self._log.add(Doubtful.NO_LAW, place=place, text=quoted(" ".join(cells)))
        return header or ("", [])

    def _drop_index(self) -> None:
        """Remove a first column that numbers the rows, with or without a heading."""
        headings = self._headings
        rows = [cells for _, cells in self._rows if not _is_lone_correlation(cells)]
        is_numbered = all(len(cells) > 1 and is_bare_integer(cells[0]) for cells in rows)
        is_short = bool(headings) and all(len(cells) == len(headings) + 1 for cells in rows)
        if is_short and (is_numbered or column_of(headings[0]).role != NAME):
            headings.insert(0, "")  # R gives its row names no heading.
        if headings:
            is_index = is_index_name(headings[0], first=True)
        else:
            is_index = not any(_VALUE.match(cells[1]) for cells in rows if is_numbered)
        if is_numbered and is_index:
            del headings[:1], self._comment[:1]
            self._rows = [(p, c if _is_lone_correlation(c) else c[1:]) for p, c in self._rows]

    def _by_their_cells(self, columns: list[Column]) -> list[Column]:
        """Find the names and the distributions, if their headings are not on the list."""
        for j, column in enumerate(columns):
            if column.role in (UNKNOWN, REMARK, "v", "value"):
                roles = {other.role for other in columns}
                cells = [cells[j] for _, cells in self._rows if j < len(cells)]
                if j == 0 and NAME not in roles and not any(map(is_number, cells)):
                    columns[j] = Column(column.heading)
                elif LAW not in roles and any(distribution_in(c) or _is_law(c) for c in set(cells)):
                    columns[j] = Column(column.heading, LAW)
        return columns

    def laws(self) -> list[tuple[str, str]]:
        """Return what `laws_in` does."""
        found: list[tuple[str, str]] = []
        entries: list[_Entry] = []
        for place, cells in self._rows:
            try:
                if len(cells) == 1:
                    text = cells[0]
                elif not (text := self._correlation_in(cells)):
                    entry = self._entry(cells)
                    if self._is_total(place, entry, entries):
                        continue
                    entries.append(entry)
                    text = f"{entry.name}={self._law(entry)}" if entry.name else self._law(entry)
                    if distribution_in(entry.law):
                        place += f" ({entry.law})"
            except InputError as error:
                raise self._log.error(str(error), place) from None
            found.append((f"{self._log.name}, {place}", text))
        groups = {e.group: None for e in entries if e.group not in ("", e.name)}
        if named := [group for group in groups if not is_missing(group)]:
            self._log.add(Doubtful.GROUPS, groups=listing(named))
        for kind, headings in self._doubts.items():
            self._log.add(kind, headings=listing(list(headings)))
        return found

    def _correlation_in(self, cells: list[str]) -> str:
        """Return a row's correlation, if it is one. Its value may have a cell of its own."""
        if not any(map(CORRELATION.match, cells)):
            return ""
        filled = [(_column_at(self._columns, j), cell) for j, cell in enumerate(cells) if cell]
        parts = [c for (_, role, *_), c in filled if role not in (REMARK, UNKNOWN)]
        first, *others = [cell for cell in parts if not is_missing(cell)] or [""]
        if not CORRELATION.match(first) or ("=" not in first and not _is_one_number(others)):
            return ""
        for column in (column for column, _ in filled if column.role == UNKNOWN):
            self._doubts[Doubtful.UNUSED_HEADINGS][column.heading] = None
        return " = ".join([first, *others])

    def _entry(self, cells: list[str]) -> _Entry:
        """Sort a row's cells by their columns' roles, and those without one by their order."""
        given = {NAME: "", LAW: "", GROUP: ""}
        numbers: list[tuple[int, str]] = []
        words: list[str] = []
        name_at, columns = self._unheaded_name(cells), chain(self._columns, repeat(_NO_HEADING))
        for j, (cell, column) in enumerate(zip(cells, columns, strict=False)):
            role = NAME if j == name_at else column.role
            if role in (NAME, GROUP):
                given[role] = cell
            elif role == REMARK:
                continue
            elif _VALUE.match(cell) and not any(words):
                numbers += [(j, text) for text in _numbers_in(cell)]
                words.clear()
            elif not cell or (is_missing(cell) and not _VALUE.match(cell)):
                if role == IN_TURN:  # It may stand for SALib's group.
                    words.append(cell)
            elif role == UNKNOWN:
                self._doubts[Doubtful.UNUSED_HEADINGS][column.heading] = None
            elif role == LAW or _is_law(cell) or (role == IN_TURN and not (numbers or given[LAW])):
                if given[LAW]:
                    raise InputError("the row has more than one law; give one")
                given[LAW] = cell
            elif role == IN_TURN:
                words.append(cell)
            else:
                raise InputError(
                    f"{quoted(cell)} under {quoted(column.heading)} is not a number; correct it"
                )
        entry = _Entry(given[NAME], given[LAW], numbers, given[GROUP])
        return self._with_salibs(entry, words) if words else entry

    def _unheaded_name(self, cells: list[str]) -> int | None:
        """Return the first cell without a role if it is a name, even one like "beta (1/s)"."""
        roles = (column.role for column in chain(self._columns, [_NO_HEADING]))
        j = len(cells) if self._has_names else next(j for j, r in enumerate(roles) if r == IN_TURN)
        if j >= len(cells):
            return None
        if _is_law(cell := cells[j]):
            is_name = any(_VALUE.match(other) or _is_law(other) for other in cells if other != cell)
        else:
            is_name = not (self._headings and is_number(cell))
        return j if is_name else None

    def _with_salibs(self, entry: _Entry, words: list[str]) -> _Entry:
        """Add the words that follow a row's numbers: SALib's group, and then its distribution."""
        if any(words[:-2]) or (entry.law and any(words[:-1])):
            raise InputError(f"{listing(words)} are too many words; add a header")
        if len(words) > 1 and not entry.law:
            return _Entry(entry.name, words[-1], entry.numbers, words[-2])
        if entry.law or not distribution_in(word := words[0]):
            return entry._replace(group=words[-1])
        if word in SALIB and len(entry.numbers) == 3 and is_bare_integer(entry.numbers[2][1]):
            return _Entry(entry.name, word, entry.numbers[:2], entry.numbers[2][1])
        is_uniform = distribution_in(word) in ("unif", "uniform")
        if len(entry.numbers) == 2 and not entry.group and not is_uniform:
            self._log.add(Doubtful.LAW_OR_GROUP, word=quoted(word))
        return entry._replace(law=word)

    def _is_total(self, place: str, entry: _Entry, above: Sequence[_Entry]) -> bool:
        """Say whether a row is named as a summary and sums those above. Doubt the name alone."""
        if not (above and TOTAL.fullmatch(entry.name)):
            return False
        is_sum = len(above) <= _MOST_SUMMED and _sums_up(entry, above)
        if is_sum or not (entry.law or entry.numbers):
            self._log.add(Doubtful.SUMMARY_SKIPPED, rows=f"{place} ({listing([entry.name])})")
            return True
        if not entry.law:
            self._doubts[Doubtful.TOTAL_AS_INPUT][entry.name] = None
        return False

    def _law(self, entry: _Entry) -> str:
        """Return an entry's law as a call."""
        columns = tuple([_column_at(self._columns, j) for j, _ in entry.numbers])
        texts = [text for _, text in entry.numbers]
        if entry.law.endswith(")") and _CALL.fullmatch(entry.law):
            self._leave(columns, texts, [None] * len(texts))
            return entry.law
        plan = plan_of(entry.law, columns, f"the header on {self._header_place}")
        if None in plan.keywords:
            self._leave(columns, texts, plan.keywords)
        if self._comment:
            self._compare_with_comment(entry, plan)
        for kind, headings in plan.doubts:
            self._doubts[kind][headings] = None
        call, has_peak_as_share = call_of(plan, columns, texts)
        if has_peak_as_share:
            self._doubts[Doubtful.PEAK_AS_SHARE][entry.name] = None
        return call

    def _leave(
        self, columns: Sequence[Column], texts: Sequence[str], keywords: Sequence[str | None]
    ) -> None:
        """Note the numbers that a law does not use. One without a heading may be meant for it."""
        for column, text, keyword in zip(columns, texts, keywords, strict=True):
            if not (keyword or column.heading):
                raise InputError(f"the law has no use for {quoted(text)[1:-1]}; remove it")
            if not keyword:
                self._doubts[Doubtful.UNUSED_HEADINGS][column.heading] = None

    def _compare_with_comment(self, entry: _Entry, plan: Plan) -> None:
        said = tuple([_column_at(self._comment, j) for j, _ in entry.numbers])
        headings, has_percentiles = contradicts(said, plan)
        if headings and (has_percentiles or not entry.law):
            fix = "remove its #" if entry.law else "name the distribution, and remove the #"
            raise InputError(
                f"the comment above has {listing(headings)}, where {plan.kind} takes "
                f"{','.join(map(str, plan.keywords))}; {fix} to make that line the header"
            )
        for heading in headings:
            self._doubts[Doubtful.COMMENTED_HEADER][heading] = None


def _check_count(rows: Sequence[tuple[str, list[str]]], log: Log) -> None:
    """Refuse too many laws before any is parsed."""
    if len(rows) > MAX_DIM:
        correlations = sum(any(map(CORRELATION.match, cells)) for _, cells in rows)
        if len(rows) - correlations > MAX_DIM:
            raise too_many(_SYNTAX, log)


def _column_at(columns: Sequence[Column], j: int) -> Column:
    return columns[j] if j < len(columns) else _NO_HEADING


def _sums_up(entry: _Entry, above: Sequence[_Entry]) -> bool:
    """Say whether most of an entry's numbers are the sums, or the means, of those above them."""
    with suppress(InputError, OverflowError, ValueError):
        agree = 0
        for j, text in entry.numbers:
            total = math.fsum(number_in(own) for e in above for k, own in e.numbers if k == j)
            targets = (total, total / len(above)) if len(above) > 1 else ()
            agree += any(math.isclose(number_in(text), t, rel_tol=_ROUNDING) for t in targets if t)
        return 2 * agree > len(entry.numbers)
    return False


def _is_law(cell: str) -> bool:
    return (
        "(" in cell and bool(_CALL.fullmatch(cell)) and is_kind(cell.split("(")[0].strip().lower())
    )


def _is_lone_correlation(cells: list[str]) -> bool:
    return bool(CORRELATION.match(cells[0]))


def _is_one_number(cells: list[str]) -> bool:
    return len(cells) == 1 and is_number(cells[0])


def _is_words(cells: list[str]) -> bool:
    """Say whether a row has nothing of a law, not even of a broken one."""
    # beta is a distribution, and also a heading.
    has_heading = any(column_of(cell).role in (NAME, LAW) for cell in cells)
    return not any(
        has_number(cell)
        or _VALUE.match(cell)
        or (distribution_in(cell) and not (has_heading and column_of(cell).role != UNKNOWN))
        or _is_law(cell)
        or _BROKEN_LAW.search(cell)
        or CORRELATION.match(cell)
        for cell in cells
    )


def _is_commented_header(cells: list[str]) -> bool:
    return _is_words(cells) and is_header(cells)


def _with_percent_signs_placed(cells: list[str]) -> list[str]:
    """Drop MATLAB's % before a header. One that follows a heading, after a blank, is its unit."""
    headings: list[str] = []
    for cell in cells:
        if cell not in ("%", "[%]", "(%)"):
            headings.append(cell)
        elif headings:
            headings[-1] += f" {cell}"
    return headings


def _numbers_in(cell: str) -> list[str]:
    """Return a cell's number, with a decimal point, or those of its list such as "[0, 1]"."""
    if "," not in cell:
        return [cell]
    if listed := _BRACKETED_LIST.fullmatch(cell):
        return [text.strip() for text in listed[1].split(",")]
    return [cell.replace(",", ".")]


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Say whether a row is pandas' header: 0, 1, …, perhaps after a heading for the names."""
    words = list(takewhile(lambda cell: not cell.isdecimal(), cells))
    if not counts_from(cells[len(words) :], 0):
        return False
    if not words:
        return not all(map(is_number, below))
    return all(not w or column_of(w).role == NAME or is_index_name(w, first=False) for w in words)
