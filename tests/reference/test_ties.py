import numpy as np
import pytest

from mlmray._model.noise import CovarianceMatrix, Noise
from mlmray._model.point import Point
from mlmray._reference.detector import soft_outputs
from mlmray._reference.link import transmit
from mlmray._reference.theorem import theorem_terms
from mlmray._reference.ties import with_ties
from tests.reference.tolerance import assert_same_probability

WINDOWS = 40_000


def soft(point, windows=WINDOWS):
    return soft_outputs(point, *transmit(point, windows, np.random.default_rng(0)))


@pytest.mark.parametrize("snr_db", [20, 100])
@pytest.mark.parametrize(("tap", "p_error"), [(1.0, 1 / 16), (0.9999999999, 1 / 32)])
def test_a_near_tie_is_no_tie(tap, p_error, snr_db):
    # One block in 16 alternates, and its negative gives the same outputs, or nearly.
    values = soft(Point((1.0, tap), snr_db, 1, boundary="free"))
    assert_same_probability((values >= 0).mean(), WINDOWS, p_error, np.inf)
    assert (values == 0).mean() > 0.05 if tap == 1 else (values == 0).mean() < 1e-3


@pytest.mark.parametrize("snr_db", [-20, 10, 100])
@pytest.mark.parametrize(("levels", "m"), [(2, 1), (2, 4), (4, 1)])
def test_decimal_taps_tie_where_whole_ones_do(levels, m, snr_db):
    whole, decimal = (
        soft(Point(taps, snr_db, m, boundary="free", levels=levels), 10_000) == 0
        for taps in ((10.0, 7.0, -3.0), (1.0, 0.7, -0.3))
    )
    assert whole.any() or snr_db < 0
    np.testing.assert_array_equal(whole, decimal)


def test_a_tie_lasts_through_the_longest_window():
    point = Point((1.0, 0.7, -0.3), 10, 256, boundary="free")
    blocks = np.tile((-1.0) ** np.arange(517), (200, 1))
    outputs = np.random.default_rng(0).normal(scale=0.05, size=(200, 515))
    assert (soft_outputs(point, blocks, outputs) == 0).all()


@pytest.mark.parametrize("m", [16, 17])
@pytest.mark.parametrize("small", [2e-6, 1e-20])
def test_small_variances_are_kept(small, m):
    # The large variance is outside the window of m = 16, and inside that of m = 17.
    point = Point((1.0,), 30, m, Noise(CovarianceMatrix.of(np.diag([small] * 34 + [1]), -17)))
    values = soft(point, 10_000)
    assert_same_probability((values <= with_ties(point, -2000.0)).mean(), 10_000, 0.5, np.inf)
    # A deviation has a relative standard error of 1/√(2·10,000), which is 0.007.
    assert values.std() == pytest.approx(2 * np.sqrt(1000 * small), rel=0.04)
    if m == 16:
        assert theorem_terms(point, [-2000], 5, np.random.default_rng(0)) == pytest.approx(0.5, abs=1e-3)


def test_noise_that_the_detector_cannot_see_leaves_an_atom():
    # Both shapes, of very different strength, are orthogonal to the centre's response (1, 2, 1).
    shapes = np.array([[1.0, -1.0, 1.0], [1e-4, 0.0, -1e-4]])
    noise = Noise(CovarianceMatrix.of(shapes.T @ shapes, 0))
    point = Point((1.0, 2.0, 1.0), 10, 0, noise, boundary="known")
    values = soft(point, 1000)
    assert (values <= with_ties(point, -20.0)).all()
    assert (values > with_ties(point, -20.000001)).all()
