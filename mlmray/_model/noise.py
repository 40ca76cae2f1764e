"""Gaussian noise, in units of σ²: the SNR sets the scale."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Autocorrelation:
    """Stationary noise with these correlations at lags 0, 1, …, and none later. `lags[0]` is 1."""

    lags: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, lags: tuple[float, ...]) -> Autocorrelation:
        """Scale to unit variance and drop trailing zeros, so that equal noises compare equal."""
        last = max(lag for lag, value in enumerate(lags) if value)
        return cls(tuple(value / lags[0] + 0.0 for value in lags[: last + 1]))

    def covariance(self, times: np.ndarray) -> np.ndarray:
        padded = np.append(self.lags, 0.0)
        return padded[np.minimum(np.abs(times[:, None] - times), len(self.lags))]

    def correlations(self, count: int) -> np.ndarray:
        return np.pad(self.lags, (0, count))[:count]

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        return 2 * _response(self.lags, frequencies).real - 1

    def identity(self) -> object:
        return ["autocorrelation", self.lags]


@dataclass(frozen=True)
class Autoregression:
    """Stationary noise W(t) = Σ coefficients[i]·W(t−1−i) + white. The recursion must be stable."""

    coefficients: tuple[float, ...]

    def covariance(self, times: np.ndarray) -> np.ndarray:
        lags = np.abs(times[:, None] - times)
        return self.correlations(int(lags.max()) + 1)[lags]

    def correlations(self, count: int) -> np.ndarray:
        order = len(self.coefficients)
        yule_walker = np.eye(order + 1)
        for lag in range(order + 1):
            for i, coefficient in enumerate(self.coefficients):
                yule_walker[lag, abs(lag - 1 - i)] -= coefficient
        first = np.linalg.solve(yule_walker, np.eye(order + 1)[0])
        correlations = (first / first[0]).tolist()
        for _ in range(count - 1 - order):
            correlations.append(sum(c * correlations[-1 - i] for i, c in enumerate(self.coefficients)))
        return np.array(correlations[:count])

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        whitener = np.append(1, np.negative(self.coefficients))
        innovation = whitener @ self.covariance(np.arange(len(whitener)))[0]
        return innovation / np.abs(_response(whitener, frequencies)) ** 2

    def identity(self) -> object:
        return ["ar", self.coefficients]


@dataclass(frozen=True)
class CovarianceMatrix:
    """Any covariance, with largest variance 1. Row 0 is W(first_time)."""

    entries: bytes = field(repr=False)
    first_time: int

    @classmethod
    def of(cls, matrix: np.ndarray, first_time: int) -> CovarianceMatrix:
        scaled = (matrix + matrix.T) / (2 * matrix.diagonal().max()) + 0.0
        return cls(scaled.astype("<f8").tobytes(), first_time)

    @property
    def matrix(self) -> np.ndarray:
        flat = np.frombuffer(self.entries, "<f8")
        return flat.reshape(math.isqrt(flat.size), -1)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.entries).hexdigest()

    def covariance(self, times: np.ndarray) -> np.ndarray:
        rows = times - self.first_time
        if rows.min() < 0:
            raise IndexError("the covariance matrix starts after the first sample")
        return self.matrix[np.ix_(rows, rows)]

    def correlations(self, count: int) -> np.ndarray:
        raise ValueError("a covariance matrix need not be stationary")

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """It need not be stationary, and so has none."""
        return np.full(len(frequencies), np.nan)

    def identity(self) -> object:
        return ["covariance", self.digest, self.first_time]


@dataclass(frozen=True)
class Noise:
    """Noise that ignores the data, plus jitter: c·Σ jitter_pulse[i]·b(t−i)·J(t−i).

    b(k) = (A(k) − A(k−1))/2 marks the transitions, and J is white. Averaged over the inputs the jitter
    has `jitter_share` of the variance, and `background` has the rest. With no share, the pulse is empty.
    """

    background: Autocorrelation | Autoregression | CovarianceMatrix = Autocorrelation()
    jitter_share: float = 0.0
    jitter_pulse: tuple[float, ...] = ()

    def background_covariance(self, times: np.ndarray) -> np.ndarray:
        """The covariance of the part that ignores the data, at these sample times."""
        return (1 - self.jitter_share) * self.background.covariance(times)

    def scaled_pulse(self, transition_rate: float) -> np.ndarray:
        """c·jitter_pulse, for inputs with this rate of transitions."""
        pulse = np.array(self.jitter_pulse)
        if not self.jitter_share:
            return pulse
        pulse = pulse / np.abs(pulse).max()
        return pulse * math.sqrt(self.jitter_share / (transition_rate * (pulse @ pulse)))

    def autocorrelation(self, count: int, transition_rate: float) -> np.ndarray:
        """At `count` lags from 0, averaged over the inputs. A covariance matrix has none."""
        lags = self.background_covariance(np.arange(count))[0]
        if self.jitter_share:
            pulse = self.scaled_pulse(transition_rate)
            lags += transition_rate * np.correlate(np.pad(pulse, (0, count - 1)), pulse)
        return lags

    def spectrum(self, frequencies: np.ndarray, transition_rate: float) -> np.ndarray:
        """The power density at these cycles a symbol, averaged over the inputs."""
        jitter = transition_rate * np.abs(_response(self.scaled_pulse(transition_rate), frequencies)) ** 2
        return (1 - self.jitter_share) * self.background.spectrum(frequencies) + jitter

    def on_channel(self, slope: tuple[float, ...]) -> Noise:
        """With a recording channel's slope as the jitter pulse, if that was left out."""
        return replace(self, jitter_pulse=slope) if self.jitter_share and not self.jitter_pulse else self

    def identity(self) -> object:
        return [self.background.identity(), self.jitter_share, self.jitter_pulse]


def _response(taps: tuple[float, ...] | np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    return np.polyval(taps[::-1], np.exp(-2j * np.pi * frequencies))


WHITE = Noise()
