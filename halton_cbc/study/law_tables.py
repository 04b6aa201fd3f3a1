"""Files of laws. Each row becomes [NAME=]LAW, as the option takes it.

A header says what each column is. Without one, a row is read as in SALib's parameter files: the
name, the numbers, and perhaps a group and a distribution.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from halton_cbc.files.columns import is_index_name
from halton_cbc.files.dialect import has_number
from halton_cbc.files.grid import LAWS, Reading, is_bare_integer, is_missing, is_number
from halton_cbc.files.names import plain_name
from halton_cbc.files.reading import read_cells
from halton_cbc.runtime.errors import counted, listing, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.laws import KINDS, SCIPY, signatures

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


class _Entry(NamedTuple):
    """What a row says of one input."""

    name: str
    law: str
    """A whole law, or a distribution's name, or nothing."""
    numbers: list[tuple[str, str]]
    """The role of each one's column, and its text."""
    group: str


def laws_in(path: str, settings: Settings) -> list[tuple[str, str]]:
    """Return where each law of a file is, and its text as [NAME=]LAW."""
    return _LawTable(Reading(path, LAWS, settings)).laws()


class _LawTable:
    """A file of laws being read. What it ignores is gathered, and said at the end."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._rows = reading, read_cells(reading)
        self._header_place, self._headings = self._take_header()
        if not self._rows:
            raise reading.no_rows()
        self._drop_index()
        self._roles: list[str] = []
        for j in range(len(self._headings)):
            self._roles.append(self._role(j))
        self._unused: dict[str, None] = {}
        """The columns whose cells served nothing, in order."""

    def _take_header(self) -> tuple[str, list[str]]:
        """Remove the rows above the laws. Return the header's place and cells, if there is one."""
        above = list(takewhile(lambda row: _is_words(row[1]), self._rows))
        rest = self._rows[len(above) :]
        if len(rest) > 1 and _is_numbering(rest[0][1], rest[1][1]):
            above.append(rest.pop(0))
        self._rows = rest
        known = [row for row in above if set(map(_role_of, row[1])) != {_UNKNOWN}]
        header = (known or above or [("", [])])[-1]
        for place, cells in above:
            # "input 0 1" could be an input, but hardly "name 0 1".
            is_doubtful = has_number(" ".join(cells)) and plain_name(cells[0]) not in (
                "",
                "0",
                "name",
            )
            if (place, cells) not in known[-1:] or is_doubtful:
                self._reading.warn(f"skipped {place} ({quoted(' '.join(cells))}), as no law")
        return header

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
            if len(cells) == 1:
                found.append((f"{self._reading.name}, {place}", cells[0]))
                continue
            entry = self._entry(place, cells)
            law = self._law(place, entry)
            if entry.group not in ("", entry.name) and not is_missing(entry.group):
                groups[entry.group] = None
            place += f" ({entry.law})" if _kind(entry.law) else ""
            found.append(
                (f"{self._reading.name}, {place}", f"{entry.name}={law}" if entry.name else law)
            )
        if groups:
            self._reading.warn(
                f"the groups are ignored ({listing(list(groups))}); each input stands by itself"
            )
        if self._unused:
            self._reading.warn(
                f"ignored what stands under {listing(list(self._unused))}; if it belongs to a law, "
                "write that law whole, as in truncnormal(0,1,-2,2)"
            )
        return found

    def _entry(self, place: str, cells: list[str]) -> _Entry:
        """Sort a row's cells by their columns' roles, and those without one by their order."""
        given = {_NAME: "", _LAW: "", _GROUP: ""}
        numbers: list[tuple[str, str]] = []
        words: list[str] = []
        may_be_name = _NAME not in self._roles
        for j, cell in enumerate(cells):
            role = self._roles[j] if j < len(self._roles) else _FREE
            is_empty = not cell or (is_missing(cell) and not _VALUE.match(cell))
            if role == _FREE and may_be_name and self._is_name(cell, cells):
                role = _NAME
            may_be_name &= role not in (_FREE, _NAME)
            if role in (_NAME, _GROUP):
                given[role] = cell
            elif role == _REMARK or (is_empty and role != _FREE):
                continue
            elif role == _UNKNOWN:
                self._unused[self._headings[j]] = None
            elif _VALUE.match(cell) and not any(words):
                listed = _BRACKETED_LIST.fullmatch(cell)
                texts = listed[1].split(",") if listed else [cell.replace(",", ".")]
                numbers += [(_FREE if role == _LAW else role, text) for text in texts]
                words.clear()
            elif role == _LAW or _is_law(cell) or not (numbers or given[_LAW] or is_empty):
                if given[_LAW]:
                    raise self._reading.error("the row has more than one law; give one", place)
                given[_LAW] = cell
            elif role == _FREE:
                words.append(cell)
            else:
                heading = quoted(self._headings[j])
                raise self._reading.error(
                    f"{quoted(cell)} under {heading} is not a number; correct it", place
                )
        return self._with_salibs(
            place, _Entry(given[_NAME], given[_LAW], numbers, given[_GROUP]), words
        )

    def _is_name(self, cell: str, cells: list[str]) -> bool:
        """Say whether the first cell without a role is a name, even one like "beta (1/s)"."""
        if _is_law(cell):
            return any(_VALUE.match(other) or _is_law(other) for other in cells if other != cell)
        return not (self._headings and is_number(cell))

    def _with_salibs(self, place: str, entry: _Entry, words: list[str]) -> _Entry:
        """Add the words that follow a row's numbers: SALib's group, and then its distribution."""
        if any(words[:-2]) or (entry.law and any(words[:-1])):
            raise self._reading.error(f"{listing(words)} are too many words; add a header", place)
        if not words:
            return entry
        if len(words) > 1 and not entry.law:
            return entry._replace(group=words[-2], law=words[-1])
        if entry.law or not _kind(word := words[0]):
            return entry._replace(group=words[-1])
        if word in _SALIB and len(entry.numbers) == 3 and is_bare_integer(entry.numbers[2][1]):
            return _Entry(entry.name, word, entry.numbers[:2], entry.numbers[2][1])
        if len(entry.numbers) == 2 and not entry.group and _kind(word) not in ("unif", "uniform"):
            self._reading.warn(f"{quoted(word)} is read as a law, where SALib would see a group")
        return entry._replace(law=word)

    def _law(self, place: str, entry: _Entry) -> str:
        """Return an entry's law. Its numbers go to parameters by their headings, or in order."""
        if _CALL.fullmatch(entry.law):
            self._leave(role for role, _ in entry.numbers)
            return entry.law
        if not (kind := _kind(entry.law or "uniform")):
            raise self._reading.error(
                f"{quoted(entry.law)} is no distribution; use {signatures()}, or SALib's "
                f"{', '.join(_SALIB)}",
                place,
            )
        forms = _SALIB.get(kind) or {KINDS[kind].parameters: ""}
        synonyms = _NORMAL_SYNONYMS if "mean" in next(iter(forms)) else {}
        roles = [synonyms.get(role, role) for role, _ in entry.numbers]
        texts = [text.strip() for _, text in entry.numbers]
        for parameters, template in forms.items():
            names = parameters.split(",")
            if set(names) <= set(roles):
                values = [texts[roles.index(name)] for name in names]
                self._leave(role for role in roles if role not in names)
            elif _are_in_order(roles, names, kind in _SALIB):
                values = texts
            else:
                continue
            return (
                template.format(**dict(zip(names, values, strict=True)))
                or f"{kind}({','.join(values)})"
            )
        found = counted(len(texts), "number")
        if set(roles) - {_FREE}:
            found = f"{listing(roles)}, by the header on {self._header_place}"
        fix = "correct that" if entry.law else "name the distribution, or write NAME=LAW"
        raise self._reading.error(
            f"{kind} takes {' or '.join(forms)}, and the row has {found}; {fix}", place
        )

    def _leave(self, roles: Iterable[str]) -> None:
        for role in roles:
            heading = self._headings[self._roles.index(role)] if role in self._roles else role
            self._unused[heading if heading != _FREE else "no heading"] = None


def _role_of(heading: str) -> str:
    name = plain_name(_UNIT.sub("", heading))
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, name)), _UNKNOWN)


def _kind(cell: str) -> str:
    """Return the distribution that a cell names, ours or SALib's, or else nothing."""
    name = plain_name(cell)
    return name if name in KINDS or name in _SALIB else ""


def _is_law(cell: str) -> bool:
    kind = cell.partition("(")[0].strip().lower()
    return bool(_CALL.fullmatch(cell)) and (kind in KINDS or kind.startswith(SCIPY))


def _is_words(cells: list[str]) -> bool:
    """Say whether a row has nothing of a law, not even of a broken one."""
    return not any(
        _VALUE.match(cell) or _kind(cell) or _is_law(cell) or _BROKEN_LAW.search(cell)
        for cell in cells
    )


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Say whether a row is pandas' header: 0, 1, …, perhaps after a heading for the names."""
    words = list(takewhile(lambda cell: not cell.isdecimal(), cells))
    numbers = cells[len(words) :]
    if not numbers or numbers != list(map(str, range(len(numbers)))):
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
        role in (name, _FREE, "ab"[i : i + 1])
        for i, (role, name) in enumerate(zip(roles, names, strict=True))
    )
