"""Splitting: frames that are on their way to failing take the places of those that are not."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.compiler import step
from mlmray._kernels.frame_arrays import MOST_OCTAVES, SURVIVOR, Frames, Population, Ring, Workspace
from mlmray._kernels.simd import (
    WIDTH,
    convert,
    filled,
    fma,
    lanes_below,
    load,
    maximum,
    reinterpret,
    store,
    trailing_zeros,
)
from mlmray._kernels.stream import ring_row
from mlmray._kernels.survivors import part_of_word, state_count, wrong_symbols


@step
def _power_of_two(octaves: Any) -> Any:
    """As a double, by straight lines between the whole powers. Any positive worth leaves the estimate
    unbiased, so this is near enough. The sum's mantissa is the double's exponent and leading bits."""
    shifted = maximum(octaves, -MOST_OCTAVES) + (2048 + 1023)
    return reinterpret(convert(reinterpret(shifted, np.uint32), np.uint64) << 40, np.float64)


@step
def appraise(work: np.ndarray, frames: Frames, population: Population, group: int, base: int) -> None:
    """A frame's worth is the mean of 2^(tilt·wrong symbols) over its survivors, by their chances to win.

    Each row of `gains` adds a group's gains in worth to the row before it.
    """
    for lane in range(0, LANES, WIDTH):
        tilted = plain = filled(0, population.worths.dtype, WIDTH)
        for at in range(base + lane, base + state_count(frames) * SURVIVOR, SURVIVOR):
            octaves = 0 - load(work, at, WIDTH)
            wrong = convert(wrong_symbols(part_of_word(work, at + LANES)), np.float32)
            tilted = tilted + _power_of_two(fma(wrong, population.tilt, octaves))
            plain = plain + _power_of_two(octaves)
        worth, at = tilted / plain, group * LANES + lane
        gain = worth / load(population.worths, at, WIDTH)
        store(population.worths, at, worth)
        store(population.gains, at + LANES, load(population.gains, at, WIDTH) + gain)


@step
def _list_rows(rows: np.ndarray, count: int, ring: Ring, time: int) -> int:
    for age in range(ring.depth):
        rows[count + age] = ring_row(ring, time - age)
    return count + ring.depth


@step
def _copy(space: Workspace, frames: Frames, rows: np.ndarray, count: int, parent: int, child: int) -> None:
    groups, stride = frames.layout.groups, frames.layout.stride
    source = groups + parent // LANES * stride + parent % LANES
    target = groups + child // LANES * stride + child % LANES
    for i in range(count):
        space.work[np.uintp(target + rows[i])] = space.work[np.uintp(source + rows[i])]
    for i in range(space.past.shape[1]):
        space.past[child // LANES, i, child % LANES] = space.past[parent // LANES, i, parent % LANES]


@step
def resample(space: Workspace, frames: Frames, population: Population, time: int, uniform: float) -> float:
    """Systematically, by the gain in worth since the last time. Returns the mean gain.

    The frames are in order of lane, and then of group. Most have one child, which stays where it is.
    """
    worths, gains, size = population.worths, population.gains, len(population.worths)
    total = 0.0
    for lane in range(LANES):
        gains[size + LANES + lane] = total
        total += gains[size + lane]
    scale = size / total
    # Kept off 0 and 1 by more than rounding, so that the children number exactly `size`.
    uniform = min(max(uniform, 1e-9), 1 - 1e-9)

    vacancies = births = 0
    born, children = population.born, population.children
    store(born, 0, convert(fma(load(gains, size + LANES, LANES), scale, uniform), np.int32))
    for at in range(0, size, LANES):
        for lane in range(0, LANES, WIDTH):
            gained = load(gains, at + LANES + lane, WIDTH) + load(gains, size + LANES + lane, WIDTH)
            so_far = convert(fma(gained, scale, uniform), np.int32)
            store(children, lane, so_far - load(born, lane, WIDTH))
            store(born, lane, so_far)
        childless, several = (
            lanes_below(load(children, 0, LANES), 1),
            ~lanes_below(load(children, 0, LANES), 2),
        )
        while childless:
            population.vacant[np.uintp(vacancies)] = at + trailing_zeros(childless)
            vacancies += 1
            childless &= childless - np.uint64(1)
        while several:
            lane = trailing_zeros(several)
            for _ in range(children[np.uintp(lane)] - 1):
                population.parents[np.uintp(births)] = at + lane
                births += 1
            several &= several - np.uint64(1)

    stream, rows = frames.stream, population.rows
    count = _list_rows(rows, 2 * state_count(frames), stream.symbols, time)
    count = _list_rows(rows, _list_rows(rows, count, stream.noise, time), stream.jitter, time)
    for i in range(births):
        parent, child = population.parents[i], population.vacant[i]
        _copy(space, frames, rows, count, parent, child)
        worths[child] = worths[parent]
    return total / size
