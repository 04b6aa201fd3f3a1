"""The C kernel against its twin, at sizes that do not fill a tile."""

import random
from itertools import product

import numpy as np
import pytest

from halton_cbc import InputError, kernel, kernel_name
from halton_cbc.kernel import twin
from halton_cbc.kernel.arrays import LIMB_BITS, Blocks, Diagonals, Factors, add_wide, tiled
from halton_cbc.paper.pair_sums import _exact_sum
from halton_cbc.paper.points import classify
from halton_cbc.runtime.mpi import from_limbs, to_limbs
from halton_cbc.search.plan import axis_of

SIZES = [*range(1, 20), 31, 33, 255, 257, 511, 513, 530]
GO = bytearray(1)
NOTHING, EVERY_START = np.empty(0), np.empty(0, np.int64)


def ints(values):
    """The kernel takes 64 bits, and on Windows NumPy 1 would choose 32."""
    return np.array(values, dtype=np.int64)


@pytest.fixture(params=["native", "portable"])
def native(request, use_kernel):
    use_kernel(request.param)
    assert kernel_name() == "native", "the C extension was not built"
    return kernel.loops


def factors(n, dim, small=None):
    made = Factors.zeros(n, dim, 1.0)
    made.values[:, :n] = np.random.default_rng(n).random((dim, n)) / 4
    made.values[:, :n] += 1 - np.frombuffer(small or bytes(dim), np.uint8)[:, None]
    return made


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("small", [b"\0", b"\1", b"\1\0\0\1" * 5, bytes(11)])
def test_pair_sums(native, n, small):
    y, lag_weights = factors(n, len(small), small), np.full((len(small), n), 0.3)
    for prefix in {0, len(small) // 2, len(small) - 1}:
        sums = []
        for module in (native, twin):
            out = np.zeros((len(small), 4))
            module.pair_sums(
                y, small, lag_weights, 1.0, n // 3, min(n, n // 3 + 7), prefix, out, GO
            )
            assert (out[:prefix].any(), out[prefix:, 0].all()) == (False, True)
            sums.append([float(_exact_sum(half)) for half in out.reshape(-1, 2)])
        assert sums[0] == sums[1]


def test_distance_sums_leave_out_the_earlier_prefixes(native):
    x = np.random.default_rng(0).random((3, 9))
    for module in (native, twin):
        out = np.zeros((3, 4))
        module.distance_sums(tiled(x, x + 1, np.float64), 9, -0.5, 0.0, 1.0, 0, 9, 1, out, GO)
        assert out.any(axis=1).tolist() == [False, True, True]


@pytest.mark.parametrize("n", SIZES[1:])
@pytest.mark.parametrize("keep", [False, True])
def test_class_sums(native, n, keep):
    rng, y = np.random.default_rng(n), factors(n, 11)
    lags = rng.permutation(ints(range(1, n)))[:23]
    rows, lengths = rng.integers(4, size=len(lags)), -(-(n - lags) // 8) * 8
    results = []
    for module in (native, twin):
        kept, offsets = np.zeros(lengths.sum() * keep), np.cumsum(lengths) - lengths
        sums, totals = np.ones((4, y.stride), np.int64), np.ones((len(lags), 2), np.int64)
        for done, dim in ((0, 0), (0, 1), (1, 10), (10, 11), (11, 11)):
            diagonals = Diagonals(y._replace(dim=dim), lags, kept, offsets, done, 16.0)
            module.class_sums(diagonals, rows, sums, totals, GO)
            results.append((sums.tolist(), (totals.astype(object) @ [2**30, 1]).tolist()))
    assert results[:5] == results[5:]


@pytest.mark.parametrize(
    ("n", "p", "pieces"), [(5, 3, 1), (24, 3, 1), (25, 3, 2), (531, 7, 3), (3049, 3, 2)]
)
def test_blocks_give_the_sums_of_the_diagonals(native, n, p, pieces):
    y, classes = factors(n, 3), ints([[c, p - c] for c in range(1, p // 2 + 1)]).ravel()
    lags = np.flatnonzero(np.arange(n) % p)
    rows, right = np.argsort(classes)[lags % p - 1], np.ones((p - 1, y.stride), np.int64)
    totals = np.empty((len(lags), 2), np.int64)
    twin.class_sums(Diagonals(y, lags, NOTHING, lags, 0, 16.0), rows, right, totals, GO)
    for module in (native, twin):
        sums = np.ones((pieces, *right.shape), np.int64)
        for shift, out in enumerate(sums):
            module.block_sums(Blocks.of(y, p), classes, pieces, shift, 16.0, out, GO)
        assert np.array_equal(sums.sum(axis=0), right)


def ledger_by_class(axis, y, lags, ceiling):
    """Return the twin's ledger of these lags, with a couple of rows for each lag."""
    ledger, (levels, classes) = (
        np.zeros((axis.ledger_length, 2), np.int64),
        classify(lags, axis.base),
    )
    for level in set(levels.tolist()):
        some, c = lags[levels == level], classes[levels == level]
        sums, totals = np.empty((2 * len(c), y.stride), np.int64), np.empty((len(c), 2), np.int64)
        diagonals = Diagonals(y, some, NOTHING, some, 0, ceiling)
        twin.class_sums(diagonals, 2 * ints(range(len(c))), sums, totals, GO)
        twin.fold(axis, ledger, level, np.column_stack([c, axis.base - c]).ravel(), sums)
    return ledger


@pytest.mark.parametrize("n", [*SIZES[1:], 580, 700])
@pytest.mark.parametrize("p", [2, 3, 13, 67, 131, 2**31 - 1])
@pytest.mark.parametrize("keep", [False, True])
def test_bands_give_the_ledger_of_the_class_sums(native, n, p, keep):
    y, axis = factors(n, 11), axis_of(n, p)
    for lags in (ints(range(1, min(n, 150))), ints(range(max(1, n - 70), n))):
        lengths = -(-(n - lags) // 8) * 8
        kept, offsets = np.zeros(lengths.sum() * keep), np.cumsum(lengths) - lengths
        for done, dim in ((0, 1), (1, 10), (10, 11)):
            ledger, prefix = np.zeros((axis.ledger_length, 2), np.int64), y._replace(dim=dim)
            native.fold_bands(axis, ledger, Diagonals(prefix, lags, kept, offsets, done, 16.0), GO)
        assert np.array_equal(ledger, ledger_by_class(axis, y, lags, 16.0))


def test_a_band_of_the_largest_values_does_not_overflow(native):
    y, axis, lags = Factors.zeros(300, 1, 1.0), axis_of(300, 307), ints(range(1, 300))
    y.values[:, :300] = np.nextafter(2.0, 0)
    ledger = np.zeros((axis.ledger_length, 2), np.int64)
    native.fold_bands(axis, ledger, Diagonals(y, lags, NOTHING, lags, 0, 2.0), GO)
    assert np.array_equal(ledger, ledger_by_class(axis, y, lags, 2.0))


@pytest.mark.parametrize(
    ("n", "p"), [(1, 13), (1, 11), (5, 401), (13, 13), (26, 13), (170, 13), (60, 59), (300, 101)]
)
@pytest.mark.parametrize("leap", [1, 2])
def test_skipping_loses_no_start_within_the_margin(native, n, p, leap):
    """The scales put the vertices before, among and after the starts that are skipped."""
    y, axis = factors(n, 2), axis_of(n, p, leap)
    ledger = ledger_by_class(axis, y, ints(range(1, n)), 2.0)
    whole = np.rint(y.values[:, :n].prod(axis=0) * 2**51).astype(np.int64)
    for balance, module in product((0.3, 0.97, 0.99, 1, 1.01, 1.03, 3), (native, twin)):
        scales = 2.0**-51 / (n * axis.size**2), balance * 2.0**-51 / (n * n * axis.size)
        job, right = (axis, ledger, whole, whole, *scales), np.empty(axis.size)
        _, largest = module.score(*job, 0, EVERY_START, right, GO)
        for margin in np.sort(right)[[0, 1, 7, -1]] - right.min():
            starts, values = np.empty(axis.size, np.int64), np.empty(axis.size)
            count, found_largest = module.score(*job, margin, starts, values, GO)
            starts, near = starts[:count], np.flatnonzero(right <= right.min() + margin)
            assert len(set(starts)) == count
            assert set(starts) >= set(near)
            assert np.array_equal(values[:count], right[starts])
            assert found_largest == largest
            assert module.score(*job, margin, starts[:1], values[:1], GO)[0] == count


@pytest.mark.parametrize("n", [*SIZES, 1025, 2051])
@pytest.mark.parametrize(("p", "leap"), [(2, 1), (3, 2), (13, 1), (13, 5), (2053, 700)])
def test_fold_and_score(native, n, p, leap):
    rng, axis = np.random.default_rng(n), axis_of(n, p, leap)
    classes = ints([[c, p - c] for c in range(1, min(p // 2, 5) + 1)]).ravel()
    sums = rng.integers(2**59, size=(axis.digits, len(classes), n + 7))
    singles, diagonal = rng.integers(2**52, size=(2, n))
    results = []
    for module in (native, twin):
        ledger, out = np.zeros((axis.ledger_length, 2), np.int64), np.empty(axis.size)
        for level in range(axis.digits):
            module.fold(axis, ledger, level, classes, sums[level])
        module.score(axis, ledger, singles, diagonal, 2.0**-60, 2.0**-60, 0, EVERY_START, out, GO)
        results.append((ledger, out))
    assert np.array_equal(results[0][0], results[1][0])
    # The integers are the same. C rounds them to doubles in two steps, and Python in one.
    np.testing.assert_allclose(*(out for _, out in results), 0, 2**-50 * np.abs(out).max())


@pytest.mark.parametrize(("n", "p", "leap"), [(9, 2, 1), (1025, 3, 2), (40, 13, 5)])
def test_a_high_limb_is_folded_at_its_place(native, n, p, leap):
    axis, classes = axis_of(n, p, leap), ints([1, p - 1])
    sums = np.random.default_rng(n).integers(2**62, size=(2, n + 7))
    for module, level in product((native, twin), range(axis.digits)):
        low, high = np.zeros((2, axis.ledger_length, 2), np.int64)
        module.fold(axis, low, level, classes, sums)
        module.fold(axis, high, level, classes, sums, True)
        assert twin.to_exact(high).tolist() == (twin.to_exact(low) << LIMB_BITS).tolist()


def test_a_set_flag_stops_the_pass(native):
    out = np.zeros((2, 4))
    native.pair_sums(factors(40, 2), bytes(2), np.empty(0), 0, 0, 40, 0, out, bytearray(b"\1"))
    assert not out.any()
    axis, lags = axis_of(40, 41), ints(range(1, 40))
    ledger = np.zeros((axis.ledger_length, 2), np.int64)
    diagonals = Diagonals(factors(40, 2), lags, NOTHING, lags, 0, 16.0)
    native.fold_bands(axis, ledger, diagonals, bytearray(b"\1"))
    assert not ledger.any()


def test_buffers_of_the_wrong_size_are_refused(native):
    axis, short, wide_rows = axis_of(10, 3), np.ones(2, np.int64), np.empty((2, 4000))
    ledger, points = np.zeros((axis.ledger_length, 2), np.int64), np.ones(10, np.int64)
    diagonals = Diagonals(factors(10, 2), ints([1, 2]), NOTHING, short, 0, 16.0)
    for call in (
        lambda: native.pair_sums(factors(9, 2), bytes(2), np.empty(0), 0, 0, 9, 0, short, GO),
        lambda: native.block_sums(Blocks.of(factors(9, 2), 3), short, 1, 0, 1.0, short, GO),
        lambda: native.block_sums(Blocks.of(factors(4000, 1), 3), short, 1, 0, 1.0, wide_rows, GO),
        lambda: native.fold(axis, short, 0, short, short),
        lambda: native.score(axis, short, short, short, 1.0, 1.0, 0, EVERY_START, np.empty(27), GO),
        lambda: native.score(axis, ledger, points, points, 1.0, 1.0, 0, short, np.empty(1), GO),
        lambda: native.fold_bands(axis, short, diagonals, GO),
        lambda: native.fold_bands(axis, ledger, diagonals._replace(lags=ints([1, 3])), GO),
        lambda: native.fold_bands(axis, ledger, diagonals._replace(factors=factors(9, 2)), GO),
        lambda: native.fold_bands(axis, ledger, diagonals._replace(factors=factors(10, 0)), GO),
        lambda: native.fold_bands(axis, ledger, diagonals._replace(kept=np.empty(8)), GO),
        lambda: native.fold_bands(axis, ledger, diagonals._replace(kept_dim=2), GO),
        lambda: native.fill_points(ints([[2, 60, 0, 1]]), np.zeros(2), np.empty(3)),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            call()


def test_wide_integers():
    rng = random.Random(0)
    a, b = np.array([[rng.getrandbits(126) - 2**125 for _ in range(99)] for _ in range(2)], object)
    total = twin.from_exact(a)
    limbs = to_limbs(total) + to_limbs(twin.from_exact(b))
    add_wide(total, twin.from_exact(b))
    assert twin.to_exact(total).tolist() == (a + b).tolist()
    assert np.array_equal(from_limbs(limbs), total)


def test_an_unknown_kernel(use_kernel):
    use_kernel("fortran")
    with pytest.raises(InputError, match="native, portable or numpy"):
        kernel_name()
