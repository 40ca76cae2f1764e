"""Whether each noise is a covariance on all the samples that the sweep's windows see.

A larger m, target or equaliser only adds samples, and a part of a covariance is a covariance. So the
widest window decides for all points, and the cost does not grow with their number.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mlmray._model.noise import Autocorrelation, Autoregression, CovarianceMatrix
from mlmray._model.sweep import Axis
from mlmray._spec import limits
from mlmray._spec.matrix import is_positive_semidefinite, rounding_allowance
from mlmray._spec.messages import refusal, show


@dataclass(frozen=True)
class _Windows:
    """The widest window, at each of the sweep's sets of instants."""

    m: int
    memory: int
    times: tuple[tuple[int, ...], ...]

    @property
    def width(self) -> int:
        return 2 * self.m + self.memory + 1

    def groups(self, reach: int) -> set[tuple[int, ...]]:
        """The distinct groups of instants, counted from 0, that correlations up to lag `reach` connect."""
        groups = set()
        apart = self.width + reach
        for times in self.times:
            group = [0]
            for before, after in pairwise(times):
                if after - before < apart:
                    group.append(group[-1] + after - before)
                else:
                    groups.add(tuple(group))
                    group = [0]
            groups.add(tuple(group))
        return groups


def check_windows(axes: dict[str, Axis]) -> None:
    channel = max(axes["channel"].values, key=len)
    targets, equalizers = (axes[key].values if key in axes else [None] for key in ("target", "equalizer"))
    # An equaliser widens the window at its input, where the noise is described.
    memory = max(len(taps or channel) for taps in targets) + max(len(taps or [1]) for taps in equalizers) - 2
    windows = _Windows(max(axes["m"].values), memory, axes["times"].values)
    _check_samples(windows)
    if "noise" not in axes:
        _check_rho(max((float(label) for label in axes["rho"].labels), key=abs), windows)
        return
    for name, noise in zip(axes["noise"].labels, axes["noise"].values, strict=True):
        background = noise.background
        if isinstance(background, CovarianceMatrix):
            _check_matrix(background, windows, f"[noises.{name}] covariance")
        elif isinstance(background, Autoregression):
            _check_span(windows, f"[noises.{name}] ar")
        else:
            _check_autocorrelation(background, windows, f"[noises.{name}] autocorrelation")


def _check_samples(windows: _Windows) -> None:
    width = windows.width
    if width * len(windows.times[0]) <= limits.MAX_SAMPLE_TIMES:
        return
    samples = width + int(np.minimum(np.diff(windows.times), width).sum(axis=1).max())
    if samples > limits.MAX_SAMPLE_TIMES:
        raise refusal(
            "[model] times",
            f"with m = {windows.m} the windows of one point see {samples:,} samples, and the limit is "
            f"{limits.MAX_SAMPLE_TIMES:,}; use fewer or closer instants, or a smaller m",
        )


def _check_rho(rho: float, windows: _Windows) -> None:
    if abs(rho) <= 0.5:
        return
    run = windows.width + max(group[-1] for group in windows.groups(1))
    # The eigenvalues of a tridiagonal Toeplitz matrix are 1 + 2·rho·cos(kπ/(run + 1)).
    slope = 2 * math.cos(math.pi / (run + 1))
    if abs(rho) * slope > 1 + rounding_allowance(1 + 2 * abs(rho), run):
        bound = _rounded_down(1 / slope)
        raise refusal(
            "[model] rho",
            f"{show(rho)} is no covariance for the {run} samples in a row that m = {windows.m} needs; "
            f"keep rho from -{bound} to {bound}, or define a noise with ar for stronger correlation",
        )


def _check_autocorrelation(noise: Autocorrelation, windows: _Windows, where: str) -> None:
    # A dominant diagonal settles it for every window.
    if sum(map(abs, noise.lags[1:])) <= 0.5:
        return
    groups = sorted(windows.groups(len(noise.lags) - 1), key=lambda group: (group[-1], group), reverse=True)
    # So does a spectrum that is nowhere negative: it belongs to a circulant matrix that contains them all.
    period = groups[0][-1] + windows.width + 2 * len(noise.lags)
    row_sum = 2 * sum(map(abs, noise.lags)) - 1
    if (2 * np.fft.rfft(noise.lags, period).real - 1).min() >= -rounding_allowance(row_sum, 1):
        return
    for group in groups:
        matrix = noise.covariance(np.unique(np.add.outer(group, np.arange(windows.width))))
        if not is_positive_semidefinite(matrix, rounding_allowance(row_sum, len(matrix))):
            factor = _rounded_down(1 / (1 - np.linalg.eigvalsh(matrix)[0]))
            raise refusal(
                where,
                f"is not positive semi-definite on the {len(matrix)} samples that m = {windows.m} needs; "
                f"multiply the lags after the first by {factor} or less, or give the later lags too",
            )


def _check_span(windows: _Windows, where: str) -> None:
    span = max(times[-1] - times[0] for times in windows.times)
    if span > limits.MAX_AR_SPAN:
        raise refusal(
            where,
            f"[model] times are {span:,} apart, and the limit with ar is {limits.MAX_AR_SPAN:,}; "
            "bring the instants closer",
        )


def _check_matrix(noise: CovarianceMatrix, windows: _Windows, where: str) -> None:
    first = min(times[0] for times in windows.times) - windows.m
    last = max(times[-1] for times in windows.times) + windows.m + windows.memory
    rows, needed = len(noise.matrix), last - first + 1
    end = noise.first_time + rows - 1
    if first < noise.first_time or last > end:
        remedy = (
            f"set first_time, the time of the first row, to {first} for example, or move [model] times"
            if rows >= needed
            else f"it is too small, so give {needed:,} rows with first_time = {first}, or use a smaller m"
        )
        raise refusal(
            where,
            f"the matrix covers times {noise.first_time} to {end}, but with m = {windows.m} the windows "
            f"need times {first} to {last}; {remedy}",
        )


def _rounded_down(bound: float) -> str:
    """So that the number in a message is itself accepted."""
    return show(math.floor(bound * 1e4 + 1e-9) / 1e4)
