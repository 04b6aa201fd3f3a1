"""Student's interval as SciPy gives it."""

import numpy as np
import pytest
from scipy import stats

FIGURES = ("mean", "standard_error", "low", "high")


def figures(result):
    fields = result if isinstance(result, dict) else vars(result)
    return {name: fields[name] for name in FIGURES}


def scipys(means, level=0.95):
    mean, error = np.mean(means), stats.sem(means)
    low, high = stats.t.interval(level, len(means) - 1, mean, error)
    return pytest.approx({"mean": mean, "standard_error": error, "low": low, "high": high}, 1e-10)
