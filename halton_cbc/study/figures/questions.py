"""What is asked of each output beyond its mean, and the answers with their warnings."""

import math
import sys
from collections.abc import Container
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import (
    InputError,
    counted,
    listing,
    option,
    percent,
    plain_number,
    plural,
    quoted,
)
from halton_cbc.runtime.limits import MAX_LEVEL, MIN_LEVEL
from halton_cbc.runtime.parsing import Formula, optional_list, parse_real
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.figures.deviation import standard_deviation
from halton_cbc.study.figures.mean import Mean
from halton_cbc.study.figures.probabilities import DistributionFunction
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.figures.specs import Specs

_DRAWN_STEPS = 512
_NARROWEST_DRAWN = 1e-300
"""Closer steps would fall among the subnormal numbers, and lose their order."""


@dataclass(frozen=True, eq=False)
class Statistic:
    """A figure of an output's distribution with its confidence interval, or an array of such.

    With several outputs, `value`, `low` and `high` have a first axis for them.

    Attributes
    ----------
    value : float or numpy.ndarray
        The estimate.
    low, high : float or numpy.ndarray
        The interval. An end that the runs cannot give is infinite.
    at : numpy.ndarray or None
        The shares of the quantiles, or the thresholds of the probabilities.
    """

    __module__ = "halton_cbc"

    value: Any
    low: Any
    high: Any
    at: Any = None


class Questions(NamedTuple):
    """The confidence level, the shares of the quantiles, and the thresholds.

    The last two fields are set once the outputs are known.
    """

    level: float
    quantiles: Floats
    above: Floats
    below: Floats
    specs: Specs = MappingProxyType({})
    drawn: Container[int] = ()
    """The outputs that also get their whole distribution function, for a picture."""

    @classmethod
    def parse(cls, level: object, quantiles: object, above: object, below: object) -> Self:
        """Check a caller's options. Each of the lists may be None."""
        return cls(
            parse_real(level, option("level"), MIN_LEVEL, MAX_LEVEL),
            np.array([_share(item) for item in optional_list(quantiles, option("quantiles"))]),
            np.array([_number(item, "above") for item in optional_list(above, option("above"))]),
            np.array([_number(item, "below") for item in optional_list(below, option("below"))]),
        )

    @property
    def are_asked(self) -> bool:
        """Whether there is any quantile or threshold."""
        return bool(len(self.quantiles) or len(self.above) or len(self.below))


def _number(item: object, name: str) -> float:
    return parse_real(item, f"an item of {option(name)}", -sys.float_info.max, sys.float_info.max)


def _share(item: object) -> float:
    if isinstance(item, str) and item.endswith("%"):
        share = float(Formula(item[:-1], f"an item of {option('quantiles')}")() / 100)
    else:
        share = _number(item, "quantiles")
    if not 0 < share < 1:
        raise InputError(
            f"{option('quantiles')} has {quoted(item)}; give shares above 0 and below 1, like "
            "0.95 or 95%"
        )
    return share


class Answers(NamedTuple):
    """Those for one output."""

    standard_deviation: Statistic
    quantiles: Statistic
    above: Statistic
    below: Statistic
    warnings: list[str]
    function: Floats | None
    """Rows: evenly spaced thresholds T; P(Y < T), with its low and high; and the runs below T."""


def answer(questions: Questions, sample: Sample, result: Mean, is_drawn: bool) -> Answers:
    """Return the figures of one output, whose mean is in `result`."""
    value, low, high, warning = standard_deviation(sample, result, questions.level)
    deviation, warnings = Statistic(value, low, high), [warning] if warning else []
    if not (questions.are_asked or is_drawn):
        nothing = _statistic(np.empty((3, 0)), np.empty(0))
        return Answers(deviation, nothing, nothing, nothing, warnings, None)
    function = DistributionFunction(sample, questions.level)
    quantiles = _statistic(function.quantiles(questions.quantiles), questions.quantiles)
    above = _statistic(function.above(questions.above), questions.above)
    below = _statistic(function.below(questions.below), questions.below)
    warnings += _of_unseen_events(questions, function, sample.replicates)
    warnings += _of_unknown_ends(quantiles, sample, questions.level)
    drawn = _tabulated(function, sample) if is_drawn else None
    return Answers(deviation, quantiles, above, below, warnings, drawn)


def _statistic(band: Floats, at: Floats) -> Statistic:
    value, low, high = band
    return Statistic(value, low, high, at)


def _tabulated(function: DistributionFunction, sample: Sample) -> Floats:
    least, greatest = function.least, function.greatest
    margin = max((greatest - least) / 50, 1e-12 * abs(least))
    margin = max(margin, _NARROWEST_DRAWN) if margin else 1
    thresholds = np.linspace(least - margin, greatest + margin, _DRAWN_STEPS + 1)
    runs = np.searchsorted(np.sort(sample.results), thresholds)
    return np.vstack([thresholds, function.below(thresholds), runs])


def _of_unseen_events(
    questions: Questions, function: DistributionFunction, replicates: int
) -> list[str]:
    """Return a warning if all the runs are on one side of some threshold."""
    above, below = questions.above, questions.below
    least, greatest = function.least, function.greatest
    unseen = {
        "above": above[above >= greatest],
        "at or below": above[above < least],
        "below": below[below <= least],
        "at or above": below[below > greatest],
    }
    events = [
        f"{side} {listing(list(map(plain_number, t)))}" for side, t in unseen.items() if len(t)
    ]
    if not events:
        return []
    return [
        f"no run is {', or '.join(events)}, so the probability of that has only an upper bound; "
        f"add runs{how_to_add(replicates)}"
    ]


def _of_unknown_ends(quantiles: Statistic, sample: Sample, level: float) -> list[str]:
    """Return a warning for each side on which some quantile may lie beyond all the runs."""
    warnings, runs = [], sample.runs_with_results
    for side, ends, beyond in (
        ("below", quantiles.low, quantiles.at),
        ("above", quantiles.high, 1 - quantiles.at),
    ):
        if (is_unknown := np.isinf(ends)).any():
            names = list(map(percent, quantiles.at[is_unknown]))
            rarest = max(float(beyond[is_unknown].min()), sys.float_info.epsilon)
            needed = max(runs + 1, math.ceil(-math.log1p(-level) / rarest))
            warnings.append(
                f"the {listing(names)} {plural(len(names), 'quantile')} may be {side} all "
                f"{counted(runs, 'run')}, so that end is unknown; it takes {needed} runs or more"
                + how_to_add(sample.replicates)
            )
    return warnings
