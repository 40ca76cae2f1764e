"""Hoeffding's bounds for a mean of independent terms in [0, 1].

His Theorem 1: the mean of N terms passes a value q on one side of the truth p with a probability of at
most exp(−N·KL(q ‖ p)). So the p with N·KL(mean ‖ p) ≤ evidence miss the truth with a probability of at
most 2·exp(−evidence). They lie within √(evidence/2N) of the mean, and far nearer close to 0 and 1.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike


def evidence_for(risk: float, values: int) -> float:
    """What makes the bounds of that many values hold together, except with probability `risk`."""
    return math.log(2 * values / risk)


def draws_for(epsilon: float, evidence: float) -> int:
    return math.ceil(evidence / (2 * epsilon**2))


def _log(value: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Precise near 1 too, given rest = 1 − value."""
    return np.where(rest < 0.5, np.log1p(-rest), np.log(value))


def _log_lower(mean: np.ndarray, rest: np.ndarray, divergence: np.ndarray) -> np.ndarray:
    """log p for the p < mean with KL(mean ‖ p) = divergence. `rest` is 1 − mean, without its rounding.

    KL is convex in log p and the start lies outside the interval, so every Newton step does too: stopping
    early can only give a wider bound.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mean, entropy = _log(mean, rest), np.where(rest > 0, rest * _log(rest, mean), 0)
        gap = np.minimum(
            np.sqrt(divergence * np.minimum(2 * mean, 0.5)),
            divergence + np.sqrt(divergence * (divergence + 2 * rest)),
        )
        log_p = log_mean + np.fmax((entropy - divergence) / mean, np.log1p(-gap / mean))
        for _ in range(7):
            p, other = np.exp(log_p), -np.expm1(log_p)
            excess = mean * (log_mean - log_p) + entropy - rest * _log(other, p) - divergence
            log_p = log_p + excess / np.where(p < 0.5, mean - p, other - rest) * other
    return np.where(mean > 0, log_p, -np.inf)


def _shares(total: ArrayLike, trials: ArrayLike, evidence: ArrayLike) -> tuple[np.ndarray, ...]:
    count = np.where(np.asarray(trials) > 0, trials, np.nan)
    return total / count, (count - total) / count, evidence / count


def lower_bound(total: ArrayLike, trials: ArrayLike, evidence: ArrayLike) -> np.ndarray:
    mean, rest, divergence = _shares(total, trials, evidence)
    return np.minimum(np.exp(_log_lower(mean, rest, divergence)), mean)


def upper_bound(total: ArrayLike, trials: ArrayLike, evidence: ArrayLike) -> np.ndarray:
    mean, rest, divergence = _shares(total, trials, evidence)
    return np.maximum(-np.expm1(_log_lower(rest, mean, divergence)), mean)


def interval(total: ArrayLike, trials: ArrayLike, evidence: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The bounds for terms that add up to `total`. NaN where there were no trials."""
    return lower_bound(total, trials, evidence), upper_bound(total, trials, evidence)
