import numba
import numpy as np
import pytest
from scipy import stats

from mlmray._estimate.kernels.random import fill_normals, fill_words, normal_pair
from mlmray._estimate.kernels.simd import load, store
from mlmray._estimate.streams import lane_states
from mlmray._estimate.tables import GENERATORS, LANES


@numba.njit
def words_from(state, words):
    fill_words(state, words, len(words))


@numba.njit
def normals_from(state, values):
    fill_normals(state, values, 0, len(values) // LANES, 1.0)


@numba.njit
def transform(words, first, second):
    for offset in range(0, len(words), GENERATORS):
        a, b = normal_pair(load(words, offset, GENERATORS), 1.0)
        store(first, offset, a)
        store(second, offset, b)


def test_each_lane_is_numpys_sfc64():
    state = lane_states(np.random.default_rng(1))
    start, words = state.copy(), np.zeros((2, 500 * GENERATORS), np.uint64)
    for half in words:  # Two calls, so that the state must be carried over.
        words_from(state, half)
    for lane in range(GENERATORS):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": start[:, lane].copy()}}
        np.testing.assert_array_equal(words.reshape(-1, GENERATORS)[:, lane], generator.random_raw(1000))


def test_normals_are_box_muller_out_to_the_cut_off():
    rng = np.random.default_rng(2)
    words = rng.bit_generator.random_raw(2**16)
    # Shifting the radius's bits reaches every depth of the tail, the very last step included.
    radii = (words >> np.uint64(25)) >> rng.integers(0, 41, len(words)).astype(np.uint64)
    words = (radii << np.uint64(25)) | (words & np.uint64(2**25 - 1))
    first, second = np.zeros((2, len(words)), np.float32)
    transform(words, first, second)

    radius = np.sqrt(-2 * np.log((radii + 0.5) * 2.0**-39)) * (1 - 2.0 * (words & np.uint64(1)))
    angle = ((words << np.uint64(7)) | np.uint64(128)).astype(np.uint32).view(np.int32) * (np.pi * 2.0**-32)
    assert np.abs(radius).max() == pytest.approx(7.447, abs=1e-3)
    # A few roundings of 2^-24 each, and the uniform's own rounding, which the root magnifies near zero.
    allowed = 6 * 2.0**-24 * (np.abs(radius) + 1 / np.abs(radius))
    assert (np.abs(first - radius * np.cos(angle)) < allowed).all()
    assert (np.abs(second - radius * np.sin(angle)) < allowed).all()


def test_normals_are_standard_and_uncorrelated():
    values = np.zeros(2**22, np.float32)
    normals_from(lane_states(np.random.default_rng(3)), values)
    assert stats.kstest(values.astype(float), "norm").pvalue > 1e-4
    for lag in (1, GENERATORS, 2 * GENERATORS, LANES):
        for series in (values.astype(float), values.astype(float) ** 2):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4.5 / np.sqrt(len(values))
