"""On Windows, NumPy 1 makes integers of 32 bits unless it is told otherwise."""

import numpy as np
import pytest

from halton_cbc import construct


def arange_of_32_bits(*arguments, real=np.arange, **options):
    values = real(*arguments, **options)
    return values if options or values.dtype.kind != "i" else values.astype(np.int32)


@pytest.mark.parametrize(
    "line",
    [
        "search -n 600 -d 40",
        "search -n 300 --primes 2,100003 --method cbc-leap",
        "search -n 3000 --primes 2,1000003,101,103 --method random-leap --seed 1",
        "verify-bound -n 300 --primes 100003,2",
        "points -n 64 -d 3 --method cbc-polish",
    ],
)
@pytest.mark.usefixtures("every_kernel")
def test_no_result_depends_on_it(cli, monkeypatch, line):
    line += " --no-cache --format json"
    right = cli(line).out
    monkeypatch.setattr(np, "arange", arange_of_32_bits)
    assert cli(line).out == right


def test_nor_does_a_large_polish(monkeypatch):
    right = construct(8200, 2, method="cbc-polish", cache=False)
    monkeypatch.setattr(np, "arange", arange_of_32_bits)
    assert construct(8200, 2, method="cbc-polish", cache=False) == right
