import re
import warnings

import numpy as np
import pytest

from halton_cbc import construct
from halton_cbc.paper.primes import first_primes
from halton_cbc.scipy import ShiftedHalton
from halton_cbc.sets.methods import METHODS
from halton_cbc.sets.stripes import HALF_CORRELATED, close_pairs
from tests.cli.parsing import table


def worst_correlation(points):
    return np.abs(np.triu(np.corrcoef(points.T), 1)).max()


SOUND = [(1, 50), (2, 2), (4, 4), (8, 3), (15, 5), (16, 5), (100, 10), (1024, 20), (3000, 30)]
UNSOUND = [(2, 6), (8, 6), (12, 10), (16, 6), (100, 18), (1024, 28)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n", "dim"), SOUND + UNSOUND)
def test_the_default_is_the_papers_where_that_is_sound(cli, n, dim):
    method, size = "cbc" if (n, dim) in SOUND else "cbc-polish", f"-n {n} -d {dim}"
    right, notes = construct(n, dim, method=method), []
    assert construct(n, dim, notify=notes.append) == ShiftedHalton(dim, n).rule == right
    done = cli(f"points {size}")
    assert np.array_equal(table(done.out), right.points())
    for text in (done.err, notes[0]):
        assert ("using cbc-polish" in text) == (method != "cbc")
    report = cli(f"error {size} --format json -q")
    assert (report.json["error"], report.json["source"]) == (right.error, f"--method {method}")
    assert not report.err + cli(f"points {size} -q").err
    assert cli(f"search {size} --format json").json["method"] == "cbc"
    assert cli(f"verify-bound {size} --format json").json["source"] == "--method cbc"


def test_one_base_far_above_n_is_unsound():
    assert construct(100, primes=[2, 199]).method == "cbc"
    assert np.ptp(construct(100, primes=[2, 211]).points(), axis=0).min() > 0.98


def test_a_saved_set_and_your_own_shifts_are_left_as_they_are(cli):
    cli("search -n 12 -d 10 -o rule.json")
    assert cli("points --from rule.json").out == cli("points -n 12 -d 10 --method cbc").out
    assert construct(100, primes=[101, 103], shift="0,21/103").method == "shift"


@pytest.mark.filterwarnings("error")
def test_the_engines_random_defaults():
    assert np.ptp(ShiftedHalton(40, rng=1).random(25), axis=0).min() > 0.75
    assert ShiftedHalton(40, scramble=True).rule.method == "random-leap"
    assert ShiftedHalton(40, 1024, rng=1).rule == construct(1024, 40, method="random-leap", seed=1)
    assert ShiftedHalton(20, 1024, scramble=True).rule.method == "random"


@pytest.mark.parametrize("command", ["points", "search", "error", "verify-bound"])
def test_a_named_method_is_warned_of_even_if_quiet(cli, command):
    (line,) = cli(f"{command} -n 100 -d 18 --method cbc -q").err.splitlines()
    assert re.fullmatch("halton-cbc: warning: .*; use --method cbc-polish", line)


def test_python_warns_the_caller_or_else_notifies():
    with pytest.warns(UserWarning, match="use method='cbc-polish'") as caught:
        construct(100, 18, method="cbc")
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="use weights='1/s' and method='random-leap'"):
        ShiftedHalton(18, 100, method="random", rng=1)
    notes = []
    with warnings.catch_warnings(action="error"):
        construct(100, 18, method="plain", notify=notes.append)
    assert "can correlate strongly" in notes[0]


@pytest.mark.parametrize("size", ["-n 30 -d 20", "-n 80 -d 40", "-n 500 -d 300"])
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"cbc-polish"}))
def test_every_other_method_is_warned_of_and_the_advice_works(cli, size, method):
    line = f"points {size} --method {method} -q" + " --seed 1" * METHODS[method].takes_seed
    before = cli(line)
    after = cli(line, *before.err.partition("; use ")[2].replace(" and ", " ").split())
    assert worst_correlation(table(after.out)) < 0.55 < worst_correlation(table(before.out))
    assert not after.err


def test_many_weak_correlations_of_one_sign_are_warned_of(cli):
    done = cli("points -n 300 -d 120 --method cbc-leap --weights 0.2")
    x = table(done.out)
    assert worst_correlation(x) < 0.5
    ratio = float(re.search(r"has (\S+) times its right variance", done.err)[1])
    assert ratio == pytest.approx(np.var(x.sum(axis=1)) / (120 / 12), abs=0.05)
    assert not cli("points -n 300 -d 120 --method cbc-leap --weights 1/s").err


def test_a_huge_random_set_is_judged_by_its_leaps_alone(cli):
    line = "points -n 2^30 --count 1 --seed 1 -q --primes 100003,100019"
    assert not cli(f"{line} --method random-leap").err
    huge = "points -n 2^21 --count 1 --primes 10007,10009 --shift 0,1/2"
    assert "can correlate strongly" in cli(huge).err


def test_a_tiny_set_with_leaps(cli):
    assert "correlate by 1.00" in cli("points -n 12 -d 10 --method cbc-leap").err
    assert not cli("points -n 4 -d 10 --replicates 16 --seed 1").err


def test_it_names_the_closest_bases_and_their_columns(cli):
    done = cli("points -n 100 --primes 103,2,101,3 --method cbc")
    assert "bases 103 and 101, so columns such as 1 and 3 can" in done.err


def test_a_set_with_leaps_is_measured(cli):
    done = cli("points -n 100 -d 40 --method cbc-leap")
    first, second = map(int, re.search(r"columns (\d+) and (\d+)", done.err).groups())
    assert worst_correlation(table(done.out)[:, [first - 1, second - 1]]) == pytest.approx(
        0.89, 0.01
    )
    assert done.err.endswith("correlate by 0.89; use --method cbc-polish\n")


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
        rules = (construct(n, dim, method="random", seed=seed, notify=print) for seed in range(40))
        return max(worst_correlation(rule.points()) for rule in rules)

    first = next(filter(is_warned_of, range(2, 200)))
    assert worst(first - 1) < 0.6
    assert worst(first) > 0.45
