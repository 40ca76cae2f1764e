"""One factor of the matched noise's covariance that serves every block."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mlmray._model.point import Point
from mlmray._tables.window import Window

_EIGENVALUE_FLOORS = (0.25, 1e-2, 1e-6)
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class SharedFactor:
    """Matched noise = σ·[background, jitter]·U, with the normals for `jitter` gated by the transitions.

    `singular` tells that some combination of samples may have no noise at all. `faintest` is the least
    deviation, over σ, of one that has some.
    """

    background: np.ndarray
    jitter: np.ndarray
    singular: bool
    faintest: float

    @property
    def matrix(self) -> np.ndarray:
        return np.hstack([self.background, self.jitter])


def _root(covariance: np.ndarray) -> tuple[np.ndarray, bool, float]:
    """Cholesky's factor, which keeps a band, or else the symmetric root. Both are unique, so machines
    with different LAPACKs make the same draws. It is taken of the correlations, so that a small variance
    keeps its digits."""
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    if not deviations.any():
        return np.zeros((len(covariance), 0)), True, np.inf
    divisors, least = np.where(deviations > 0, deviations, 1), deviations[deviations > 0].min()
    correlation = covariance / divisors / divisors[:, None]
    for floor in _EIGENVALUE_FLOORS:
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(correlation - floor * np.eye(len(correlation)))
            return deviations[:, None] * np.linalg.cholesky(correlation), False, least * floor**0.5
    values, vectors = np.linalg.eigh(correlation)
    kept = values > _RANK_TOLERANCE * values[-1]
    root = (vectors[:, kept] * np.sqrt(values[kept])) @ vectors[:, kept].T
    # A matrix that is positive semi-definite only to a few digits gains variance with its negative part gone.
    root *= (deviations / np.maximum(np.linalg.norm(root, axis=1), 1e-300))[:, None]
    return root[:, root.any(axis=0)], not kept.all(), least * values[kept][0] ** 0.5


def _equalized_covariance(point: Point) -> np.ndarray:
    """Of the noise that ignores the data, at the detector's samples."""
    samples, taps = point.sample_times, np.array(point.receiver.equalizer)
    if len(taps) == 1:
        return taps[0] ** 2 * point.noise.background_covariance(samples + point.receiver.delay)
    lags = np.abs(np.subtract.outer(samples, samples))
    one_sided = (1 - point.noise.jitter_share) * point.noise.background.correlations(lags.max() + len(taps))
    both_sides = np.concatenate([one_sided[len(taps) - 1 : 0 : -1], one_sided])
    return np.correlate(both_sides, np.correlate(taps, taps, "full"))[lags]


def shared_factor(window: Window) -> SharedFactor:
    root, singular, faintest = _root(_equalized_covariance(window.point))
    background = window.matched[0] @ root
    if not singular and len(background) < len(root):
        # A rotation to triangular form keeps the band, and needs only one normal for each row.
        upper = np.asarray(np.linalg.qr(background.T, mode="r"))
        background = upper.T * np.where(upper.diagonal() < 0, -1, 1)
    pulse = window.jitter_pulse
    if singular:
        faintest = np.abs(pulse[pulse != 0]).min(initial=faintest)
    return SharedFactor(background, window.through(pulse, window.jitter_times), singular, float(faintest))
