"""The Viterbi algorithm, with survivors that carry a word along in place of their paths."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.compiler import step
from mlmray._kernels.frame_arrays import (
    BITS_SHIFT,
    CURRENT_MASK,
    SURVIVOR,
    SYMBOLS_MASK,
    SYMBOLS_SHIFT,
    Frames,
    Trellis,
)
from mlmray._kernels.simd import WIDTH, fma, if_less, load, minimum, reinterpret, store, where_equal
from mlmray._kernels.stream import sent_level


@step
def part_of_word(work: np.ndarray, at: int) -> Any:
    return reinterpret(load(work, at, WIDTH), np.uint32)


@step
def load_word(work: np.ndarray, at: int) -> Any:
    return reinterpret(load(work, at, LANES), np.uint32)


@step
def store_word(work: np.ndarray, at: int, word: Any) -> None:
    store(work, at, reinterpret(word, np.float32))


@step
def state_count(frames: Frames) -> int:
    return len(frames.trellis.outputs) >> frames.stream.bits


@step
def sent_state(work: np.ndarray, frames: Frames, base: int, time: int) -> Any:
    """The state of the right path after this time's sample."""
    state = sent_level(work, frames.stream, base, time)
    for age in range(1, frames.trellis.memory):
        state = state | (sent_level(work, frames.stream, base, time - age) << (age * frames.stream.bits))
    return state


@step
def start(work: np.ndarray, frames: Frames, at: int, state: Any, others: float) -> None:
    """Give each lane's `state` the metric 0, and the rest `others`."""
    zero = load(work, frames.layout.zeros, LANES)
    for i in range(state_count(frames)):
        store(work, at + i * SURVIVOR, where_equal(state, i, zero, zero + others))
        store(work, at + i * SURVIVOR + LANES, zero)


@step
def word_of(work: np.ndarray, frames: Frames, at: int, state: Any) -> Any:
    """What the survivor in each lane's `state` carries."""
    word = load_word(work, at + LANES)
    for i in range(1, state_count(frames)):
        word = where_equal(state, i, load_word(work, at + i * SURVIVOR + LANES), word)
    return word


@step
def least_metric(work: np.ndarray, frames: Frames, at: int) -> Any:
    least = load(work, at, LANES)
    for i in range(1, state_count(frames)):
        least = minimum(load(work, at + i * SURVIVOR, LANES), least)
    return least


@step
def _survivor(
    work: np.ndarray,
    trellis: Trellis,
    bits: int,
    at: int,
    first: int,
    sample: Any,
    marks: int,
    precoded: bool,
) -> tuple[Any, Any]:
    """The metric and word of the best branch from `first` on, whose first source is at `at`."""
    outputs, labels = trellis.outputs, trellis.labels
    miss, word = sample - outputs[np.uintp(first)], part_of_word(work, at + LANES)
    # Metrics are not negative, so they compare as integers, for which processors have more units.
    best = reinterpret(fma(miss, miss, load(work, at, WIDTH)), np.int32)
    if precoded:
        word = word + part_of_word(work, marks + labels[np.uintp(first)])
    for oldest in range(1, 1 << bits):
        at += (len(outputs) >> 2 * bits) * SURVIVOR
        miss, other = sample - outputs[np.uintp(first + oldest)], part_of_word(work, at + LANES)
        metric = reinterpret(fma(miss, miss, load(work, at, WIDTH)), np.int32)
        if precoded:
            other = other + part_of_word(work, marks + labels[np.uintp(first + oldest)])
        best, word = minimum(metric, best), if_less(metric, best, other, word)
    if not precoded:
        word = word + part_of_word(work, marks + labels[np.uintp(first)])
    return reinterpret(best, np.float32), word


@step
def _select(
    work: np.ndarray,
    trellis: Trellis,
    bits: int,
    source: int,
    target: int,
    samples: int,
    marks: int,
    carry: bool,
    precoded: bool,
) -> None:
    """Loads limit the speed. Neighbouring states have the same sources, so they go in pairs."""
    for lane in range(0, LANES, WIDTH):
        sample = load(work, samples + lane, WIDTH)
        for state in range(0, len(trellis.outputs) >> bits, 2):
            at, to = source + lane + (state >> bits) * SURVIVOR, target + lane + state * SURVIVOR
            even = _survivor(work, trellis, bits, at, state << bits, sample, marks + lane, precoded)
            odd = _survivor(work, trellis, bits, at, (state + 1) << bits, sample, marks + lane, precoded)
            store(work, to, even[0])
            store(work, to + SURVIVOR, odd[0])
            if carry:
                store_word(work, to + LANES, even[1])
                store_word(work, to + SURVIVOR + LANES, odd[1])


@step
def extend(
    work: np.ndarray, frames: Frames, source: int, target: int, samples: int, marks: int, carry: bool
) -> None:
    """Add, compare and select, for the row `samples`. With `carry` the words follow, and each branch adds
    its row of `marks`. Only precoding gives the branches into one state different rows."""
    trellis, bits, precoded = frames.trellis, frames.stream.bits, frames.framing.precoding != 0
    # Constants let the compiler unroll the commonest cases.
    if bits == 2 and precoded:
        _select(work, trellis, np.intp(2), source, target, samples, marks, carry, np.bool_(True))
    elif bits == 2:
        _select(work, trellis, np.intp(2), source, target, samples, marks, carry, np.bool_(False))
    else:
        _select(work, trellis, bits, source, target, samples, marks, carry, precoded)


@step
def wrong_symbols(word: Any) -> Any:
    return (word >> SYMBOLS_SHIFT) & SYMBOLS_MASK


@step
def closed(word: Any, correctable: int) -> Any:
    """The word at the end of a code symbol."""
    current = word & CURRENT_MASK
    word = word - current + (current << BITS_SHIFT)
    counted = if_less(wrong_symbols(word), correctable + 1, word + (1 << SYMBOLS_SHIFT), word)
    return if_less(current, 1, word, counted)


@step
def sent_data(work: np.ndarray, frames: Frames, base: int, time: int) -> Any:
    """Precoding maps uniform data to uniform levels, so the levels are drawn and the data read from them."""
    level = sent_level(work, frames.stream, base, time)
    if frames.framing.precoding:
        level = (level + sent_level(work, frames.stream, base, time - 1)) & ((1 << frames.stream.bits) - 1)
    return level
