"""Whole frames: bits are mapped, precoded and sent, then detected with a traceback and read back."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from mlmray._model.noise import Autocorrelation, Autoregression, Noise
from mlmray._model.point import Point
from mlmray._reference.detector import decisions

_WORK_PER_CHUNK = 2**25
_GRAY = {
    2: ["0", "1"],
    4: ["00", "01", "11", "10"],
    8: ["000", "001", "011", "010", "110", "111", "101", "100"],
}
_WATCHED_SAMPLES = 64


def _length(point: Point) -> int:
    assert point.fec is not None
    return point.fec.n * point.fec.b * point.interleave // len(_GRAY[point.levels][0])


def _margin(point: Point) -> int:
    """Symbols on either side of the frame: more than any filter or window reaches."""
    filters = len(point.taps) + len(point.noise.jitter_pulse) + len(point.receiver.equalizer)
    return filters + point.m + 2 * point.memory + 2


def frame_work(point: Point) -> float:
    """Roughly what one frame costs, in the units of `trial_work`."""
    searches = 4 if point.whole_frame else 2 * (point.m + point.memory + 1)
    branches = point.levels ** (point.memory + 1)
    return _length(point) * searches * (branches + 2) + 40 * (_length(point) + 2 * _margin(point))


def count_errors(
    point: Point,
    frames: int,
    rng: np.random.Generator,
    watch: Callable[[np.ndarray, np.ndarray], None] = lambda blocks, outputs: None,
) -> tuple[np.ndarray, np.ndarray]:
    """The wrong symbols and the wrong bits in the first codeword of each frame.

    `watch` is shown the first symbols and samples of each chunk of frames.
    """
    assert point.fec is not None
    length, margin, memory = _length(point), _margin(point), point.memory
    labels = np.array([list(map(int, label)) for label in _GRAY[point.levels]], np.int8)
    chunk, found = max(int(4 * _WORK_PER_CHUNK / frame_work(point)), 1), []
    for start in range(0, frames, chunk):
        data = rng.integers(point.levels, size=(min(chunk, frames - start), length + 2 * margin))
        sent = _precoded(data, point.levels) if point.precoding else data
        symbols = point.amplitudes[sent]
        samples = _received(point, symbols, rng)
        watched = margin + min(length, _WATCHED_SAMPLES)
        watch(symbols[:, None, margin - memory : watched], samples[:, None, margin:watched])

        # From the symbol before the frame, which precoding needs.
        if point.whole_frame:
            path = _viterbi(point, sent[:, margin - memory :], samples[:, margin:], length)
            decided = np.column_stack([sent[:, margin - 1], path])
        else:
            decided = _slide(point, symbols, samples, slice(margin - 1, margin + length))
        read = (decided[:, 1:] + point.precoding * decided[:, :-1]) % point.levels
        wrong = labels[read] != labels[data[:, margin : margin + length]]
        first = wrong.reshape(len(data), point.fec.n, point.interleave, point.fec.b)[:, :, 0]
        found.append([first.any(axis=2).sum(axis=1), first.sum(axis=(1, 2))])
    symbol_errors, bit_errors = np.concatenate(found, axis=1)
    return symbol_errors, bit_errors


def _precoded(data: np.ndarray, levels: int) -> np.ndarray:
    """P(t) = G(t) − P(t − 1) unrolls into an alternating sum."""
    signs = 1 - 2 * (np.arange(data.shape[1]) % 2)
    return np.cumsum(data * signs, axis=1) * signs % levels


def _filtered(taps: tuple[float, ...] | np.ndarray, rows: np.ndarray) -> np.ndarray:
    if len(taps) == 1:
        return taps[0] * rows
    return signal.fftconvolve(rows, np.array([taps]), axes=1)[:, : rows.shape[1]]


def _background(noise: Noise, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """With variance 1, and stationary from the first sample."""
    background = noise.background
    if background == Autocorrelation():
        return rng.standard_normal(shape)
    if isinstance(background, Autoregression):
        whitener = np.append(1, np.negative(background.coefficients))
        covariance = background.covariance(np.arange(len(whitener)))
        past = rng.multivariate_normal(
            np.zeros(len(whitener) - 1), covariance[1:, 1:], shape[0], method="eigh"
        )
        held = np.array([signal.lfiltic([1], whitener, unit) for unit in np.eye(past.shape[1])])
        fresh = math.sqrt(whitener @ covariance[0]) * rng.standard_normal(shape)
        return signal.lfilter([1], whitener, fresh, zi=past @ held)[0]
    assert isinstance(background, Autocorrelation)
    # On a circle that is longer by all the lags, the ends do not meet.
    size = fft.next_fast_len(shape[1] + 2 * len(background.lags), real=True)
    gains = np.sqrt(np.maximum(background.spectrum(fft.rfftfreq(size)), 0))
    return fft.irfft(fft.rfft(rng.standard_normal((shape[0], size))) * gains, size)[:, : shape[1]]


def _received(point: Point, symbols: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Column t is what the detector compares with the target's output at t."""
    noise = math.sqrt(1 - point.noise.jitter_share) * _background(point.noise, symbols.shape, rng)
    if point.noise.jitter_share:
        shifts = np.diff(symbols, prepend=0) / 2 * rng.standard_normal(symbols.shape)
        noise += _filtered(point.noise.scaled_pulse(point.code.transition_rate), shifts)
    inputs = _filtered(point.taps, symbols) + math.sqrt(point.sigma2) * noise
    return _filtered(point.receiver.equalizer, inputs)[:, point.receiver.delay :]


def _viterbi(point: Point, sent: np.ndarray, samples: np.ndarray, length: int) -> np.ndarray:
    """The nearest sequence of levels. Of `sent` it reads only the ℓ before the frame and the ℓ after it.

    Branch digits are the symbols that make one output, the oldest highest.
    """
    levels, memory, frames = point.levels, point.memory, np.arange(len(sent))
    digits = np.indices((levels,) * (memory + 1)).reshape(memory + 1, -1)
    outputs = (point.receiver.target[::-1] @ point.amplitudes[digits])[:, None]
    if not memory:
        return np.abs(samples[:, :length, None] - outputs[:, 0]).argmin(axis=2)
    states, places = levels**memory, levels ** np.arange(memory)[::-1]
    distances = np.full((states, len(sent)), np.inf)
    distances[sent[:, :memory] @ places, frames] = 0
    dropped = np.zeros((length + memory, states, len(sent)), np.int8)
    for choices, sample in zip(dropped, np.ascontiguousarray(samples.T), strict=False):
        branches = np.repeat(distances, levels, axis=0) + np.square(sample - outputs)
        distances, *others = branches.reshape(levels, states, -1)
        for oldest, other in enumerate(others, 1):
            choices[other < distances] = oldest
            distances = np.minimum(distances, other)
    state, path = sent[:, memory + length : 2 * memory + length] @ places, []
    for choices in dropped[: memory - 1 : -1]:
        path.append(choices[state, frames].astype(np.intp))
        state = (path[-1] * states + state) // levels
    return np.column_stack(path[::-1])


def _slide(point: Point, symbols: np.ndarray, samples: np.ndarray, times: slice) -> np.ndarray:
    """Each symbol's level, from a window of its own."""
    m, reach = point.m, point.m + point.memory
    blocks = sliding_window_view(symbols, 2 * reach + 1, axis=1)[:, times.start - reach : times.stop - reach]
    outputs = sliding_window_view(samples, m + reach + 1, axis=1)[:, times.start - m : times.stop - m]
    rows = max(2**20 // blocks[0].size, 1)
    return np.concatenate(
        [decisions(point, blocks[i : i + rows], outputs[i : i + rows]) for i in range(0, len(blocks), rows)]
    )
