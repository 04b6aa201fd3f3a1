"""The statistics that a user asks for, beyond the mean and the standard deviation."""

import sys
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, option, quoted
from halton_cbc.runtime.limits import MAX_LEVEL, MIN_LEVEL
from halton_cbc.runtime.parsing import Formula, optional_list, parse_real
from halton_cbc.study.statistics.specs import Specs


class Request(NamedTuple):
    """The confidence level, the quantiles, the thresholds and the outputs' specifications."""

    level: float
    quantiles: Floats
    above: Floats
    below: Floats
    specs: Specs = MappingProxyType({})
    """The specifications, which can be matched to the outputs only once the runs are read."""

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
    def needs_distribution(self) -> bool:
        """Whether any quantile or threshold was requested."""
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
            f"{option('quantiles')} has {quoted(item)}; give probabilities above 0 and below 1, "
            "like 0.95 or 95%"
        )
    return share
