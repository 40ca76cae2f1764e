"""Draw a block, a rival and noise tilted towards it, and weigh the errors. See `_samplers.edges.proposal`."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.arrays import (
    CLASSES,
    LANES,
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


@step
def _uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@step
def _draw_rival(
    state: np.ndarray, scratch: Scratch, matched: int, proposal: TiltedGraph, walk: Walk, lane: int
) -> None:
    """Write one lane's block, shift its noise, and note its first node and its discount."""
    work, length = scratch.work, len(proposal.sends)
    fill_words(state, scratch.words, length + 1)
    uniform, opening = _uniform(scratch.words[length]), 0
    while uniform >= proposal.openings[opening]:
        opening += 1
    kind, node = opening % CLASSES, opening // CLASSES
    walk.first_nodes[lane] = node
    flips = 0
    for level in range(length):
        uniform, limits = _uniform(scratch.words[level]), proposal.limits[kind, node]
        move = int(uniform >= limits[0]) + int(uniform >= limits[1]) + int(uniform >= limits[2])
        if proposal.sends[level] >= 0:
            work[SYMBOL_ROWS + proposal.sends[level] * LANES + lane] = (move & 2) - 1.0
        walk.flipped[flips], walk.directions[flips] = proposal.flips[level], proposal.errors[node, move]
        flips += move & 1
        node = proposal.targets[node, move]

    tilt = proposal.tilts[kind]
    push, excess = 2 * tilt * proposal.sigma2, 0.0
    for k in range(flips):
        i, direction = walk.flipped[k], walk.directions[k]
        for j in range(proposal.reach[i, 0], proposal.reach[i, 1]):
            work[matched + j * LANES + lane] += push * direction * proposal.covariance[i, j]
        if len(proposal.excess):
            for other in range(flips):
                excess += direction * walk.directions[other] * proposal.excess[i, walk.flipped[other]]
    walk.discounts[lane] = math.exp(-push * tilt * excess)


@step
def _sum_over_rivals(work: np.ndarray, matched: int, proposal: TiltedGraph, walk: Walk, lane: int) -> float:
    """Σ exp(tilt·lead) over all rivals of the lane's block, each with the tilt of its class."""
    sums, active, seen, gains = walk.sums, walk.active, walk.seen, walk.gains
    node = walk.first_nodes[lane]
    active[0], begin, end = node, 0, 1
    sums[node, :] = 1.0
    for level in range(len(proposal.sends)):
        position, i = proposal.sends[level], proposal.flips[level]
        plus = position >= 0 and work[SYMBOL_ROWS + position * LANES + lane] > 0
        if i >= 0:
            pull = 2 * work[matched + i * LANES + lane]
            for kind in range(proposal.classes):
                gains[2, kind] = math.exp(max(min(proposal.tilts[kind] * pull, 700.0), -700.0))
                gains[0, kind] = 1 / gains[2, kind]
        top = end
        for k in range(begin, end):
            node = active[k]
            for flip in range(2):
                move = 2 * int(plus) + flip
                target = proposal.targets[node, move]
                if target < 0:
                    continue
                if not seen[target]:
                    seen[target], active[top] = True, target
                    sums[target, :] = 0.0
                    top += 1
                row = 1 + proposal.errors[node, move]
                for kind in range(CLASSES):
                    factor = min(proposal.factors[node, move, kind] * gains[row, kind], 1e300)
                    sums[target, kind] = min(sums[target, kind] + sums[node, kind] * factor, 1e300)
        begin, end = end, top
    total = 0.0
    for k in range(begin, end):
        total += sums[active[k], proposal.class_of[active[k]]]
    for k in range(end):
        seen[active[k]] = False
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
        for lane in range(lanes):
            _draw_rival(state, scratch, matched, proposal, walk, lane)
        detect(path, whole.fields[0])
        for lane in range(lanes):
            soft[done + lane, 0] = work[detector.soft + lane]
            if soft[done + lane, 0] >= least_error:
                sums[done + lane] = (
                    _sum_over_rivals(work, matched, proposal, walk, lane) / walk.discounts[lane]
                )
