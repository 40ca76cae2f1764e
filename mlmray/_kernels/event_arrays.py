"""The tables that steer the search for error events, and the draws that are tilted towards them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

ONES, KNOWN, FREE = range(3)

# An event that happens has an exponent of at least 0, but for rounding.
COVERED = 1 - 1e-6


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
    `background` is the covariance of the rest, and `covariance` that of everything, with a transition at
    every symbol. `is_light` tells that the noise has tails no heavier than a normal of that covariance. It is
    taken to reach no less than 1/`most_gain` of that variance when the search decides what to work out.
    `log_tail_excess` is for the most by which a tail can exceed that of the normal which bounds it.
    """

    states: int
    starts: np.ndarray
    moves: np.ndarray
    chances: np.ndarray
    amplitudes: np.ndarray
    isi: np.ndarray
    jitter: np.ndarray
    background: np.ndarray
    covariance: np.ndarray
    is_light: bool
    log_tail_excess: float
    log_levels: float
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

    A pattern starts at the first error after the winner last joined the sent block, up to `joined_by`. It
    ends `margin` positions after they join again, past the centre. `stationary` and `step` (source,
    target, level) with `step_chances` are the symbols' chain in a block.

    The code's state is not known at the window's start, so `automaton` moves between `state_sets`, which
    have a bit for each. The first has all, and −1 is none. `reachable` tells which a position can have.
    """

    gram: np.ndarray
    reach: int
    first: int
    centre: int
    last: int
    memory: int
    joined_by: int
    margin: int
    boundary: int
    symbols: np.ndarray
    rows: np.ndarray
    code_first: int
    code_last: int
    successors: np.ndarray
    automaton: np.ndarray
    state_sets: np.ndarray
    reachable: np.ndarray
    stationary: np.ndarray
    step: np.ndarray
    step_chances: np.ndarray


class Tails(NamedTuple):
    """What bounds all the ways to complete an event.

    `whitened` is the causal factor of the Gram matrix, and `crosstalk` the covariance of the whitened noise
    with the matched noise. For each of `tilts`, `rates` is the exponent's fall with squared distance if the
    noise were white and at its worst, and `rests[·, p]` the most that the positions after p add to it.

    `ends[0, k, p, s]` is the like for the k-th last tilt, given the latest errors s, and only for patterns
    that cover the centre and end inside the window. `ends[1]` is for those that run into a wrong boundary.
    It takes `banded` for the noise's covariance, and is empty if the states are too many.
    """

    whitened: np.ndarray
    crosstalk: np.ndarray
    banded: np.ndarray
    tilts: np.ndarray
    rates: np.ndarray
    rests: np.ndarray
    ends: np.ndarray


class Branch(NamedTuple):
    """The search's place: for each position, what is known of the error pattern up to there.

    `contexts` has the automaton's states for the sent block and the winner, from each state that they may
    have shared before the pattern, and `code` their unions. `weights` is the best test so far, on the rows
    of matched noise, and `shifts` its covariance with each row. Their last row is the base's, as is that of
    `notes`. `metrics` and `came_from` are a noiseless Viterbi search on the sent symbols so far, and `detour`
    is the winner less a candidate that makes a test of its own. `choices`, `excess` and `best_paths` are
    room to search for that candidate. Row 0 of `spare` lasts from a node to its children, and the others not.
    `quiet` lists the symbols that are known to have no transition.
    """

    option: np.ndarray
    errors: np.ndarray
    levels: np.ndarray
    zeros: np.ndarray
    sent: np.ndarray
    contexts: np.ndarray
    code: np.ndarray
    forward: np.ndarray
    energies: np.ndarray
    notes: np.ndarray
    weights: np.ndarray
    shifts: np.ndarray
    listed_before: np.ndarray
    guided: np.ndarray
    base_levels: np.ndarray
    base: np.ndarray
    spare: np.ndarray
    metrics: np.ndarray
    came_from: np.ndarray
    detour: np.ndarray
    choices: np.ndarray
    excess: np.ndarray
    best_paths: np.ndarray
    quiet: np.ndarray


class Stages(NamedTuple):
    """The winners of the instants that are all wrong, in the search's order. The last is in hand.

    `spans` has where each pattern starts and how far it is known. `steps` leads one level back towards the
    sent symbols. Taking those from i to j is a test, whose threshold and variance are at [·, j, i].
    `contexts` is room to look for conflicts in, and is empty where there can be none.
    """

    times: np.ndarray
    first_symbols: np.ndarray
    rows: np.ndarray
    spans: np.ndarray
    errors: np.ndarray
    steps: np.ndarray
    thresholds: np.ndarray
    variances: np.ndarray
    contexts: np.ndarray


class Combination(NamedTuple):
    """Room to combine tests. Each has its weights and shifts, as in `Branch`, a threshold and a tilt."""

    weights: np.ndarray
    shifts: np.ndarray
    thresholds: np.ndarray
    tilts: np.ndarray
    gram: np.ndarray
    active: np.ndarray
    factor: np.ndarray
    solution: np.ndarray


MOST_TESTS, MOST_CONTEXTS = 32, 64

# The columns of `Branch.notes`. The first five are the best test so far: how much it tells, its threshold
# and variance, the row of `weights` that has it, and the factor by which it is scaled.
SCORE, THRESHOLD, VARIANCE, OWNER, FACTOR = range(5)
LOG_SHARE, LOG_ALLOWED, DISTANCE, OVERLAP, EDGE_GAIN, STATE, LISTED, UNSEEN, BOUND, METRIC = range(5, 15)
# How many of `Branch.quiet` hold at a node.
QUIET, NOTES = 15, 16
