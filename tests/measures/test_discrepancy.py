import numpy as np
import pytest
from scipy.stats import qmc

from halton_cbc import RangeError, worst_case_error
from halton_cbc.measures import measure_named
from halton_cbc.measures.discrepancies import initial_squared, monte_carlo_mean

NAMES = {"centered": "CD", "wrap-around": "WD", "mixture": "MD"}
pytestmark = pytest.mark.parametrize("measure", NAMES)


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 3), (7, 2), (63, 9), (65, 1), (200, 21)])
def test_scipys_figure_on_every_kernel(measure, n, dim, use_kernel):
    x = np.random.default_rng(n).random((n, dim))
    x[0, 0], x[-1, -1] = 0, 1
    found = set()
    for name, threads in (("native", 1), ("native", 3), ("portable", 2), ("numpy", 1)):
        use_kernel(name)
        found.add(worst_case_error(x, threads=threads, measure=measure))
    (error,) = found
    assert error**2 == pytest.approx(qmc.discrepancy(x, method=NAMES[measure]), rel=1e-10)


def test_each_prefix_from_the_command(cli, measure):
    x = np.random.default_rng(0).random((70, 4))
    np.save("x.npy", x)
    found = cli(f"error x.npy --measure {NAMES[measure].lower()} --by-dim --format json").json
    right = [qmc.discrepancy(x[:, :d], method=NAMES[measure]) for d in range(1, 5)]
    assert found["squared_errors"] == pytest.approx(right, rel=1e-10)
    assert (found["measure"], found["weights"]) == (measure, None)


def test_the_mean_for_monte_carlo_points(measure):
    rng = np.random.default_rng(0)
    drawn = [qmc.discrepancy(rng.random((5, 3)), method=NAMES[measure]) for _ in range(4000)]
    mean = float(monte_carlo_mean(5, measure_named(measure), [1] * 3))
    assert abs(np.mean(drawn) - mean) < 4 * np.std(drawn) / len(drawn) ** 0.5
    assert initial_squared(measure_named(measure), [1] * 3) > mean


def test_many_dimensions(measure):
    diagonal = {"centered": 1.5, "wrap-around": 1.5, "mixture": 1.625}[measure]
    found = worst_case_error(np.zeros((2, 2000)), measure=measure)
    assert np.log(found) == pytest.approx(1000 * np.log(diagonal), rel=1e-12)
    with pytest.raises(RangeError):
        worst_case_error(np.zeros((2, 5000)), measure=measure)
