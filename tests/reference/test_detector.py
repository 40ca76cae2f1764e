from dataclasses import replace

import numpy as np
import pytest

from mlmray._model.code import Code
from mlmray._model.noise import Noise
from mlmray._model.point import Point
from mlmray._reference.detector import soft_outputs
from mlmray._reference.link import transmit
from mlmray._reference.ties import with_ties
from tests.reference.exhaustive import exhaustive_soft_outputs
from tests.reference.models import random_link, random_point


@pytest.mark.parametrize("model", [random_point, random_link])
@pytest.mark.parametrize("seed", range(120))
def test_trellis_agrees_with_exhaustive_search(seed, model):
    rng = np.random.default_rng(seed)
    point = model(rng)
    blocks, outputs = transmit(point, 30, rng)
    found, listed = soft_outputs(point, blocks, outputs), exhaustive_soft_outputs(point, blocks, outputs)
    np.testing.assert_allclose(found, listed, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(found == 0, listed == 0)


def test_one_tap_at_the_longest_window_gives_the_matched_filter():
    point = Point((0.7,), 3, 256)
    blocks, outputs = transmit(point, 50, np.random.default_rng(0))
    expected = -2 * 0.7 * blocks[..., 256] * outputs[..., 256] / point.sigma2
    np.testing.assert_allclose(soft_outputs(point, blocks, outputs), expected, rtol=0, atol=1e-10)


def test_any_leading_shape_and_any_chunking_give_the_same_values():
    point = Point((1.0, 2.0, 1.0), 5, 2, times=(0, 1), code=Code.mtr(2), boundary="known")
    blocks, outputs = transmit(point, 10_000, np.random.default_rng(0))
    soft = soft_outputs(point, blocks, outputs)
    assert soft.shape == (10_000, 2)
    assert soft_outputs(point, blocks[-1, 1], outputs[-1, 1]) == soft[-1, 1]
    np.testing.assert_array_equal(soft_outputs(point, blocks[:, 0], outputs[:, 0]), soft[:, 0])


def test_rounding_does_not_decide_the_ties_of_a_free_boundary():
    # Both channels have a null at DC, but only the first sums to 0 in floating point.
    exact = Point((1.0, 2.0, -3.0), 4, 1, boundary="free")
    inexact = replace(exact, taps=(0.1, 0.2, -0.3))
    first, second = (
        soft_outputs(point, *transmit(point, 20_000, np.random.default_rng(0))) for point in (exact, inexact)
    )
    assert (first == 0).any()
    np.testing.assert_array_equal(first == 0, second == 0)


def test_a_tie_away_from_zero_counts_as_below_its_threshold():
    # Pure jitter leaves a repeated symbol without noise, so L is exactly −2·SNR.
    point = Point((0.3,), 10, 2, Noise(jitter_share=1.0, jitter_pulse=(1.0,)))
    blocks, outputs = transmit(point, 1000, np.random.default_rng(0))
    quiet = soft_outputs(point, blocks, outputs)[blocks[..., 1] == blocks[..., 2]]
    assert (quiet <= with_ties(point, -20.0)).all()
    assert (quiet > with_ties(point, -20.000001)).all()
