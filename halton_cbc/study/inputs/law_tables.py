"""Files of laws. Each row becomes [NAME=]LAW, as the option takes it.

A header says what each column is. Without one, a row is read as in SALib's parameter files: the
name, the numbers, and perhaps a group and a distribution.
"""

import re
from collections.abc import Sequence
from itertools import chain, repeat, takewhile
from typing import NamedTuple

from halton_cbc.files.cells import counts_from, is_bare_integer, is_missing, is_number
from halton_cbc.files.grid import no_rows
from halton_cbc.files.layout import Syntax
from halton_cbc.files.names import is_index_name, plain_name
from halton_cbc.files.reading import read_cells
from halton_cbc.files.records import Doubtful, Log, telling
from halton_cbc.files.splitting import has_number
from halton_cbc.runtime.errors import counted, listing, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.inputs.laws import KINDS, is_kind, signatures

_SYNTAX = Syntax("law", has_calls=True)
_SALIB = {
    "unif": {"lo,hi": "uniform({lo},{hi})"},
    "logunif": {"lo,hi": "loguniform({lo},{hi})"},
    "norm": {"mean,sd": "normal({mean},{sd})"},
    "lognorm": {"mu,sigma": "lognormal({mu},{sigma})"},
    "truncnorm": {"lo,hi,mean,sd": "truncnormal({mean},{sd},{lo},{hi})"},
    "triang": {
        "lo,hi,peak": "triangular({lo},({lo})+({peak})*(({hi})-({lo})),{hi})",
        "hi,peak": "triangular(0,({peak})*({hi}),{hi})",
    },
    "weibull": {
        "shape,scale,loc": "scipy.weibull_min({shape},loc={loc},scale={scale})",
        "shape,scale": "scipy.weibull_min({shape},scale={scale})",
    },
}
"""SALib 1.6's distributions: each list of parameters that one takes, and the law that it means."""
_FORMS = _SALIB | {
    name: {kind.parameters: name + "({" + kind.parameters.replace(",", "},{") + "})"}
    for name, kind in KINDS.items()
}
"""The same for every distribution that a table may name, such as "normal({mean},{sd})"."""

_NAME, _LAW, _GROUP, _REMARK = "name", "law", "group", "remark"
_FREE, _UNKNOWN = "free", "unknown"
"""The heading says nothing, as pandas' 0 or R's V1; or it says something that we do not know."""
_ROLES = {
    _NAME: r"(?:input|var\w*|param\w*|factor)?names?|(?:input|variable|parameter|factor)s?",
    _LAW: r"laws?|dist(?:s|r|rib\w*|type)?|kind|family|pdf",
    _GROUP: r"groups?",
    _REMARK: r"(?:note|unit|comment|remark|description|label|source)s?|numvars",
    _FREE: r"(?:[pvx]|par\w*|arg|value|unnamed)?\d*|bounds|values",
    "lo": r"lo|lb|from|(?:low|min)\w*",
    "hi": r"hi|ub|to|(?:high|up|max)\w*",
    "sd": r"sd|std|stdd?ev|standarddeviation",
    **{
        name: name
        for name in ("mean", "mu", "sigma", "mode", "peak", "shape", "scale", "loc", "a", "b")
    },
}
"""What a column may be for, and the pattern of its heading. From lo on they are parameters."""
_NORMAL_SYNONYMS = {"mu": "mean", "sigma": "sd"}
"""These hold for a normal law alone: a lognormal's mu is not its mean."""

_VALUE = re.compile(r"[-+−(\[]*(?:[\d.]|pi\b|inf(?:inity)?$|(?:log|sqrt|exp)\()", re.IGNORECASE)
_CALL = re.compile(r"[\w.]+\s*\(.*\)")
_BROKEN_LAW = re.compile(r"=\s*\w+\s*\(|\w\(\s*[-+.\d]")
_BRACKETED_LIST = re.compile(r"[\[(]([^()]*,[^()]*)[\])]")
_UNIT = re.compile(r"[(\[].*")


class _Number(NamedTuple):
    """A number in a row, with the role and the heading of its column."""

    role: str
    heading: str
    text: str


class _Entry(NamedTuple):
    """What a row says of one input."""

    name: str
    law: str
    """A whole law, or a distribution's name, or nothing."""
    numbers: list[_Number]
    group: str


def laws_in(path: str, settings: Settings) -> list[tuple[str, str]]:
    """Return where each law of a file is, and its text as [NAME=]LAW."""
    with telling(settings) as records:
        log = records.about(path)
        return _LawTable(read_cells(path, _SYNTAX, log), log).laws()


class _LawTable:
    """A file of laws being read. What it ignores is gathered, and recorded at the end."""

    def __init__(self, rows: list[tuple[str, list[str]]], log: Log) -> None:
        self._rows, self._log = rows, log
        self._header_place, self._headings = self._take_header()
        if not self._rows:
            raise no_rows(_SYNTAX, log)
        self._drop_index()
        self._roles: list[str] = []
        for j in range(len(self._headings)):
            self._roles.append(self._role(j))
        self._unused: dict[str, None] = {}
        """The columns whose cells served nothing, in order."""

    def _take_header(self) -> tuple[str, list[str]]:
        """Remove the rows above the laws. Return the header's place and cells, if there is one."""
        above = list(takewhile(lambda row: _is_words(row[1]), self._rows))
        rows = self._rows = self._rows[len(above) :]
        above = [(place, [cell for cell in cells if cell != "%"]) for place, cells in above]
        header = next((row for row in reversed(above) if _is_header(row[1])), None)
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
        headings, rows = self._headings, [cells for _, cells in self._rows]
        is_numbered = all(len(cells) > 1 and is_bare_integer(cells[0]) for cells in rows)
        is_short = bool(headings) and all(len(cells) == len(headings) + 1 for cells in rows)
        if is_short and (is_numbered or _role_of(headings[0]) != _NAME):
            headings.insert(0, "")  # R gives its row names no heading.
        if headings:
            is_index = is_index_name(headings[0], first=True)
        else:
            is_index = not any(_VALUE.match(cells[1]) for cells in rows if is_numbered)
        if is_numbered and is_index:
            del headings[:1]
            self._rows = [(place, cells[1:]) for place, cells in self._rows]

    def _role(self, j: int) -> str:
        """Return what a column is for, by its heading or else by its cells."""
        role = _role_of(self._headings[j])
        if role in self._roles and role not in (_FREE, _REMARK):
            return _UNKNOWN
        if role not in (_UNKNOWN, _REMARK):
            return role
        roles = set(map(_role_of, self._headings)).union(self._roles)
        cells = [cells[j] for _, cells in self._rows if j < len(cells)]
        if j == 0 and _NAME not in roles and not any(map(is_number, cells)):
            return _FREE
        names_laws = any(_kind(cell) or _is_law(cell) for cell in cells)
        return _LAW if names_laws and _LAW not in roles else role

    def laws(self) -> list[tuple[str, str]]:
        """Return what `laws_in` does."""
        found = []
        groups: dict[str, None] = {}
        for place, cells in self._rows:
            text = cells[0]
            if len(cells) > 1:
                entry = self._entry(place, cells)
                text = self._law(place, entry)
                if entry.name:
                    text = f"{entry.name}={text}"
                if entry.group not in ("", entry.name) and not is_missing(entry.group):
                    groups[entry.group] = None
                if _kind(entry.law):
                    place += f" ({entry.law})"
            found.append((f"{self._log.name}, {place}", text))
        if groups:
            self._log.add(Doubtful.GROUPS, groups=listing(list(groups)))
        if self._unused:
            self._log.add(Doubtful.UNUSED_HEADINGS, headings=listing(list(self._unused)))
        return found

    def _entry(self, place: str, cells: list[str]) -> _Entry:
        """Sort a row's cells by their columns' roles, and those without one by their order."""
        given = {_NAME: "", _LAW: "", _GROUP: ""}
        numbers: list[_Number] = []
        words: list[str] = []
        may_be_name = _NAME not in self._roles
        columns = chain(zip(self._roles, self._headings, strict=True), repeat((_FREE, "")))
        for cell, (role, heading) in zip(cells, columns, strict=False):
            is_empty = not cell or (is_missing(cell) and not _VALUE.match(cell))
            is_first_word = not (is_empty or numbers or given[_LAW])
            if role == _FREE and may_be_name and self._is_name(cell, cells):
                role = _NAME
            may_be_name &= role not in (_FREE, _NAME)
            if role in (_NAME, _GROUP):
                given[role] = cell
            elif role == _REMARK or (is_empty and role != _FREE):
                continue
            elif _VALUE.match(cell) and not any(words):
                numbers += [_Number(role, heading, text) for text in _numbers_in(cell)]
                words.clear()
            elif role == _UNKNOWN:
                self._unused[heading] = None
            elif role == _LAW or _is_law(cell) or (role == _FREE and is_first_word):
                if given[_LAW]:
                    raise self._log.error("the row has more than one law; give one", place)
                given[_LAW] = cell
            elif role == _FREE:
                words.append(cell)
            else:
                raise self._log.error(
                    f"{quoted(cell)} under {quoted(heading)} is not a number; correct it", place
                )
        entry = _Entry(given[_NAME], given[_LAW], numbers, given[_GROUP])
        return self._with_salibs(place, entry, words)

    def _is_name(self, cell: str, cells: list[str]) -> bool:
        """Say whether the first cell without a role is a name, even one like "beta (1/s)"."""
        if _is_law(cell):
            return any(_VALUE.match(other) or _is_law(other) for other in cells if other != cell)
        return not (self._headings and is_number(cell))

    def _with_salibs(self, place: str, entry: _Entry, words: list[str]) -> _Entry:
        """Add the words that follow a row's numbers: SALib's group, and then its distribution."""
        if any(words[:-2]) or (entry.law and any(words[:-1])):
            raise self._log.error(f"{listing(words)} are too many words; add a header", place)
        if not words:
            return entry
        if len(words) > 1 and not entry.law:
            return entry._replace(group=words[-2], law=words[-1])
        if entry.law or not _kind(word := words[0]):
            return entry._replace(group=words[-1])
        if word in _SALIB and len(entry.numbers) == 3 and is_bare_integer(entry.numbers[2].text):
            return _Entry(entry.name, word, entry.numbers[:2], entry.numbers[2].text)
        if len(entry.numbers) == 2 and not entry.group and _kind(word) not in ("unif", "uniform"):
            self._log.add(Doubtful.LAW_OR_GROUP, word=quoted(word))
        return entry._replace(law=word)

    def _law(self, place: str, entry: _Entry) -> str:
        """Return an entry's law. Its numbers go to parameters by their headings, or in order."""
        if _CALL.fullmatch(entry.law):
            self._leave(place, entry.numbers)
            return entry.law
        if not (kind := _kind(entry.law or "uniform")):
            raise self._log.error(
                f"{quoted(entry.law)} is no distribution; use {signatures()}, or SALib's "
                f"{', '.join(_SALIB)}",
                place,
            )
        forms = _FORMS[kind]
        synonyms = _NORMAL_SYNONYMS if "mean" in next(iter(forms)) else {}
        numbers = [n._replace(role=synonyms.get(n.role, n.role)) for n in entry.numbers]
        roles = [number.role for number in numbers]
        for parameters, template in forms.items():
            names = parameters.split(",")
            if set(names) <= set(roles):
                taken = [numbers[roles.index(name)] for name in names]
            else:
                taken = [number for number in numbers if number.role != _UNKNOWN]
                if not _are_in_order([number.role for number in taken], names, kind in _SALIB):
                    continue
            self._leave(place, [number for number in numbers if number not in taken])
            values = {name: number.text for name, number in zip(names, taken, strict=True)}
            return template.format(**values)
        found = counted(len(numbers), "number")
        if set(roles) - {_FREE}:
            headings = listing([number.heading or number.text for number in numbers])
            found = f"{headings}, by the header on {self._header_place}"
        fix = "correct that" if entry.law else "name the distribution, or write NAME=LAW"
        raise self._log.error(
            f"{kind} takes {' or '.join(forms)}, and the row has {found}; {fix}", place
        )

    def _leave(self, place: str, numbers: list[_Number]) -> None:
        """Note the numbers that a law does not use. One without a heading may be meant for it."""
        for number in numbers:
            if not number.heading:
                raise self._log.error(f"the law has no use for {number.text}; remove it", place)
            self._unused[number.heading] = None


def _role_of(heading: str) -> str:
    name = plain_name(_UNIT.sub("", heading))
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, name)), _UNKNOWN)


def _kind(cell: str) -> str:
    """Return the distribution that a cell names, ours or SALib's, or else nothing."""
    name = plain_name(cell)
    return name if name in _FORMS else ""


def _is_law(cell: str) -> bool:
    kind = cell.partition("(")[0].strip().lower()
    return bool(_CALL.fullmatch(cell)) and is_kind(kind)


def _is_words(cells: list[str]) -> bool:
    """Say whether a row has nothing of a law, not even of a broken one."""
    return not any(
        has_number(cell)
        or _VALUE.match(cell)
        or _kind(cell)
        or _is_law(cell)
        or _BROKEN_LAW.search(cell)
        for cell in cells
    )


def _is_header(cells: list[str]) -> bool:
    """Say whether a row of words has headings that we know, as no input's name alone would."""
    roles = [role for role in map(_role_of, cells) if role != _UNKNOWN]
    return len(roles) > 1 or _NAME in roles or _LAW in roles


def _numbers_in(cell: str) -> list[str]:
    """Return a cell's number, with a decimal point, or those of its list such as "[0, 1]"."""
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
    return all(not w or _role_of(w) == _NAME or is_index_name(w, first=False) for w in words)


def _are_in_order(roles: Sequence[str], names: Sequence[str], is_salibs: bool) -> bool:
    """Say whether numbers can be taken for these parameters in order, against no heading.

    SALib calls the first two numbers bounds, whatever they are.
    """
    if is_salibs and list(roles[:2]) == ["lo", "hi"]:
        roles = [_FREE, _FREE, *roles[2:]]
    return len(roles) == len(names) and all(
        role in (name, _FREE, _LAW, "ab"[i : i + 1])
        for i, (role, name) in enumerate(zip(roles, names, strict=True))
    )
