"""Draw blocks and noise, run the detector, and count where L falls.

Draws run in single precision. One that ends within rounding of a threshold is set aside, and worked out
again in double precision together with others.
"""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import (
    ALWAYS,
    CELL_OFFSET,
    CELL_SHIFT,
    CELLS,
    CUT_INSIDE,
    LANES,
    LARGEST_CELL_VALUE,
    ONE_BITS,
    SPARE_ROW,
    STACK,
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
    WIDTH,
    absolute,
    by_bits,
    filled,
    fma,
    lanes_below,
    load,
    minimum,
    reinterpret,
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
        word = scratch.words[k] if sign == 0 else _ALL_LANES * np.uint64(sign > 0)
        if levels == 2:
            symbols = by_bits(word, 1, -1)
        else:  # ±(2 ± 1) is ±2 ± 1, with the second sign turned by the first.
            symbols = by_bits(word, levels / 2, -levels / 2) + by_bits(word ^ scratch.words[count + k], -1, 1)
            if levels > 4:
                symbols = symbols + by_bits(word ^ scratch.words[2 * count + k], -2, 2)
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
        store(scratch.work, SYMBOL_ROWS + i * LANES, by_bits(word, 1, -1))


@step
def _find_slots(scratch: Scratch, bins: Bins, soft: int, row: int) -> np.uint64:
    """For each L of a row, put in `scratch.cells` how many cuts lie under it. Returns the lanes in doubt.

    A cell is a coarse, monotone index of L, from its bits: `binning.cell_of` is the same function. Few cells
    hold a cut, and only there is L compared.
    """
    work, cells, doubtful = scratch.work, scratch.cells, np.uint64(0)
    for at in range(row, row + LANES, WIDTH):
        value = load(work, soft + at, WIDTH)
        size = minimum(absolute(value) + CELL_OFFSET, LARGEST_CELL_VALUE)
        distance = (reinterpret(size, np.uint32) - ONE_BITS) >> CELL_SHIFT
        store(cells, at, (distance ^ (0 - (reinterpret(value, np.uint32) >> 31))) + CELLS // 2)
    for lane in range(LANES):
        cells[np.uintp(row + lane)] = bins.slot_of_cell[cells[np.uintp(row + lane)]]
    searched = lanes_below(reinterpret(load(cells, row, LANES), np.int32), 0)
    while searched:
        lane = trailing_zeros(searched)
        searched &= searched - np.uint64(1)
        slot, soft_output = (
            np.uintp(cells[np.uintp(row + lane)] - CUT_INSIDE),
            work[np.uintp(soft + row + lane)],
        )
        for _ in range(2):  # A threshold has two cuts, and these steps need no branch.
            slot += np.uintp(soft_output > bins.cuts[slot])
        while soft_output > bins.cuts[slot]:
            slot += np.uintp(1)
        cells[np.uintp(row + lane)] = slot
        doubtful |= np.uint64(bins.meaning[slot, 5] > bins.meaning[slot, 4]) << np.uint64(lane)
    return doubtful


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


@step
def _set_aside(
    state: np.ndarray, scratch: Scratch, groups: Groups, group: int, lane: int, double: Datapath, place: int
) -> None:
    """Copy one lane's symbols and normals. Each normal is spread over the values that round to it, or the
    gaps between floats would make ties of their own."""
    work, noise = double.work, double.noise
    for i in range(groups.symbols.shape[1]):
        work[np.uintp(SYMBOL_ROWS + i * LANES + place)] = groups.symbols[group, i]
    for i in groups.written:
        work[np.uintp(SYMBOL_ROWS + i * LANES + place)] = scratch.work[
            np.uintp(SYMBOL_ROWS + i * LANES + lane)
        ]
    fill_words(state, scratch.words, noise.normals)
    for i in range(noise.normals):
        at, spread = noise.normals_at + i * LANES, 1 + np.int64(scratch.words[i]) * 2.0**-87
        work[np.uintp(at + place)] = scratch.work[np.uintp(at + lane)] * spread
    for stack in range(groups.factors.shape[1] // STACK // max(noise.normals, 1)):
        totals, first = filled(0, work.dtype, STACK), groups.factor_of[group] * groups.factors.shape[1]
        for i in range(noise.normals):
            weights = load(groups.factors, first + (stack * noise.normals + i) * STACK, STACK)
            totals = fma(weights, work[np.uintp(noise.normals_at + i * LANES + place)], totals)
        store(work, SPARE_ROW, totals)
        for row in range(STACK):
            work[np.uintp(noise.sums.target + (stack * STACK + row) * LANES + place)] = work[SPARE_ROW + row]


@routine
def _count_set_aside(
    double: Datapath, no_fields: np.ndarray, bins: Bins, slots: np.ndarray, lanes: int, tally: np.ndarray
) -> None:
    match_noise(double.work, double.noise.sums, double.noise.factor)
    add_isi(double.work, double.noise)
    detect(double, no_fields)
    for lane in range(lanes):
        for instant in range(len(slots)):
            value, slot, left = double.work[double.detector.soft + instant * LANES + lane], 0, len(bins.cuts)
            while left > 1:  # A bisection without a branch to guess. The last cut is infinite.
                slot += (value > bins.cuts[np.uintp(slot + left // 2 - 1)]) * (left // 2)
                left -= left // 2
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
            lanes, doubtful = min(LANES, groups.draws[group] - done), np.uint64(0)
            for instant in range(len(slots)):
                doubtful |= _find_slots(scratch, bins, soft, instant * LANES)
            doubtful &= _ALL_LANES >> np.uint64(LANES - lanes)
            if len(slots) == 1:
                for lane in range(lanes):
                    by_slot[scratch.cells[np.uintp(lane)]] += 1
            for lane in range(lanes if len(slots) > 1 else 0):
                if not doubtful >> np.uint64(lane) & np.uint64(1):
                    for instant in range(len(slots)):
                        slots[instant] = scratch.cells[np.uintp(instant * LANES + lane)]
                    _count_jointly(slots, bins, tally)
            while doubtful:
                lane = trailing_zeros(doubtful)
                by_slot[scratch.cells[lane]] -= len(slots) == 1
                _set_aside(spare_state, scratch, groups, group, lane, double, aside)
                doubtful &= doubtful - np.uint64(1)
                aside += 1
                if aside == LANES:
                    _count_set_aside(double, no_fields, double_bins, slots, aside, tally)
                    aside = 0
    if aside:
        _count_set_aside(double, no_fields, double_bins, slots, aside, tally)
