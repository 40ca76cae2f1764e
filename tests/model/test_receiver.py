from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from mlmray import InputError
from mlmray._model.channel import lorentzian, perpendicular
from mlmray._model.code import Code
from mlmray._model.noise import Autoregression, Noise
from mlmray._model.point import Point
from mlmray._model.receiver import Gpr, Mmse

CHANNEL = (0.2, 1.0, 0.7, -0.3, 0.1)
SAMPLES = 200_000


@pytest.fixture(scope="module")
def recorded():
    """A point with a code, coloured noise and jitter, and a long record of its symbols and samples."""
    rng = np.random.default_rng(1)
    point = Point(CHANNEL, 8.0, 2, Noise(Autoregression((0.6,)), 0.5, (1.0, 0.5)), Code.rll(1, None))
    # With the greatest entropy, a run of rll(1,inf) has length j ≥ 2 with probability (golden ratio)^−j.
    runs = 1 + rng.geometric(1 - 2 / (1 + 5**0.5), SAMPLES)
    symbols = np.repeat(np.resize([1.0, -1.0], SAMPLES), runs)[:SAMPLES]
    background = lfilter([0.8], [1, -0.6], rng.normal(size=SAMPLES))
    jitter = lfilter([1, 0.5], 1, np.diff(symbols, prepend=0) / 2 * rng.normal(size=SAMPLES))
    noise = (background + jitter / jitter.std()) * np.sqrt(point.sigma2 / 2)
    return point, symbols, lfilter(CHANNEL, 1, symbols) + noise


@pytest.mark.parametrize("target", [(1.0, 0.8), Gpr(3)])
@pytest.mark.parametrize("equalizer", [None, (-0.2, 1.0), Mmse(4), Mmse(4, 0)])
def test_the_design_is_the_regression_on_a_long_record(recorded, target, equalizer):
    point, symbols, samples = recorded
    receiver = replace(point, target=target, equalizer=equalizer).receiver

    def regress(delay):
        terms = [np.roll(samples, j - delay) for j in range(len(receiver.equalizer))]
        terms = np.array(terms + [-np.roll(symbols, i) for i in range(len(target))])
        first = [np.nan] * 4 if isinstance(equalizer, Mmse) else equalizer or [1.0]
        taps = np.array([*first, *([1, np.nan, np.nan] if target == Gpr(3) else target)])
        free, gram = np.isnan(taps), terms @ terms.T / SAMPLES
        taps[free] = np.linalg.solve(gram[free][:, free], -gram[free][:, ~free] @ taps[~free])
        return taps @ gram @ taps, taps

    # Both have a standard error of a few times 1/√SAMPLES, which is 0.002.
    mse, taps = regress(receiver.delay)
    assert receiver.mse == pytest.approx(mse, rel=0.02)
    np.testing.assert_allclose(receiver.equalizer + receiver.target, taps, atol=0.02)
    if equalizer == Mmse(4, 0):
        assert receiver.delay == 1
    else:
        assert mse <= 1.02 * min(regress(delay)[0] for delay in range(8))


def test_a_matched_target_is_the_plain_channel():
    plain = Point(CHANNEL, 8.0, 2, Noise(Autoregression((0.6,))), levels=4)
    matched = replace(plain, target=CHANNEL)
    assert matched.receiver == replace(plain.receiver, mse=pytest.approx(plain.sigma2, rel=1e-14))
    assert not matched.residual.any()
    assert plain.sigma2 == pytest.approx(np.mean(plain.amplitudes**2) * 1.63 / 10**0.8)


def test_the_residual_holds_a_target_that_outlasts_the_pulse():
    point = Point((0.1, 1.0), 8.0, 2, target=(1.0, 0.3, 0.2))
    assert (point.receiver.delay, point.memory) == (1, 2)
    np.testing.assert_allclose(point.residual, [0.1, 0, -0.3, -0.2])


@pytest.mark.parametrize("snr_db", [0.0, 30.0, 100.0])
def test_the_earliest_of_equally_good_delays_wins(snr_db):
    assert Point((0.3,), snr_db, 2, target=Gpr(1), equalizer=Mmse(9)).receiver.delay == 0
    assert Point((0.1, 0.7, 0.7, 0.1), snr_db, 2, target=(1.0,)).receiver.delay == 1
    assert Point((1.0, 1.0), snr_db, 2, target=(1.0,), equalizer=Mmse(1)).receiver.delay == 0


def test_a_singular_design_is_refused():
    channel = perpendicular(6)
    noise = Noise(jitter_share=1.0).on_channel(channel.slope)
    with pytest.raises(InputError, match="singular"):
        _ = Point(channel.taps, 20.0, 2, noise, target=Gpr(3), equalizer=Mmse(41)).receiver


@pytest.mark.parametrize(("model", "count"), [(lorentzian, 320), (perpendicular, 80)])
def test_a_recording_channels_slope_is_that_of_its_taps(model, count):
    channel = model(20.0)
    taps, slope = np.array(channel.taps), np.array(channel.slope)
    assert len(taps) == len(slope) == count
    # By the trapezoid rule, whose error at this density is under 1% of the peak.
    np.testing.assert_allclose(2 * taps[1:], (slope[1:] + slope[:-1]) / 2, atol=0.01 * slope.max())


def test_noise_rms_sets_the_snr():
    point = Point((3.0, 4.0), 0.0, 2).with_noise_rms(0.5)
    assert (point.sigma2, point.snr_db) == (0.25, pytest.approx(20))
    assert replace(point, snr_db=0.0).sigma2 == 25
