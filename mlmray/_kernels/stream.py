"""An endless stream of symbols and noise, and the samples that the detector gets from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.compiler import step
from mlmray._kernels.frame_arrays import Ring, Stream, Workspace
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import convert, filled, fma, load, reinterpret, store

# Added to a small integer, it leaves that integer in the float's lowest bits.
_INTEGER_SHIFTER = 2**23


@step
def ring_row(ring: Ring, time: int) -> int:
    return ring.at + (time & ring.mask) * LANES


@step
def _autoregress(past: np.ndarray, predictors: np.ndarray, group: int, time: int, normal: Any) -> Any:
    """In double precision, since poles near the unit circle magnify rounding."""
    order, size = min(time, len(predictors) - 1), past.shape[1]
    value = convert(normal, np.float64) * predictors[order, 0]
    for lag in range(1, order + 1):
        earlier = load(past, (group * size + ((time - lag) & (size - 1))) * LANES, LANES)
        value = fma(earlier, predictors[order, lag], value)
    store(past, (group * size + (time & (size - 1))) * LANES, value)
    return convert(value, np.float32)


@step
def send(state: np.ndarray, space: Workspace, stream: Stream, group: int, base: int, time: int) -> None:
    """Draw one more symbol, and its noise. The random numbers come a code symbol at a time, so a group
    can give way to another only between code symbols."""
    work, top, jitters = space.work, (1 << stream.bits) - 1, len(stream.jitter.weights) > 0
    phase = np.intp(np.uint32(time) % np.uint32(stream.span))
    if phase == 0:
        fill_normals(state, space, 0, stream.span * (1 + jitters), 1.0)
        fill_words(state, space.words, LANES // 2)
    level = (load(space.half_words, 0, LANES) >> (phase * stream.bits)) & top
    symbol = fma(convert(level, np.float32), 2.0, -top)
    if jitters:
        transition = symbol - load(work, base + ring_row(stream.symbols, time - 1), LANES)
        shift = load(work, (stream.span + phase) * LANES, LANES)
        store(work, base + ring_row(stream.jitter, time), transition * shift)
    store(work, base + ring_row(stream.symbols, time), symbol)
    noise = load(work, phase * LANES, LANES)
    if len(stream.predictors) > 1:
        noise = _autoregress(space.past, stream.predictors, group, time, noise)
    store(work, base + ring_row(stream.noise, time), noise)


@step
def _filtered(total: Any, work: np.ndarray, ring: Ring, base: int, time: int) -> Any:
    for lag in range(len(ring.weights)):
        total = fma(load(work, base + ring_row(ring, time - lag), LANES), ring.weights[lag], total)
    return total


@step
def receive(work: np.ndarray, stream: Stream, base: int, time: int) -> Any:
    """The equaliser's output, once the symbol of this time is sent."""
    zero = filled(0, work.dtype, LANES)
    noise = _filtered(_filtered(zero, work, stream.noise, base, time), work, stream.jitter, base, time)
    return noise + _filtered(zero, work, stream.symbols, base, time)


@step
def sent_level(work: np.ndarray, stream: Stream, base: int, time: int) -> Any:
    """The symbol that the detector pairs with this time's sample, counted from the lowest level."""
    top = (1 << stream.bits) - 1
    symbol = load(work, base + ring_row(stream.symbols, time - stream.delay), LANES)
    return (reinterpret(symbol + (_INTEGER_SHIFTER + top), np.uint32) >> 1) & top
