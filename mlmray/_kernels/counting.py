"""Draw blocks and noise, run the detector, and count where L falls.

Draws run in single precision. One that ends within rounding of a threshold is set aside, and worked out
again in double precision together with others.
"""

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
    Datapath,
    Groups,
    Scratch,
)
from mlmray._kernels.compiler import kernel, routine, step
from mlmray._kernels.detector import add_isi, detect, gate_jitter, match_noise
from mlmray._kernels.random import fill_normals, fill_words
from mlmray._kernels.simd import (
    absolute,
    convert,
    fma,
    lanes_below,
    load,
    minimum,
    reinterpret,
    signs,
    store,
    trailing_zeros,
)

_ALL_LANES = np.uint64(2**64 - 1)


@step
def independent_symbols(state: np.ndarray, scratch: Scratch, groups: Groups, group: int, levels: int) -> None:
    """Copy the group's signs to all lanes, and toss a coin in each lane where it has a 0."""
    count = len(groups.written)
    fill_words(state, scratch.words, count * (1 + (levels > 2) + (levels > 4)))
    for k, i in enumerate(groups.written):
        sign = groups.symbols[group, i]
        symbols = signs(scratch.words[k] if sign == 0 else _ALL_LANES * np.uint64(sign > 0))
        if levels > 2:
            size = signs(scratch.words[count + k]) + 2.0
            if levels > 4:
                size = fma(signs(scratch.words[2 * count + k]), 2.0, size + 2.0)
            symbols = symbols * size
        store(scratch.work, SYMBOL_ROWS + i * LANES, symbols)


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
    """How many cuts lie under the i-th L, plus CUT_INSIDE if that is in doubt. Few cells hold a cut, so
    the search seldom runs."""
    slot = bins.slot_of_cell[scratch.cells[np.uintp(i)]]
    if slot >= CUT_INSIDE:
        slot = np.uint32(slot - CUT_INSIDE)
        value = scratch.work[np.uintp(soft + i)]
        while value > bins.cuts[slot]:
            slot = np.uint32(slot + 1)
        if bins.meaning[slot, 5] > bins.meaning[slot, 4]:
            slot = np.uint32(slot + CUT_INSIDE)
    return slot


@step
def _count_jointly(slots: np.ndarray, bins: Bins, tally: np.ndarray) -> None:
    meaning, instants = bins.meaning, len(slots)
    errors = pattern = joint = reliability = 0
    for instant in range(instants):
        slot = slots[instant]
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


@routine
def _set_aside(
    state: np.ndarray, scratch: Scratch, groups: Groups, group: int, lane: int, double: Datapath, place: int
) -> None:
    """Copy one lane's symbols and normals. Each normal is spread over the values that round to it, or the
    gaps between floats would make ties of their own."""
    work, noise = double.work, double.noise
    for i in range(groups.symbols.shape[1]):
        work[SYMBOL_ROWS + i * LANES + place] = groups.symbols[group, i]
    for i in groups.written:
        work[SYMBOL_ROWS + i * LANES + place] = scratch.work[SYMBOL_ROWS + i * LANES + lane]
    fill_words(state, scratch.words, noise.normals)
    for i in range(noise.normals):
        at = noise.normals_at + i * LANES
        work[at + place] = scratch.work[at + lane] * (1 + np.int64(scratch.words[i]) * 2.0**-87)
    if len(groups.factors):
        factor = groups.factors[groups.factor_of[group]]
        for row in range(len(factor) // noise.normals):
            total = 0.0
            for i in range(noise.normals):
                total += factor[row * noise.normals + i] * work[noise.normals_at + i * LANES + place]
            work[noise.sums.target + row * LANES + place] = total


@routine
def _count_set_aside(
    double: Datapath, no_fields: np.ndarray, bins: Bins, slots: np.ndarray, lanes: int, tally: np.ndarray
) -> None:
    match_noise(double.work, double.noise.sums, double.noise.factor)
    add_isi(double.work, double.noise)
    detect(double, no_fields)
    for lane in range(lanes):
        for instant in range(len(slots)):
            value, slot, top = double.work[double.detector.soft + instant * LANES + lane], 0, len(bins.cuts)
            while slot < top:
                middle = (slot + top) // 2
                slot, top = (middle + 1, top) if value > bins.cuts[middle] else (slot, middle)
            slots[instant] = slot
            for threshold in range(bins.meaning[slot, 4], bins.meaning[slot, 5]):
                tally[bins.undecided_at + threshold] += 1
        _count_jointly(slots, bins, tally)


@kernel
def count_draws(
    state: np.ndarray,
    spare_state: np.ndarray,
    scratch: Scratch,
    groups: Groups,
    chain: Chain,
    single: Datapath,
    double: Datapath,
    bins: Bins,
    double_bins: Bins,
    no_fields: np.ndarray,
    sigma: float,
    by_slot: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Add every group's draws to `tally`. For one instant, most go to their counter in `by_slot` instead.

    Draws that are set aside take from `spare_state`, so that rounding and the grid move no other draw.
    """
    work, noise, soft, slots = scratch.work, single.noise, single.detector.soft, scratch.slots
    aside = 0
    for group in range(len(groups.draws)):
        if len(groups.factors) and groups.draws[group]:
            factor = groups.factors[groups.factor_of[group]]
            for i in range(len(factor)):
                noise.factor[i] = factor[i]
        for done in range(0, groups.draws[group], LANES):
            if len(chain.moves):
                _coded_symbols(state, scratch, chain)
            else:
                independent_symbols(state, scratch, groups, group, len(single.detector.best))
            fill_normals(state, scratch, noise.normals_at, noise.normals, sigma)
            gate_jitter(work, noise.gates)
            match_noise(work, noise.sums, noise.factor)
            add_isi(work, noise)
            detect(single, groups.fields[group])
            _find_cells(scratch, soft, len(slots))
            lanes, doubtful = min(LANES, groups.draws[group] - done), np.uint64(0)
            if len(slots) == 1:
                for lane in range(lanes):
                    slot = _slot(scratch, bins, soft, lane)
                    if slot < CUT_INSIDE:
                        by_slot[slot] += 1
                    else:
                        doubtful |= np.uint64(1) << np.uint64(lane)
            else:
                for lane in range(lanes):
                    marks = np.uint32(0)
                    for instant in range(len(slots)):
                        slots[instant] = _slot(scratch, bins, soft, instant * LANES + lane)
                        marks = np.uint32(marks | slots[instant])
                    if marks < CUT_INSIDE:
                        _count_jointly(slots, bins, tally)
                    else:
                        doubtful |= np.uint64(1) << np.uint64(lane)
            while doubtful:
                _set_aside(spare_state, scratch, groups, group, trailing_zeros(doubtful), double, aside)
                doubtful &= doubtful - np.uint64(1)
                aside += 1
                if aside == LANES:
                    _count_set_aside(double, no_fields, double_bins, slots, aside, tally)
                    aside = 0
    if aside:
        _count_set_aside(double, no_fields, double_bins, slots, aside, tally)
