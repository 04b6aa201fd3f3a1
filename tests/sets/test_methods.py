"""The contract that every entry in the table of methods keeps."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest

from halton_cbc import InputError, construct, load, verify_bound, worst_case_error
from halton_cbc.scipy import ShiftedHalton
from halton_cbc.sets.methods import METHODS
from tests.cli.parsing import table

N, DIM = 37, 5


@pytest.fixture(params=METHODS.values(), ids=lambda method: method.name)
def method(request):
    return request.param


@pytest.fixture
def build(method):
    seed = 7 if method.takes_seed else None
    return lambda n=N, dim=DIM, **more: construct(n, dim, method=method.name, seed=seed, **more)


@pytest.fixture
def options(method):
    return f"-n {N} -d {DIM} --method {method.name}" + " --seed 7" * method.takes_seed


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (1, 3), (2, 2), (3, 1), (N, DIM)])
def test_points_and_errors(build, n, dim):
    rule = build(n, dim)
    x = rule.points()
    assert (x.shape, x.dtype) == ((n, dim), np.float64)
    assert 0 <= x.min() <= x.max() < 1
    assert rule.error == worst_case_error(x)
    assert rule.squared_errors == tuple(row.squared_error for row in verify_bound(rule).rows)


def test_slices_and_shards(cli, build, options):
    x = build().points()
    assert np.array_equal(build().points(3, 9), x[3:12])
    assert np.array_equal(np.vstack(list(build().blocks(30))), x[30:])
    shards = b"".join(cli(f"points {options} --shard {i}/4").out for i in range(4))
    assert np.array_equal(table(shards), x)
    assert np.isfinite(table(cli(f"points {options} --first 1 --normal").out)).all()


def test_what_it_takes(cli, method, build, options):
    assert cli(f"points {options}").out
    assert (cli(f"points {options} --seed 7").status == 0) == method.takes_seed
    assert (cli(f"points {options} --replicates 2").status == 0) == method.takes_seed
    assert (cli(f"points {options} --first {N} --count 1").status == 0) == method.extends
    if not method.takes_seed:
        with pytest.raises(InputError, match="random-leap"):
            build().replicates(2)


def test_the_cache(cli, method, options):
    first, second = cli(f"points {options}"), cli(f"points {options}")
    assert first.out == second.out == cli(f"points {options} --no-cache").out
    assert first.out == cli(f"points {options} --refresh").out
    assert ("from cache" in second.err) == method.is_cached
    listed = {item["method"]: item["status"] for item in cli("cache list --format json").json}
    assert listed.get(method.name) == ("complete" if method.is_cached else None)
    cli("cache clear")
    assert cli("cache list --format json").json == []


def test_saving(cli, method, build, options):
    cli(f"search {options} -o rule.json")
    assert load("rule.json") == build()
    assert cli("search --from rule.json --format json").out == Path("rule.json").read_bytes()
    assert build().to_dict()["version"] == (2 if method.polishes else 1)


def test_a_pickle_names_no_internal_module(build):
    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            assert module in ("halton_cbc", "fractions")
            return super().find_class(module, name)

    rule = build(progress=lambda *_: None, notify=lambda _: None)
    values = (rule, verify_bound(rule))
    copies = Watchful(io.BytesIO(pickle.dumps(values))).load()
    assert (copies, copies[0].error) == (values, rule.error)


def test_threads_and_kernels_change_nothing(build, use_kernel):
    right = build(150, 4, cache=False, threads=1).to_dict()
    for name, threads in (("native", 3), ("portable", 2), ("numpy", 1)):
        use_kernel(name)
        assert build(150, 4, cache=False, threads=threads).to_dict() == right


@pytest.mark.parametrize("command", ["search", "points", "error", "verify-bound", "compare"])
def test_a_dry_run_changes_nothing_and_knows_the_cache(cli, cache, method, options, command):
    line = f"{command} {options} --format json --dry-run -o out.json"
    assert not cli(line).json["cached"]
    assert not cache.exists()
    assert not Path("out.json").exists()
    assert cli(f"{command} {options}").status == 0
    assert cli(line).json["cached"] == (method.is_cached or command == "compare")


def test_help_compare_and_the_plot_have_every_method(cli):
    text = " ".join(cli("points --help").out.decode().split())
    rows = cli("compare -n 8 -d 2 --seeds 1 --format json --plot a.svg").json["rows"]
    for method in METHODS.values():
        assert f"{method.name}: {method.help}" in text
        assert method.name in [row["method"] for row in rows]
        assert f"<!-- {method.name} -->" in Path("a.svg").read_text()


def test_the_scipy_engine(method, build):
    engine = ShiftedHalton(DIM, N, method=method.name, rng=7 if method.takes_seed else None)
    assert np.array_equal(np.vstack([engine.random(30), engine.random(7)]), build().points())
