"""What each heading in a table of laws stands for. `keywords` has those of the laws' numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.files.names import plain_name
from halton_cbc.study.inputs.keywords import is_percentile, keyword_of

NAME, LAW, GROUP, REMARK = "name", "law", "group", "remark"
IN_TURN, UNKNOWN = "in turn", "unknown"
"""The heading says only where its column is, as pandas' 0 or R's V1; or it is not on our list."""

_WORDS = {
    NAME: "name input variable parameter factor inputname varname variablename paramname "
    "parametername factorname",
    LAW: "law dist distr distrib distribution disttype distributiontype distributionname kind "
    "family pdf",
    GROUP: "group",
    REMARK: "note unit comment remark description label source numvar",
    IN_TURN: "bound par param arg unnamed p x",
}
_ROLES = {
    word + ending: role
    for role, words in _WORDS.items()
    for word in words.split()
    for ending in ("", "s")
} | {"": IN_TURN, "values": IN_TURN}
_NUMBERED = re.compile(r"([pvx]|par|param|parameter|arg|value|unnamed|)(\d{1,9})")
_UNIT = re.compile(r"[(\[].*|%.*|(?<=[\s_])(?:pct|percent)$", re.IGNORECASE | re.DOTALL)
_OF_LOGARITHMS = re.compile(r"\b(?:log|ln)", re.IGNORECASE)
_END_AND_UNIT = re.compile(r"(.+?)[\W_]+(?!ci\W*$)([^\W\d_]{1,4})\W*", re.IGNORECASE)


class Column(NamedTuple):
    """A column of the table."""

    heading: str = ""
    role: str = IN_TURN
    """One of the constants above, or a keyword."""
    unit: str = ""
    number: int | None = None
    """That in a heading such as p2, which puts its column in order among those like it."""
    is_doubtful: bool = False
    """It is taken for an end whose unit has no brackets."""


def column_of(heading: str) -> Column:
    """Return what a heading says by itself."""
    text = unicodedata.normalize("NFKC", heading)
    words = _UNIT.sub("", text)
    unit = text[len(words) :].strip("()[] ")
    if role := _ROLES.get(plain_name(words)):
        return Column(heading, role)
    if _OF_LOGARITHMS.search(unit):  # "sd (log)" is not the standard deviation.
        return Column(heading, UNKNOWN)
    if re.fullmatch(r"(?:in |rel\w*\W* )?(?:%|pct|per ?cent)(?: of (?:the )?mean)?", unit.lower()):
        unit = "%"
    numbered = _NUMBERED.fullmatch(plain_name(words))
    role = keyword_of(words) or (IN_TURN if numbered else UNKNOWN)
    return Column(heading, role, unit, int(numbered[2]) if numbered else None)


def is_header(cells: Sequence[str]) -> bool:
    """Say whether a row of words has headings that we know, as no input's name alone would."""
    roles = [role for _, role, *_ in _with_ends(list(map(column_of, cells))) if role != UNKNOWN]
    return len(roles) > 1 or NAME in roles or LAW in roles


def known_words(cells: Sequence[str]) -> int:
    """Count the headings that say what their column is. A row of units has few."""
    return sum(column_of(cell).role not in (IN_TURN, UNKNOWN) for cell in cells)


def columns_of(headings: Sequence[str]) -> list[Column]:
    """Return what the headings say together. Of two with the same role, the second is unknown."""
    columns = _with_ends(_with_runs(list(map(column_of, headings))))
    if sum(plain_name(heading).startswith("value") for heading in headings) > 1:
        columns = [c._replace(role=IN_TURN) if c.role == "value" else c for c in columns]
    seen = set()
    for j, column in enumerate(columns):
        if column.role in seen and column.role not in (IN_TURN, REMARK):
            columns[j] = column._replace(role=UNKNOWN)
        seen.add(column.role)
    return columns


def _with_runs(columns: list[Column]) -> list[Column]:
    """Take numbered headings as "the first, the second" only if they are a whole run.

    Otherwise p1 and p99 are percentiles, and R's X5 and X95 are not known. Nor are p1 and p2 if
    they stand beside other percentiles. A lone p1 beside the mean is a percentile.
    """
    runs, roles = defaultdict(list), [column.role for column in columns]
    for j, column in enumerate(columns):
        if is_percentile(column.role):
            runs["p"].append(j)
        elif column.number is not None:
            runs[plain_name(column.heading)[:2].rstrip("0123456789")].append(j)
    for prefix, places in runs.items():
        numbers = {columns[j].number for j in places}
        first = min((number for number in numbers if number is not None), default=0)
        is_run = numbers == set(range(first, first + len(places))) or prefix in ("", "un")
        if prefix == "p":
            follows_ends = first == 3 and roles[: places[0]][-2:] == ["lo", "hi"]
            is_lone = len(places) == 1 and not {"mean", "median"}.isdisjoint(roles)
            is_run = is_run and (first < 2 or follows_ends) and not is_lone
        for j in places:
            if is_run:
                columns[j] = columns[j]._replace(role=IN_TURN)
            elif prefix != "p" or (numbers >= {1, 2} and columns[j].number in (1, 2)):
                columns[j] = columns[j]._replace(role=UNKNOWN)
    return columns


def _with_ends(columns: list[Column]) -> list[Column]:
    """Know two ends that have the same short unit without brackets, as in min_kg and max_kg."""
    found = {}
    for j, column in enumerate(columns):
        if column.role == UNKNOWN and (match := _END_AND_UNIT.fullmatch(column.heading)):
            found[j] = keyword_of(match[1]), match[2]
    for j, (keyword, unit) in found.items():
        is_pair = {("lo", unit), ("hi", unit)} <= set(found.values())
        if keyword in ("lo", "hi") and is_pair and not _OF_LOGARITHMS.match(unit):
            columns[j] = Column(columns[j].heading, keyword, unit, is_doubtful=True)
    return columns
