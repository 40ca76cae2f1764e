"""One factor of the matched noise's covariance that serves every block."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mlmray._tables.window import Window

_NEARLY_SINGULAR = 1e-6
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True)
class SharedFactor:
    """Matched noise = σ·[background, jitter]·U, with the normals for `jitter` gated by the transitions.

    `singular` tells that some combination of samples may have no noise at all.
    """

    background: np.ndarray
    jitter: np.ndarray
    singular: bool

    @property
    def matrix(self) -> np.ndarray:
        return np.hstack([self.background, self.jitter])


def _root(covariance: np.ndarray) -> tuple[np.ndarray, bool]:
    """Cholesky's factor, which keeps a band, or else the symmetric root. Both are unique, so machines
    with different LAPACKs make the same draws."""
    try:
        np.linalg.cholesky(covariance - _NEARLY_SINGULAR * np.eye(len(covariance)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        values[values <= _RANK_TOLERANCE * values[-1]] = 0
        root = (vectors * np.sqrt(values)) @ vectors.T
        return root[:, root.any(axis=0)], True
    return np.linalg.cholesky(covariance), False


def shared_factor(window: Window) -> SharedFactor:
    point, (matched, _) = window.point, window.matched
    samples = point.sample_times
    root, singular = _root(point.noise.background_covariance(samples))
    background = matched @ root
    if not singular and len(background) < len(root):
        # A rotation to triangular form keeps the band, and needs only one normal for each row.
        upper = np.asarray(np.linalg.qr(background.T, mode="r"))
        background = upper.T * np.where(upper.diagonal() < 0, -1, 1)

    jitter = np.zeros((len(samples), len(window.jitter_times)))
    for delay, weight in enumerate(point.noise.scaled_pulse(point.code.transition_rate)):
        if weight:
            jitter[np.arange(len(samples)), np.searchsorted(window.jitter_times, samples - delay)] = weight
    return SharedFactor(background, matched @ jitter, singular)
