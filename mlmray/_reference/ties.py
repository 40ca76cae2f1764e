"""When a soft output equals a threshold.

With a free boundary, singular noise or pure jitter, L takes some values with a probability above 0.
Rounding must not choose on which side of a threshold they fall.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mlmray._model.point import Point

_SIGNAL_TOLERANCE, _NOISE_TOLERANCE = 2e-12, 1e-9


def tie_width(point: Point, thresholds: ArrayLike = 0.0) -> np.ndarray:
    """How near L must be to each threshold to count as equal to it."""
    snr = 10 ** (point.snr_db / 10)
    sizes = np.nan_to_num(np.abs(thresholds), posinf=0.0)
    # Near 0 the rounding error follows the terms that cancelled: signal, as SNR, and noise, as its root.
    return _SIGNAL_TOLERANCE * np.maximum(sizes, snr) + _NOISE_TOLERANCE * math.sqrt(snr)


def with_ties(point: Point, thresholds: ArrayLike) -> np.ndarray:
    """The thresholds, raised just enough that `L <= threshold` holds for every tie."""
    return np.asarray(thresholds, dtype=float) + tie_width(point, thresholds)


def without_ties(point: Point, thresholds: ArrayLike) -> np.ndarray:
    """The thresholds, lowered just enough that `L <= threshold` holds for no tie."""
    return np.asarray(thresholds, dtype=float) - tie_width(point, thresholds)
