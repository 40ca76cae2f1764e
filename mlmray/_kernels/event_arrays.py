"""The tables that steer the search for error events, and the draws that are tilted towards them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

ONES, KNOWN, FREE = range(3)


class Events(NamedTuple):
    """Each event is a set of blocks and a half-space of the matched noise z, ISI included.

    `ends[e]` is where its entries start: in `symbols` and `levels` (a bit for each level that the symbol may
    have), and in `rows` and `weights`. Its exponent is weights·z[rows] − threshold, and is not negative if
    the event happens. `log_share` is the log of E [the block allows it]·exp(exponent).
    """

    ends: np.ndarray
    symbols: np.ndarray
    levels: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    threshold: np.ndarray
    log_share: np.ndarray


class Law(NamedTuple):
    """The symbols as a Markov chain, and what they and the normals do to the matched noise.

    The moves to symbol i from a state start at `starts[i·states + state]`, and each is (target, level,
    whether it is a transition). `isi` and `jitter` have a column for each symbol, or none if they are zero.
    `background` is the covariance of the rest, and `average` that of everything, averaged over the inputs.
    `is_light` tells that the noise has tails no heavier than a normal of that covariance, and it is taken
    to reach no less than 1/`most_gain` of that variance when the search decides what is worth working out.
    """

    states: int
    starts: np.ndarray
    moves: np.ndarray
    chances: np.ndarray
    amplitudes: np.ndarray
    isi: np.ndarray
    jitter: np.ndarray
    background: np.ndarray
    average: np.ndarray
    is_light: bool
    most_gain: float


class Tilted(NamedTuple):
    """Scratch space for one event: each symbol's levels, its pull, and the deviation that its transition
    adds to the exponent. Then each move's cumulative share under the tilt."""

    levels: np.ndarray
    pulls: np.ndarray
    jitters: np.ndarray
    shares: np.ndarray
    later: np.ndarray
    gains: np.ndarray


class Block(NamedTuple):
    """One instant's block, by position. Candidates differ from `first` to `last`, and obey the code from
    `code_first` to `code_last`. `rows` has the matched noise of each searched position.

    `stationary` and `step` (source, target, level) with `step_chances` are the symbols' chain in a block.
    """

    gram: np.ndarray
    reach: int
    first: int
    centre: int
    last: int
    boundary: int
    symbols: np.ndarray
    rows: np.ndarray
    code_first: int
    code_last: int
    successors: np.ndarray
    stationary: np.ndarray
    step: np.ndarray
    step_chances: np.ndarray


class Tails(NamedTuple):
    """What bounds all the ways to complete an event, as if the noise were white and at its worst.

    `whitened` is the causal factor of the Gram matrix, and `crosstalk` the covariance of the whitened noise
    with the matched noise, of which `worst` is a bound. For each of `tilts`, `rates` is the exponent's fall
    with squared distance, and `rests[·, p]` the most that the positions after p add to it.

    `ends[0, k, p, s]` is the like for the k-th last tilt, given the latest errors s, and only for patterns
    that cover the centre and end inside the window. `ends[1]` is for those that run into a wrong boundary.
    It is empty if the states are too many.
    """

    whitened: np.ndarray
    crosstalk: np.ndarray
    worst: np.ndarray
    tilts: np.ndarray
    rates: np.ndarray
    rests: np.ndarray
    ends: np.ndarray


class Branch(NamedTuple):
    """The search's place: for each position, what is known of the error pattern up to there.

    `energies` and `variances` are those of the stretch [i, p] of `errors`, at [p, i]. `metrics` and
    `came_from` are a noiseless Viterbi search on the sent symbols so far, and `detours[p]` is the winner less
    the survivor that it met at p.
    """

    option: np.ndarray
    errors: np.ndarray
    levels: np.ndarray
    zeros: np.ndarray
    sent: np.ndarray
    code: np.ndarray
    forward: np.ndarray
    energies: np.ndarray
    variances: np.ndarray
    notes: np.ndarray
    listed_before: np.ndarray
    base_levels: np.ndarray
    base: np.ndarray
    spare: np.ndarray
    metrics: np.ndarray
    came_from: np.ndarray
    detours: np.ndarray


# The columns of `Branch.notes`. The first seven are the best test so far: how much it tells, its stretch,
# its threshold, and the tilts of the base and of it; then the factor by which both are scaled.
SCORE, START, STOP, THRESHOLD, BASE_TILT, TILT, FACTOR = range(7)
LOG_SHARE, LOG_ALLOWED, DISTANCE, OVERLAP, ENERGY, EDGE_GAIN, STATE, LISTED, UNSEEN = range(7, 16)
# Whether the test is the row STOP of `detours`; and the winner's own metric.
IS_DETOUR, METRIC = 16, 17
NOTES = 18
