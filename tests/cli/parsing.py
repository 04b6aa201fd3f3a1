"""A command's output, read back."""

import csv
import io

import numpy as np


def table(data):
    return np.loadtxt(io.BytesIO(data), delimiter=",", ndmin=2)


def records(data):
    return list(csv.DictReader(io.StringIO(data.decode())))
