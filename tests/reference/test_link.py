from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from mlmray._model.code import Code
from mlmray._model.noise import Autocorrelation, Autoregression, CovarianceMatrix, Noise
from mlmray._model.point import Point
from mlmray._reference import link
from mlmray._reference.link import target_response, transmit
from mlmray._reference.symbols import draw_symbols
from tests.reference.exhaustive import code_rule
from tests.reference.models import CODES, random_link

COUNT = 40_000
# Standard errors that one comparison passes with probability 1e-8. No test makes more than 100.
SIGMAS = norm.isf(0.5e-8)


def unit_noise(point, seed=0):
    blocks, outputs = transmit(point, COUNT, np.random.default_rng(seed))
    length = blocks.shape[-1]
    clean = sum(tap * blocks[..., point.memory - i : length - i] for i, tap in enumerate(point.taps))
    return blocks, (clean - outputs) / np.sqrt(point.sigma2)


def assert_mean(terms, expected):
    error = terms.std(axis=0) / np.sqrt(len(terms))
    assert np.all(np.abs(terms.mean(axis=0) - expected) <= SIGMAS * error + 1e-12)


def test_overlapping_windows_share_symbols_and_outputs():
    point = Point((1.0, 0.5), 5, 2, Noise(jitter_share=0.5, jitter_pulse=(1.0, 1.0)), times=(0, 2))
    blocks, outputs = transmit(point, 10, np.random.default_rng(0))
    assert (blocks.shape, outputs.shape) == ((10, 2, 7), (10, 2, 6))
    np.testing.assert_array_equal(blocks[:, 0, 2:], blocks[:, 1, :-2])
    np.testing.assert_array_equal(outputs[:, 0, 2:], outputs[:, 1, :-2])


@pytest.mark.parametrize(
    ("background", "correlation"),
    [
        (Autocorrelation((1.0, -0.4)), lambda lag: (lag == 0) - 0.4 * (lag == 1)),
        (Autoregression((0.8,)), lambda lag: 0.8**lag),
    ],
)
def test_noise_has_its_covariance_across_windows(background, correlation):
    _, noise = unit_noise(Point((1.0, -0.5), 5, 1, Noise(background), times=(0, 6)))
    noise, times = noise.reshape(COUNT, -1), np.array([-1, 0, 1, 2, 5, 6, 7, 8])
    assert_mean(noise[:, :, None] * noise[:, None], correlation(np.abs(times[:, None] - times)))


def test_singular_noise_stays_in_its_subspace():
    shape = np.array([0.3, -1.0, 0.0, 0.7])
    _, noise = unit_noise(Point((1.0, 1.0), 5, 1, Noise(CovarianceMatrix.of(np.outer(shape, shape), -1))))
    np.testing.assert_allclose(noise[:, 0], -noise[:, 0, 1:2] * shape, rtol=0, atol=1e-13)
    assert_mean(noise[:, 0, 1] ** 2, 1.0)


def test_jitter_has_its_share_and_follows_the_transitions():
    point = Point((1.0,), 5, 3, Noise(jitter_share=0.8, jitter_pulse=(1.0, 2.0, 1.0)), Code.rll(1, None))
    blocks, noise = unit_noise(point)
    assert_mean(noise**2, 1.0)
    quiet = np.abs(blocks[:, 0, :4].sum(axis=1)) == 4
    assert_mean(noise[quiet, 0, 3] ** 2, 0.2)


@pytest.mark.parametrize("code", CODES)
def test_coded_symbols_obey_the_code_at_its_transition_rate(code):
    symbols = draw_symbols(code, np.arange(12), COUNT, np.random.default_rng(0))
    assert all(map(code_rule(code), symbols[:500]))
    assert_mean(symbols[:, 1:] != symbols[:, :-1], code.transition_rate)


@pytest.mark.parametrize("code", CODES)
def test_leaping_over_a_gap_gives_the_law_of_walking_through_it(code):
    times, rng = np.array([0, 1, 4, 5, 7]), np.random.default_rng(0)
    leapt = draw_symbols(code, times, COUNT, rng)
    walked = draw_symbols(code, np.arange(8), COUNT, rng)[:, times]
    first, second = (np.eye(32)[(symbols > 0) @ 2 ** np.arange(5)] for symbols in (leapt, walked))
    assert_mean(first - second, 0.0)


def test_instants_a_million_apart_are_independent():
    point = Point((1.0, 1.0), 5, 1, code=Code.rll(2, 4), times=(0, 1_000_000))
    for far in (point, replace(point, code=Code.mtr(2))):
        blocks, _ = transmit(far, COUNT, np.random.default_rng(0))
        assert_mean(blocks[:, 0, :, None] * blocks[:, 1, None], 0.0)


@pytest.mark.parametrize("seed", range(40))
def test_every_sample_of_a_link_has_the_designed_mean_squared_error(seed):
    rng = np.random.default_rng(seed)
    point = random_link(rng)
    blocks, outputs = transmit(point, 10_000, rng)
    assert_mean((outputs - target_response(point, blocks)) ** 2, point.metric_variance)


def test_residual_isi_is_the_symbols_own():
    point = Point(
        (0.2, 1.0, 0.5), 300, 3, times=(0, 900), levels=8, target=(2.0,), equalizer=(0.0, 2.0, -1.0)
    )
    blocks, outputs = transmit(point, 100, np.random.default_rng(0))
    assert point.receiver.delay == 2
    np.testing.assert_allclose(np.unique(blocks), np.linspace(-1, 1, 8))
    expected = 0.4 * blocks[..., 4] + 1.8 * blocks[..., 3] - 0.5 * blocks[..., 1]
    np.testing.assert_allclose(outputs[..., 3], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("most_inputs", [8, 3072])
def test_the_equalizer_colours_the_noise_across_windows(most_inputs, monkeypatch):
    monkeypatch.setattr(link, "_MOST_CORRELATED_INPUTS", most_inputs)
    taps, noise = (1.0, -0.5, 0.3), Noise(Autoregression((0.8,)))
    point = Point((1.0,), 0, 0, noise, times=(0, 6), target=taps, equalizer=taps)
    link._background.cache_clear()
    blocks, outputs = transmit(point, COUNT, np.random.default_rng(0))
    link._background.cache_clear()
    errors, times = (
        (outputs - target_response(point, blocks)).reshape(COUNT, -1),
        np.array([0, 1, 2, 6, 7, 8]),
    )
    lags = times[:, None] - times
    expected = sum(taps[i] * taps[j] * 0.8 ** np.abs(lags - i + j) for i in range(3) for j in range(3))
    assert_mean(errors[:, :, None] * errors[:, None], expected)
