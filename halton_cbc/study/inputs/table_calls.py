"""From the numbers in a table's row to the call that they stand for: normal(sd=5,mean=9).

Their headings are the keywords. Numbers without one are taken in turn, and for SALib's
distributions in SALib's order.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from halton_cbc.files.names import plain_name
from halton_cbc.files.records import Doubtful
from halton_cbc.runtime.errors import InputError, counted, listing, quoted
from halton_cbc.study.inputs.headings import IN_TURN, LAW, UNKNOWN, Column
from halton_cbc.study.inputs.keywords import in_law, is_figure, keyword_of, share_below
from halton_cbc.study.inputs.laws import CHOICE, KINDS, kind_names
from halton_cbc.study.inputs.numerals import number_in, share_of

SALIB = {
    "unif": ("uniform", ["lo,hi"]),
    "logunif": ("loguniform", ["lo,hi"]),
    "norm": ("normal", ["mean,sd"]),
    "lognorm": ("lognormal", ["mu,sigma"]),
    "truncnorm": ("truncnormal", ["lo,hi,mean,sd"]),
    "triang": ("triangular", ["lo,hi,peak", "hi,peak", "lo,mode,hi"]),
    "weibull": ("weibull", ["shape,scale,loc", "shape,scale"]),
}
"""SALib 1.6's distributions: our name for each, and the lists of numbers that it takes. A `peak`
is a share of the range. Only headings can call for triang's last list."""
_FORMS = {name: (name, [kind.parameters]) for name, kind in KINDS.items() if name != CHOICE} | SALIB
_ENDS = ["lo", "hi"]
_PURE_NUMBERS = ("shape", "peak", "a", "b", "mu", "sigma")


class Plan(NamedTuple):
    """How the numbers under some columns become a call."""

    kind: str
    keywords: tuple[str | None, ...]
    """That of each number, or None if the law has no use for it."""
    has_percent: bool
    """The heading of the standard deviation makes it a share of the mean."""
    doubts: tuple[tuple[Doubtful, str], ...]
    """Each with the headings that it concerns."""


@lru_cache(1024)
def distribution_in(cell: str) -> str:
    """Return the distribution that a cell names, ours or SALib's, or else nothing."""
    name = plain_name(cell)
    return name if name in _FORMS else ""


@lru_cache(1024)
def plan_of(word: str, columns: tuple[Column, ...], header: str) -> Plan:
    """Return the plan for a row that names its distribution by this word, or by none.

    `header` says where the headings are, for a message.
    """
    if not (name := distribution_in(word or "uniform")):
        raise InputError(
            f"{quoted(word)} is no distribution that numbers can follow; write a whole law, as in "
            f"choice(clay, sand), or name one of {kind_names()}, or of SALib's {', '.join(SALIB)}"
        )
    (kind, forms), doubts = _FORMS[name], []
    roles = [IN_TURN if column.role == LAW else column.role for column in columns]
    turns = _turns(columns)
    keywords = _by_name(roles, forms) or (_as_figures(roles, name) if word else None)
    keywords = keywords or _in_turn(roles, turns, forms)
    if not keywords and name in SALIB and [roles[i] for i in turns[:2]] == _ENDS:
        # SALib calls the first two numbers bounds, whatever they are.
        roles[turns[0]] = roles[turns[1]] = IN_TURN
        keywords = _in_turn(roles, turns, forms)
        doubts.append((Doubtful.BOUNDS, listing([columns[i].heading for i in turns[:2]])))
    if not keywords or (not word and _has_one_end([roles[i] for i in turns], keywords)):
        raise InputError(_unfit(name if word else "", columns, header))
    used = {keyword: column for column, keyword in zip(columns, keywords, strict=True) if keyword}
    units = {keyword: column.unit for keyword, column in used.items() if column.unit}
    # It is no share of the mean if % is the unit of the others too.
    has_percent = [keyword for keyword, unit in units.items() if unit == "%"] == ["sd"]
    if has_percent:
        del units["sd"]
    if _are_unlike(units):
        doubts.append((Doubtful.OTHER_UNITS, listing([c.heading for c in used.values()])))
    if ends := [column.heading for column in used.values() if column.is_doubtful]:
        doubts.append((Doubtful.ENDS, listing(ends)))
    return Plan(kind, tuple(keywords), has_percent, tuple(doubts))


def _turns(columns: Sequence[Column]) -> list[int]:
    """Return the columns that a law may use, in order. Numbered ones go by their numbers."""
    usable = [i for i, column in enumerate(columns) if column.role != UNKNOWN]
    numbered = [i for i in usable if columns[i].role == IN_TURN and columns[i].number is not None]
    if len({plain_name(columns[i].heading)[:1].strip("0123456789") for i in numbered}) > 1:
        return usable
    rising = dict(
        zip(numbered, sorted(numbered, key=lambda i: columns[i].number or 0), strict=True)
    )
    return [rising.get(i, i) for i in usable]


def _by_name(roles: Sequence[str], forms: Sequence[str]) -> list[str | None] | None:
    """Use the headings that name all of a form's parameters, and leave any others."""
    for names in (form.split(",") for form in forms):
        own = [in_law(role, names) for role in roles]
        if set(names) <= set(own):
            # A parameter's own heading goes before one that only stands in for it.
            places = [roles.index(name) if name in roles else own.index(name) for name in names]
            return [own[i] if i in places else None for i in range(len(roles))]
    return None


def _as_figures(roles: Sequence[str], name: str) -> list[str | None] | None:
    """Use the mean, the standard deviation and the percentiles, if there are two or more."""
    kind = KINDS[_FORMS[name][0]]
    own = [in_law(role, kind.parameters.split(",")) for role in roles]
    figures = [keyword if is_figure(keyword) else None for keyword in own]
    # SALib's lognorm has the mean and sd of the logarithm, and our headings those of the value.
    is_unclear = name == "lognorm" and not {"mean", "sd"}.isdisjoint(own)
    is_enough = len(figures) - figures.count(None) > 1 and IN_TURN not in roles
    return figures if kind.spreads and is_enough and not is_unclear else None


def _in_turn(
    roles: Sequence[str], turns: Sequence[int], forms: Sequence[str]
) -> list[str | None] | None:
    """Give each number without a keyword the parameter at its place. a and b are the first two."""
    for names in (form.split(",") for form in forms):
        if len(names) == len(turns):
            keywords: list[str | None] = [None] * len(roles)
            for i, name in zip(turns, names, strict=True):
                by_place = {IN_TURN: name} | dict(zip("ab", names, strict=False))
                keywords[i] = by_place.get(roles[i]) or in_law(roles[i], names)
            if set(names) <= set(keywords):
                return keywords
    return None


def _has_one_end(roles: Sequence[str], keywords: Sequence[str | None]) -> bool:
    return len(set(_ENDS).intersection(roles)) == 1 and set(_ENDS) <= set(keywords)


def _unfit(name: str, columns: Sequence[Column], header: str) -> str:
    found = counted(len(columns), "number")
    if any(column.role != IN_TURN for column in columns):
        found = f"{listing([column.heading or '?' for column in columns])}, by {header}"
    if not name:
        return (
            f"only two ends, such as min and max, make a uniform law, and the row has {found}; "
            "name the distribution, or write NAME=LAW"
        )
    kind, forms = _FORMS[name]
    if KINDS[kind].spreads and name != "lognorm":
        forms = [*forms, "two of mean, sd, median and percentiles"]
    fix = "name it lognormal if these are the value's own" if name == "lognorm" else "correct that"
    return f"{name} takes {' or '.join(forms)}, and the row has {found}; {fix}"


def _are_unlike(units: dict[str, str]) -> bool:
    """Say whether two keywords' units differ, or only the spread has one, as in "sd (3σ)"."""
    if list(units) in (["sd"], ["sigma"]):
        return True
    return len({unit for keyword, unit in units.items() if keyword not in _PURE_NUMBERS}) > 1


def call_of(plan: Plan, columns: Sequence[Column], texts: Sequence[str]) -> tuple[str, bool]:
    """Return a row's call. Also say whether a number headed as the peak is taken for a share."""
    given = {keyword: text for keyword, text in zip(plan.keywords, texts, strict=True) if keyword}
    if plan.has_percent:
        given["sd"] = given["sd"].rstrip("% ") + "%"
    is_doubtful = False
    if "peak" in given:  # SALib's triang.
        is_headed = columns[plan.keywords.index("peak")].role == "peak"
        if not is_headed or (is_doubtful := _could_be_share(given)):
            given["lo"] = lo = given.get("lo", "0")
            given["peak"] = repr(share_of(given["peak"], lo, given["hi"]))
    if "loc" in given:  # SALib's weibull, with a location.
        return "scipy.weibull_min({shape},scale={scale},loc={loc})".format_map(given), False
    arguments = [f"{keyword}={text}" for keyword, text in given.items()]
    return f"{plan.kind}({','.join(arguments)})", is_doubtful


def _could_be_share(given: dict[str, str]) -> bool:
    """Say whether a peak is a share of the range: it comes last, or can be nothing else."""
    lo, peak, hi = (number_in(given.get(keyword, "0")) for keyword in ("lo", "peak", "hi"))
    return 0 <= peak <= 1 and (list(given)[-1] == "peak" or not lo <= peak <= hi)


def contradicts(comment: Sequence[Column], plan: Plan) -> tuple[list[str], bool]:
    """Return the headings in a comment that say otherwise than a plan made without them.

    Also say whether any is a percentile, which SALib's files never have.
    """
    names = [keyword for keyword in plan.keywords if keyword]
    others = [
        column
        for column, keyword in zip(comment, plan.keywords, strict=True)
        if keyword_of(column.role) not in (None, "a", "b") and in_law(column.role, names) != keyword
    ]
    has_percentiles = any(share_below(column.role) is not None for column in others)
    return [column.heading for column in others], has_percentiles
