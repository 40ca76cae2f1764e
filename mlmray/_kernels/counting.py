"""Draw blocks and noise, run the detector, and count where L falls."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import (
    ALWAYS,
    CELL_SHIFT,
    CELLS,
    CUT_INSIDE,
    LANES,
    LARGEST_CELL_VALUE,
    ONE_BITS,
    SYMBOL_ROWS,
    Bins,
    Chain,
    Detector,
    Groups,
    NoiseRows,
    Scratch,
)
from mlmray._kernels.compiler import kernel, step
from mlmray._kernels.detector import detect, match_noise
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import (
    absolute,
    convert,
    lanes_below,
    load,
    minimum,
    reinterpret,
    signs,
    store,
)

_ALL_LANES = np.uint64(2**64 - 1)


@step
def _independent_symbols(state: np.ndarray, scratch: Scratch, groups: Groups, group: int) -> None:
    """Copy the group's symbols to all lanes, and toss a coin in each lane where it has a 0."""
    fill_words(state, scratch.words, len(groups.written))
    for k, i in enumerate(groups.written):
        symbol = groups.symbols[group, i]
        word = scratch.words[k] if symbol == 0 else _ALL_LANES * np.uint64(symbol > 0)
        store(scratch.work, SYMBOL_ROWS + i * LANES, signs(word))


@step
def _coded_symbols(state: np.ndarray, scratch: Scratch, chain: Chain) -> None:
    """Walk the chain. Each state has a word whose bits mark the lanes that are in it."""
    occupied, moves = scratch.occupied, chain.moves
    occupied[:] = 0
    occupied[0] = _ALL_LANES
    for i in range(len(chain.starts) - 1):
        fill_words(state, scratch.words, LANES // 2)
        uniforms = load(scratch.half_words, 0, LANES)
        word = np.uint64(0)
        for move in range(chain.starts[i], chain.starts[i + 1]):
            source, target, limit = moves[move, 0], moves[move, 1], moves[move, 2]
            taken = occupied[source]
            if limit != ALWAYS:
                taken &= lanes_below(uniforms, limit)
            occupied[source] ^= taken
            occupied[target] |= taken
            word |= taken * np.uint64(target & 1)
        store(scratch.work, SYMBOL_ROWS + i * LANES, signs(word))


@step
def _gate_jitter(work: np.ndarray, gates: np.ndarray) -> None:
    for i in range(len(gates)):
        transition = (load(work, gates[i, 1], LANES) - load(work, gates[i, 2], LANES)) * 0.5
        store(work, gates[i, 0], load(work, gates[i, 0], LANES) * transition)


@step
def _find_cells(scratch: Scratch, soft: int, instants: int) -> None:
    """A coarse, monotone index of each L, from its bits. `binning.cell_of` is the same function."""
    for instant in range(instants):
        value = convert(load(scratch.work, soft + instant * LANES, LANES), np.float32)
        size = minimum(absolute(value) + 1.0, LARGEST_CELL_VALUE)
        distance = (reinterpret(size, np.uint32) - ONE_BITS) >> CELL_SHIFT
        mirror = 0 - (reinterpret(value, np.uint32) >> 31)
        store(scratch.cells, instant * LANES, (distance ^ mirror) + CELLS // 2)


@step
def _slot(scratch: Scratch, bins: Bins, soft: int, i: int) -> np.uint32:
    """How many cuts lie under the i-th L. Few cells hold a cut, so the search seldom runs."""
    slot = bins.slot_of_cell[scratch.cells[np.uintp(i)]]
    if slot >= CUT_INSIDE:
        slot = np.uint32(slot - CUT_INSIDE)
        value = scratch.work[np.uintp(soft + i)]
        while value > bins.cuts[slot]:
            slot = np.uint32(slot + 1)
    return slot


@step
def _count_jointly(
    scratch: Scratch, bins: Bins, soft: int, instants: int, lane: int, tally: np.ndarray
) -> None:
    meaning, slots = bins.meaning, scratch.slots
    errors = pattern = joint = reliability = 0
    for instant in range(instants):
        slot = _slot(scratch, bins, soft, instant * LANES + lane)
        slots[instant] = slot
        errors += meaning[slot, 0]
        pattern = 2 * pattern + meaning[slot, 0]
        tally[np.uintp(bins.marginal_at + instant * bins.r_size + meaning[slot, 1])] += 1
        joint = joint * bins.joint_base + meaning[slot, 2]
        reliability = reliability * bins.reliability_base + meaning[slot, 3]
    tally[np.uintp(errors)] += 1
    tally[np.uintp(bins.joint_at + min(joint, bins.joint_cells))] += 1
    tally[np.uintp(bins.reliability_at + min(reliability, bins.reliability_cells))] += 1
    if bins.pattern_at:
        tally[np.uintp(bins.pattern_at + pattern)] += 1
    if bins.conditional_at:
        for instant in range(instants):
            later = instants - 1 - instant
            given = (pattern >> (later + 1) << later) | (pattern & ((1 << later) - 1))
            row = (instant << (instants - 1)) + given
            tally[np.uintp(bins.conditional_at + row * bins.r_size + meaning[slots[instant], 1])] += 1


@kernel
def count_draws(
    state: np.ndarray,
    scratch: Scratch,
    groups: Groups,
    chain: Chain,
    noise: NoiseRows,
    detector: Detector,
    bins: Bins,
    sigma: float,
    tally: np.ndarray,
) -> None:
    """Add every group's draws to `tally`. For one instant it has a counter for each slot."""
    work, instants = scratch.work, len(detector.centres)
    for group in range(len(groups.draws)):
        factor = groups.factors[groups.factor_of[group]]
        for done in range(0, groups.draws[group], LANES):
            if len(chain.moves):
                _coded_symbols(state, scratch, chain)
            else:
                _independent_symbols(state, scratch, groups, group)
            fill_normals(state, scratch, noise.normals_at, noise.normals, sigma)
            _gate_jitter(work, noise.gates)
            match_noise(work, noise.sums, factor)
            detect(work, detector, groups.fields[group], 2 / (sigma * sigma))
            _find_cells(scratch, detector.soft, instants)
            lanes = min(LANES, groups.draws[group] - done)
            if instants == 1:
                for lane in range(lanes):
                    tally[_slot(scratch, bins, detector.soft, lane)] += 1
            else:
                for lane in range(lanes):
                    _count_jointly(scratch, bins, detector.soft, instants, lane, tally)
