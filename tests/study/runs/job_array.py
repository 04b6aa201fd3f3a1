"""A small study, as the lines of the files that a job array leaves."""

from pathlib import Path

import numpy as np

from halton_cbc import construct

X = construct(6, 2, method="random-leap", seed=1).replicates(4).reshape(-1, 2)

Y = np.exp(X.sum(axis=1))

IDS = [f"{r + 1},{p}" for r, p in np.ndindex(4, 6)]

X_ROWS = [f"{a!r},{b!r}" for a, b in X.tolist()]

Y_ROWS = list(map(repr, Y.tolist()))


def save(name, header, *columns):
    lines = [header] * bool(header) + list(map(",".join, zip(*columns, strict=True)))
    Path(name).write_text("".join(f"{line}\n" for line in lines), "utf-8")


def lines_of(name):
    return Path(name).read_text().splitlines()


def only_row(done):
    (row,) = done.json["rows"]
    return row
