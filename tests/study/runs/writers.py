"""A data frame, written as people's programs write it."""

import csv
import json
from functools import partial
from pathlib import Path

import numpy as np


def pandas_csv(frame, path, **options):
    frame.to_csv(path, **options)


def pandas_json(frame, path, **options):
    frame.to_json(path, double_precision=15, **options)


def pandas_series(frame, path, orient):
    """A lone column goes out as a series."""
    pandas_json(frame.squeeze(axis=1), path, orient=orient)


def json_dump(frame, path, orient):
    Path(path).write_text(json.dumps(frame.to_dict(orient), indent=1))


def _as_r(frame):
    frame = frame.set_axis([str(i + 1) for i in range(len(frame))])
    return frame.replace(np.inf, "Inf") if frame.isin([np.inf]).any(axis=None) else frame


def r_csv(frame, path, **options):
    _as_r(frame).to_csv(path, quoting=csv.QUOTE_NONNUMERIC, na_rep="NA", **options)


def r_table(frame, path):
    """The row names have no heading."""
    r_csv(frame, path, sep=" ", index_label=False)


def spreadsheet(frame, path, **options):
    frame.to_csv(path, index=False, lineterminator="\r\n", **options)


def numpy_text(frame, path, **options):
    names = options.get("delimiter", " ").join(frame.columns)
    np.savetxt(path, frame.to_numpy(float), "%.15g", header=names, **options)


def numpy_reprs(frame, path):
    rows = (",".join(repr(frame[name].to_numpy()[i]) for name in frame) for i in range(len(frame)))
    Path(path).write_text("\n".join([",".join(frame.columns), *rows]) + "\n")


def numpy_array(frame, path):
    with open(path, "wb") as stream:
        np.save(stream, frame.to_numpy(float))


DELIMITED = {
    "to_csv": pandas_csv,
    "to_csv without the index": partial(pandas_csv, index=False),
    "to_csv with tabs": partial(pandas_csv, sep="\t"),
    "write.csv": r_csv,
    "write.csv without row names": partial(r_csv, index=False),
    "write.table": r_table,
    "a spreadsheet": partial(spreadsheet, encoding="utf-8-sig"),
    "a European spreadsheet": partial(spreadsheet, sep=";", decimal=",", encoding="cp1252"),
}
JSON_LINES = {"JSON Lines": partial(pandas_json, orient="records", lines=True)}
WHOLE = {
    **{
        f"to_json, {orient}": partial(pandas_json, orient=orient)
        for orient in ("split", "records", "index", "columns", "table")
    },
    "a series, split": partial(pandas_series, orient="split"),
    **{f"to_dict, {orient}": partial(json_dump, orient=orient) for orient in ("list", "tight")},
    "gzip": partial(pandas_csv, compression="gzip"),
    "Unicode text": partial(spreadsheet, sep="\t", encoding="utf-16"),
}
"""These cannot be cut at a line."""
OF_NUMBERS = {
    "savetxt": numpy_text,
    "savetxt with commas": partial(numpy_text, delimiter=",", comments=""),
    "reprs": numpy_reprs,
}
NAMELESS = {
    "to_json, values": partial(pandas_json, orient="values"),
    "a series": partial(pandas_series, orient="index"),
    "save": numpy_array,
}
WRITERS = DELIMITED | JSON_LINES | WHOLE | OF_NUMBERS | NAMELESS
