"""A column of text never changes a number. The generator knows nothing of the reader."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from halton_cbc import InputError
from halton_cbc.tables import delimited, splitting
from tests.sweeps import in_sweeps
from tests.tables.readers import INPUTS, OUTPUTS, POINTS, read
from tests.tables.texts import arbitrary_text, phrase, with_csv


def with_pandas(rng, rows):
    separator, decimal = rng.choice([",.", ",.", "\t.", ";,"])
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    return frame.to_csv(
        sep=separator, decimal=decimal, index=rng.random() < 0.5, lineterminator="\r\n"
    )


def generated(rng, has_header, names_too=False, text=arbitrary_text):
    """Return a table's text, the numbers in it, and their columns' names."""
    count, width = rng.choice([4, 8, 30]), rng.randint(1, 3)
    numbers = [[round(rng.uniform(0.01, 0.99), 6) for _ in range(width)] for _ in range(count)]
    names = [text(rng) * names_too + f"y{j}_" for j in range(width)]
    columns = [[name, *own] for name, own in zip(names, zip(*numbers, strict=True), strict=True)]
    for _ in range(rng.randint(1, 2)):
        labels = [text(rng) for _ in range(rng.choice([1, 2, count]))]
        heading = text(rng) if names_too else rng.choice(["label", "note"])
        columns.insert(rng.randint(0, len(columns)), [heading, *rng.choices(labels, k=count)])
    rows = list(map(list, zip(*columns, strict=True)))
    if not has_header:
        return with_csv(rng, rows[1:]), numbers, []
    return rng.choice([with_csv, with_pandas])(rng, rows), numbers, names


def outcome(text, numbers, content, **options):
    """Return "right"; or "refused", as a run that failed is later; or "more", for further columns.

    A column whose labels all are numbers, or truth values, cannot be told from an output.
    """
    try:
        found = read(text, content, **options)[0].values
    except InputError:
        return "refused"
    if not np.isfinite(found).all():
        return "refused"
    assert all(column in found.T.tolist() for column in np.transpose(numbers).tolist()), text
    return "right" if found.tolist() == numbers else "more"


@pytest.mark.parametrize("content", [OUTPUTS, POINTS])
@pytest.mark.parametrize("count", [60, in_sweeps(600)])
def test_columns_that_the_user_names_are_read_whatever_stands_beside_them(content, count):
    rng = random.Random(content)
    for _ in range(count):
        text, numbers, names = generated(rng, has_header=True)
        assert read(text, content, columns=names)[0].values.tolist() == numbers, text


@pytest.mark.parametrize("content", [OUTPUTS, in_sweeps(INPUTS), in_sweeps(POINTS)])
@pytest.mark.parametrize("header", ["plain", "arbitrary", None])
@pytest.mark.parametrize("words", [arbitrary_text, in_sweeps(phrase)])
def test_no_row_and_no_column_of_numbers_is_lost(content, header, words):
    rng, outcomes = random.Random(f"{content} {header}"), Counter()
    for _ in range(400):
        text, numbers, _ = generated(rng, bool(header), header == "arbitrary", words)
        outcomes[outcome(text, numbers, content)] += 1
    assert outcomes["right"] > 300, outcomes


def test_numpys_parser_changes_no_value_and_no_message(monkeypatch):
    def read_all():
        for text in texts:
            try:
                found, warnings = read(text, columns=["y0_"])
                yield repr(found.values.tolist()), warnings
            except InputError as error:
                yield str(error)

    rng = random.Random(1)
    texts = [generated(rng, has_header=True)[0] for _ in range(400)]
    texts += [text.replace(rng.choice(",;\t"), " ") for text in texts]
    monkeypatch.setattr(splitting, "_CHUNK_CHARACTERS", 50)
    monkeypatch.setattr(delimited, "_BATCH_CELLS", 6)
    used, with_numpy = [], delimited._TextReader._add_with_numpy
    monkeypatch.setattr(
        delimited._TextReader,
        "_add_with_numpy",
        lambda *own: used.append(with_numpy(*own)) or used[-1],
    )
    fast = list(read_all())
    monkeypatch.setattr(splitting, "_CHUNK_CHARACTERS", 10**6)
    monkeypatch.setattr(delimited._TextReader, "_add_with_numpy", lambda *_: False)
    for text, one, other in zip(texts, fast, read_all(), strict=True):
        assert one == other, text
    assert sum(used) > 1000
