"""The tables by which the kernel finds each L's bins. They compare with the thresholds themselves, so
binning adds no error."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import (
    CELL_OFFSET,
    CELL_SHIFT,
    CELLS,
    CUT_INSIDE,
    LARGEST_CELL_VALUE,
    ONE_BITS,
    Bins,
)
from mlmray._model.tally import TallyLayout


def cell_of(values: np.ndarray) -> np.ndarray:
    """The kernel's coarse index. It never decreases as the value grows."""
    single = np.clip(values, -1e30, 1e30).astype(np.float32)
    size = np.minimum(np.abs(single) + np.float32(CELL_OFFSET), np.float32(LARGEST_CELL_VALUE))
    distance = (size.view(np.int32) - ONE_BITS) >> CELL_SHIFT
    return np.where(np.signbit(single), -1 - distance, distance) + CELLS // 2


def build_bins(layout: TallyLayout, rounding: float, unit: float) -> Bins:
    """For an L that is off by at most `rounding`, plus a few times `unit` of its size. An L that near a
    threshold counts as equal to it, and its slot says so."""
    r, joint, reliability = (np.array(x) for x in (layout.grid.r, layout.grid.joint, layout.grid.reliability))

    def width(values: np.ndarray) -> np.ndarray:
        return rounding + 8 * unit * np.abs(values)

    # L ≤ x is "not above the cut just over x", and L ≥ x is "above the cut just under x".
    def over(values: np.ndarray) -> np.ndarray:
        return values + width(values)

    def under(values: np.ndarray) -> np.ndarray:
        return np.nextafter(values - width(values), -np.inf)

    starts, ends = under(layout.thresholds), over(layout.thresholds)
    cuts = np.append(np.unique([starts, ends]), np.inf)

    # Every L of a slot compares as the slot's upper cut does.
    reliability_bin = np.maximum(
        np.searchsorted(over(reliability), cuts), np.searchsorted(-under(-reliability), -cuts, side="right")
    )
    meaning = np.column_stack(
        [
            cuts > under(np.zeros(1)),
            np.searchsorted(over(r), cuts),
            np.searchsorted(over(joint), cuts),
            reliability_bin,
            np.searchsorted(ends, cuts),
            np.searchsorted(starts, cuts),
        ]
    )
    parts = layout.parts
    bases = []
    for column, name, thresholds in ((2, "joint", joint), (3, "reliability", reliability)):
        # One axis beyond its last threshold sends the draw past all the cells.
        cells = parts[name].stop - parts[name].start - 1
        meaning[:, column] = np.where(meaning[:, column] < len(thresholds), meaning[:, column], cells) * bool(
            cells
        )
        bases += [parts[name].start, len(thresholds) if cells else 0, cells]

    # Both cells beside zero are searched, since −0 and +0 are equal but fall on different sides.
    in_cell = np.bincount(cell_of(cuts[:-1]), minlength=CELLS)
    first = np.cumsum(in_cell) - in_cell
    searched = (in_cell > 0) | (meaning[first, 5] > meaning[first, 4])
    slot_of_cell = (first + CUT_INSIDE * searched).astype(np.uint32)
    slot_of_cell[CELLS // 2 - 1 : CELLS // 2 + 1] = slot_of_cell[CELLS // 2 - 1] | CUT_INSIDE
    optional = [
        parts[name].start * (parts[name].stop > parts[name].start)
        for name in ("pattern", "conditional", "undecided")
    ]
    return Bins(slot_of_cell, cuts, meaning, layout.r_size, parts["marginal"].start, *bases, *optional)


def tally_of_slots(layout: TallyLayout, bins: Bins, slots: np.ndarray) -> np.ndarray:
    """The tally of a single instant, from how many draws fell in each slot."""
    tally = np.zeros(layout.size, np.int64)
    for column, name in enumerate(("errors", "marginal", "joint", "reliability")):
        np.add.at(tally, layout.parts[name].start + bins.meaning[:, column], slots)
    return tally
