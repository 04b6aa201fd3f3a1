"""A dry run foretells the run, and a refusal's advice works."""

import re

import numpy as np
import pytest

from halton_cbc import LimitError, worst_case_error
from halton_cbc.measures.verify import verify_cost
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import format_duration
from halton_cbc.runtime.settings import Settings
from halton_cbc.search.plan import axis_of, plan_search, step_seconds
from tests.cli.parsing import records


def forecast(cli, line):
    return cli(f"{line} --dry-run --format json").json


def test_what_is_too_long(cli):
    line = "search -n 2^20 -d 50"
    assert forecast(cli, line)["too_long"]
    assert cli(line).refused(forecast(cli, line)["refusal"])
    assert not forecast(cli, f"{line} --allow-long")["too_long"]


def test_the_limit_is_where_the_manual_says(cli):
    for command in ("search", "error --method plain"):
        assert not forecast(cli, f"{command} -n 1000000 -d 10")["too_long"]
        assert forecast(cli, f"{command} -n 1000001 -d 10")["too_long"]


def test_candidates_count_as_work(cli):
    primes = ",".join(str(p) for p in first_primes(4700)[-120:])
    line = f"search -n 50000 --primes {primes}"
    assert forecast(cli, f"{line} --method cbc-leap")["too_long"]
    assert not forecast(cli, line)["too_long"]  # Without leaps, most starts are skipped.


@pytest.mark.parametrize(
    "line", ["search -n 50000 --primes 46349", "search -n 2^29 -d 2", "compare -n 2^29 -d 2"]
)
def test_what_nothing_allows_is_refused_alike(cli, line):
    assert cli(f"{line} --dry-run") == cli(line) == cli(f"{line} --allow-long")
    assert cli(line).refused("take fewer points")
    assert "--allow-long" not in cli(line).err


@pytest.mark.parametrize(
    "size", ["-n 2^20 -d 50", "-n 2^29 -d 2", "-n 50000 --primes 46349", "-n 4096 -d 2 --memory 1M"]
)
@pytest.mark.parametrize("method", ["cbc", "cbc-polish", "random-leap", "plain"])
@pytest.mark.parametrize("command", ["search", "points", "error", "verify-bound", "compare"])
def test_each_option_that_is_advised_lets_the_run_start(cli, command, method, size):
    def refusal(*more):
        done = cli(f"{command} {size} --method {method} --dry-run --format json", *more)
        return done.err if done.status else done.json["refusal"]

    lifts, _, instead = (refusal() or "").partition(", or use ")
    options = re.findall("--allow-long", lifts)
    if budget := re.search(r"raise --memory to (\S+)", lifts):
        options += ["--memory", budget[1]]
    if options and "ask for more" not in lifts:
        assert not refusal(*options)
    if instead:
        assert not refusal(*instead.split())
    has_advice = options or instead or "take fewer points" in lifts or "ask for more" in lifts
    assert bool(has_advice) == bool(lifts)
    if lifts:  # The run itself is refused at once, in the same words.
        assert cli(f"{command} {size} --method {method}").refused(
            lifts.rpartition("error: ")[2].strip()
        )


def test_the_cached_coordinates_are_counted(cli):
    line = "search -n 3000 -d 12"
    before = forecast(cli, line)
    cli("search -n 3000 -d 7")
    after = forecast(cli, line)
    assert [(f["cached"], f["cached_dim"]) for f in (before, after)] == [(False, 0), (False, 7)]
    assert after["seconds"] < before["seconds"]
    assert b"its first 7 coordinates" in cli(f"{line} --dry-run").out
    assert forecast(cli, "search -n 3000 -d 5")["cached_dim"] == 5


@pytest.mark.parametrize(
    "line", ["search", "search --method cbc-polish", "error --method plain", "verify-bound"]
)
def test_time_grows_with_the_pairs_and_falls_with_the_threads(cli, line):
    def seconds(n, threads):
        return forecast(cli, f"{line} -n {n} -d 30 --threads {threads}")["seconds"]

    assert seconds(2**19, 1) / seconds(2**18, 1) == pytest.approx(4, rel=0.05)
    assert seconds(2**19, 1) / seconds(2**19, 2) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    "line",
    [
        "search",
        "search --method cbc-leap",
        "error --method plain",
        "error --method plain --by-dim",
        "error --method plain --measure l2-star",
        "verify-bound",
        "compare --method cbc --method plain",
    ],
)
def test_few_dimensions_take_less_than_their_pairs(cli, line, monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**38)
    small, large = (forecast(cli, f"{line} -n {n} -d 3 --threads 2") for n in (2**20, 2**22))
    assert 4 < large["seconds"] / small["seconds"] < 7
    assert not large["too_long"]
    assert forecast(cli, f"{line} -n 2^27 -d 4")["too_long"]


def test_what_cannot_divide_keeps_the_limit_of_its_pairs(cli, use_kernel):
    line = "error -n 2^22 -d 3 --method plain"
    assert forecast(cli, f"{line} --measure centered")["too_long"]
    use_kernel("numpy")
    assert forecast(cli, line)["too_long"]
    assert forecast(cli, "search -n 2^22 -d 1")["too_long"]


def test_each_forecast_goes_by_its_own_measure(cli, monkeypatch):
    monkeypatch.setattr("halton_cbc.sets.scoring.measure_squared", None)  # It would take hours.
    line = "compare -n 2^22 -d 3 --method plain"
    assert not forecast(cli, f"{line} --measure l2-star")["too_long"]
    assert forecast(cli, f"{line} --measure centered")["too_long"]
    with pytest.raises(LimitError, match="limit on long runs"):
        worst_case_error(np.zeros((2**22, 1)), measure="centered")


@pytest.mark.parametrize("measure", ["sobolev", "l2-star", "centered"])
def test_every_prefix_takes_longer_than_the_last_alone(cli, measure):
    line = f"error -n 2^17 -d 20 --method plain --measure {measure}"
    assert forecast(cli, f"{line} --by-dim")["seconds"] > 1.5 * forecast(cli, line)["seconds"]


def test_step_means_that_cannot_divide_count_their_pairs():
    def work(is_searched):
        return verify_cost(2**17, (2, 3, 1009), (1, 1, 1), is_searched, Settings()).work

    assert work(True) == 3 * 2**34 > 5 * work(False)


def test_coordinates_that_are_known_add_no_work():
    fresh, resumed = (plan_search(2**22, (2, 3, 5), d, False, Settings(threads=2)) for d in (0, 2))
    assert resumed.cost.work < fresh.cost.work


def test_a_million_points_in_three_dimensions_fit_in_a_gibibyte(cli):
    tight, free = (
        forecast(cli, f"search -n 2^20 -d 3 --threads 2 {o}") for o in ("--memory 1G", "")
    )
    assert (tight["refusal"], tight["seconds"]) == (None, free["seconds"])


def test_dividing_an_error_counts_its_scratch_and_its_small_weights(cli, monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.allocation.allowed_memory", lambda: 2**38)

    def figure(name, options):
        return forecast(cli, f"error -n 2^22 -d 5 --method plain {options}")[name]

    least = figure("needed_bytes", "--threads 4")
    assert least > figure("needed_bytes", "--measure centered")
    assert figure("memory_bytes", "--threads 1") < figure("memory_bytes", "--threads 4")
    for name in ("memory_bytes", "seconds"):
        assert figure(name, f"--threads 4 --memory {least}") == figure(name, "--threads 1")
    assert figure("seconds", "--weights 0.001") > 1.5 * figure("seconds", "--weights 0.1")
    assert figure("seconds", "--threads 1") < 20 * figure("seconds", "--threads 1000")


def test_the_cost_of_a_step():
    def seconds(n=2**16, base=7, done=20, kept=0.0, leaps=False):
        return step_seconds(axis_of(n, base), done, kept, leaps, 1)

    assert seconds(done=10) < seconds() < seconds(leaps=True)
    assert seconds(kept=1.0) < seconds() < seconds(kept=0.01)  # Blocks beat unkept diagonals.
    assert seconds(n=1024, base=1021, leaps=True) > 5 * seconds(n=1024, leaps=True)
    assert seconds(n=1024, base=1021) < 2 * seconds(n=1024)


def test_as_csv(cli):
    line = "search -n 100 -d 3"
    (found,), right = records(cli(f"{line} --dry-run --format csv").out), forecast(cli, line)
    assert list(found) == list(right)
    assert (found["cached"], float(found["seconds"])) == ("false", right["seconds"])


def test_writing_takes_time_in_proportion(cli):
    def seconds(n, dim, replicates):
        line = f"points -n {n} -d {dim} --method random --seed 1 --replicates {replicates}"
        return forecast(cli, line)["seconds"]

    for small, large in (((10**9, 2, 1), (2 * 10**9, 4, 1)), ((1, 500, 5000), (1, 1000, 10_000))):
        assert seconds(*large) == pytest.approx(4 * seconds(*small), rel=0.01)
    assert seconds(1, 2, 1) < 1


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (0.001, "0.1 s"),
        (43.2, "43 s"),
        (119, "120 s"),
        (120, "2 min"),
        (9000, "2.5 h"),
        (1e9, "32 years"),
    ],
)
def test_times_are_given_to_two_digits(seconds, text):
    assert format_duration(seconds) == text


def test_the_step_means_of_a_searched_set_take_time(cli):
    assert cli("search -n 64 -d 20").out  # From the cache, it is then as free as a plain set.
    searched, plain = (
        forecast(cli, f"verify-bound -n 64 -d 20 --method {method}") for method in ("cbc", "plain")
    )
    assert searched["cached"]
    assert searched["seconds"] > plain["seconds"]
