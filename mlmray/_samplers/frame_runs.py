"""Run the kernels for frames, and say what a frame costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.frame_arrays import BITS_SHIFT, FREE, KNOWN, ONES, SYMBOLS_MASK, SYMBOLS_SHIFT, Frames
from mlmray._model.point import Point
from mlmray._samplers.cache import Cache
from mlmray._samplers.seeds import lane_states
from mlmray._tables.frames import build_frames, new_population, new_workspace

_BOUNDARIES = {"ones": ONES, "free": FREE, "known": KNOWN}


class Errors(NamedTuple):
    """In the first codeword of each frame. `symbols` stops at t + 1."""

    symbols: np.ndarray
    bits: np.ndarray


def frames_of(point: Point, cache: Cache) -> Frames:
    return cache.get(("frames", point.key), lambda: build_frames(point))


def _errors(words: np.ndarray) -> Errors:
    wide = words.astype(np.int64)
    return Errors(wide >> SYMBOLS_SHIFT & SYMBOLS_MASK, wide >> BITS_SHIFT)


def independent_frames(point: Point, frames: Frames, count: int, rng: np.random.Generator) -> Errors:
    from mlmray._kernels.frames import search_frames, slide_over_frames

    state, space = lane_states(rng), new_workspace(frames, LANES)
    words = np.zeros(count + -count % LANES, np.uint32)
    if point.whole_frame:
        search_frames(state, space, frames, new_population(frames, 0, 0.0, np.zeros(0)), words)
    else:
        slide_over_frames(state, space, frames, point.m, _BOUNDARIES[point.boundary], words)
    return _errors(words[:count])


def split_frames(
    frames: Frames, size: int, tilt: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One population's unbiased estimate of the histogram, and the share of it that ended in each bin."""
    from mlmray._kernels.frames import search_frames

    population = new_population(frames, size, tilt, rng.random(frames.framing.code_symbols))
    words, bins = np.zeros(size, np.uint32), frames.framing.correctable + 2
    total = search_frames(lane_states(rng), new_workspace(frames, size), frames, population, words)
    wrong = _errors(words).symbols
    return np.bincount(wrong, total / size / population.worths, bins), np.bincount(wrong, None, bins) / size


def frame_length(point: Point) -> int:
    """In line symbols."""
    assert point.fec is not None
    return point.fec.n * point.interleave * point.fec.b // (point.levels.bit_length() - 1)


def filter_taps(point: Point) -> int:
    """About how many earlier symbols and normals go into a sample."""
    noise, equalizer = point.noise, len(point.equalizer or [1])
    return len(point.taps) + 2 * equalizer + (len(noise.jitter_pulse) + equalizer) * (noise.jitter_share > 0)


def branch_count(point: Point) -> int:
    return point.levels ** (max(point.memory, 1) + 1)


def seconds_a_frame(point: Point) -> float:
    """A rough fit to the benchmark. It sizes batches, estimates times and chooses samplers."""
    searches = 1 if point.whole_frame else (2 * point.m + point.memory + 3) / point.interleave
    symbol = 0.7 + 0.03 * filter_taps(point) + 0.07 * branch_count(point) * searches
    return 1e-9 * symbol * (frame_length(point) + filter_taps(point) + 2 * point.m)
