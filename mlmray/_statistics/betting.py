"""A bound that uses the terms' variance, and holds at all numbers of draws together.

Betting a share λ of one's wealth on each term x in [0, 1] against its true mean m is a fair game, so by
Ville's inequality the wealth Π(1 ± λ(x − m)) ever reaches exp(evidence) with a probability of at most
exp(−evidence). So does a fixed mixture over λ. By Fan's inequality, log(1 + λξ) ≥ λξ − ψ(λ)ξ² for ξ ≥ −1,
with ψ(λ) = −log(1 − λ) − λ, so Σx and Σx² are enough to bound the wealth from below. The wealth is monotone
in m: once a mean is ruled out, so are all beyond it.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

_OCTAVES = np.arange(-20, 4.5, 0.5)  # Of the odds λ / (1 − λ).
_BETS = 1 / (1 + 2**-_OCTAVES)
_PSI = -np.log1p(-_BETS) - _BETS
# About what the mixture adds to the evidence, against knowing the best λ in advance.
MIXTURE_COST = 1.8


@lru_cache(maxsize=16)
def _log_weights(relative: float) -> np.ndarray:
    """The best odds are relative·mean/variance: `relative` for rare counts, a few times that for weights."""
    weights = (4 + (_OCTAVES - math.log2(2 * relative)) ** 2) ** -2.0
    return np.log(weights / weights.sum())


def reach(variance: ArrayLike, trials: ArrayLike, evidence: float, relative: float) -> np.ndarray:
    """How far the true mean can lie from that of the terms, given their variance. It is at most 1."""
    spread, count = np.asarray(variance, float)[..., None], np.asarray(trials, float)[..., None]
    logs = _log_weights(relative) - evidence
    # Each bet alone rules out the distance d with λd − ψ·(variance + d²) = its evidence / trials.
    constant = _PSI * spread - logs / count
    room = _BETS**2 - 4 * _PSI * constant
    roots = np.where(room >= 0, 2 * constant / (_BETS + np.sqrt(np.abs(room))), 1)
    distance = np.minimum(roots.min(axis=-1, keepdims=True), 1)
    # With d² held there, the mixture's log is convex in d, so Newton's steps from above stay above.
    logs = logs - count * _PSI * (spread + distance**2)
    for _ in range(2):
        exponents = logs + count * _BETS * distance
        top = exponents.max(axis=-1, keepdims=True)
        wealths = np.exp(exponents - top)
        wealth, slope = (np.sum(part, axis=-1, keepdims=True) for part in (wealths, wealths * _BETS))
        distance = distance - np.maximum(top + np.log(wealth), 0) * wealth / (count * slope)
    return distance[..., 0]


def draws_to_reach(distance: float, variance: float, evidence: float) -> float:
    """With the best single bet."""
    if distance <= 0:
        return math.inf
    ratio = distance / variance if variance > 1e-12 * distance else 1e12
    return evidence / distance / (1 - math.log1p(ratio) / ratio if ratio > 1e-6 else ratio / 2)
