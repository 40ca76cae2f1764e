"""A point with a Reed-Solomon code, as the tables of the kernels for frames."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import LANES, aligned
from mlmray._kernels.frame_arrays import (
    SURVIVOR,
    Frames,
    Framing,
    Layout,
    Population,
    Ring,
    Stream,
    Trellis,
    Workspace,
)
from mlmray._model.point import Point
from mlmray._tables.stream import stream_filters


def build_frames(point: Point) -> Frames:
    assert point.fec is not None
    filters, levels, bits = stream_filters(point), point.levels, point.levels.bit_length() - 1
    # Precoding needs the previous symbol, even where the target has no memory.
    trellis = _trellis(filters.target, levels, max(point.memory, 1), point.precoding and point.whole_frame)
    span, survivors = point.fec.b // bits, len(trellis.outputs) // levels * SURVIVOR
    window = 0 if point.whole_frame else 2 * point.m + trellis.memory + 1

    rings, at = [], survivors
    looked_back = point.receiver.delay + trellis.memory + window
    for weights, least in ((filters.symbols, looked_back), (filters.noise, 0), (filters.jitter, 0)):
        depth = max(len(weights) - 1, least)
        rows = 1 << depth.bit_length()
        rings.append(Ring(at, rows - 1, depth, weights.astype(np.float32)))
        at += rows * LANES
    warm_up = max(ring.depth for ring in rings) + 1 + window
    symbols, noise, jitter = rings
    stream = Stream(
        bits,
        span,
        point.receiver.delay,
        warm_up + -warm_up % span,
        symbols,
        noise,
        jitter,
        filters.predictors,
    )

    labels = [level ^ level >> 1 for level in range(levels)]
    distances = [sum((own ^ other).bit_count() << 2 * i for i, other in enumerate(labels)) for own in labels]
    framing = Framing(
        point.fec.n * point.interleave,
        point.interleave,
        point.fec.t,
        int(point.precoding),
        np.array(distances, np.uint32),
    )
    shared = [2 * span * LANES, levels * LANES, levels * LANES, survivors, LANES << window.bit_length()]
    zeros, marks, spare, samples, groups = np.cumsum(shared).tolist()
    return Frames(stream, trellis, framing, Layout(zeros, marks, spare, samples, groups, at))


def _trellis(target: np.ndarray, levels: int, memory: int, precoded: bool) -> Trellis:
    states, oldest = np.divmod(np.arange(levels ** (memory + 1)), levels)
    digits = (states + oldest * levels**memory)[:, None] // levels ** np.arange(memory + 1) % levels
    outputs = (2 * digits[:, : len(target)] - (levels - 1)) @ target
    read = (digits[:, 0] + precoded * digits[:, 1]) % levels
    return Trellis(memory, outputs.astype(np.float32), read * LANES)


def with_more_noise(frames: Frames, factor: float) -> Frames:
    """The same receiver, with every noise sample `factor` times as large beside the signal."""
    stream = frames.stream
    symbols = stream.symbols._replace(weights=stream.symbols.weights / np.float32(factor))
    trellis = frames.trellis._replace(outputs=frames.trellis.outputs / np.float32(factor))
    return frames._replace(stream=stream._replace(symbols=symbols), trellis=trellis)


def new_workspace(frames: Frames, size: int) -> Workspace:
    """For so many frames at once."""
    groups, order = size // LANES, len(frames.stream.predictors) - 1
    half_words = aligned(2 * frames.stream.span * LANES, np.uint32)
    past = np.zeros((groups, order and 1 << (order - 1).bit_length(), LANES))
    work = aligned(frames.layout.groups + groups * frames.layout.stride, np.float32)
    return Workspace(work, half_words.view(np.uint64), half_words, past)


def new_population(frames: Frames, size: int, tilt: float, uniforms: np.ndarray) -> Population:
    (vacant, parents), (born, children) = np.zeros((2, size), np.uint32), np.zeros((2, LANES), np.int32)
    gains, rows = aligned(size + 2 * LANES, np.float64), np.arange(0, frames.layout.stride, LANES)
    (worths := aligned(size, np.float64)).fill(1)
    return Population(tilt, uniforms, worths, gains, vacant, parents, born, children, rows)
