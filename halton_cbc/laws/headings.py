"""What each heading in a table of laws means. `keywords` has the headings of a law's numbers."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.laws.keywords import is_percentile, keyword_of
from halton_cbc.tables.names import is_index_name, plain_name

NAME, LAW, GROUP, REMARK, UNKNOWN = "name", "law", "group", "remark", "unknown"
IN_TURN = "in turn"
"""The role of a heading that gives only a number's position, as "param2" or pandas' "0" does."""
BOUNDS = "bounds"
"""The role of SALib's column that lists all of a law's numbers."""

_WORDS = {
    NAME: "name input variable parameter factor inputname varname variablename paramname "
    "parametername factorname",
    LAW: "law dist distr distrib distribution disttype distributiontype distributionname kind type "
    "family pdf prior",
    GROUP: "group",
    REMARK: "note unit comment remark description label source reference ref owner author date "
    "category symbol numvar",
    BOUNDS: "bound",
}
_ROLES = {
    word + ending: role
    for role, words in _WORDS.items()
    for word in words.split()
    for ending in ("", "s")
}
_NUMBERED = re.compile(r"(?:[vx]|par|param|parameter|arg|value|)(\d)")
_UNIT = re.compile(r"[(\[].*|%.*|\.\.\w.*\.$|(?<=[\s_])(?:pct|percent)$", re.IGNORECASE | re.DOTALL)
"""A unit after a heading: in brackets, or between the dots that R writes for brackets."""
_PER_CENT = re.compile(r"(?:in |rel\w*\W* )?(?:%|pct|per ?cent)(?: of (?:the )?mean)?", re.I)
_OF_LOGARITHMS = re.compile(r"\b(?:log|ln)", re.IGNORECASE)


class Heading(NamedTuple):
    """What a column of the table holds."""

    text: str
    role: str
    """The column's role: one of the constants above, or a keyword."""
    unit: str = ""
    turn: int = 0
    """The number in a heading such as p2, which gives its column's position."""


def heading_of(text: str, unit: str = "") -> Heading:
    """Return what one heading means by itself. `unit` comes from a row under the header."""
    normal = unicodedata.normalize("NFKC", text)
    words = _UNIT.sub("", normal)
    unit = (normal[len(words) :] or unit).strip("()[]. ")
    if role := _ROLES.get(plain_name(words)):
        return Heading(text, role)
    if not text or is_index_name(text):
        return Heading(text, UNKNOWN if not text else REMARK)
    if numbered := _NUMBERED.fullmatch(plain_name(words)):
        return Heading(text, IN_TURN, turn=int(numbered[1]))
    is_of_logarithms = _OF_LOGARITHMS.search(unit)  # "sd (log)" is not the standard deviation.
    role = UNKNOWN if is_of_logarithms else keyword_of(words) or UNKNOWN
    return Heading(text, role, "%" if _PER_CENT.fullmatch(unit) else unit)


def headings_of(texts: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """Return what the headings mean together. Of two with the same role, the second is unknown.

    p1, p2, … are a law's numbers in order, unless there are other percentiles. So p1, p99 are
    percentiles.
    """
    headings = list(map(heading_of, texts, [*units, *[""] * len(texts)]))
    percentiles = sorted(heading.role for heading in headings if is_percentile(heading.role))
    counts = [[f"p{first + i}" for i in range(len(percentiles))] for first in (0, 1)]
    seen = set()
    for j, heading in enumerate(headings):
        if heading.role in percentiles and len(percentiles) > 1 and percentiles in counts:
            headings[j] = Heading(heading.text, IN_TURN, turn=int(heading.role[1:]))
        elif heading.role in seen or (heading.role == "p2" and "p1" in percentiles):
            headings[j] = Heading(heading.text, UNKNOWN)
        elif heading.role not in (IN_TURN, REMARK):
            seen.add(heading.role)
    return headings
