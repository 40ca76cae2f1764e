"""The link itself: symbols go through the channel, and noise is taken off its output."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from mlmray._model.point import Point
from mlmray._reference.symbols import draw_symbols

# The square root of a rounding error is 1e-8, which would leak noise into directions that have none.
_RANK_TOLERANCE = 1e-13


def transmit(point: Point, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Use the link `count` times, independently, and return what surrounds each of the point's instants.

    `blocks` (A) has the symbols t−m−ℓ … t+m+ℓ as ±1, in shape (count, n, 2(m+ℓ)+1). `outputs` (Z) has the
    noisy samples t−m … t+m+ℓ, in shape (count, n, 2m+ℓ+1). Windows that overlap share symbols and noise.
    """
    times, samples = symbol_times(point), point.sample_times
    symbols = draw_symbols(point.code, times, count, rng)
    clean = sum(tap * symbols[:, np.searchsorted(times, samples - i)] for i, tap in enumerate(point.taps))
    received = clean - math.sqrt(point.sigma2) * _unit_noise(point, symbols, rng)
    return (
        symbols[:, np.searchsorted(times, block_times(point))],
        received[:, np.searchsorted(samples, output_times(point))],
    )


def block_times(point: Point) -> np.ndarray:
    """A row for each instant, with the times of its block's symbols."""
    reach = point.m + point.memory
    return np.add.outer(point.times, np.arange(-reach, reach + 1))


def output_times(point: Point) -> np.ndarray:
    """A row for each instant, with the times of the outputs that its detector sees."""
    return np.add.outer(point.times, np.arange(-point.m, point.m + point.memory + 1))


def symbol_times(point: Point) -> np.ndarray:
    """The times of all symbols that matter, in order. A long jitter pulse reaches back past the blocks."""
    reach = max(point.memory, len(point.noise.jitter_pulse))
    return np.unique(np.subtract.outer(point.sample_times, np.arange(reach + 1)))


def transitions(point: Point, symbols: np.ndarray, at: np.ndarray) -> np.ndarray:
    """b(k) = (A(k) − A(k−1))/2 at the times `at`, for symbols laid out along `symbol_times`."""
    times = symbol_times(point)
    return (symbols[..., np.searchsorted(times, at)] - symbols[..., np.searchsorted(times, at - 1)]) / 2


def _unit_noise(point: Point, symbols: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """W/σ at the point's sample times."""
    factor = _background_factor(point)
    noise = rng.standard_normal((len(symbols), factor.shape[1])) @ factor.T
    if point.noise.jitter_share:
        samples = point.sample_times
        pulse = point.noise.scaled_pulse(point.code.transition_rate)
        sources = np.unique(np.subtract.outer(samples, np.arange(len(pulse))))
        shifts = transitions(point, symbols, sources) * rng.standard_normal((len(symbols), len(sources)))
        for i, weight in enumerate(pulse):
            noise += weight * shifts[:, np.searchsorted(sources, samples - i)]
    return noise


@lru_cache(maxsize=1)  # Callers send one point's symbols in many chunks.
def _background_factor(point: Point) -> np.ndarray:
    """By eigenvectors, because a singular covariance has no Cholesky factor."""
    variances, directions = np.linalg.eigh(point.noise.background_covariance(point.sample_times))
    kept = variances > _RANK_TOLERANCE * variances.max()
    return directions[:, kept] * np.sqrt(variances[kept])
