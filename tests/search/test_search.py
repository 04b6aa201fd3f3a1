import doctest
from fractions import Fraction
from types import SimpleNamespace

import pytest

from halton_cbc import construct, verify_bound
from halton_cbc.kernel.arrays import Blocks, Factors
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.search import algorithm1
from halton_cbc.search.algorithm1 import search
from halton_cbc.search.plan import plan_search
from halton_cbc.search.step import Choice
from halton_cbc.search.sweep import cut_blocks
from tests import exact, reference

# From exact rational brute force: N, primes, weights, starts, shifts, e², Theorem 2's bound.
KNOWN = """
1 2,3 1,1 0,1 0/2,1/3 3.637152777777778e-01 9.000000000000e+00
4 2,3 1,1 0,7 0/8,5/9 2.848307291666667e-02 2.569556307411e+01
8 2,3,5 1,1/4,1/9 0,2,14 0/16,6/9,22/25 4.867331564737118e-03 3.047503530094e+01
9 2,3,5,7 1,1/2,1/4,1/8 1,9,15,45 8/16,1/27,3/25,27/49 7.682348895602358e-03 1.656836294891e+03
10 7,2,13 1/2,1/2,1/2 44,2,1 20/49,4/16,1/13 8.871824278806896e-03 1.287059704899e+03
25 2,3,5 1,1,1 17,26,50 17/32,26/27,2/125 2.913371136951839e-03 3.313576834947e+02
32 2,3,5,7 1,1/4,1/9,1/16 0,56,71,4 0/64,56/81,47/125,28/49 4.615083423712834e-04 9.393283878449e+01
"""


@pytest.mark.usefixtures("every_kernel")
@pytest.mark.parametrize("line", KNOWN.strip().splitlines())
def test_known_values(line):
    n, primes, weights, starts, shifts, squared_error, bound = line.split()
    rule = construct(n, primes=primes, weights=weights)
    assert ",".join(map(str, rule.starts)) == starts
    assert ",".join(rule.to_dict()["shifts"]) == shifts
    assert rule.squared_error == pytest.approx(float(squared_error), rel=1e-12, abs=0)
    assert verify_bound(rule).rows[-1].theorem2_bound == pytest.approx(float(bound), rel=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 8, 9, 12])
def test_the_papers_literal_algorithm(n):
    primes, weights = (3, 2, 5), (1, Fraction(1, 2), Fraction(1, 4))
    rule = construct(n, primes=primes, weights=weights)
    assert list(rule.starts) == reference.algorithm_1(n, primes, weights)


def test_the_plain_search_that_opens_the_module():
    examples = doctest.DocTestFinder().find(algorithm1)[0]
    result = doctest.DocTestRunner().run(examples, clear_globs=False)
    assert (result.failed, result.attempted > 3) == (0, True)
    for n in (1, 7, 8, 9, 24, 25, 50):
        primes, weights = (3, 2, 5, 11), (1, 0.9, 0.3, 0.1)
        starts = tuple(examples.globs["plain_search"](n, primes, weights))
        assert starts == construct(n, primes=primes, weights=weights).starts


@pytest.mark.parametrize("n", range(1, 31))
@pytest.mark.parametrize(
    ("primes", "weights"),
    [((2, 3, 5, 31), (1, 0.5, 0.25, 0.125)), ((37, 5, 2, 3), (3, 1e-3, 2, 1e-18))],
)
def test_each_start_is_the_smallest_exact_minimiser(n, primes, weights):
    rule, columns = construct(n, None, weights, "cbc", primes=primes), []
    for d, (p, start) in enumerate(zip(primes, rule.starts, strict=True), 1):
        errors = exact.candidate_errors(columns, weights[:d], n, p)
        assert start == errors.index(min(errors))
        assert rule.squared_errors[d - 1] == pytest.approx(float(min(errors)), rel=1e-11, abs=0)
        columns.append(reference.column(n, p, start))


@pytest.mark.parametrize("n", [1, 2, 3, 5, 6, 8, 10, 11, 16, 26])
@pytest.mark.parametrize("primes", [(2, 3, 5, 7), (11, 2, 7)])
def test_the_leap_search_against_brute_force(n, primes):
    weights = (1, 0.5, 0.5, 0.25)[: len(primes)]
    rule = construct(n, primes=primes, weights=weights, method="cbc-leap")
    assert (rule.leaps, rule.starts) == exact.leap_search(n, primes, weights)


@pytest.mark.parametrize(
    ("n", "dim", "weights", "paper", "leap"),
    [
        (1024, 5, 1, 7.44e-3, 7.49e-3),
        (1000, 10, "j^-2", 1.35e-3, 1.21e-3),
        (1024, 20, "0.9^j", 6.95e-2, 4.86e-2),
        (1000, 50, "j^-2", 2.54e-3, 1.43e-3),
        (1024, 40, 0.1, 7.21e-2, 1.68e-2),
    ],
)
def test_the_errors_of_an_independent_prototype(n, dim, weights, paper, leap):
    for method, error in (("cbc", paper), ("cbc-leap", leap)):
        rule = construct(n, dim, weights, method)
        assert rule.error == pytest.approx(error, rel=0.005)  # They are given to three digits.
        assert verify_bound(rule).holds


@pytest.mark.parametrize("method", ["cbc", "cbc-leap"])
class TestIdenticalResults:
    def test_threads_and_memory(self, method):
        n, primes, settings = 1531, first_primes(24), Settings()
        weights, leaps = [0.9**j for j in range(24)], method == "cbc-leap"
        plan = plan_search(n, primes, 0, leaps, settings)
        plan = plan._replace(kept_bytes=5 * n * n)
        plans = [
            plan._replace(threads=1),
            plan._replace(threads=3, kept_bytes=0, retained_bytes=0, scoring_bytes=0, batch_rows=8),
            plan._replace(
                threads=2, kept_bytes=n * n, retained_bytes=400_000, scoring_bytes=900_000
            ),
        ]
        found = {tuple(search(settings.ranks, n, primes, weights, [], p)) for p in plans}
        assert len(found) == 1

    def test_large_bases_on_any_threads_and_memory(self, method):
        n, primes, settings = 2100, (2, 3, 5, 7, 67, 11, 131, 2099, 13, 2111, 71), Settings()
        weights, leaps = [0.9**j for j in range(11)], method == "cbc-leap"
        plan = plan_search(n, primes, 0, leaps, settings)
        plans = [
            plan._replace(threads=threads, kept_bytes=kept)
            for threads, kept in ((1, 5 * n * n), (3, 0), (2, n * n))
        ]
        found = {tuple(search(settings.ranks, n, primes, weights, [], p)) for p in plans}
        assert len(found) == 1

    def test_reported_errors(self, method):
        options = [{"threads": 1}, {"threads": 5}, {"memory": "20M"}]
        documents = [construct(2050, 20, 0.5, method, cache=False, **o).to_dict() for o in options]
        assert documents[0] == documents[1] == documents[2]

    @pytest.mark.parametrize(("n", "dim", "weights"), [(530, 20, "j^-2"), (37, 30, "0.3^j")])
    def test_kernels(self, method, n, dim, weights, use_kernel):
        documents = []
        for name in ("native", "portable", "numpy"):
            use_kernel(name)
            documents.append(construct(n, dim, weights, method, cache=False).to_dict())
        assert documents[0] == documents[1] == documents[2]

    def test_resuming_and_prefixes(self, method):
        fresh = {d: construct(700, d, method=method, cache=False).to_dict() for d in (3, 9, 30)}
        for d in (9, 30, 3):
            assert construct(700, d, method=method).to_dict() == fresh[d]
        assert fresh[30]["squared_errors"][:9] == fresh[9]["squared_errors"]


@pytest.mark.parametrize(
    ("n", "dim", "weights"), [(100, 60, "j^-2"), (41, 40, 3), (64, 30, 1e-17), (29, 20, 0)]
)
def test_bands_and_skipping_choose_what_scoring_every_start_does(n, dim, weights, use_kernel):
    """The twin has neither."""
    weights = weights or [1] + [0] * (dim - 1)
    use_kernel("numpy")
    right = construct(n, dim, weights, "cbc", cache=False, notify=ignore)
    use_kernel("native")
    assert construct(n, dim, weights, "cbc", cache=False, notify=ignore).starts == right.starts


def test_a_zero_weight_still_gets_its_best_start():
    rules = [construct(100, weights=[1, 0.5, last]) for last in (0, 1)]
    assert rules[0].starts == rules[1].starts
    assert rules[0].squared_errors[2] == rules[0].squared_errors[1]


@pytest.mark.parametrize("n", [4, 10, 21])
def test_a_difference_just_above_the_rounding_is_no_tie(n):
    """A start and its mirror image differ only through the first coordinate's tiny weight."""
    weights = (1e-9, 1)
    for primes in ((2, 3), (3, 2), (2, 5), (5, 3)):
        rule = construct(n, primes=primes, weights=weights)
        first = reference.column(n, primes[0], rule.starts[0])
        errors = exact.candidate_errors([first], weights, n, primes[1])
        assert rule.starts[1] == errors.index(min(errors))


@pytest.mark.parametrize(
    ("n", "dim", "leaps", "keeps"),
    [
        (16384, 20, False, False),
        (16384, 20, True, False),
        (16384, 60, False, True),
        (4096, 100, True, True),
    ],
)
def test_diagonals_are_kept_only_where_they_pay(monkeypatch, n, dim, leaps, keeps):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**34)
    plan = plan_search(n, first_primes(dim), 0, leaps, Settings(threads=2))
    assert plan.kept_bytes >= 4 * n * n if keeps else not plan.kept_bytes


def test_only_leaps_need_memory_for_every_start():
    """With a leap, each start has 16 bytes of the ledger, and a score of 8."""
    plain, leaping = (
        plan_search(20_000, [19_997], 0, leaps, Settings(threads=1)).cost.needed
        for leaps in (False, True)
    )
    assert plain < 19_997**2 < leaping / 24


@pytest.mark.parametrize(("n", "p"), [(100, 3), (20_000, 3), (20_000, 19), (20_000, 601)])
@pytest.mark.parametrize("fewest", [1, 50])
def test_batches_of_blocks_have_every_pair_once_and_cannot_overflow(n, p, fewest):
    blocks = Blocks.of(Factors.zeros(n, 1, 1.0), p)
    batches, tiles = cut_blocks(blocks, 32, fewest), blocks.values.shape[1]
    found = sorted((c, batch.shift) for batch in batches for c in batch.classes.tolist())
    assert found == [(c, shift) for c in range(1, p) for shift in range(batches[0].pieces)]
    for batch in batches:
        assert len(batch.classes) <= 32
        assert len(batch.classes) * 8 * -(-tiles // batch.pieces) * 2**52 < 2**63


def test_progress_is_told_within_a_step(monkeypatch):
    def step(prefix, base, sweep, tick):
        tick(0.5)
        return SimpleNamespace(best_choice=lambda: Choice(1, 0))

    monkeypatch.setattr(algorithm1, "Step", step)
    settings, primes, told = Settings(), (2, 3), []
    plan = plan_search(100, primes, 0, False, settings)
    search(settings.ranks, 100, primes, (1, 1), [], plan, progress=told.append)
    first = told[1]
    assert 0 < first < 1
    assert told == pytest.approx([first / 2, first, (first + 1) / 2, 1])
