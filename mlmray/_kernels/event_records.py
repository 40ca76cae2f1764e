"""Write an event into a list, and read it back as the base of the next instant's search."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import routine
from mlmray._kernels.event_arrays import (
    FACTOR,
    LOG_SHARE,
    OWNER,
    SCORE,
    THRESHOLD,
    VARIANCE,
    Block,
    Branch,
    Events,
    Law,
    Stages,
    Tails,
)
from mlmray._kernels.event_options import take_option
from mlmray._kernels.event_tests import add_tests, obeys_code


@routine
def replay(law: Law, block: Block, branch: Branch, stages: Stages, paths: np.ndarray) -> None:
    """Work out the tests of a base's winners again."""
    branch.base_levels[:] = 255
    for stage in range(len(stages.times) - 1):
        start, end = np.intp(paths[stage, -2]), np.intp(paths[stage, -1])
        root = start - (block.code_first < start)
        stages.spans[stage, 0], stages.spans[stage, 1] = start, end
        for now in range(root, end + 1):
            branch.option[now] = paths[stage, now]
            take_option(law, block, branch, root, start, now)
            add_tests(law, block, branch, stages, stage, start, now)
            stages.errors[stage, now] = branch.errors[now]
        for j in range(start, end + 1):
            for i in range(start, j + 1):
                if branch.errors[i] and branch.errors[j] and not obeys_code(block, branch, i, j, end):
                    stages.thresholds[stage, j, i] = -np.inf


@routine
def load_base(law: Law, block: Block, tails: Tails, bases: Events, event: int, branch: Branch) -> None:
    """Its test goes into the last row of the notes. `branch.base` gets that test's covariance with each
    position's whitened noise, and the sum of the squares of those after each position."""
    for entry in range(bases.ends[event, 0], bases.ends[event + 1, 0]):
        branch.base_levels[bases.symbols[entry]] &= bases.levels[entry]
    weights, shifts, notes = branch.weights[-1], branch.shifts[-1], branch.notes[-1]
    branch.base[:], weights[:], shifts[:] = 0.0, 0.0, 0.0
    threshold, variance = bases.threshold[event], 1e-60
    for entry in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
        row, weight = bases.rows[entry], bases.weights[entry]
        weights[row] = weight
        for other in range(len(shifts)):
            shifts[other] += weight * law.covariance[row, other]
        for other in range(bases.ends[event, 1], bases.ends[event + 1, 1]):
            variance += weight * bases.weights[other] * law.covariance[row, bases.rows[other]]
        for position in range(block.first, block.last + 1):
            branch.base[0, position] += weight * tails.crosstalk[position, row]
    for position in range(block.last - 1, -1, -1):
        branch.base[1, position] = branch.base[1, position + 1] + branch.base[0, position + 1] ** 2
    notes[THRESHOLD], notes[VARIANCE], notes[OWNER] = threshold, max(variance, 1e-60), len(branch.weights) - 1
    notes[SCORE] = 2 * threshold - variance


@routine
def write_event(
    block: Block, branch: Branch, bases: Events, base: int, root: int, now: int, found: Events, count: int
) -> bool:
    """Put the base and the pattern up to `now` after the `count` events found, if there is room."""
    notes, (at_symbol, at_row) = branch.notes[now], (found.ends[count, 0], found.ends[count, 1])
    weights = branch.weights[int(notes[OWNER])]
    room = len(found.rows) - len(block.gram) - len(weights) - (bases.ends[base + 1, 0] - bases.ends[base, 0])
    if count == len(found.threshold) or max(at_symbol, at_row) > room:
        return False
    for entry in range(bases.ends[base, 0], bases.ends[base + 1, 0]):
        found.symbols[at_symbol], found.levels[at_symbol] = bases.symbols[entry], bases.levels[entry]
        at_symbol += 1
    for position in range(root, now + 1):
        found.symbols[at_symbol], found.levels[at_symbol] = block.symbols[position], branch.levels[position]
        at_symbol += 1
    for row in range(len(weights)):
        if weights[row]:
            found.rows[at_row], found.weights[at_row] = row, notes[FACTOR] * weights[row]
            at_row += 1
    found.ends[count + 1, 0], found.ends[count + 1, 1] = at_symbol, at_row
    found.threshold[count], found.log_share[count] = notes[FACTOR] * notes[THRESHOLD], notes[LOG_SHARE]
    return True
