"""The compiled detectors against the reference's, which has its own link and a traceback."""

import numpy as np
import pytest
from scipy.stats import norm

from mlmray._reference.frames import count_errors
from mlmray._samplers.frame_runs import independent_frames, split_frames
from mlmray._spec import load_sweep
from mlmray._tables.frames import build_frames
from mlmray._tables.stream import minimum_phase, stream_filters

NOISES = {
    "slow": {"ar": [1.5, -0.56]},
    "null": {"autocorrelation": [6, 4, 1]},
    "media": {"jitter_share": 0.8, "ar": [0.5]},
    "shaky": {"jitter_share": 1, "jitter_pulse": [1, 0.4]},
}
TAIL = [0.15, 1, 0.7, 0.3, -0.2, 0.1, 0.1, 0.05]
LINKS = {
    "memory 2": {"channel": [1, 0.6, -0.3], "modulation": "PAM4", "snr_db": 14, "precoding": True},
    "no memory": {"channel": [1], "modulation": "PAM8", "snr_db": 20, "precoding": True, "interleave": 2},
    "PAM8": {"channel": [1, 0.8], "modulation": "PAM8", "snr_db": 20, "interleave": 3},
    "ar": {"channel": "PR1", "snr_db": 6, "noise": "slow"},
    "singular": {"channel": "PR2", "snr_db": 5, "noise": "null"},
    "pure jitter": {"channel": [1, 0.5], "snr_db": 5, "noise": "shaky"},
    "recording": {
        "channel": "perpendicular(1.5)",
        "snr_db": 6,
        "noise": "media",
        "equalizer": "mmse(7)",
        "target": "gpr(3)",
    },
    "residual": {"channel": TAIL, "snr_db": 10, "target": [1, 0.7], "rho": 0.5},
    "ones": {
        "channel": [1, 0.4],
        "modulation": "PAM4",
        "snr_db": 17,
        "m": 2,
        "precoding": True,
        "interleave": 2,
    },
    "known": {"channel": "PR2", "snr_db": 7, "m": 1, "boundary": "known"},
    "ties": {"channel": "PR1", "snr_db": 12, "m": 1, "boundary": "free", "precoding": True},
    "slicer": {"channel": TAIL, "snr_db": 12, "m": 0, "equalizer": "mmse(9,3)", "target": "gpr(1)"},
}
# Over all the comparisons here, one false alarm in 10,000 seeds.
LIMIT = norm.isf(1e-4 / 2 / 200)


def point_of(model):
    return load_sweep({"noises": NOISES, "model": {"fec": "rs(9,5,6)"} | model}).point(0)


def features(symbols, bits):
    return np.column_stack([*(np.minimum(symbols, 3) == count for count in range(4)), bits])


def assert_same_means(first, second):
    error = np.sqrt(first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second))
    assert error.all()
    assert (np.abs(first.mean(axis=0) - second.mean(axis=0)) < LIMIT * error).all()


@pytest.mark.parametrize("model", LINKS.values(), ids=LINKS)
def test_counted_frames_agree_with_the_reference(model):
    point, rng = point_of(model), np.random.default_rng(1)
    counted = independent_frames(point, build_frames(point), 200_001, rng)
    assert len(counted.symbols) == 200_001
    assert_same_means(features(*counted), features(*count_errors(point, 12_000, rng)))


@pytest.mark.parametrize("name", [name for name, model in LINKS.items() if "m" not in model])
def test_splitting_is_unbiased_in_every_bin(name):
    """Even for tiny populations. A copy that lacked any of its parent's past would show here."""
    point, rng = point_of(LINKS[name] | {"snr_db": LINKS[name]["snr_db"] + 2.5}), np.random.default_rng(2)
    frames = build_frames(point)
    split = np.array([split_frames(frames, 256, 2.5, rng)[0] for _ in range(600)])
    assert_same_means(split, features(*independent_frames(point, frames, 400_000, rng))[:, :4])


@pytest.mark.parametrize(
    "taps", [[1, 1], [1, 4, 6, 4, 1], [0, 0.1, -0.5, 2, 0], np.hanning(128), np.ones(190)]
)
def test_the_noise_filter_has_the_autocorrelation_even_where_the_spectrum_is_zero(taps):
    def lags(taps):
        return np.correlate(taps, taps, "full")[len(taps) - 1 :].astype(float)

    assert lags(minimum_phase(lags(taps))) == pytest.approx(lags(taps), abs=1e-8 * lags(taps)[0])


def test_autoregressive_noise_starts_in_its_stationary_law():
    point = load_sweep(
        {"noises": {"n": {"ar": [1.6, -0.9, 0.29]}}, "model": LINKS["ar"] | {"noise": "n", "fec": "KP4"}}
    ).point(0)
    predictors, rows = stream_filters(point).predictors, []
    for time, normal in enumerate(np.eye(6)):
        weights = predictors[min(time, 3)]
        rows.append(
            weights[0] * normal + sum(w * row for w, row in zip(weights[1:], rows[::-1], strict=False))
        )
    assert np.inner(rows, rows) == pytest.approx(point.noise.background_covariance(np.arange(6)))


def test_the_largest_counts_fit_a_survivor():
    point = point_of({"channel": [1], "snr_db": -100, "fec": "rs(4095,3,16)"})
    symbols, bits = independent_frames(point, build_frames(point), 64, np.random.default_rng(3))
    assert (symbols == 2047).all()
    assert abs(bits.mean() - 65_520 / 2) < 5 * np.sqrt(65_520 / 4 / 64)
