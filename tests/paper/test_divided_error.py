"""Errors by divide and conquer, against exact arithmetic."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import qmc

from halton_cbc import construct, kernel, verify_bound, worst_case_error
from halton_cbc.paper import divided_sums
from halton_cbc.paper.divided_sums import FactorKind
from halton_cbc.paper.pair_means import Route
from halton_cbc.runtime.settings import INTERPRETER_BYTES, Settings
from halton_cbc.runtime.threads import Pool
from tests import exact, reference
from tests.paper.checks import HARD_WEIGHTS, relative_error

SHAPES = {
    "spread": lambda rng, size: rng.random(size),
    "a grid with its ends": lambda rng, size: rng.integers(3, size=size) / 2,
    "one point": lambda rng, size: np.full(size, 0.3),
    "clustered": lambda rng, size: 1 - 0.5 ** rng.integers(50, size=size),
}


@pytest.fixture
def no_pass(monkeypatch):
    monkeypatch.setattr(kernel.loops, "pair_sums", None)


@pytest.mark.usefixtures("always_divide")
class TestForced:
    @pytest.mark.usefixtures("no_pass")
    @pytest.mark.parametrize("shape", SHAPES)
    @pytest.mark.parametrize("n", [1, 2, 5, 16, 35])
    @pytest.mark.parametrize(
        "weights", [*HARD_WEIGHTS, [0, 1e-200, 0, 1e-200], [0.01] * 5, [1, 0, 1, 0, 1, 1, 1, 0]]
    )
    def test_the_papers_formula(self, shape, n, weights):
        points = SHAPES[shape](np.random.default_rng(n), (n, len(weights)))
        right = reference.squared_error(points.T, weights)
        assert relative_error(Fraction(worst_case_error(points, weights)) ** 2, right) < 1e-13

    @pytest.mark.usefixtures("no_pass")
    @pytest.mark.parametrize("shape", SHAPES)
    @pytest.mark.parametrize("dim", range(1, 6))
    def test_scipys_l2_star(self, shape, dim):
        x = SHAPES[shape](np.random.default_rng(dim), (700, dim))
        right = qmc.discrepancy(x, method="L2-star")
        assert worst_case_error(x, measure="l2-star") == pytest.approx(right, rel=1e-9)

    @pytest.mark.usefixtures("no_pass")
    def test_a_zero_weight_adds_nothing(self):
        errors = construct(90, weights=[0, 1, 0], method="plain").squared_errors
        assert 0 == errors[0] < errors[1] == errors[2]

    @pytest.mark.parametrize("weights", [(1, 0.5, 2, 1), (1e-3, 0, 1e-9, 1), (0, 1, 1, 1, 1, 1, 1)])
    @pytest.mark.parametrize("n", [1, 7, 20])
    def test_the_step_means(self, n, weights, monkeypatch):
        if len(weights) < 5:
            monkeypatch.setattr(kernel.loops, "pair_sums", None)
        rule, columns = construct(n, None, weights, "cbc"), []
        for row, p, start in zip(verify_bound(rule).rows, rule.primes, rule.starts, strict=True):
            errors = exact.candidate_errors(columns, weights[: row.dim], n, p)
            assert row.step_mean == pytest.approx(float(sum(errors) / len(errors)), rel=1e-12)
            assert (row.squared_error, row.failed) == (rule.squared_errors[row.dim - 1], ())
            columns.append(reference.column(n, p, start))

    def test_a_prefix_too_long_to_weigh_goes_to_a_pass(self):
        assert verify_bound(construct(20, weights=(1, 1, 1, 1, 1, 0))).holds

    @pytest.mark.parametrize("measure", ["sobolev", "l2-star"])
    def test_the_same_bits_on_any_threads_and_for_any_prefix(self, cli, measure):
        line = f"error -n 3001 --method plain --measure {measure} --format json"
        errors = cli(f"{line} -d 8 --by-dim --threads 3").json["squared_errors"]
        assert cli(f"{line} -d 6 --by-dim").json["squared_errors"] == errors[:6]
        for d, error in enumerate(errors, 1):
            assert cli(f"{line} -d {d} --threads {d}").json["squared_error"] == error

    def test_a_tight_budget_takes_fewer_threads_to_the_same_bits(self, monkeypatch):
        pools = []
        monkeypatch.setattr(divided_sums, "Pool", lambda k: pools.append(k) or Pool(k))
        rules = (construct(999, 5, method="plain", threads=4, memory=m) for m in ("1M", "200M"))
        assert len({rule.squared_error for rule in rules}) == 1
        assert pools == [1, 4]

    @pytest.mark.parametrize("dim", [4, 7])
    def test_progress_rises_once_to_the_end(self, dim, monkeypatch):
        monkeypatch.setattr("halton_cbc.runtime.threads._TICK_SECONDS", -1)
        calls = []
        rule = construct(
            3000, dim, method="plain", threads=1, progress=lambda *call: calls.append(call)
        )
        assert len(rule.squared_errors) == dim
        stages, done = zip(*calls, strict=True)
        assert (set(stages), list(done), done[-1]) == ({"error"}, sorted(done), 1)
        assert len(set(done)) > 10
        assert done[-2] > 0.9 or dim > 5


def test_progress_goes_on_from_dividing_to_a_pass_without_a_step_back(monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.threads._TICK_SECONDS", -1)
    done = []
    rule = construct(
        2**15, 3, method="plain", threads=1, progress=lambda _, share: done.append(share)
    )
    assert len(rule.squared_errors) == 3
    assert (done == sorted(done), done[-1]) == (True, 1)
    assert done[0] < 0.1


def test_as_many_threads_divide_as_the_budget_allows(monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**38)
    route = Route.of(2**22, [FactorKind.ORDINARY] * 5, False)
    two = route.cost(Settings(threads=2))
    assert route.cost(Settings(threads=4, memory=two.needed + two.extra + INTERPRETER_BYTES)) == two
    # For each point: three arrays of five doubles, four factors, its place and its weight,
    # three entries and four keys.
    assert two.needed / 2**22 == pytest.approx(120 + 32 + 16 + 3 * 48 + 4 * 16, abs=0.01)


@pytest.mark.usefixtures("no_pass")
def test_accuracy_at_65536_points():
    searched = construct(65536, weights=(1, 1))
    oracle = exact.squared_error_of(searched.points())
    for weights in ((1, 1), (1, 1e-18), (1e-18, 1e-18), (1e-9, 1), (0.01, 0.01), (1e4, 1e9)):
        rule = replace(searched, weights=weights)
        assert relative_error(rule.squared_errors[1], oracle(weights)) < 1e-12
        assert relative_error(rule.squared_errors[0], oracle((weights[0], 0))) < 1e-12
    star = worst_case_error(searched.points(), measure="l2-star")
    assert star == pytest.approx(math.sqrt(exact.star_2d(*searched.points().T)), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("n", "divided"), [(2**11, 0), (2**14, 1), (2**16, 3), (2**18, 4), (2**21, 5), (2**27, 5)]
)
def test_prefixes_divide_where_that_pays(n, divided):
    route = Route.of(n, [FactorKind.ORDINARY] * 9, True)
    assert (list(route.prefixes), route.visited) == (list(range(divided)), 9 - divided)
    assert not Route.of(n, [FactorKind.ORDINARY] * 9, False).prefixes


def test_the_step_means_divide_unless_a_base_is_too_large():
    def visited(*bases):
        return Route.of(2**17, [FactorKind.ORDINARY] * 3, True, bases).visited

    assert (visited(3, 5), visited(3, 1009)) == (0, 3)
