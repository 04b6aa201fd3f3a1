import copy
import inspect
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import qmc

from halton_cbc import InputError, construct
from halton_cbc.scipy import ShiftedHalton

ENGINES = {
    "cbc": ({"n": 64}, {}),
    "cbc-leap": (
        {"n": 64, "method": "cbc-leap", "weights": 1},
        {"method": "cbc-leap", "weights": 1},
    ),
    "random": ({"n": 64, "rng": 7}, {"method": "random", "seed": 7}),
    "random-leap": ({"rng": 7}, {"n": 1024, "method": "random-leap", "seed": 7}),
    "plain": ({"method": "plain"}, {"method": "plain"}),
}


@pytest.mark.parametrize("name", ENGINES)
class TestContract:
    @pytest.fixture
    def engine(self, name):
        return ShiftedHalton(4, **ENGINES[name][0])

    @pytest.fixture
    def points(self, name):
        return construct(dim=4, **{"n": 64} | ENGINES[name][1]).points(0, 64)

    def test_draws_continue_and_reset(self, engine, points):
        assert isinstance(engine, qmc.QMCEngine)
        assert np.array_equal(np.vstack([engine.random(k) for k in (1, 0, 40, 23)]), points)
        assert engine.num_generated == 64
        assert np.array_equal(engine.reset().random(5), points[:5])

    def test_fast_forward(self, engine, points):
        assert np.array_equal(engine.fast_forward(10).fast_forward(7).random(3), points[17:20])

    def test_scale_and_integers(self, engine, points):
        assert np.array_equal(qmc.scale(engine.random(64), [-1] * 4, [1] * 4), 2 * points - 1)
        assert np.array_equal(engine.reset().integers(10, n=64), np.floor(10 * points))

    def test_copies_go_on_from_the_same_point(self, engine, points):
        engine.random(9)
        for other in (copy.deepcopy(engine), pickle.loads(pickle.dumps(engine))):
            assert np.array_equal(other.random(2), points[9:11])


def test_a_fixed_set_can_be_inspected():
    fixed, random = ShiftedHalton(2, n=8), ShiftedHalton(2, rng=1)
    assert (hasattr(fixed, "scramble"), random.scramble) == (False, True)
    assert dict(inspect.getmembers(fixed))["rule"] == fixed.rule


def test_fast_forward_does_not_draw():
    engine = ShiftedHalton(2, rng=1).fast_forward(2**52)
    assert np.array_equal(engine.random(2), engine.rule.points(2**52, 2))


def test_drawing_past_a_searched_set():
    engine = ShiftedHalton(construct(16, 2)).fast_forward(10)
    for call in (engine.random, engine.fast_forward):
        with pytest.raises(InputError, match="searched for n = 16"):
            call(7)
    assert len(engine.random(6)) == 6


@pytest.mark.parametrize("options", [{"n": 4096}, {"rng": np.random.default_rng(0)}])
@pytest.mark.parametrize("inverse", [True, False])
def test_multivariate_normal(options, inverse):
    mean, cov = [1, -2], [[2, 0.5], [0.5, 1]]
    engine = ShiftedHalton(2, **options)
    x = qmc.MultivariateNormalQMC(mean, cov, engine=engine, inv_transform=inverse).random(4096)
    np.testing.assert_allclose(x.mean(axis=0), mean, atol=0.005)
    np.testing.assert_allclose(np.cov(x.T), cov, atol=0.02)


def test_qmc_quad_gets_independent_shifts():
    def quad(engine):
        return integrate.qmc_quad(lambda x: np.exp(x.sum(axis=0)), [0] * 3, [1] * 3, qrng=engine)

    found = quad(ShiftedHalton(3, rng=1))
    assert 0 < found.standard_error < 0.005
    assert abs(found.integral - (np.e - 1) ** 3) < 4 * found.standard_error
    assert quad(ShiftedHalton(3, seed=1)) == found != quad(ShiftedHalton(3, rng=2))
    with pytest.raises(InputError, match="method='random'"):
        quad(ShiftedHalton(3, n=1024))


@pytest.mark.parametrize(
    "options", [{"method": "cbc"}, {"rng": 1, "seed": 1}, {"n": 0}, {"rng": -1}]
)
def test_bad_arguments(options):
    with pytest.raises(InputError):
        ShiftedHalton(2, **options)


def test_qmc_quad_with_leaps_beats_plain_shifts():
    def quad(method):
        engine = ShiftedHalton(40, method=method, weights=0.1, rng=1)
        return integrate.qmc_quad(
            lambda x: np.prod(1 + (x - 0.5) / 2, axis=0), [0] * 40, [1] * 40, qrng=engine
        )

    leaped = quad("random-leap")
    assert abs(leaped.integral - 1) < 4 * leaped.standard_error
    assert 0 < leaped.standard_error < quad("random").standard_error / 2


@pytest.mark.parametrize("method", [None, "random-leap"])
def test_scipys_distributions_sample_from_it(method):
    def sample():
        return stats.Normal().sample((512, 2), rng=ShiftedHalton(1, method=method, rng=1))

    x = sample()
    assert np.array_equal(x, sample())
    assert np.abs(x.mean(axis=0)).max() < 0.01
    assert not np.array_equal(x[:, 0], x[:, 1])
    with pytest.raises(InputError, match="this set is fixed"):
        stats.Normal().sample(512, rng=ShiftedHalton(1, n=512))


@pytest.mark.parametrize(
    "make",
    [
        np.random.default_rng,
        np.random.PCG64,
        np.random.RandomState,
        np.random.SeedSequence,
        np.uint64,
        lambda seed: [seed, 2],
        lambda seed: seed << 200,
    ],
)
def test_any_rng_that_scipy_takes(make):
    a, b, c = (ShiftedHalton(2, rng=make(seed)).random(2).tolist() for seed in (1, 1, 2))
    assert a == b != c


def test_a_count_written_as_a_float():
    engine = ShiftedHalton(2, rng=1)
    drawn = np.vstack([engine.random(1e3), engine.fast_forward(2.0).random(1)])
    assert np.array_equal(drawn, engine.rule.points(0, 1003)[[*range(1000), 1002]])
    with pytest.raises(InputError):
        engine.random(0.5)
