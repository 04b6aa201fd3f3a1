import re

import numpy as np
import pytest

from halton_cbc import construct
from halton_cbc.paper.primes import first_primes
from halton_cbc.sets.methods import METHODS
from halton_cbc.sets.stripes import HALF_CORRELATED, close_pairs
from tests.cli.test_commands import table


def worst_correlation(points):
    return np.abs(np.triu(np.corrcoef(points.T), 1)).max()


@pytest.mark.parametrize("size", ["-n 100 -d 18", "-n 1024 -d 40"])
@pytest.mark.parametrize(
    ("method", "better"),
    [("cbc", "cbc-leap"), ("plain", "cbc-leap"), ("random --seed 1", "random-leap")],
)
def test_one_line_names_the_method_to_use(cli, size, method, better):
    (line,) = cli(f"points {size} --method {method} -q").err.splitlines()
    assert line.endswith(f"use --weights 0.1 and --method {better}")
    seed = " --seed 1" * ("random" in better)
    assert not cli(f"points {size} --weights 0.1 --method {better} -q{seed}").err
    assert not cli(f"points -n 1024 -d 20 --method {method} -q").err


@pytest.mark.parametrize("size", ["-n 30 -d 20", "-n 80 -d 40"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_warned_of_and_the_advice_works(cli, size, method):
    line = f"points {size} --method {method} -q" + " --seed 1" * METHODS[method].takes_seed
    before = cli(line)
    after = cli(line, *before.err.partition("; use ")[2].replace(" and ", " ").split())
    assert worst_correlation(table(after.out)) < 0.5 < worst_correlation(table(before.out))
    assert not after.err


def test_it_names_the_closest_bases_and_their_columns(cli):
    done = cli("points -n 100 --primes 103,2,101,3")
    assert "bases 103 and 101, so columns such as 1 and 3 can" in done.err


def test_a_set_with_leaps_is_measured(cli):
    done = cli("points -n 100 -d 40 --method cbc-leap")
    first, second = map(int, re.search(r"columns (\d+) and (\d+)", done.err).groups())
    assert worst_correlation(table(done.out)[:, [first - 1, second - 1]]) == pytest.approx(
        0.89, 0.01
    )
    assert done.err.endswith("correlate by 0.89; use --weights 0.1\n")


def test_your_own_shifts_are_measured(cli):
    assert "correlate by 1.00" in cli("points -n 100 --primes 101,103 --shift 0,0").err
    assert not cli("points -n 100 --primes 101,103 --shift 0,21/103").err


@pytest.mark.parametrize("n", [50, 300, 1024, 5000])
def test_the_warning_begins_where_columns_correlate_by_about_a_half(n):
    def is_warned_of(dim):
        return any(
            pair[0] < HALF_CORRELATED for pair in close_pairs(n, first_primes(dim), [1] * dim)
        )

    def worst(dim):
        rules = (construct(n, dim, method="random", seed=seed) for seed in range(40))
        return max(worst_correlation(rule.points()) for rule in rules)

    first = next(filter(is_warned_of, range(2, 200)))
    assert worst(first - 1) < 0.6
    assert worst(first) > 0.45
