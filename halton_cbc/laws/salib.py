"""The distributions of SALib 1.6, whose numbers differ from ours in order and in meaning."""

import re
from collections.abc import Sequence
from functools import lru_cache

from halton_cbc.laws.calls import law_from
from halton_cbc.laws.kinds import CHOICE, KINDS, SCIPY, Invalid, Law
from halton_cbc.laws.numerals import number_in, share_of
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.tables.names import plain_name

SALIB = {
    "unif": ("uniform", ["lo,hi"]),
    "logunif": ("loguniform", ["lo,hi"]),
    "norm": ("normal", ["mean,sd"]),
    "lognorm": ("lognormal", ["mu,sigma"]),
    "truncnorm": ("truncnormal", ["lo,hi,mean,sd"]),
    "triang": ("triangular", ["lo,hi,peak", "hi,peak"]),
    "weibull": ("weibull", ["shape,scale,loc", "shape,scale"]),
}
"""For each distribution: our name, and the lists of numbers that it takes. A `peak` is a share of
the range."""
_OTHER_READINGS = {
    "lognorm": "mean,sd",
    "truncnorm": KINDS["truncnormal"].parameters,
    "triang": KINDS["triangular"].parameters,
}
"""What the numbers mean if the user has merely abbreviated our name for the law."""


@lru_cache(1024)
def distribution_in(cell: str) -> str:
    """Return the distribution that a cell names, ours or SALib's or SciPy's, or else nothing."""
    if re.fullmatch(rf"{SCIPY}[\w.]+", cell):
        return cell
    name = plain_name(cell)
    return name if name != CHOICE and (name in KINDS or name in SALIB) else ""


def salibs_law(name: str, numbers: Sequence[str], is_salibs_layout: bool) -> Law:
    """Return the law of one of SALib's distributions.

    If the row is not in SALib's layout, and its numbers also make a law in our order, it is refused
    as ambiguous.
    """
    kind, forms = SALIB[name]
    form = next((form for form in forms if form.count(",") + 1 == len(numbers)), None)
    if not form:
        found = counted(len(numbers), "number")
        raise Invalid(f"takes {' or '.join(forms)}, and the row has {found}; correct that")
    given = dict(zip(form.split(","), numbers, strict=True))
    if "peak" in given:
        given["lo"] = given.get("lo", "0")
        given["peak"] = repr(share_of(given["peak"], given["lo"], given["hi"]))
    law = law_by_keywords(kind, given)
    other = _OTHER_READINGS.get(name, "").split(",")
    if not is_salibs_layout and len(other) == len(numbers) and _is_law(kind, other, numbers):
        raise Invalid(
            f"could take {form}, as in SALib, or {','.join(other)}; write {kind}, and head the "
            "columns with the keywords that you mean"
        )
    return law


def _is_law(kind: str, keywords: Sequence[str], numbers: Sequence[str]) -> bool:
    try:
        law_from(kind, keywords, numbers)
    except InputError:
        return False
    return kind != "lognormal" or number_in(numbers[0]) > 0


def law_by_keywords(kind: str, given: dict[str, str]) -> Law:
    """Return the law that has these numbers. SALib's weibull may have a location too."""
    if kind == "weibull" and {"shape", "loc"} <= given.keys():
        others = {word: given[word] for word in ("scale", "loc", *given) if word != "shape"}
        return law_from("scipy.weibull_min", [None, *others], [given["shape"], *others.values()])
    return law_from(kind, list(given), list(given.values()))
