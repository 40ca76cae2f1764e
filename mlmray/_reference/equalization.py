"""Check a point's receiver: its stored taps, and its `mse` against the simulated link's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import norm

from mlmray._model.point import Point
from mlmray._reference.link import target_response

if TYPE_CHECKING:
    import xarray as xr

# With fewer, the mean is too far from Gaussian to be judged.
LEAST_TRIALS = 1000
# The worst design that is accepted has about four right digits, and the rest depend on the machine.
_TAP_TOLERANCE = 1e-3
_ROUNDING = 1e-9


@dataclass
class SquaredErrors:
    """Each trial's mean squared error, over `mse` and less 1, summed to the powers 0 to 3."""

    point: Point
    sums: np.ndarray | float = 0.0

    def add(self, blocks: np.ndarray, outputs: np.ndarray) -> None:
        errors = np.square(outputs - target_response(self.point, blocks)).mean(axis=(1, 2))
        self.sums += np.vander(errors / self.point.metric_variance - 1, 4, increasing=True).sum(axis=0)

    def interval(self, level: float) -> tuple[float, float, float] | None:
        """The measured mse, and limits that miss the true one with a probability of about `level` or less."""
        sums = np.broadcast_to(self.sums, 4)
        if sums[0] < LEAST_TRIALS:
            return None
        measured, low, high = self.point.metric_variance * (1 + mean_interval(sums, level))
        return measured, low, high


def mean_interval(sums: np.ndarray, level: float) -> np.ndarray:
    """A mean and its limits, from the sums of skewed terms to the powers 0 to 3."""
    trials, (mean, square, cube) = sums[0], sums[1:] / sums[0]
    variance, z = max(square - mean**2, _ROUNDING**2), norm.isf(level / 2)
    skewness = (cube - 3 * mean * square + 2 * mean**3) / variance**1.5
    # This is twice the Cornish-Fisher term for a mean over its standard error.
    z += min(abs(skewness) / math.sqrt(trials), 1) * (2 * z * z + 1) / 3
    margin = z * math.sqrt(variance / trials) + _ROUNDING
    return mean + np.array([0, -margin, margin])


def receiver_defect(point: Point, stored: xr.Dataset, errors: SquaredErrors, level: float) -> str | None:
    """A line about the first thing that is wrong with the receiver."""
    receiver = point.receiver
    mse = float(stored["mse"]) if "mse" in stored else receiver.mse
    # Without a receiver, `mse` is σ², which a covariance matrix need not reach in any window.
    if point.has_receiver and (interval := errors.interval(level)):
        measured, low, high = interval
        if not low <= mse <= high:
            return f"mse: stored {mse:.5g}, measured {measured:.5g} [{low:.5g}, {high:.5g}]"
    for name, expected in (
        ("mse", [receiver.mse]),
        ("delay", [receiver.delay]),
        ("channel_taps", point.taps),
        ("equalizer_taps", receiver.equalizer),
        ("target_taps", receiver.target),
    ):
        if name in stored:
            found = np.ravel(stored[name]).astype(float)
            padded = np.append(expected, np.full(max(len(found) - len(expected), 0), np.nan))
            tolerance = 0 if name == "delay" else _TAP_TOLERANCE * np.abs(expected).max()
            if len(found) != len(padded) or not np.allclose(found, padded, 0, tolerance, equal_nan=True):
                return f"{name} is not what the store's sweep gives"
    return None
