"""How good a point set is. This module has the table of the measures.

discrepancies  the value of each measure
averages       the mean of e² over random shifts, and over the starts of one step
verify         the check of the paper's bounds
"""

from typing import NamedTuple

from halton_cbc.runtime.errors import InputError, quoted


class Measure(NamedTuple):
    """A measure's name in options and reports, its name for people, and other names for it."""

    name: str
    title: str
    aliases: tuple[str, ...] = ()


SOBOLEV = Measure("sobolev", "worst-case error")
"""The paper's measure, and the only one with weights."""
L2_STAR = Measure("l2-star", "L2-star discrepancy")
MEASURES = (
    SOBOLEV,
    L2_STAR,
    Measure("centered", "centered discrepancy", ("cd", "centred")),
    Measure("wrap-around", "wrap-around discrepancy", ("wd",)),
    Measure("mixture", "mixture discrepancy", ("md",)),
)


def measure_named(name: object) -> Measure:
    """Return the measure with this name or alias, in any case."""
    for measure in MEASURES:
        if isinstance(name, str) and name.lower() in (measure.name, *measure.aliases):
            return measure
    known = ", ".join(measure.name for measure in MEASURES)
    raise InputError(f"unknown measure {quoted(name)}; use {known}")
