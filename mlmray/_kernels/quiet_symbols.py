"""Symbols that a pattern shows to equal the one before. They have no jitter, so its tests tell more."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import routine, step
from mlmray._kernels.event_arrays import OWNER, QUIET, SCORE, THRESHOLD, VARIANCE, Block, Branch, Law

# Of a symbol's jitter. The rest keeps a variance from being a difference of equals.
_REMOVED = 1 - 1e-4


@routine
def remove_jitter(jitter: np.ndarray, quiet: np.ndarray, weights: np.ndarray, shifts: np.ndarray) -> None:
    """Take these symbols' part out of a test's covariance with each row."""
    for symbol in quiet:
        deviation = 0.0
        for row in range(len(weights)):
            deviation += _REMOVED * weights[row] * jitter[row, symbol]
        for row in range(len(shifts) if deviation else 0):
            shifts[row] -= deviation * jitter[row, symbol]


@step
def note_quiet(law: Law, block: Block, branch: Branch, root: int, now: int) -> None:
    """Add to `branch.quiet` what `now` shows, and work out the inherited test again without their jitter."""
    notes, known, symbol, level = (
        branch.notes[now],
        branch.base_levels,
        block.symbols[now],
        branch.levels[now],
    )
    count = before = int(notes[QUIET])
    for other in range(1, len(known) if now == root else 0):
        if known[other] < 3 and known[other] == known[other - 1]:
            branch.quiet[count], count = other, count + 1
    if level < 3 <= known[symbol]:
        if symbol and level == (branch.levels[now - 1] if now > root else known[symbol - 1]):
            branch.quiet[count], count = symbol, count + 1
        if symbol + 1 < len(known) and level == known[symbol + 1]:
            branch.quiet[count], count = symbol + 1, count + 1
    notes[QUIET] = count
    if count > before and notes[THRESHOLD] > 0:
        weights, shifts, owner, variance = branch.weights[now], branch.shifts[now], int(notes[OWNER]), 1e-60
        for row in range(len(weights)):
            weights[row], shifts[row] = branch.weights[owner, row], branch.shifts[owner, row]
        remove_jitter(law.jitter, branch.quiet[before:count], weights, shifts)
        for row in range(len(weights)):
            variance += weights[row] * shifts[row]
        scale = notes[THRESHOLD] / max(variance, 1e-5 * notes[VARIANCE])
        for row in range(len(weights)):
            weights[row], shifts[row] = scale * weights[row], scale * shifts[row]
        notes[THRESHOLD] = notes[VARIANCE] = notes[SCORE] = scale * notes[THRESHOLD]
        notes[OWNER] = now
