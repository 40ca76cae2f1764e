"""The test that some noise fails by most, among those against any candidate. Without a code only.

A candidate must exist whatever the sent levels are, of those that the event allows. So neighbouring
windows lend each other candidates: what one winner shows of a symbol leaves the other more levels to take.
"""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import routine, step
from mlmray._kernels.event_arrays import KNOWN, Block, Branch, Law, Stages
from mlmray._kernels.event_tests import MARGIN, error_of, known_range


@step
def _list_steps(law: Law, block: Block, branch: Branch, stages: Stages, stage: int, position: int) -> None:
    """The least number of levels by which the winner may exceed a candidate there, and how many choices."""
    top, own = len(law.amplitudes) - 1, len(stages.times) - 1
    in_hand = position + stages.times[stage] - stages.times[own]
    levels = branch.base_levels[stages.first_symbols[stage] + position]
    if stages.spans[own, 0] <= in_hand <= stages.spans[own, 1]:
        levels &= branch.levels[in_hand]
    lowest, highest = top, 0
    for level in range(top + 1):
        if levels >> level & 1:
            lowest, highest = min(lowest, level), level
    error = round(error_of(stages, stage, position) * top / 2)
    branch.choices[position, 0], branch.choices[position, 1] = (
        highest + error - top,
        top + 1 - highest + lowest,
    )


@routine
def best_candidate(
    law: Law, block: Block, branch: Branch, stages: Stages, stage: int, shifts: np.ndarray, scale: float
) -> tuple[float, float]:
    """A Viterbi search under the matched noise scale·shifts. It leaves that stage's winner less the best
    candidate in `branch.detour`, and returns the test's threshold and the work."""
    gram, reach, rows, choices, u = block.gram, block.reach, stages.rows[stage], branch.choices, branch.detour
    first, last = known_range(block, stages, stage)
    begin = (
        block.first if first <= block.first * (block.boundary == KNOWN) else max(first + reach, block.first)
    )
    end = min(last if last == len(gram) - 1 else last - reach, block.last)
    size, pulls, excess, states, work = 2 / (len(law.amplitudes) - 1), branch.spare[2], branch.excess, 1, 0.0
    excess[begin & 1, 0] = 0.0
    for now in range(begin, end + 1):
        _list_steps(law, block, branch, stages, stage, now)
        pulls[now] = 0.0
        for i in range(max(now - reach, 0), min(now + reach, last) + 1):
            pulls[now] += gram[now, i] * error_of(stages, stage, i)
        # A state has a digit for each of the latest choices, the newest lowest.
        before, after, count = excess[now & 1], excess[~now & 1], choices[now, 1]
        targets = states * count // (choices[now - reach, 1] if now - reach >= begin else 1)
        after[:targets] = -np.inf
        for state in range(states):
            pull, digits = pulls[now] - scale * shifts[rows[now]], np.uint32(state)
            for i in range(now - 1, max(now - reach, begin) - 1, -1):
                digits, digit = divmod(digits, np.uint32(choices[i, 1]))
                pull -= gram[now, i] * size * (choices[i, 0] + digit)
            for choice in range(count):
                move, path = size * (choices[now, 0] + choice), state * count + choice
                value, target = before[state] + move * (pull - gram[now, now] * move / 2), path % targets
                if value > after[target] + 1e-12:
                    after[target], branch.best_paths[now, target] = value, path
        states, work = targets, work + (2 + states) * (2 + reach + count) / 100
    state, final = 0, excess[~end & 1]
    for other in range(states if end >= begin else 0):
        state = other if final[other] > final[state] + 1e-12 else state
    threshold, u[:] = -MARGIN, 0.0
    for now in range(end, begin - 1, -1):
        state, choice = divmod(branch.best_paths[now, state], choices[now, 1])
        u[now] = size * (choices[now, 0] + choice)
        threshold += u[now] * pulls[now]
        for i in range(now, min(now + reach, end) + 1):
            threshold -= u[now] * gram[now, i] * u[i] * (0.5 if i == now else 1.0)
    return threshold, work
