"""The vector operations of the kernels, against numpy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pvlib_mismatch as pm
from pvlib_mismatch._arrays import LANES
from pvlib_mismatch._numba import jit, lanes, views
from pvlib_mismatch.light.cross_section import build_section
from pvlib_mismatch.shade.tracing.rays import pattern, ray_weights


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes exist only in compiled code")
def test_lanes_compute_as_numpy_and_write_only_their_own_items():
    @numba.njit
    def compute(single, double, out):
        a, b = lanes.load(single, (3,)), lanes.load(double, (3,))
        lanes.store(out, (0, 1), (2.0 - a) * b + a * 3 + lanes.zeros())
        lanes.store(out, (1, 1), lanes.least(a, b))
        lanes.store(out, (2, 1), lanes.most(a, b))
        bits = lanes.bits_where(a)
        return bits, lanes.lowest_bit(bits)

    single = np.array([9, 9, 9, -1, np.nan, 0, 2.5, -0.25, 0.125, -3, 4, 9], np.float32)
    double = np.random.default_rng(0).uniform(0.5, 1.5, len(single))
    out = np.full((3, LANES + 2), 7, np.float32)
    bits, lowest = compute(single, double, out)

    a, b = single[3 : 3 + LANES], double[3 : 3 + LANES]
    assert_allclose(out[:, 1:-1], [(2 - a) * b + a * 3, np.fmin(a, b), np.fmax(a, b)], rtol=1e-6)
    assert_array_equal(out[:, [0, -1]], 7)
    chosen = np.flatnonzero(a >= 0)
    assert (bits, lowest) == ((2**chosen).sum(), chosen[0])


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes exist only in compiled code")
def test_masks_roots_and_folds_are_those_of_numpy():
    @numba.njit
    def compute(given, out):
        a = lanes.load(given, (0,))
        b = lanes.double(lanes.places())
        b /= 2
        inside = (a > -2) & (a <= b) | (a >= 4)
        lanes.store(out, (0, 0), lanes.where(inside, lanes.floor(a), 0.5))
        lanes.store(out, (1, 0), lanes.sqrt(lanes.absolute(a)) / lanes.single(3))
        lanes.store(out, (2, 0), lanes.number_as_bits(lanes.bits_as_number(b) + 2**23))
        folds = lanes.total(a), lanes.smallest(a), lanes.largest(a), lanes.lane(a, 3)
        return lanes.bits_where(inside), folds

    a, b, out = (
        np.array([-1.5, 7, 0, 2.5, -0.25, 2.5, -3, 3.75]),
        np.arange(8) / 2,
        np.empty((3, 8)),
    )
    bits, folds = compute(a, out)

    inside = (a > -2) & (a <= b) | (a >= 4)
    expected = np.where(inside, np.floor(a), 0.5), np.sqrt(np.abs(a)) / 3, 2 * b
    assert_allclose(out, expected, atol=1e-30)
    assert bits == (2 ** np.flatnonzero(inside)).sum()
    assert folds == (a.sum(), a.min(), a.max(), a[3])


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes exist only in compiled code")
def test_pairs_are_flat_neighbours():
    @numba.njit
    def compute(table, places, out):
        one, other = lanes.pairs(table, lanes.load(places, (0,)))
        lanes.store(out, (0, 0), one)
        lanes.store(out, (1, 0), other)

    table, places = np.random.default_rng(0).random((3, 5)), np.array([13, 0, 4, 4, 9, 1, 7, 2])
    compute(table, places.astype(np.float32), out := np.empty((2, LANES)))
    assert_array_equal(out, table.take([places, places + 1]))


def load_from(array, first):
    return lanes.total(lanes.load(array, (1, first)))


def load_row(array, row):
    return lanes.total(lanes.load(array, (row, -LANES * row)))


def store_from(array, first):
    lanes.store(array, (1, first), 1.0)


def gather_from(array, first):
    return lanes.total(lanes.pairs(array, lanes.places() + first)[1])


def gather_from_view(array, first):
    return lanes.total(lanes.pairs(views.flat_from(array, 3), lanes.places() + first)[1])


def read_lane(array, place):
    return lanes.lane(lanes.places(), place)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes exist only in compiled code")
@pytest.mark.parametrize(
    ("access", "first", "last"),
    [
        (load_from, -LANES, 0),
        (load_row, 0, 1),
        (store_from, -LANES, 0),
        (gather_from, 0, LANES - 1),
        (gather_from_view, 0, LANES - 4),
        (read_lane, 0, LANES - 1),
    ],
)
def test_boundscheck_catches_an_overrun_by_one_lane(monkeypatch, tmp_path, access, first, last):
    """The error must pass through an inlined function, an inner one, a kernel and a thread."""
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_threads", lambda: 2)
    inlined = jit.inline(access)
    inner = jit.inner(lambda array, index: inlined(array, index))
    kernel = jit.kernel(lambda array, index: inner(array, index))
    memory = np.zeros((4, LANES))

    def call(index):
        jit.in_threads(lambda *_: kernel(memory[1:3], index), 2, grain=1)

    call(first)
    call(last)
    for outside in (first - 1, last + 1):
        with pytest.raises(IndexError):
            call(outside)
    assert not memory[[0, 3]].any()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="lanes exist only in compiled code")
@pytest.mark.parametrize("access", [load_from, store_from, gather_from, read_lane])
def test_without_boundscheck_no_check_is_compiled(monkeypatch, access):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 0)
    compiled = numba.njit(access)
    compiled(np.zeros((2, LANES)), 0)
    assert "IndexError" not in compiled.inspect_llvm(compiled.signatures[0])


@pytest.mark.parametrize("faces", [1, 2])
@pytest.mark.parametrize("cell_rows", [1, 2])
def test_few_cell_rows_over_a_tube_still_fill_the_lanes(cell_rows, faces):
    module = pm.Module(6 * cell_rows, length=2.0, width=1.0, bifaciality=0.8)
    section = build_section(pm.Rows(module, 5.0, 1.5, torque_tube=0.12, axis_offset=0.12))
    tiers, iam = np.array([1]), np.ones(11)
    assert ray_weights([section], tiers, faces, pattern(16, iam), iam).columns[-1] >= LANES
