from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from mlmray._model.code import Code
from mlmray._model.noise import Autocorrelation, Autoregression, CovarianceMatrix, Noise
from mlmray._model.point import Point
from mlmray._model.receiver import Gpr, Mmse


def test_the_key_covers_everything_that_affects_the_answer():
    base = Point((1.0, 1.0), 5.0, 2, code=Code.mtr(2))
    noises = [
        Noise(Autocorrelation((1.0, 0.3))),
        Noise(Autoregression((0.3,))),
        Noise(CovarianceMatrix.of(np.eye(6), -2)),
        Noise(CovarianceMatrix.of(np.eye(6), -3)),
        Noise(CovarianceMatrix.of(np.eye(6) + 0.1, -2)),
        Noise(jitter_share=0.5, jitter_pulse=(1.0,)),
        Noise(jitter_share=0.6, jitter_pulse=(1.0,)),
        Noise(jitter_share=0.5, jitter_pulse=(1.0, 1.0)),
    ]
    changes = [{"noise": noise} for noise in noises] + [
        {},
        {"taps": (1.0, -1.0)},
        {"snr_db": 5.5},
        {"m": 3},
        {"code": Code.mtr(3)},
        {"code_aware": False},
        {"times": (1,)},
        {"boundary": "free"},
        {"levels": 4},
        *({"target": target} for target in [(1.0,), (1.0, 1.0), Gpr(1), Gpr(2)]),
        *({"equalizer": equalizer} for equalizer in [(1.0,), Mmse(1), Mmse(1, 0), Mmse(2)]),
    ]
    assert len({replace(base, **change).key for change in changes}) == len(changes)


def test_autoregressive_covariance_is_that_of_the_impulse_response():
    response = lfilter([1], [1, -0.9, 0.4], np.eye(1, 500)[0])
    correlations = np.correlate(response, response, "full")[499:] / (response @ response)
    times = np.array([-3, -2, 0, 11])
    expected = correlations[np.abs(times[:, None] - times)]
    np.testing.assert_allclose(Autoregression((0.9, -0.4)).covariance(times), expected, atol=1e-12)


def test_the_spectrum_is_the_transform_of_the_autocorrelation():
    for background in (Autocorrelation((1.0, 0.3, -0.1)), Autoregression((0.9, -0.4))):
        noise = Noise(background, 0.4, (1.0, -2.0, 0.5))
        spectrum = noise.spectrum(np.fft.rfftfreq(256), 0.3)
        np.testing.assert_allclose(np.fft.irfft(spectrum)[:9], noise.autocorrelation(9, 0.3), atol=1e-12)
