import numba
import numpy as np
import pytest
from scipy import stats

from mlmray._kernels.arrays import GENERATORS, LANES, Scratch
from mlmray._kernels.random import box_muller, fill_normals, fill_words
from mlmray._samplers.seeds import lane_states


@numba.njit
def words_from(state, words):
    fill_words(state, words, len(words))


@numba.njit
def normals_from(state, scratch):
    fill_normals(state, scratch, 0, len(scratch.work) // LANES, 1.0)


@numba.njit
def transform(words, normals):
    box_muller(words, normals, 0, len(words) // LANES, 1.0)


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
    size = 2**16
    # Shifting the radius's bits reaches every depth of the tail, the very last step included.
    steps = rng.integers(2**39, size=size) >> rng.integers(41, size=size)
    turns, signs = rng.integers(2**23, size=size), rng.integers(2, size=(2, size))
    high, low = signs[0] << 31 | steps >> 8, signs[1] << 31 | (steps & 0xFF) << 23 | turns
    words = np.hstack([high.reshape(-1, LANES // 2), low.reshape(-1, LANES // 2)]).astype(np.uint32)
    transform(words.ravel(), normals := np.zeros(2 * size, np.float32))
    first, second = (half.ravel() for half in np.hsplit(normals.reshape(-1, LANES), 2))
    first, second = first * (1 - 2 * signs[0]), second * (1 - 2 * signs[1])

    radius, angle = np.sqrt(-2 * np.log((steps + 0.5) * 2.0**-39)), turns * 2.0**-23 * np.pi / 2
    assert np.abs(radius).max() == pytest.approx(7.447, abs=1e-3)
    # A few roundings of 2^-24 each, and the uniform's own rounding, which the root magnifies near zero.
    allowed = 6 * 2.0**-24 * (np.abs(radius) + 1 / np.abs(radius))
    assert (np.abs(first - radius * np.cos(angle)) < allowed).all()
    assert (np.abs(second - radius * np.sin(angle)) < allowed).all()


def test_normals_are_standard_and_uncorrelated():
    values = np.zeros(2**22, np.float32)
    words = np.zeros(len(values) // 2, np.uint64)
    normals_from(
        lane_states(np.random.default_rng(3)), Scratch(values, words, words.view(np.uint32), 0, 0, 0)
    )
    assert stats.kstest(values.astype(float), "norm").pvalue > 1e-4
    for lag in (1, GENERATORS, 2 * GENERATORS, LANES):
        for series in (values.astype(float), values.astype(float) ** 2):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4.5 / np.sqrt(len(values))
