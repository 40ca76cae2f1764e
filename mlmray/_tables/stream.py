"""A point's link as filters on endless streams of symbols and normals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mlmray._model.noise import Autocorrelation, Autoregression
from mlmray._model.point import Point

# A trace of white noise lifts a spectrum that touches zero, where Newton's method would stall.
_WHITE_TRACE = 1e-9
_MOST_NEWTON_STEPS, _CLOSE_ENOUGH = 100, 1e-10


class Filters(NamedTuple):
    """At the equaliser's output, for symbols that are odd integers. In these units a survivor that is
    behind by a squared distance d goes on to win with a chance that falls about as 2^−d (Chernoff)."""

    target: np.ndarray
    symbols: np.ndarray
    noise: np.ndarray
    jitter: np.ndarray
    predictors: np.ndarray


def stream_filters(point: Point) -> Filters:
    receiver, noise = point.receiver, point.noise
    unit = 1 / math.sqrt(4 * math.log(2) * receiver.mse)
    step, equalizer = unit / (point.levels - 1), np.array(receiver.equalizer)
    spread = equalizer * (unit * math.sqrt(point.sigma2))

    lags, predictors = np.correlate(spread, spread, "full"), np.ones((1, 1))
    if isinstance(noise.background, Autoregression):
        predictors = _predictors(noise.background)
    else:
        assert isinstance(noise.background, Autocorrelation)
        lags = np.convolve(lags, noise.background.lags[:0:-1] + noise.background.lags)
    background = minimum_phase(lags[len(lags) // 2 :]) * math.sqrt(1 - noise.jitter_share)
    # The kernel's transitions are ±2.
    jitter = np.convolve(spread, noise.scaled_pulse(0.5)) / 2 if noise.jitter_share else np.zeros(0)
    symbols = np.convolve(equalizer, point.taps) * step
    return Filters(np.array(receiver.target) * step, symbols, background, jitter, predictors)


def minimum_phase(lags: np.ndarray) -> np.ndarray:
    """The filter with this autocorrelation that responds soonest, by Wilson's Newton iteration.

    So the copies of a split frame part at once, where the equaliser itself would delay their fresh noise.
    """
    wanted, size = lags / lags[0], len(lags)
    wanted[0] += _WHITE_TRACE * (size > 1)
    taps, (lag, tap) = np.eye(size)[0], np.indices((size, size))
    for _ in range(_MOST_NEWTON_STEPS):
        found = np.correlate(taps, taps, "full")[size - 1 :]
        if np.abs(found - wanted).max() < _CLOSE_ENOUGH:
            return taps * math.sqrt(lags[0])
        padded = np.pad(taps, (0, size))
        taps = np.linalg.solve(padded[tap + lag] + padded[tap - lag], wanted + found)
    raise ArithmeticError("the noise's spectrum could not be factored; give the noise more of a white part")


def _predictors(noise: Autoregression) -> np.ndarray:
    """Levinson's recursion, run backwards: for each order, the innovation's deviation and the predictor."""
    order = len(noise.coefficients)
    table, kept = np.zeros((order + 1, order + 1)), np.ones(order + 1)
    coefficients = np.array(noise.coefficients)
    for k in range(order, 0, -1):
        table[k, 1 : k + 1] = coefficients
        reflection, rest = coefficients[-1], coefficients[:-1]
        kept[k] = 1 - reflection**2
        coefficients = (rest + reflection * rest[::-1]) / kept[k]
    table[:, 0] = np.sqrt(np.cumprod(kept))
    return table
