"""The link itself: symbols go through the channel, noise is taken off, and the equaliser filters the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import convolution_matrix

from mlmray._model.noise import Autocorrelation
from mlmray._model.point import Point
from mlmray._reference.symbols import draw_symbols

# The square root of a rounding error is 1e-8, which would leak noise into directions that have none.
_RANK_TOLERANCE = 1e-13
# Many distant instants behind a long equaliser need more coloured samples than can be factored.
_MOST_CORRELATED_INPUTS = 3072


class _Background(NamedTuple):
    """The noise that ignores the data, over σ: standard normals times `factor`, a matrix or a number."""

    factor: np.ndarray
    deviation: float  # the largest, at the equaliser's input
    leak: float  # how much of it rounding may put in directions that should have none
    equalized: bool = False  # It is at the equaliser's output, and not at its input.


def transmit(point: Point, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Use the link `count` times, independently, and return what surrounds each of the point's instants.

    `blocks` (A) has the amplitudes of the symbols t−m−ℓ … t+m+ℓ, in shape (count, n, 2(m+ℓ)+1). `outputs`
    (Z) has what the detector takes for the samples t−m … t+m+ℓ, in shape (count, n, 2m+ℓ+1): the
    equaliser's output, `delay` later. Windows that overlap share symbols and noise.
    """
    times, inputs, samples = symbol_times(point), input_times(point), point.sample_times
    if point.levels == 2:
        symbols = draw_symbols(point.code, times, count, rng)
    else:
        symbols = rng.choice(point.amplitudes, size=(count, len(times)))
    background, sigma = _background(point), math.sqrt(point.sigma2)
    factor = background.factor
    noise = sigma * np.dot(rng.standard_normal((count, len(factor if factor.ndim else inputs))), factor)
    received = _filtered(point.taps, symbols, times, inputs) - sigma * _jitter(point, symbols, rng)
    equalized = (
        _equalized(point, received) - noise if background.equalized else _equalized(point, received - noise)
    )
    return (
        symbols[:, np.searchsorted(times, block_times(point))],
        equalized[:, np.searchsorted(samples, output_times(point))],
    )


def target_response(point: Point, blocks: np.ndarray) -> np.ndarray:
    """The outputs that the detector expects of these blocks."""
    return blocks @ convolution_matrix(point.receiver.target, blocks.shape[-1], "valid").T


def block_times(point: Point) -> np.ndarray:
    """A row for each instant, with the times of its block's symbols."""
    reach = point.m + point.memory
    return np.add.outer(point.times, np.arange(-reach, reach + 1))


def output_times(point: Point) -> np.ndarray:
    """A row for each instant, with the times of the outputs that its detector sees."""
    return np.add.outer(point.times, np.arange(-point.m, point.m + point.memory + 1))


def input_times(point: Point) -> np.ndarray:
    """The times of all the equaliser's inputs that matter, in order."""
    return _and_earlier(point.sample_times + point.receiver.delay, len(point.receiver.equalizer) - 1)


def symbol_times(point: Point) -> np.ndarray:
    """The times of all symbols that matter, in order: in a block, or through the channel or the jitter."""
    reach = max(len(point.taps) - 1, len(point.noise.jitter_pulse))
    return np.union1d(_and_earlier(input_times(point), reach), block_times(point))


def transitions(point: Point, symbols: np.ndarray, at: np.ndarray) -> np.ndarray:
    """b(k) = (A(k) − A(k−1))/2 at the times `at`, for symbols laid out along `symbol_times`."""
    times = symbol_times(point)
    return (symbols[..., np.searchsorted(times, at)] - symbols[..., np.searchsorted(times, at - 1)]) / 2


def noise_scales(point: Point) -> tuple[float, float]:
    """At the equaliser's input: the noise's largest deviation, and that of what rounding leaks of it."""
    background, sigma = _background(point), math.sqrt(point.sigma2)
    jitter = point.noise.scaled_pulse(point.code.transition_rate)
    return sigma * math.hypot(background.deviation, *jitter), sigma * background.leak


def _runs(times: np.ndarray) -> list[np.ndarray]:
    """Increasing times, split wherever they skip."""
    return np.split(times, np.flatnonzero(np.diff(times) > 1) + 1)


def _and_earlier(times: np.ndarray, reach: int) -> np.ndarray:
    return np.unique(np.concatenate([np.arange(run[0] - reach, run[-1] + 1) for run in _runs(times)]))


def _filtered(
    taps: Sequence[float] | np.ndarray, values: np.ndarray, times: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """Σ taps[i]·value(t − i) for each t in `at`, for rows of values laid out along `times`."""
    pieces = []
    for run in _runs(at):
        start, size = np.searchsorted(times, run[0] - len(taps) + 1), len(run) + len(taps) - 1
        pieces.append(values[:, start : start + size] @ convolution_matrix(taps, size, "valid").T)
    return np.concatenate(pieces, axis=1)


def _equalized(point: Point, received: np.ndarray) -> np.ndarray:
    """From rows along `input_times` to rows along the point's sample times."""
    receiver = point.receiver
    return _filtered(receiver.equalizer, received, input_times(point), point.sample_times + receiver.delay)


def _jitter(point: Point, symbols: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
    """Over σ, at `input_times`."""
    if not point.noise.jitter_share:
        return 0.0
    inputs, pulse = input_times(point), point.noise.scaled_pulse(point.code.transition_rate)
    sources = _and_earlier(inputs, len(pulse) - 1)
    shifts = transitions(point, symbols, sources) * rng.standard_normal((len(symbols), len(sources)))
    return _filtered(pulse, shifts, sources, inputs)


def _equalized_covariance(point: Point) -> np.ndarray:
    """The background's covariance after the equaliser, without ever holding all of that before it."""
    inputs = input_times(point)
    parts = np.array_split(np.arange(len(inputs)), 8)
    halfway = np.zeros((len(inputs), len(point.sample_times)))
    for part in parts:
        rows = np.empty((len(part), len(inputs)))
        for other in parts:
            both = point.noise.background_covariance(inputs[np.append(part, other)])
            rows[:, other] = both[: len(part), len(part) :]
        halfway[part] = _equalized(point, rows)
    return _equalized(point, halfway.T)


@lru_cache(maxsize=1)  # Callers send one point's symbols in many chunks.
def _background(point: Point) -> _Background:
    """By eigenvectors, because a singular covariance has no Cholesky factor.

    They are those of the correlations, so that a small variance is not taken for a large one's rounding.
    """
    if point.noise.background == Autocorrelation() or point.noise.jitter_share == 1:
        deviation = math.sqrt(1 - point.noise.jitter_share)
        return _Background(np.array(deviation), deviation, 0.0)
    inputs = input_times(point)
    equalized = len(inputs) > _MOST_CORRELATED_INPUTS
    covariance = _equalized_covariance(point) if equalized else point.noise.background_covariance(inputs)
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    units = np.where(deviations > 0, deviations, 1.0)
    variances, directions = np.linalg.eigh(covariance / units / units[:, None])
    if variances[0] < -_RANK_TOLERANCE * variances[-1]:
        # The entries were rounded, and a small one may have no right digit: all are judged by the largest.
        units = np.full(len(units), units[deviations.argmax()])
        variances, directions = np.linalg.eigh(covariance / units[0] ** 2)
    kept = variances > _RANK_TOLERANCE * variances[-1]
    leak = np.finfo(float).eps * variances[-1] / np.sqrt(variances[kept].min(initial=np.inf))
    largest = 1.0 if equalized else deviations.max()
    return _Background(
        (directions[:, kept] * np.sqrt(variances[kept])).T * units * (deviations > 0),
        largest,
        largest * leak if kept.sum() < np.count_nonzero(deviations) else 0.0,
        equalized,
    )
