"""The words for a law's numbers, which serve as its keywords and as the headings of a table."""

import re
from collections.abc import Container
from functools import lru_cache

from halton_cbc.tables.names import plain_name

_ENDINGS = (
    "",
    "bound",
    "bounds",
    "bnd",
    "limit",
    "lim",
    "end",
    "range",
    "value",
    "val",
    "estimate",
)


def _ends(words: str) -> list[str]:
    return [word + ending for word in words.split() for ending in _ENDINGS]


_SYNONYMS = {
    "lo": ["lb", "from", *_ends("lo low lower lowest min minimum minimal")],
    "hi": ["ub", "to", *_ends("hi high higher highest up upper max maximum maximal")],
    "mode": ["mostlikely", "mostlikelyvalue", "likeliest", "likely"],
    "mean": ["meanvalue", "average", "avg"],
    "sd": ["std", "stdev", "stddev", "standarddeviation", "stddeviation"],
    "value": ["nominal"],
}
_OTHERS = ("median", "peak", "mu", "sigma", "shape", "scale", "loc", "a", "b", "alpha", "beta", "v")
_KEYWORDS = {word: keyword for keyword, others in _SYNONYMS.items() for word in (keyword, *others)}
_KEYWORDS |= {word: word for word in _OTHERS}
_STAND_INS = {
    "mu": ("mean",),
    "sigma": ("sd",),
    "alpha": ("a",),
    "beta": ("b",),
    "peak": ("mode",),
    "value": ("v", "mean", "mode"),
}
"""Other words for a parameter. They apply only in a law that has that parameter: a lognormal's mu
is not its mean."""
_PERCENTILE = re.compile(r"p((?:\d{1,2}|100)(?:\.\d{1,12})?)", re.ASCII)


@lru_cache(1024)
def keyword_of(word: str) -> str | None:
    """Return the keyword that a word is a synonym of. Case and punctuation do not count.

    >>> [keyword_of(word) for word in ("Lower bound", "most_likely", "P05", "updated")]
    ['lo', 'mode', 'p5', None]
    """
    name = plain_name(word)
    if percentile := _PERCENTILE.fullmatch(name):
        return None if re.search(r"[pP]\W", word) else f"p{float(percentile[1]):.15g}"
    return _KEYWORDS.get(name)


def in_law(keyword: str, parameters: Container[str]) -> str:
    """Return what a keyword is called in a law that has these parameters."""
    if keyword in parameters:
        return keyword
    return next((name for name in _STAND_INS.get(keyword, ()) if name in parameters), keyword)


def is_percentile(keyword: str) -> bool:
    """Say whether a keyword is a percentile, such as p10."""
    return keyword[:1] == "p" and keyword[1:2].isdecimal()


@lru_cache(1024)
def share_below(keyword: str) -> float | None:
    """Return 0.1 for p10 and 0.5 for the median, or None if the keyword is not a percentile."""
    if keyword == "median":
        return 0.5
    return float(keyword[1:]) / 100 if is_percentile(keyword) else None


def is_statistic(keyword: str) -> bool:
    """Say whether a keyword names a statistic that every law has, and not just a parameter."""
    return keyword in ("mean", "sd") or share_below(keyword) is not None
