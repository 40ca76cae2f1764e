"""Send frames through a detector, and note what is wrong in the first codeword of each."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.frame_arrays import FREE, KNOWN, SURVIVOR, Frames, Population, Workspace
from mlmray._kernels.resampling import appraise, resample
from mlmray._kernels.simd import WIDTH, if_less, load, store
from mlmray._kernels.stream import receive, send
from mlmray._kernels.survivors import (
    closed,
    extend,
    least_metric,
    load_word,
    part_of_word,
    sent_data,
    sent_state,
    start,
    state_count,
    store_word,
    word_of,
)


@step
def _search(
    state: np.ndarray, space: Workspace, frames: Frames, group: int, time: int, samples: int, counted: bool
) -> None:
    """Take a group through one code symbol, or through the samples that follow the frame."""
    work, (stream, _, framing, layout) = space.work, frames
    base = layout.groups + group * layout.stride
    source, target, marks = base, layout.spare, layout.marks if counted else layout.zeros
    for now in range(time, time + samples):
        send(state, space, stream, group, base, now)
        if counted:
            place = sent_data(work, frames, base, now) << 1
            for read in range(len(framing.distances)):
                store_word(work, marks + read * LANES, (framing.distances[read] >> place) & 3)
        store(work, layout.samples, receive(work, stream, base, now))
        extend(work, frames, source, target, layout.samples, marks, True)
        source, target = target, source
    least = least_metric(work, frames, source)
    for at in range(0, state_count(frames) * SURVIVOR, SURVIVOR):
        store(work, base + at, load(work, source + at, LANES) - least)
    for at in range(LANES, state_count(frames) * SURVIVOR, SURVIVOR):
        for lane in range(at, at + LANES, WIDTH):
            store_word(work, base + lane, closed(part_of_word(work, source + lane), framing.correctable))


@kernel
def search_frames(
    state: np.ndarray, space: Workspace, frames: Frames, population: Population, words: np.ndarray
) -> float:
    """Fill `words` by the whole-frame detector, which knows the symbols on either side of the frame.

    With a population, returns the product of its mean gains in worth.
    """
    work, (stream, trellis, framing, layout) = space.work, frames
    groups, total = max(len(population.worths) // LANES, 1), 1.0
    for done in range(0, len(words), groups * LANES):
        for group in range(groups):
            base = layout.groups + group * layout.stride
            for time in range(stream.warm_up):
                send(state, space, stream, group, base, time)
            start(work, frames, base, sent_state(work, frames, base, stream.warm_up - 1), np.inf)
        time = stream.warm_up
        for symbol in range(framing.code_symbols + 1):
            inside = symbol < framing.code_symbols
            samples, counted = stream.span if inside else trellis.memory, symbol % framing.interleave == 0
            for group in range(groups):
                _search(state, space, frames, group, time, samples, inside and counted)
                base = layout.groups + group * layout.stride
                if not inside:
                    last = sent_state(work, frames, base, time + samples - 1)
                    store(words, done + group * LANES, word_of(work, frames, base, last))
                elif len(population.worths):
                    appraise(work, frames, population, group, base)
            time += samples
            if inside and len(population.worths):
                total *= resample(space, frames, population, time - 1, population.uniforms[symbol])
    return total


@step
def _decide(work: np.ndarray, frames: Frames, m: int, boundary: int, mask: int, time: int) -> Any:
    """The centre's level in the window that ends with this time's sample. A tie goes to the lowest."""
    layout = frames.layout
    source, target, first = layout.groups, layout.spare, time - 2 * m - frames.trellis.memory
    before = after = load_word(work, layout.zeros) + (state_count(frames) - 1)
    if boundary == KNOWN:
        before, after = sent_state(work, frames, source, first - 1), sent_state(work, frames, source, time)
    start(work, frames, source, before, 0.0 if boundary == FREE else np.inf)
    start(work, frames, target, before, 0.0)
    for now in range(first, time + 1):
        sample = layout.samples + (now & mask) * LANES
        if now < first + m:
            extend(work, frames, source, target, sample, layout.zeros, False)
        else:
            marks = layout.marks if now == first + m else layout.zeros
            extend(work, frames, source, target, sample, marks, True)
        source, target = target, source
    if boundary != FREE:
        return word_of(work, frames, source, after)
    least, level = least_metric(work, frames, source), after
    for at in range(source, source + state_count(frames) * SURVIVOR, SURVIVOR):
        own = load_word(work, at + LANES)
        level = if_less(least, load(work, at, LANES), level, if_less(own, level, own, level))
    return level


@kernel
def slide_over_frames(
    state: np.ndarray, space: Workspace, frames: Frames, m: int, boundary: int, words: np.ndarray
) -> None:
    """Fill `words` by the sliding window, on a stream that starts long before the frame."""
    work, (stream, trellis, framing, layout) = space.work, frames
    base, top, mask = layout.groups, (1 << stream.bits) - 1, (layout.groups - layout.samples) // LANES - 1
    period = stream.span * framing.interleave
    for level in range(top + 1):
        store_word(work, layout.marks + level * LANES, load_word(work, layout.zeros) + level)
    for done in range(0, len(words), LANES):
        word = previous = load_word(work, layout.zeros)
        for time in range(stream.warm_up + stream.span * framing.code_symbols):
            send(state, space, stream, 0, base, time)
            place = time - stream.warm_up
            if place >= -2 * m - trellis.memory - 1:
                store(work, layout.samples + (time & mask) * LANES, receive(work, stream, base, time))
            counted = place >= 0 and place % period < stream.span
            if counted or (framing.precoding and place >= -1 and (place + 1) % period == 0):
                level = _decide(work, frames, m, boundary, mask, time)
                if counted:
                    read = (level + previous) & top if framing.precoding else level
                    wrong = read ^ sent_data(work, frames, base, time - m - trellis.memory)
                    # Gray labels are linear: those of two levels differ by the label of their xor.
                    word = word + ((framing.distances[0] >> (wrong << 1)) & 3)
                    if place % period == stream.span - 1:
                        word = closed(word, framing.correctable)
                previous = level
        store(words, done, word)
