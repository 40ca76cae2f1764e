"""The tables by which the kernel finds each L's bins. They compare with the thresholds themselves, so
binning adds no error."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import CELL_SHIFT, CELLS, CUT_INSIDE, LARGEST_CELL_VALUE, ONE_BITS, Bins
from mlmray._model.tally import TallyLayout


def cell_of(values: np.ndarray) -> np.ndarray:
    """The kernel's coarse index. It never decreases as the value grows."""
    single = np.clip(values, -1e30, 1e30).astype(np.float32)
    size = np.minimum(np.abs(single) + np.float32(1), np.float32(LARGEST_CELL_VALUE))
    distance = (size.view(np.int32) - ONE_BITS) >> CELL_SHIFT
    return np.where(np.signbit(single), -1 - distance, distance) + CELLS // 2


def build_bins(layout: TallyLayout, tie: float) -> Bins:
    """An L within `tie` of a threshold counts as equal to it."""
    r, joint, reliability = (np.array(x) for x in (layout.grid.r, layout.grid.joint, layout.grid.reliability))
    # L ≤ x is "not above the cut at x + tie", and L ≥ x is "above the cut just under x − tie".
    at_least = np.nextafter(-np.append(reliability, 0) - tie, -np.inf)
    at_most = np.concatenate([r, joint if layout.instants > 1 else [], reliability]) + tie
    cuts = np.append(np.unique(np.append(at_least, at_most)), np.inf)

    # Every L of a slot compares as the slot's upper cut does.
    wrong = cuts > at_least[-1]
    reliability_bin = np.maximum(
        np.searchsorted(reliability + tie, cuts), (np.searchsorted(-at_least[:-1], -cuts, side="right"))
    )
    meaning = np.column_stack(
        [wrong, np.searchsorted(r + tie, cuts), np.searchsorted(joint + tie, cuts), reliability_bin]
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
    slot_of_cell = (np.cumsum(in_cell) - in_cell + CUT_INSIDE * (in_cell > 0)).astype(np.uint32)
    slot_of_cell[CELLS // 2 - 1 : CELLS // 2 + 1] = slot_of_cell[CELLS // 2 - 1] | CUT_INSIDE
    optional = [
        parts[name].start * (parts[name].stop > parts[name].start) for name in ("pattern", "conditional")
    ]
    return Bins(slot_of_cell, cuts, meaning, layout.r_size, parts["marginal"].start, *bases, *optional)


def tally_of_slots(layout: TallyLayout, bins: Bins, slots: np.ndarray) -> np.ndarray:
    """The tally of a single instant, from how many draws fell in each slot."""
    tally = np.zeros(layout.size, np.int64)
    for column, name in enumerate(("errors", "marginal", "joint", "reliability")):
        np.add.at(tally, layout.parts[name].start + bins.meaning[:, column], slots)
    return tally
