"""Draw blocks and noise tilted towards error events, and weigh the errors. See `_samplers.importance`."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.arrays import LANES, SYMBOL_ROWS, Datapath, Scratch
from mlmray._kernels.compiler import kernel, routine
from mlmray._kernels.detector import add_isi, detect, gate_jitter, match_noise
from mlmray._kernels.event_arrays import COVERED, Events, Law, Tilted
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import trailing_zeros
from mlmray._kernels.tilting import load_event, log_moment

# Terms under exp(this) are lost in a sum of at least 1, even if there are a million.
_NEGLIGIBLE = -36.0


@routine
def _draw_block(state: np.ndarray, scratch: Scratch, law: Law, tilted: Tilted, lane: int) -> None:
    fill_words(state, scratch.words, len(tilted.levels))
    at = 0
    for i in range(len(tilted.levels)):
        move, last = law.starts[i * law.states + at], law.starts[i * law.states + at + 1] - 1
        limit = np.int64(scratch.words[i] >> np.uint64(11)) * 2.0**-53 * tilted.shares[last]
        for other in range(move, last):
            move += tilted.shares[other] <= limit
        at = law.moves[move, 0]
        scratch.work[SYMBOL_ROWS + i * LANES + lane] = 2 * law.moves[move, 1] + 1 - len(law.amplitudes)


@routine
def _sum_over_events(
    path: Datapath,
    events: Events,
    constrained: np.ndarray,
    allows: np.ndarray,
    allowed: np.ndarray,
    first: int,
    end: int,
    lane: int,
) -> float:
    """Σ exp(exponent) over the events that the lane's block allows, of those with bits in these words."""
    work, total = path.work, 0.0
    allowed[first:end] = np.uint64(2**64 - 1)
    for k, symbol in enumerate(constrained):
        bits = allows[k, (int(work[SYMBOL_ROWS + symbol * LANES + lane]) + allows.shape[1]) // 2]
        for word in range(first, end):
            allowed[np.uintp(word)] &= bits[np.uintp(word)]
    for word in range(first, end):
        rest = allowed[word]
        while rest:
            event = 64 * word + trailing_zeros(rest)
            rest &= rest - np.uint64(1)
            exponent = -events.threshold[event]
            for entry in range(events.ends[event, 1], events.ends[event + 1, 1]):
                exponent += (
                    events.weights[entry] * work[path.noise.sums.target + events.rows[entry] * LANES + lane]
                )
            if exponent > _NEGLIGIBLE:
                total += math.exp(min(exponent, 600.0))
    return total


@kernel
def weigh_draws(
    state: np.ndarray,
    scratch: Scratch,
    path: Datapath,
    no_fields: np.ndarray,
    factor: np.ndarray,
    sigma: float,
    law: Law,
    events: Events,
    chosen: np.ndarray,
    tiers: np.ndarray,
    constrained: np.ndarray,
    allows: np.ndarray,
    allowed: np.ndarray,
    tilted: Tilted,
    shift: np.ndarray,
    least_error: float,
    soft: np.ndarray,
    sums: np.ndarray,
) -> None:
    """One draw for each event in `chosen`, which is sorted. Each gets its row of `soft`, and if some L is
    at least `least_error`, its sum over the events of its tier: 0 if an earlier tier covers it. Each of
    `tiers` is the word of `allows` at which one starts.

    `allows[k, level]` has a bit for each event that lets the k-th `constrained` symbol have that level.
    """
    work, noise = path.work, path.noise
    for done in range(0, len(chosen), LANES):
        fill_normals(state, scratch, noise.normals_at, noise.normals, sigma)
        lanes = min(LANES, len(chosen) - done)
        for lane in range(lanes):
            event = chosen[done + lane]
            if done + lane == 0 or event != chosen[done + lane - 1]:
                load_event(law, events, event, tilted)
                log_moment(law, tilted, 1.0)
                shift[:] = 0.0
                for entry in range(events.ends[event, 1], events.ends[event + 1, 1]):
                    row, weight = factor[events.rows[entry]], sigma * sigma * events.weights[entry]
                    for i in range(len(shift)):
                        shift[i] += weight * row[i]
            _draw_block(state, scratch, law, tilted, lane)
            for i in range(len(shift)):
                work[noise.normals_at + i * LANES + lane] += shift[i]
        for _ in range(2):  # Twice, so that a transition's sign does not turn the shift round.
            gate_jitter(work, noise.gates)
        match_noise(work, noise.sums, noise.factor)
        add_isi(work, noise)
        detect(path, no_fields)
        for lane in range(lanes):
            largest = -np.inf
            for instant in range(soft.shape[1]):
                soft[done + lane, instant] = work[path.detector.soft + instant * LANES + lane]
                largest = max(largest, soft[done + lane, instant])
            for tier in range(len(tiers) - 1 if largest >= least_error else 0):
                end = tiers[tier + 1]
                total = _sum_over_events(path, events, constrained, allows, allowed, tiers[tier], end, lane)
                if chosen[done + lane] < 64 * end:
                    sums[done + lane] = total
                if chosen[done + lane] < 64 * end or total >= COVERED:
                    break
