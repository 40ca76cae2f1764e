"""One step along an error pattern, and whether that ends it."""

from __future__ import annotations

import math

from mlmray._kernels.compiler import step
from mlmray._kernels.event_arrays import LISTED, LOG_ALLOWED, NOTES, ONES, UNSEEN, Block, Branch, Law
from mlmray._kernels.event_tests import follow_code


@step
def take_option(law: Law, block: Block, branch: Branch, root: int, start: int, now: int) -> bool:
    """Extend the pattern by the option at `now`, if it is possible. Under the detector's code an option is a
    sent symbol and the winner's; elsewhere only their difference."""
    top, option = len(law.amplitudes) - 1, branch.option[now]
    error = option - top
    levels = ((2 << top) - 1) >> abs(error) << max(-error, 0)
    if block.code_first <= now <= block.code_last:
        sent, winner = option & 1, option >> 1
        error, levels, branch.sent[now] = winner - sent, 1 << sent, sent
        if not follow_code(block, branch, root, now, winner):
            return False
    elif block.boundary == ONES and not block.first <= now <= block.last:
        levels = (1 << (top - error)) if error >= 0 else 0
    if (now < start and error) or ((now == start or now == block.centre) and not error):
        return False

    forward, total = branch.forward, 0.0
    forward[now, :] = 0.0
    levels &= branch.base_levels[block.symbols[now]]
    for move in range(len(block.step)):
        source, target = block.step[move, 0], block.step[move, 1]
        if levels >> block.step[move, 2] & 1:
            term = block.step_chances[move] * (
                forward[now - 1, source] if now > root else block.stationary[source]
            )
            forward[now, target] += term
            total += term
    if not total:
        return False
    for state in range(len(block.stationary)):
        forward[now, state] /= total
    for column in range(NOTES):
        branch.notes[now, column] = branch.notes[now - 1 if now > root else -1, column]
    branch.notes[now, LOG_ALLOWED] += math.log(total)
    branch.notes[now, LISTED] = branch.notes[now, UNSEEN] = 0.0
    branch.errors[now], branch.levels[now] = error * 2 / top, levels
    branch.zeros[now] = branch.zeros[now - 1] + 1 if now > start and not error else 0
    return True


@step
def is_closed_at(block: Block, branch: Branch, start: int, now: int) -> bool:
    """Whether the winner has rejoined the sent block, so that what it does later has no bearing."""
    if block.code_first <= now < block.code_last:
        for context in range(len(block.state_sets)):
            own, other = branch.contexts[now, context, 0], branch.contexts[now, context, 1]
            if other >= 0 and (own != other or not branch.zeros[now]):
                return False
    return now >= start and branch.zeros[now] >= block.reach
