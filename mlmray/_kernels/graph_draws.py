"""Draw a block, a rival and noise tilted towards it, and weigh the errors. See `_samplers.edges.proposal`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mlmray._kernels.arrays import (
    CLASSES,
    LANES,
    SPARE_ROW,
    SYMBOL_ROWS,
    Datapath,
    Groups,
    Scratch,
    TiltedGraph,
    Walk,
)
from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.detector import detect, match_noise
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import (
    filled,
    fma,
    lanes_below,
    load,
    maximum,
    minimum,
    reinterpret,
    store,
    trailing_zeros,
)

_LOG_2 = math.log(2)
_ROUNDER = 1.5 * 2**52  # Adding it leaves the nearest integer in a double's last bits.
_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@step
def _uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@step
def _draw_rivals(state: np.ndarray, scratch: Scratch, proposal: TiltedGraph, walk: Walk) -> None:
    """Write each lane's block and its rival's flips. Lanes take turns, as each step waits for the last."""
    fill_words(state, scratch.words, LANES)
    for lane in range(LANES):
        uniform, opening = _uniform(scratch.words[lane]), 0
        while uniform >= proposal.openings[opening]:
            opening += 1
        walk.kinds[lane], walk.flips[lane] = opening % CLASSES, 0
        walk.first_nodes[lane] = walk.nodes[lane] = opening // CLASSES
    for level, position in enumerate(proposal.sends):
        fill_words(state, scratch.words, LANES)
        row, i = SYMBOL_ROWS + position * LANES if position >= 0 else SPARE_ROW, proposal.flips[level]
        for lane in range(LANES):
            node, flips, uniform = walk.nodes[lane], walk.flips[lane], _uniform(scratch.words[lane])
            limits = load(proposal.limits, (walk.kinds[lane] * len(proposal.targets) + node) * 4, 4)
            move = np.uintp(trailing_zeros(lanes_below(uniform - limits, 0.0) | np.uint64(8)))
            scratch.work[np.uintp(row + lane)] = (np.int64(move) & 2) - 1.0
            walk.flipped[lane, flips], walk.directions[lane, flips] = i, proposal.errors[node, move]
            walk.flips[lane], walk.nodes[lane] = flips + (move & np.uintp(1)), proposal.targets[node, move]


@step
def _shift_noise(work: np.ndarray, matched: int, proposal: TiltedGraph, walk: Walk, lane: int) -> None:
    """Towards the lane's rival, and note its discount."""
    tilt, flipped, directions = proposal.tilts[walk.kinds[lane]], walk.flipped[lane], walk.directions[lane]
    push, excess = 2 * tilt * proposal.sigma2, 0.0
    for k in range(walk.flips[lane]):
        i, direction = flipped[k], directions[k]
        for j in range(proposal.reach[i, 0], proposal.reach[i, 1]):
            work[matched + j * LANES + lane] += push * direction * proposal.covariance[i, j]
        if len(proposal.excess):
            for other in range(walk.flips[lane]):
                excess += direction * directions[other] * proposal.excess[i, flipped[other]]
    walk.discounts[lane] = math.exp(-push * tilt * excess)


@step
def _exp(x: Any) -> Any:
    """Of a vector of doubles within ±700, to 13 digits."""
    shifted = fma(x, 1 / _LOG_2, _ROUNDER)
    rest = fma(shifted - _ROUNDER, -_LOG_2, x)
    series = fma(rest, _SERIES[0], _SERIES[1])
    for coefficient in _SERIES[2:]:
        series = fma(series, rest, coefficient)
    return series * reinterpret((reinterpret(shifted, np.uint64) + 1023) << 52, np.float64)


@step
def _fill_gains(work: np.ndarray, matched: int, proposal: TiltedGraph, gains: np.ndarray, lane: int) -> None:
    """exp(tilt·2x·noise) for each level, x = −1 and 1, and class."""
    tilts = load(proposal.tilts, 0, CLASSES)
    for level, i in enumerate(proposal.flips):
        if i >= 0:
            gain = _exp(
                maximum(minimum(tilts * (2 * work[np.uintp(matched + i * LANES + lane)]), 700.0), -700.0)
            )
            store(gains, 3 * level * CLASSES, 1.0 / gain)
            store(gains, (3 * level + 2) * CLASSES, gain)


@step
def _sum_over_rivals(work: np.ndarray, matched: int, proposal: TiltedGraph, walk: Walk, lane: int) -> float:
    """Σ exp(tilt·lead) over all rivals of the lane's block, each with the tilt of its class.

    Which nodes a block reaches is past guessing, so there is no branch on it. `sums` and `seen` start with
    a place for the moves that do not exist, and are left as they were found.
    """
    sums, active, seen = walk.sums, walk.active, walk.seen
    _fill_gains(work, matched, proposal, walk.gains, lane)
    active[0], begin, end, seen[0] = walk.first_nodes[lane], 0, 1, True
    store(sums, (active[0] + 1) * CLASSES, filled(1, sums.dtype, CLASSES))
    for level, position in enumerate(proposal.sends):
        plus = position >= 0 and work[np.uintp(SYMBOL_ROWS + position * LANES + lane)] > 0
        top = end
        for k in range(begin, end):
            node = active[np.uintp(k)]
            reached = load(sums, (node + 1) * CLASSES, CLASSES)
            store(sums, (node + 1) * CLASSES, filled(0, sums.dtype, CLASSES))
            seen[np.uintp(node + 1)] = False
            for flip in range(2):
                move = 2 * int(plus) + flip
                target = proposal.targets[np.uintp(node), np.uintp(move)]
                active[np.uintp(top)] = target
                top += not seen[np.uintp(target + 1)]
                seen[np.uintp(target + 1)] = True
                row = 3 * level + 1 + proposal.errors[np.uintp(node), np.uintp(move)]
                factor = load(proposal.factors, (4 * node + move) * CLASSES, CLASSES)
                factor = minimum(factor * load(walk.gains, row * CLASSES, CLASSES), 1e300)
                at = (target + 1) * CLASSES
                store(sums, at, minimum(load(sums, at, CLASSES) + reached * factor, 1e300))
        begin, end = end, top
    total = 0.0
    for k in range(begin, end):
        total += sums[active[k] + 1, proposal.class_of[active[k]]]
        sums[active[k] + 1, :], seen[active[k] + 1] = 0.0, False
    return total


@kernel
def weigh_draws(
    state: np.ndarray,
    scratch: Scratch,
    path: Datapath,
    whole: Groups,
    proposal: TiltedGraph,
    walk: Walk,
    least_error: float,
    soft: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Each draw gets its row of `soft`, and if its L is at least `least_error`, the inverse of its term."""
    noise, detector = path.noise, path.detector
    work, matched = scratch.work, noise.sums.target
    draws = len(sums)
    for done in range(0, draws, LANES):
        fill_normals(state, scratch, noise.normals_at, noise.normals, math.sqrt(proposal.sigma2))
        match_noise(work, noise.sums, noise.factor)
        lanes = min(LANES, draws - done)
        _draw_rivals(state, scratch, proposal, walk)
        for lane in range(lanes):
            _shift_noise(work, matched, proposal, walk, lane)
        detect(path, whole.fields[0])
        for lane in range(lanes):
            soft[done + lane, 0] = work[detector.soft + lane]
            if soft[done + lane, 0] >= least_error:
                sums[done + lane] = (
                    _sum_over_rivals(work, matched, proposal, walk, lane) / walk.discounts[lane]
                )
