"""The one parser of a law's call, such as normal(100, sd=5%). Text is parsed, never evaluated."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from halton_cbc.laws.categories import choice_of
from halton_cbc.laws.keywords import in_law, is_statistic, keyword_of, share_below
from halton_cbc.laws.kinds import CHOICE, KINDS, SCIPY, Invalid, Law
from halton_cbc.laws.numerals import number_in, percent_of
from halton_cbc.runtime.errors import quoted

_STATISTICS = "mean, sd, median and percentiles such as p90"
_PERCENTILE_WITHOUT_POINT = re.compile(r"[pP](?!100$)(\d{3,4})", re.ASCII)
_FAR_SHARE = 0.25
"""A percentile at least this far from the median lies on the same side of the mean, in any ordinary
law."""


def law_of(kind: str, inside: str) -> Law:
    """Return the law of this kind, given the text between its brackets.

    A law that is given by two statistics, in place of its parameters, is returned unsolved.

    >>> print(law_of("normal", "sd=1%, mean=15800"), law_of("gamma", "sd=1, P10=2"))
    normal(15800,158) gamma(p10=2,sd=1)
    """
    if kind == CHOICE:
        return _checked(choice_of(inside))
    arguments = [part.rpartition("=") for part in inside.split(",")] if inside.strip() else []
    words = [word.strip() if equals else None for word, equals, _ in arguments]
    texts = [text for _, _, text in arguments]
    return law_from(kind, words, texts)


def law_from(kind: str, words: Sequence[str | None], texts: Sequence[str]) -> Law:
    """Return the law with these numbers. Each has a word, such as "sd", or else None."""
    is_scipys = kind.startswith(SCIPY)
    ends: tuple[float, ...] = ()
    if _has_an_end(words := tuple(words)) and (is_scipys or KINDS[kind].can_be_cut):
        words, texts, ends = _without_ends(words, texts)
    if is_scipys:
        law = _scipy_law(SCIPY + kind.rpartition(".")[2], words, texts)
    else:
        names, order = _keywords(kind, tuple(words))
        values = _values(names, texts)
        if order is None:
            law = _by_statistics(kind, names, values)
        else:
            law = _checked(Law(kind, tuple([values[i] for i in order])))
    return law._replace(ends=ends) if ends else law


@lru_cache(1024)
def _has_an_end(words: Sequence[str | None]) -> bool:
    return any(keyword_of(word or "") in ("lo", "hi") for word in words)


def _without_ends(
    words: Sequence[str | None], texts: Sequence[str]
) -> tuple[list[str | None], list[str], tuple[float, ...]]:
    """Take lo and hi out of a law's numbers. Return the other words and numbers, and the ends."""
    keywords = [keyword_of(word or "") for word in words]
    kept = [i for i, keyword in enumerate(keywords) if keyword not in ("lo", "hi")]
    ends = {keywords[i]: number_in(texts[i]) for i in range(len(words)) if i not in kept}
    low, high = ends.get("lo", -math.inf), ends.get("hi", math.inf)
    if len(ends) + len(kept) < len(words) or not low < high:
        raise Invalid("is not valid; give each of its ends once, with lo < hi")
    return [words[i] for i in kept], [texts[i] for i in kept], (low, high)


def _signature(kind: str) -> str:
    return f"{kind}({KINDS[kind].parameters})"


@lru_cache(1024)
def _keywords(kind: str, words: Sequence[str | None]) -> tuple[list[str], list[int] | None]:
    """Return each value's keyword, and each parameter's position or None for two statistics."""
    parameters = KINDS[kind].parameters.split(",")
    fix = f"write {_signature(kind)}"
    if KINDS[kind].parametrisation:
        fix += f", or name two of {_STATISTICS}"
    names = parameters[: words.count(None)]
    _check_names_come_last(words)
    for word in words[words.count(None) :]:
        name = in_law(_keyword(word), parameters)
        if name not in parameters and not (is_statistic(name) and KINDS[kind].parametrisation):
            raise Invalid(f"has no {quoted(word)}; {fix}")
        if name in names:
            raise Invalid(f"gives {name} twice; {fix}")
        names.append(name)
    if len(words) != len(parameters):
        raise Invalid(f"has the wrong number of values; {fix}")
    if set(names) == set(parameters):
        return names, list(map(names.index, parameters))
    if parameters_given := [name for name in names if not is_statistic(name)]:
        raise Invalid(f"mixes its parameter {parameters_given[0]} with a statistic; {fix}")
    return names, None


def _keyword(word: str | None) -> str:
    """Return the keyword that a word stands for, or nothing. Refuse p025, which may mean 2.5%."""
    if digits := _PERCENTILE_WITHOUT_POINT.fullmatch(word or ""):
        meant = float(f"{digits[1][:2]}.{digits[1][2:]}")
        raise Invalid(
            f"has {word}, which is unclear; write p{meant:g} for the percentile {meant:g}"
        )
    return keyword_of(word or "") or ""


def _check_names_come_last(words: Sequence[str | None]) -> None:
    named = words[words.count(None) :]
    if None in named or len(set(named)) < len(named):
        raise Invalid("is not valid; put the values with names last, and name each once")


def _values(names: Sequence[str], texts: Sequence[str]) -> list[float]:
    """Return the numbers. A standard deviation in per cent is a share of the mean."""
    if "%" not in "".join(texts):
        return list(map(number_in, texts))
    given = dict(zip(names, texts, strict=True))
    share = given.get("sd", "").strip()
    if "mean" not in given or not share.endswith("%") or "".join(texts).count("%") > 1:
        raise Invalid("is not valid; only sd may have %, as a share of a mean that is given too")
    if not 0 < abs(number_in(given["mean"])) < math.inf:
        raise Invalid(
            f"is not valid; {share} of that mean is not a valid sd, so give sd as a number"
        )
    sd = percent_of(share[:-1], given["mean"])
    return [sd if name == "sd" else number_in(text) for name, text in given.items()]


def _checked(law: Law) -> Law:
    kind, values = KINDS[law.kind], law.parameters
    finite, which = (values[:2], "the first two") if kind.has_open_ends else (values, "all")
    if not all(map(math.isfinite, finite)) or not kind.is_valid(*values):
        raise Invalid(
            f"is not valid; {_signature(law.kind)} needs {kind.condition}, {which} finite"
        )
    return law


def _by_statistics(kind: str, names: Sequence[str], values: Sequence[float]) -> Law:
    """Refuse two statistics that no law can have. Return an unsolved law with them in order."""
    (first, x), (second, y) = statistics = sorted(zip(names, values, strict=True), key=_rank)
    low, high = share_below(first), share_below(second)
    if not (math.isfinite(x) and math.isfinite(y)) or (second == "sd" and y <= 0):
        raise Invalid("is not valid; its statistics must be finite, and sd > 0")
    if any(share is not None and not 0 < share < 1 for share in (low, high)):
        raise Invalid("is not valid; a percentile is above p0 and below p100")
    if low is not None and low == high:
        raise Invalid(f"gives one statistic twice; name two of {_STATISTICS}")
    if low is not None and high is not None and x >= y:
        raise Invalid(
            f"is not valid; {first} must be below {second}, as p10 has 10% of the values below it. "
            "If yours count from above, write p90 for p10"
        )
    if first == "mean" and high and abs(high - 0.5) >= _FAR_SHARE and (y - x) * (high - 0.5) < 0:
        raise Invalid(
            f"has {second} on the wrong side of the mean, as p10 has 10% of the values below it. "
            "If yours count from above, write p90 for p10; or else give two percentiles"
        )
    return Law(kind, (), statistics=tuple(statistics))


def _rank(statistic: tuple[str, float]) -> float:
    """Return a sort key: the mean first, then rising percentiles, then the standard deviation."""
    share = share_below(statistic[0])
    return (-math.inf if statistic[0] == "mean" else math.inf) if share is None else share


def _scipy_law(kind: str, words: Sequence[str | None], texts: Sequence[str]) -> Law:
    """Parse the parameters. `distribution_of`, which loads SciPy, checks them and the name."""
    _check_names_come_last(words)
    names = list(map(_keyword, words))
    if len(set(names)) == len(names) == 2 and all(map(is_statistic, names)):
        return _by_statistics(kind, names, _values(names, texts))
    values, unnamed = list(map(number_in, texts)), words.count(None)
    keywords = zip(map(str, words[unnamed:]), values[unnamed:], strict=True)
    return Law(kind, tuple(values[:unnamed]), tuple(keywords))
