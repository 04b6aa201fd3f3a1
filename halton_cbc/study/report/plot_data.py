"""What the picture of a study needs from its runs, beyond the JSON report."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.report.curves import curves_in
from halton_cbc.study.statistics.distribution_function import DistributionFunction
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.sample import Sample

MAX_DRAWN_VALUE = 1e300
"""With larger values, Matplotlib's arithmetic would overflow."""
CURVE_QUANTILES = (0, 0.05, 0.25, 0.75, 0.95, 1)
_MAX_COLUMNS = 4
_STEPS = 512
_MIN_MARGIN = 1e-300
"""Within a narrower margin the thresholds would be subnormal numbers, and lose their order."""


class PlotData(TypedDict):
    """The curves or else the outputs to draw. Pickles hold it, so it has plain data only.

    Both are empty if the values are past `MAX_DRAWN_VALUE`.
    """

    curves: list[tuple[list[int], list[float], str, Floats]]
    """The fields of each `Curve`, and the `CURVE_QUANTILES` of its runs: (quantiles, outputs)."""
    functions: dict[int, Floats]
    """By output, five rows: thresholds T, P(Y < T), its low end and its high, the runs below T."""


def plot_data(samples: Sequence[Sample], names: Sequence[str], request: Request) -> PlotData:
    """Choose the first curves, or else the first outputs. Those with a specification go first."""
    curves = curves_in(names)[:_MAX_COLUMNS]
    specified_first = sorted(range(len(names)), key=lambda i: i not in request.specs)
    outputs = [] if curves else sorted(specified_first[:_MAX_COLUMNS])
    drawn = outputs or [i for curve in curves for i in curve.outputs]
    if any(np.abs(samples[i].results).max() > MAX_DRAWN_VALUE for i in drawn):
        return PlotData(curves=[], functions={})
    with one_blas_thread():
        return PlotData(
            curves=[(*curve, _quantiles([samples[i] for i in curve.outputs])) for curve in curves],
            functions={i: _tabulated(samples[i], request.level) for i in outputs},
        )


def _quantiles(samples: Sequence[Sample]) -> Floats:
    return np.column_stack(
        [np.quantile(sample.results, CURVE_QUANTILES, method="inverted_cdf") for sample in samples]
    )


def _tabulated(sample: Sample, level: float) -> Floats:
    function = DistributionFunction(sample, level)
    least, greatest = function.least, function.greatest
    margin = max((greatest - least) / 50, 1e-12 * abs(least))
    margin = max(margin, _MIN_MARGIN) if margin else 1
    thresholds = np.linspace(least - margin, greatest + margin, _STEPS + 1)
    runs = np.searchsorted(np.sort(sample.results), thresholds)
    return np.vstack([thresholds, function.below(thresholds), runs])
