"""Patterns that cannot be those of two overlapping windows' winners.

Suppose that both winners agree just before and just after a stretch that lies inside both windows, and
differ on it. Each could take the other's symbols there, so each beats the other: a tie. Unless the noise
is singular, that has no chance at all. No tilt could show it, since the tie is on the edge of both tests.

Positions are those of the window in hand. The other's are `offset` more.
"""

from __future__ import annotations

from mlmray._kernels.compiler import routine, step
from mlmray._kernels.event_arrays import MOST_CONTEXTS, Block, Branch, Stages
from mlmray._kernels.event_tests import error_of, known_range


@routine
def _may_swap(block: Block, branch: Branch, stages: Stages, other: int, i: int, j: int) -> bool:
    """Whether both winners would still obey the code, whatever the sent symbols that are not known.

    A context is the last sent symbol, and the automaton's states for this winner, the other, and both once
    swapped. Before its pattern starts, a winner has the states of the sent block.
    """
    own, contexts, sets = len(stages.times) - 1, stages.contexts, block.state_sets
    offset, start, now = stages.times[own] - stages.times[other], stages.spans[own, 0], stages.spans[own, 1]
    ends = min(now, block.code_last), min(stages.spans[other, 1], block.code_last) - offset
    contexts[0, 0, :], count, side = 0, 1, 0
    for position in range(block.code_first - max(offset, 0), max(ends) + 1):
        levels, found = branch.base_levels[block.symbols[0] + position], 0
        if max(start - 1, block.code_first) <= position <= ends[0]:
            levels &= branch.levels[position]
        for context in range(count):
            for sent in range(2):
                before, after = contexts[side, context], contexts[1 - side, found]
                after[0] = sent
                for path in range(4):
                    transition, window = sent != before[0], path & 1
                    for at in range(position - 1, position + 1):
                        of_other = window != (path > 1 and i <= at <= j)
                        transition ^= (
                            error_of(stages, other if of_other else own, at + offset * of_other) != 0
                        )
                    after[1 + path] = before[1 + path]
                    if (
                        before[1 + path] >= 0
                        and block.code_first - offset * window < position <= ends[window]
                    ):
                        after[1 + path] = block.automaton[before[1 + path], int(transition)]
                is_new = levels >> sent & 1 and after[1] >= 0 and after[2] >= 0
                for earlier in range(found):
                    differences = 0
                    for column in range(5):
                        differences |= contexts[1 - side, earlier, column] ^ after[column]
                    is_new = is_new and differences
                found += bool(is_new)
                if found == MOST_CONTEXTS:
                    return False
        count, side = found, 1 - side
    for context in range(count):
        for window in range(2):
            states, swapped = contexts[side, context, 1 + window], contexts[side, context, 3 + window]
            is_over = ends[window] == block.code_last - offset * window
            if swapped < 0 or (not is_over and (sets[states] & ~sets[swapped] or j >= ends[window])):
                return False
    return True


@step
def conflicts(block: Block, branch: Branch, stages: Stages) -> bool:
    own, inner = len(stages.times) - 1, len(block.gram) - 1 - block.memory
    own_first, own_last = known_range(block, stages, own)
    for other in range(own):
        offset, (first, last) = stages.times[own] - stages.times[other], known_range(block, stages, other)
        begin = max(own_first, first - offset, 0, -offset)
        # Where stretches start. A code may allow the swap of several in a row, and not of the last alone.
        starts, count, j = branch.spare[1], 0, begin - 1
        for position in range(begin, min(own_last, last - offset, inner - max(offset, 0) + block.reach) + 1):
            if error_of(stages, own, position) != error_of(stages, other, position + offset):
                if position - j > block.reach and position >= block.memory - min(offset, 0):
                    starts[count], count = position, count + 1
                j = position
            for k in range(count - 1 if position == j + block.reach else -1, -1, -1):
                if block.code_last < 0 or _may_swap(block, branch, stages, other, int(starts[k]), j):
                    return True
    return False
