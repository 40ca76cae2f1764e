"""Whether to split a point's frames, and how. The pilot's own frames are thrown away."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.frame_arrays import MOST_OCTAVES, Frames
from mlmray._model.point import Point
from mlmray._model.sweep import Stop
from mlmray._samplers.frame_runs import independent_frames, seconds_a_frame, split_frames
from mlmray._samplers.populations import FEWEST_POPULATIONS
from mlmray._statistics.record import Settings
from mlmray._statistics.schedule import power_of_two_under
from mlmray._tables.frames import with_more_noise

_SMALLEST, _LARGEST, _MOST_BYTES = 2**12, 2**16, 2**28  # of a population

# Counting has the better bounds, so it stays where it takes no longer than this, at about
# 20 / relative² failures.
_AFFORDABLE_SECONDS, _FAILURES_FOR_UNIT_RELATIVE = 10, 20

_PILOT, _LONG_PILOT = 2**12, 2**15  # frames
_FEWEST_ERRING = 16
# Near misses take up most of a population that has to grow its bursts from them.
_FAILING_SHARE, _FAILING_AMONG_NEAR_MISSES = 0.2, 0.02
_MOST_STEPS, _BISECTIONS, _TRIAL_POPULATIONS = 40, 7, 6
_WELL_UNDER = 1e-3  # the floor


def choose_settings(point: Point, frames: Frames, stop: Stop, rng: np.random.Generator) -> Settings | None:
    """None where counting will do."""
    assert stop.relative is not None
    affordable = max(_AFFORDABLE_SECONDS / seconds_a_frame(point), 4 * FEWEST_POPULATIONS * _SMALLEST)
    countable = _FAILURES_FOR_UNIT_RELATIVE / stop.relative**2 / affordable
    wrong = independent_frames(point, frames, _PILOT, rng).symbols
    if np.mean(wrong > frames.framing.correctable) >= min(max(countable, _FEWEST_ERRING / _PILOT), 0.1):
        return None
    erring = float(np.mean(wrong > 0))
    if erring * _PILOT < _FEWEST_ERRING:
        erring = _erring_share(point, frames, _LONG_PILOT, rng)
    if erring * _LONG_PILOT >= _FEWEST_ERRING:
        settings, failures = _tune(frames, 1.0, erring, rng)
        return None if failures >= countable else settings

    noisier, failures = _tune(frames, _noise_for_errors(point, frames, rng), _FEWEST_ERRING / _PILOT, rng)
    if failures < _WELL_UNDER * (stop.floor or 0):
        return noisier
    # A long burst can still be grown from near misses, since the noise that ends it comes much later.
    settings, failures = _tune(frames, 1.0, 1 / _LONG_PILOT, rng, _FAILING_AMONG_NEAR_MISSES)
    return settings | {"is_rough": True} if failures and _is_steady(frames, settings, rng) else noisier


def _erring_share(point: Point, frames: Frames, count: int, rng: np.random.Generator) -> float:
    return float(np.mean(independent_frames(point, frames, count, rng).symbols > 0))


def _noise_for_errors(point: Point, frames: Frames, rng: np.random.Generator) -> float:
    """About the least factor on the noise at which a pilot has errors enough."""
    high = 2.0
    while not _erring_share(point, with_more_noise(frames, high), LANES, rng):
        high *= 2
    low = max(high / 4, 1)
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        enough = _erring_share(point, with_more_noise(frames, middle), _PILOT, rng) * _PILOT >= _FEWEST_ERRING
        low, high = (low, middle) if enough else (middle, high)
    return high


def _size(frames: Frames, wanted: float) -> int:
    fitting = _MOST_BYTES * LANES // (4 * frames.layout.stride)
    return power_of_two_under(min(max(wanted, _SMALLEST), _LARGEST, fitting))


def _tune(
    frames: Frames, noise: float, erring: float, rng: np.random.Generator, share: float = _FAILING_SHARE
) -> tuple[Settings, float]:
    """Settings at which this share of a population fails, and a rough probability of failure.

    Too high a tilt is the danger: the first failures crowd out all other frames, and nearly every estimate
    is far too low. The share's logarithm is concave in the tilt, so Newton's steps approach from below.
    """
    frames, errors = with_more_noise(frames, noise), frames.framing.correctable + 1
    size, tilt, failures = _size(frames, min(64 / erring, _LONG_PILOT)), 0.0, 0.0
    # Even independent errors need no more than z = (t + 1) / their mean number.
    most = min(math.log2(errors / erring) + 1, MOST_OCTAVES / errors)
    near: list[float] = []
    for _ in range(_MOST_STEPS):
        histogram, shares = split_frames(frames, size, tilt, rng)
        slope = max(errors - shares @ np.arange(errors + 1), 0.5)
        tilt = min(max(tilt + math.log2(share / (shares[-1] + 4 / size)) / slope, 0), most)
        failures = float(histogram[-1])
        near += [tilt] * bool(shares[-1] > share / 4 or tilt == most)
        if len(near) == 2:
            tilt = sum(near) / 2
            break
    size = _size(frames, max(64 * errors * 2**tilt, 128 / erring))
    return {"size": size, "tilt": float(tilt), "noise": noise}, failures


def _is_steady(frames: Frames, settings: Settings, rng: np.random.Generator) -> bool:
    """Whether a few populations agree within a factor of 10."""
    estimates: list[float] = []
    for _ in range(_TRIAL_POPULATIONS):
        estimates.append(split_frames(frames, settings["size"], settings["tilt"], rng)[0][-1])
        if max(estimates) >= 10 * min(estimates):
            return False
    return True
