"""When a soft output equals a threshold.

With a free boundary, singular noise or pure jitter, L takes some values with a probability above 0.
Rounding must not choose on which side of a threshold they fall. Whatever is further from a threshold than
rounding can explain is no tie, however near it is.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mlmray._model.point import Point
from mlmray._reference.link import noise_scales

# No noise sample is further out than about this many deviations.
_FAR = 5.0


def soft_output(point: Point, leads: np.ndarray, least: np.ndarray) -> np.ndarray:
    """L, from the squared distances by which wrong candidates lead. `least` is the winner's distance.

    Candidates that tie are both that near the samples, so the nearer they are, the less rounding there is.
    """
    precision, signal, _, leak = _scales(point)
    blur = (precision * signal + leak) * math.sqrt(_samples(point))
    rounding = blur * (2 * np.sqrt(least) + blur) + precision * least + 2 * leak * signal
    return np.where(np.abs(leads) <= rounding, 0.0, leads / (2 * point.metric_variance))


def tie_width(point: Point, thresholds: ArrayLike) -> np.ndarray:
    """How near L must be to each threshold to count as equal to it, whatever the samples were."""
    precision, signal, noise, leak = _scales(point)
    sizes = np.nan_to_num(np.abs(thresholds), posinf=0.0)
    return precision * sizes + (precision * (signal + noise) ** 2 + leak * signal) / point.metric_variance


def with_ties(point: Point, thresholds: ArrayLike) -> np.ndarray:
    """The thresholds, raised just enough that `L <= threshold` holds for every tie. One at 0 is exact."""
    thresholds = np.asarray(thresholds, dtype=float)
    return thresholds + tie_width(point, thresholds) * (thresholds != 0)


def _samples(point: Point) -> int:
    return 2 * point.m + point.memory + 1


def _scales(point: Point) -> tuple[float, float, float, float]:
    """The relative error of a distance, and the largest signal, noise and leaked noise in a sample."""
    gain, target = (np.abs(taps).sum() for taps in (point.receiver.equalizer, point.receiver.target))
    noise, leak = (_FAR * gain * scale for scale in noise_scales(point))
    precision = np.finfo(float).eps * (8 + math.sqrt(_samples(point)))
    return precision, max(gain * np.abs(point.taps).sum(), target), noise, leak
