"""A statistic's interval, and whether it holds the right value."""

import numpy as np


def band(figure):
    return np.array([figure.value, figure.low, figure.high])


def covers(figure, right):
    return (figure.low <= right) & (right <= figure.high)
