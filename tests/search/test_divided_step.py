"""Steps that divide and conquer choose what a pass over the pairs would, or hand over to one."""

import random

import numpy as np
import pytest

from halton_cbc import LimitError, construct
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import Settings
from halton_cbc.search import divided_step, plan
from halton_cbc.search.plan import axis_of, plan_search
from halton_cbc.search.step import Scores, Step, lowest
from tests import exact, reference
from tests.search.steps import both_steps, disagreement


@pytest.fixture
def passes(monkeypatch):
    """The number of coordinates before each step that visits its pairs."""
    made = []

    def spy(self, for_leaps=False, real=Step._reading):
        made.append(self._factors.dim)
        return real(self, for_leaps)

    monkeypatch.setattr(Step, "_reading", spy)
    return made


@pytest.mark.usefixtures("always_divide")
class TestForced:
    @pytest.mark.parametrize("n", range(1, 34))
    @pytest.mark.parametrize(
        ("primes", "weights"),
        [
            ((2, 3, 5, 7, 11), (1, 0.5, 0.25, 0.125, 1)),
            ((37, 5, 2, 3), (3, 1e-3, 2e3, 1e-18)),
            ((3, 2, 7, 5), (1 / 3, 0, 1e20, 1)),
        ],
    )
    def test_each_start_is_the_smallest_exact_minimiser(self, n, primes, weights, passes):
        rule, columns = construct(n, None, weights, "cbc", primes=primes), []
        assert not passes
        for d, (p, start) in enumerate(zip(primes, rule.starts, strict=True), 1):
            errors = exact.candidate_errors(columns, [*weights[: d - 1], 1], n, p)
            assert start == errors.index(min(errors))
            columns.append(reference.column(n, p, start))

    @pytest.mark.parametrize("n", [1, 2, 3, 5, 6, 8, 10, 11, 16, 26])
    @pytest.mark.parametrize("primes", [(2, 3, 5, 7), (5, 2, 11)])
    def test_the_leap_search_against_brute_force(self, n, primes, passes):
        weights = (1, 0.5, 0.5, 0.25)[: len(primes)]
        rule = construct(n, primes=primes, weights=weights, method="cbc-leap")
        assert (rule.leaps, rule.starts) == exact.leap_search(n, primes, weights)
        assert not passes or n == 1  # With no pairs, all leaps have the same mean.

    @pytest.mark.parametrize("seed", range(60))
    def test_any_request_keeps_its_points(self, seed, monkeypatch):
        rng = random.Random(seed)
        sizes = (1, 1 / 3, 0.1, 0, 1e-5, 1e-9, 1e-13, 4e-16, 1e-30, 7, 1e40)
        request = {
            "n": rng.choice(
                [rng.randrange(1, 2000), 2 ** rng.randrange(11), 3 ** rng.randrange(7)]
            ),
            "primes": rng.sample(first_primes(7), 6),
            "weights": rng.choices(sizes, k=6),
            "method": rng.choice(["cbc", "cbc-leap"]),
        }
        divided = construct(**request, cache=False)
        monkeypatch.setattr(plan, "can_divide", lambda dim: False)
        assert divided == construct(**request, cache=False)

    @pytest.mark.parametrize("method", ["cbc", "cbc-leap"])
    def test_threads_and_memory_change_nothing(self, method):
        options = [{"threads": 1}, {"threads": 5}, {"memory": "20M"}]
        documents = [construct(2050, 5, 0.5, method, cache=False, **o).to_dict() for o in options]
        assert documents[0] == documents[1] == documents[2]

    @pytest.mark.parametrize("method", ["cbc", "cbc-leap"])
    def test_a_near_tie_is_settled_by_a_pass_and_told(self, method, passes, monkeypatch):
        right, notes, calls = construct(2000, 4, method=method, cache=False), [], []
        monkeypatch.setattr("halton_cbc.runtime.threads._TICK_SECONDS", -1)
        monkeypatch.setattr(divided_step, "_AVERAGED_DOUBT", 1e30)
        told = {"notify": notes.append, "progress": lambda *call: calls.append(call)}
        assert construct(2000, 4, method=method, threads=1, **told) == right
        assert passes == [2, 3]
        assert notes == [f"settling a near tie at d = {d} adds about 17 min" for d in (3, 4)]
        searching = [done for stage, done in calls if stage == "search"]
        settling = [done for stage, done in calls if stage == "tie"]
        assert searching == sorted(searching)
        assert (min(settling) < 0.5, settling[-1]) == (True, 1)

    def test_tiny_weights_leave_mirror_images_too_close_to_call(self, passes):
        construct(300, weights=(1e-15, 1e-15, 1))
        assert passes == [2]

    def test_a_near_tie_past_the_limit_is_refused_and_loses_nothing(self, monkeypatch):
        n, notes = 9000, []
        right = construct(n, 3, cache=False)
        monkeypatch.setattr(divided_step, "_AVERAGED_DOUBT", 1e30)
        monkeypatch.setattr("halton_cbc.runtime.costs.MAX_WORK", n * n - 1)
        for module in ("search.plan", "paper.pair_means"):
            monkeypatch.setattr(f"halton_cbc.{module}.WORK_PER_SECOND", 1)
        with pytest.raises(LimitError, match=r"near tie at d = 3 would take .* allow_long=True"):
            construct(n, 3)
        assert construct(n, 3, allow_long=True, notify=notes.append) == right
        assert notes[0] == "resuming from 2 of 3 cached coordinates"

    def test_the_twin_visits_the_pairs(self, use_kernel, passes):
        use_kernel("numpy")
        assert construct(32, weights=(1, 1 / 4, 1 / 9)).starts == (0, 56, 71)
        assert passes == [0, 1, 2]


@pytest.mark.parametrize("n", [1, 2, 100, 4097])
@pytest.mark.parametrize(
    ("primes", "weights"),
    [((2,), ()), ((2, 3), (1 / 3,)), ((7, 2), (1e9,)), ((5, 2, 7, 3), (0, 0.3, 1e-20))],
)
def test_with_one_coordinate_that_varies_the_scores_are_the_same_bits(n, primes, weights):
    gap, scores = disagreement(n, primes, weights)
    assert (gap, scores.doubt) == (0, 0)


@pytest.mark.parametrize("n", [20, 243, 5000])
@pytest.mark.parametrize("weights", [(1, 0.25), (1 / 3, 1e-9), (1e-9, 1e-9), (50, 1 / 3, 1e8, 0.1)])
def test_the_roundings_of_ordinary_weights_average_out(n, weights):
    gap, scores = disagreement(n, (*(2, 5, 7, 11)[: len(weights)], 3), weights)
    assert 0 < gap < scores.doubt / 4
    assert scores.doubt == scores.tolerance / 2


def test_roundings_that_follow_the_digits_get_the_worst_case():
    """The last bits of x/3 in base 2 go by n mod 3, as the first digit of base 3 does."""
    gap, scores = disagreement(2**15, (2, 5, 3), (1 / 3, 4e-16))
    assert scores.tolerance / 2 < gap < scores.doubt < 100 * gap


@pytest.mark.parametrize("scoring_bytes", [0, 2**30])
@pytest.mark.parametrize("p", [2, 3, 5, 7, 13])
def test_leaps_get_the_scores_of_a_pass_and_progress_rises(p, scoring_bytes, monkeypatch):
    told = []
    monkeypatch.setattr("halton_cbc.runtime.threads._TICK_SECONDS", -1)
    changes = {"tick": told.append, "threads": 1, "scoring_bytes": scoring_bytes}
    with both_steps(3000, (11, 17, p), (1, 0.5), True, **changes) as (passing, dividing):
        for right, found in zip(passing.leap_scores(), dividing.leap_scores(), strict=True):
            assert found.leap == right.leap
            assert np.abs(found.values - right.values).max() < found.doubt / 4
    assert told == sorted(told)
    assert 0.8 < told[-1] <= 1


@pytest.mark.parametrize(
    ("weights", "gap", "is_sure"),
    [
        ((1, 1), 10.9, False),
        ((1, 1), 11.1, True),
        ((1, 1e-12), 196, False),
        ((1, 1e-12), 198, True),
    ],
)
def test_a_third_leap_within_the_doubt_leaves_no_choice(weights, gap, is_sure, monkeypatch):
    """At this N and base, adding up the lags costs 3 quanta if errors average, and 189 if not."""
    monkeypatch.setattr(divided_step.LeapMeans, "gap", lambda *_: gap)
    with both_steps(63**2, (2, 3, 7), weights, True) as (_, dividing):
        assert bool(list(dividing.leap_scores())) == is_sure


@pytest.mark.parametrize(
    ("by_leap", "doubt", "choice"),
    [
        ([[9, 0.4, 0]], 0.5, (1, 1)),
        ([[9, 0.6, 0]], 0.5, None),
        ([[9, 1.4, 0]], 0.5, None),
        ([[9, 1.6, 0]], 0.5, (1, 2)),
        ([[9, 0, 1]], 0.5, (1, 1)),  # A later start loses whether it is tied or not.
        ([[9, 1, 0]], 0, (1, 1)),
        ([[9, 0, 1.9]], 3, None),
        ([[9, 0, 2.1]], 3, (1, 1)),
        ([[9, 0.4], [0, 9]], 0.5, (1, 1)),
        ([[9, 0.6], [0, 9]], 0.5, None),
        ([[9, 1.6], [0, 9]], 0.5, (2, 0)),
    ],
)
def test_a_choice_is_sure_only_if_no_doubt_could_change_it(by_leap, doubt, choice):
    scores = (Scores(a, np.array(v, float), 1.0, doubt) for a, v in enumerate(by_leap, 1))
    assert lowest(scores) == choice


def test_of_tied_finalists_in_any_order_the_smallest_start_wins():
    scores = Scores(1, np.array([0, 9, 0.5, 0.2]), 1.0, starts=np.array([40, 3, 17, 25]))
    assert lowest(iter([scores])) == (1, 17)


def test_the_starts_of_an_independent_prototype(passes):
    rule = construct(2**17, 3, threads=2)
    assert (rule.starts, passes) == ((0, 46089, 193825), [])
    assert rule.squared_error == pytest.approx(8.395121001e-11, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("n", "primes", "leaps", "divided"),
    [
        (1000, first_primes(9), False, []),
        (2**16, first_primes(9), False, [0, 1, 2]),
        (2**20, first_primes(9), False, [0, 1, 2, 3]),
        (2**23, first_primes(9), False, [0, 1, 2, 3, 4]),
        (2**20, first_primes(9), True, [0, 1, 2, 3, 4]),
        (2**16, (2, 3, 101), False, [0, 1]),
        (2**20, (7, 11, 13), False, [0, 1, 2]),
        (2**20, (7, 11, 13), True, [2]),
    ],
)
def test_steps_divide_where_that_pays(n, primes, leaps, divided, monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**36)
    assert list(plan_search(n, primes, 0, leaps, Settings(threads=2)).divided) == divided
    resumed = plan_search(n, primes, 1, leaps, Settings(threads=2))
    assert list(resumed.divided) == [d for d in divided if d]


def test_ranks_count_as_threads_do():
    class TwoRanks(Ranks):
        size = 2

    both = (Settings(threads=4, memory=2**20), Settings(threads=2, memory=2**20, ranks=TwoRanks()))
    threads, ranks = (plan_search(2**18, first_primes(7), 0, False, each) for each in both)
    assert (ranks.timetable, ranks.divided) == (threads.timetable, threads.divided)


def test_a_divided_plan_takes_the_memory_that_it_uses(monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**36)

    def planned(primes, done=0, leaps=False, **settings):
        return plan_search(2**22, primes, done, leaps, Settings(**{"threads": 2} | settings))

    assert planned((2, 3, 5)).cost.extra == 0  # no copy of a ledger
    free, tight = (planned((2, 3, 5), 2, True, memory=memory) for memory in (2**35, 2**32))
    axis = axis_of(2**22, 5)
    assert (free.leaps_at_once(axis, 1), tight.leaps_at_once(axis, 1)) == (4, 1)
    assert (free.retained_bytes, tight.cost.seconds > 1.5 * free.cost.seconds) == (0, True)
