"""The tables that steer the kernels for frames.

LANES frames run side by side, as a group. One flat array of rows holds what the groups share, and then
each group's own survivors and rings. Tables name a row by its flat offset.

A survivor is two rows: its metric, and a word with what it has got wrong in the first codeword.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mlmray._kernels.arrays import LANES

SURVIVOR = 2 * LANES

# From the lowest bit, that word has the wrong bits of the current code symbol, the wrong code symbols up
# to t + 1, and the wrong bits of all earlier code symbols.
SYMBOLS_SHIFT, BITS_SHIFT = 5, 16
CURRENT_MASK, SYMBOLS_MASK = 2**SYMBOLS_SHIFT - 1, 2 ** (BITS_SHIFT - SYMBOLS_SHIFT) - 1

# A worth is a double, and stays within this many octaves of 1.
MOST_OCTAVES = 900

ONES, FREE, KNOWN = range(3)


class Ring(NamedTuple):
    """A signal's latest values, in the rows from `at` of a group, and the filter that the detector sees
    them through. Time t is in row t & mask, and the latest `depth` rows are still needed."""

    at: int
    mask: int
    depth: int
    weights: np.ndarray


class Stream(NamedTuple):
    """How samples are made. Symbols are odd integers, and the detector's is `delay` behind the newest.

    Row k of `predictors` gives autoregressive noise from a normal and then its own k latest values. The
    last row serves from then on, and the earlier ones start it in its stationary law.
    """

    bits: int  # in a line symbol
    span: int  # line symbols in a code symbol
    delay: int
    warm_up: int  # samples before the frame: a multiple of `span`
    symbols: Ring
    noise: Ring
    jitter: Ring
    predictors: np.ndarray


class Trellis(NamedTuple):
    """A state's digits are its `memory` symbols, the newest lowest. Branch M·state + i reaches it from the
    state whose oldest digit is i. It expects `outputs[branch]`, and adds the row at `labels[branch]`."""

    memory: int
    outputs: np.ndarray
    labels: np.ndarray


class Framing(NamedTuple):
    """Bits 2g and 2g + 1 of `distances[d]` hold the wrong bits when g was sent and d is read."""

    code_symbols: int
    interleave: int
    correctable: int
    precoding: int
    distances: np.ndarray


class Layout(NamedTuple):
    """Where the shared rows are, after the normals. Group i starts at `groups + i·stride`."""

    zeros: int
    marks: int  # a row for each level
    spare: int  # survivors
    samples: int  # a row, or a ring for the sliding window
    groups: int
    stride: int


class Frames(NamedTuple):
    stream: Stream
    trellis: Trellis
    framing: Framing
    layout: Layout


class Workspace(NamedTuple):
    """`half_words` is `words` as uint32. `past` is each group's ring of autoregressive noise."""

    work: np.ndarray
    words: np.ndarray
    half_words: np.ndarray
    past: np.ndarray


class Population(NamedTuple):
    """For splitting. A wrong code symbol is worth `tilt` octaves, and each resampling takes one of
    `uniforms`. With no `worths`, frames are independent. The other arrays are room to work in."""

    tilt: float
    uniforms: np.ndarray
    worths: np.ndarray
    gains: np.ndarray
    vacant: np.ndarray
    parents: np.ndarray
    born: np.ndarray
    children: np.ndarray
    rows: np.ndarray
