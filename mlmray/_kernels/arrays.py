"""The tables that steer the kernels of a window.

A kernel works on LANES draws at once, in flat arrays of rows with one value for each draw. The rows of
floats are: a spare, symbols (±1, ±3, …), soft outputs, matched noise and normals. The rows of integers are:
zeros, the multiples of each field, and trellis nodes. Tables name a row by its flat offset.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

LANES = 64
GENERATORS = 16
ZERO_ROW = SPARE_ROW = 0
SYMBOL_ROWS = LANES

# A move of the input chain that needs no comparison.
ALWAYS = 2**32 - 1

# Cells split each octave of |L| + 1 into 1,024, for 12 octaves on either side of zero.
CELL_SHIFT = 13
ONE_BITS = 0x3F800000
LARGEST_CELL_VALUE = 4095.0
CELLS = 2 * 12 * 1024
CUT_INSIDE = 2**31
# What is added to |L| is just over 1, so that a round threshold falls inside one cell and not between two.
CELL_OFFSET = 1 + 2.0**-11

# Dense sums are worked out for this many rows at a time, which share the loads of their sources.
STACK = 6

# The kinds of butterfly. Of the two outputs, the third kind has only the first, and the last only the second.
EARLY, LATE, EARLY_ALONE, LATE_ALONE = range(4)

# Rivals are classed by which of the window's two edges they reach.
CLASSES = 4


def aligned(size: int, dtype: type[np.generic]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + len(raw) - 64].view(dtype)


class Sums(NamedTuple):
    """Weighted sums of rows: the i-th adds `sources[starts[i]:starts[i + 1]]`. If they are `stacked`, that is
    the i-th STACK of sums, and each term has a weight for each of them."""

    starts: np.ndarray
    sources: np.ndarray
    target: int
    stacked: bool

    @classmethod
    def of(cls, used: np.ndarray, sources: np.ndarray, target: int, stacked: bool = False) -> Sums:
        """From a boolean array whose last axis tells which of the `sources` a sum has."""
        starts = np.append(0, np.cumsum(used.sum(axis=-1))).astype(np.uint32)
        return cls(starts, np.broadcast_to(sources, used.shape)[used].astype(np.uint32), target, stacked)


class Detector(NamedTuple):
    """Path metrics are integers that may wrap around, so adding them is exact and they never grow.

    Each of `rows` is a butterfly (first, second, a, b, extra, kind). Both outputs are max(a, b + cost),
    with costs of their own. `extra` is added to b if early, and to second if late. Afterwards `best` plus
    `offsets` is the best score with each level at the centre. `scale` turns a field into an integer, and
    `gain` a difference of scores into L.
    """

    fields: Sums
    weights: np.ndarray
    searched: int
    rows: np.ndarray
    costs: np.ndarray
    best: np.ndarray
    offsets: np.ndarray
    centres: np.ndarray
    soft: int
    scale: float
    gain: float


class NoiseRows(NamedTuple):
    """Each of `gates` is (normal, symbol, earlier symbol): a normal that only a transition lets through.

    `factor` has the weights of `sums`, or is room for them where each block has its own.
    """

    normals_at: int
    normals: int
    gates: np.ndarray
    sums: Sums
    factor: np.ndarray
    isi: Sums
    isi_weights: np.ndarray


class Datapath(NamedTuple):
    """From symbols and normals to soft outputs, in one precision."""

    work: np.ndarray
    metrics: np.ndarray
    noise: NoiseRows
    detector: Detector


class Groups(NamedTuple):
    """Draws whose blocks share a factor. `symbols` is the sign where the group fixes one, and 0 elsewhere.

    `fields` is what the fixed symbols add to the fields. Only the symbols in `written` get their rows.
    `factors` is empty where one factor serves all blocks.
    """

    draws: np.ndarray
    symbols: np.ndarray
    fields: np.ndarray
    written: np.ndarray
    factor_of: np.ndarray
    factors: np.ndarray


class Chain(NamedTuple):
    """`moves[starts[i]:starts[i + 1]]` give symbol i. Each is (source, target, limit), tried in order
    against one uniform 32-bit integer. An odd target means +1."""

    starts: np.ndarray
    moves: np.ndarray


class Bins(NamedTuple):
    """`cuts` divide the line into slots. `meaning[slot]` is (wrong, r bin, joint bin, reliability bin,
    first, end), where the thresholds from first to end are within rounding of the slot.

    The other fields place the histograms in the tally. One that is left out is at 0, or has no cells.
    """

    slot_of_cell: np.ndarray
    cuts: np.ndarray
    meaning: np.ndarray
    r_size: int
    marginal_at: int
    joint_at: int
    joint_base: int
    joint_cells: int
    reliability_at: int
    reliability_base: int
    reliability_cells: int
    pattern_at: int
    conditional_at: int
    undecided_at: int


class Scratch(NamedTuple):
    work: np.ndarray
    words: np.ndarray
    half_words: np.ndarray
    occupied: np.ndarray
    cells: np.ndarray
    slots: np.ndarray


class TiltedGraph(NamedTuple):
    """The graph of rivals with its tilts. A move is 2·(the sent symbol is +1) + (the rival differs).

    `openings` is the distribution function of (first node, class), and `limits` that of a node's moves.
    `factors` is exp(tilt·mean lead) for a move. `covariance` is that of the matched noise, nonzero
    within `reach`, and `excess` is what the graph assumed beyond it: empty if nothing.
    """

    targets: np.ndarray
    class_of: np.ndarray
    errors: np.ndarray
    sends: np.ndarray
    flips: np.ndarray
    covariance: np.ndarray
    reach: np.ndarray
    excess: np.ndarray
    tilts: np.ndarray
    openings: np.ndarray
    limits: np.ndarray
    factors: np.ndarray
    sigma2: float


class Walk(NamedTuple):
    """Scratch space for walks through the graph of rivals."""

    first_nodes: np.ndarray
    discounts: np.ndarray
    kinds: np.ndarray
    nodes: np.ndarray
    flips: np.ndarray
    flipped: np.ndarray
    directions: np.ndarray
    sums: np.ndarray
    active: np.ndarray
    seen: np.ndarray
    gains: np.ndarray
