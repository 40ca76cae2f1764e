"""The equaliser f, the target g and the delay between them, chosen for least mean squared error.

With x = h∗a + W at the equaliser's input, the error is Σ f[j]·x(t + delay − j) − Σ g[i]·a(t − i). Its
mean square is f'Rf − 2f'Cg + g'Ag, where R and A are the covariances of x and of a, and C is that between
them. Only C depends on the delay, and it is a window that slides along one matrix.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlmray._errors import InputError
from mlmray._model.channel import Taps, peak_index
from mlmray._model.code import Code
from mlmray._model.noise import Noise

# Beyond this condition number, the taps would have fewer than four right digits.
_WORST_CONDITION = 1e12
# Delays tie if their errors differ by this share of the error, or by rounding at the size of the target.
_TIE, _ROUNDING = 1e-9, 1e-14


@dataclass(frozen=True)
class Gpr:
    """A target of `length` taps to be designed, the first of them 1."""

    length: int

    def __len__(self) -> int:
        return self.length


@dataclass(frozen=True)
class Mmse:
    """An equaliser of `length` taps to be designed. `precursors` fixes the delay: so many after the peak."""

    length: int
    precursors: int | None = None

    def __len__(self) -> int:
        return self.length


@dataclass(frozen=True)
class Receiver:
    """The detector compares the equaliser's output at t + delay with the target's at t."""

    equalizer: Taps
    target: Taps
    delay: int
    mse: float


def residual(channel: Taps, equalizer: Taps, target: Taps, delay: int) -> np.ndarray:
    """equalizer∗channel less the delayed target."""
    pulse = np.convolve(equalizer, channel)
    pulse = np.pad(pulse, (0, max(0, delay + len(target) - len(pulse))))
    pulse[delay : delay + len(target)] -= target
    return pulse


@lru_cache(maxsize=4096)
def design(
    channel: Taps,
    equalizer: Taps | Mmse,
    target: Taps | Gpr,
    noise: Noise,
    sigma2: float,
    code: Code,
    symbol_power: float,
) -> Receiver:
    """The delay runs over the taps of equalizer∗channel, and the earliest of equally good ones wins."""
    n, k = len(equalizer), len(target)
    delays = len(channel) + n - 1
    symbols = symbol_power * code.correlations(delays + k)
    noise_lags = sigma2 * noise.autocorrelation(n, code.transition_rate)
    # cross[i] = E[x(t)·a(t − i)], for i from 1 − n on.
    cross = _correlated(np.pad(channel, (n - 1, n + k - 2)), symbols)
    inputs = _toeplitz(np.correlate(cross[n - 1 : n - 1 + delays], channel) + noise_lags, n)
    columns = sliding_window_view(cross, n)[:, ::-1]
    power = _toeplitz(symbols, k)

    if isinstance(equalizer, Mmse):
        eigenvalues = np.linalg.eigvalsh(inputs)
        if not eigenvalues[0] * _WORST_CONDITION > eigenvalues[-1]:
            raise InputError(
                "the design is singular, as some frequencies have neither signal nor noise; "
                "use fewer equaliser taps, a lower SNR, or a noise with more of a white part"
            )
        whitened = sliding_window_view(np.linalg.solve(np.linalg.cholesky(inputs), columns.T).T, k, axis=0)
        forms = power - whitened.transpose(0, 2, 1) @ whitened
        if isinstance(target, Gpr):
            targets = _monic(forms[:, 1:, 1:] + _ROUNDING * power[1:, 1:], -forms[:, 1:, 0])
        else:
            targets = np.tile(target, (delays, 1))
        errors = np.einsum("di,dij,dj->d", targets, forms, targets)
    else:
        matches = sliding_window_view(columns @ equalizer, k)
        if isinstance(target, Gpr):
            targets = _monic(power[1:, 1:], matches[:, 1:] - power[0, 1:])
        else:
            targets = np.tile(target, (delays, 1))
        errors = equalizer @ inputs @ equalizer + ((targets @ power - 2 * matches) * targets).sum(axis=1)

    if isinstance(equalizer, Mmse) and equalizer.precursors is not None:
        delay = equalizer.precursors + peak_index(channel)
    else:
        best = int(errors.argmin())
        slack = _TIE * abs(errors[best]) + _ROUNDING * (targets[best] @ power @ targets[best])
        delay = int((errors <= errors[best] + slack).argmax())
    target = tuple(targets[delay].tolist())
    if isinstance(equalizer, Mmse):
        equalizer = tuple(np.linalg.solve(inputs, target @ columns[delay : delay + k]).tolist())
    # Worked out afresh as a sum of squares, since the form above cancels at a high SNR.
    isi = residual(channel, equalizer, target, delay)
    mse = isi @ _correlated(isi, symbols) + equalizer @ _toeplitz(noise_lags, n) @ equalizer
    return Receiver(equalizer, target, delay, float(mse))


def _correlated(taps: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The Toeplitz matrix of `lags`, times `taps`."""
    return np.convolve(taps, np.concatenate([lags[:0:-1], lags]))[len(lags) - 1 :][: len(taps)]


def _toeplitz(lags: np.ndarray, size: int) -> np.ndarray:
    return np.pad(lags, (0, size))[np.abs(np.subtract.outer(range(size), range(size)))]


def _monic(matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each delay, 1 and then the solution for its row of `sides`."""
    return np.column_stack([np.ones(len(sides)), np.linalg.solve(matrix, sides[..., None])[..., 0]])
