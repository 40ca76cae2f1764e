"""What a partly known error pattern tells of the noise. See `_samplers.event_list`.

Let x be the winner less the sent block. The winner beats the candidate that is one level nearer to the sent
symbols on some stretch. With u the difference of those two, that says u·z ≥ uᵀJx − ½uᵀJu: a test.
"""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import step
from mlmray._kernels.event_arrays import KNOWN, Block, Branch, Law, Stages

# A threshold is lowered by far more than its rounding, so that a tie passes its test.
MARGIN = 1e-11


@step
def error_of(stages: Stages, stage: int, position: int) -> float:
    known = stages.spans[stage, 0] <= position <= stages.spans[stage, 1]
    return stages.errors[stage, position] if known else 0.0


@step
def known_range(block: Block, stages: Stages, stage: int) -> tuple[int, int]:
    """The first and the last position at which the winner's error is known."""
    start, now = stages.spans[stage, 0], stages.spans[stage, 1]
    last = len(block.gram) - 1 if block.boundary == KNOWN and now == block.last else now
    return min(start, block.joined_by + 1) - block.reach, last


@step
def obeys_code(block: Block, branch: Branch, i: int, j: int, now: int) -> bool:
    """Whether the winner is sure to remain a candidate with the sent symbols from i to j."""
    if j < block.code_first or i > block.code_last:
        return True
    sent, errors, contexts, sets = branch.sent, branch.errors, branch.contexts, block.state_sets
    begin, end, tried = max(i - 1, block.code_first), min(now, block.code_last), -1
    for context in range(len(sets)):
        if contexts[end, context, 1] < 0 or contexts[begin, context, 1] == tried:
            continue
        state = tried = contexts[begin, context, 1]
        position, symbol = begin, sent[begin] ^ (begin < i and errors[begin] != 0)
        while position < block.code_last:
            alike = position >= j and symbol == sent[position] ^ (errors[position] != 0)
            if alike and not sets[contexts[position, context, 1]] & ~sets[state]:
                break
            if position == now:
                return False
            position += 1
            before, symbol = symbol, sent[position] ^ (position > j and errors[position] != 0)
            state = block.automaton[state, symbol ^ before]
            if state < 0:
                return False
    return True


@step
def may_cut(block: Block, branch: Branch, cut: int, now: int) -> bool:
    """Whether the winner is sure to remain a candidate with the sent symbols from `cut` on."""
    if not block.code_first < cut <= block.code_last:
        return True
    sent, contexts, sets, end = branch.sent, branch.contexts, block.state_sets, min(now, block.code_last)
    for context in range(len(sets)):
        if contexts[end, context, 1] < 0:
            continue
        state, symbol = contexts[cut - 1, context, 1], sent[cut - 1] ^ (branch.errors[cut - 1] != 0)
        for position in range(cut, end + 1):
            state, symbol = block.automaton[state, sent[position] ^ symbol], sent[position]
            if state < 0:
                return False
        if end < block.code_last and (cut > end or sets[contexts[end, context, 0]] & ~sets[state]):
            return False
    return True


@step
def follow_code(block: Block, branch: Branch, root: int, now: int, winner: int) -> bool:
    """Take the contexts past the sent symbol at `now` and the winner's. Returns whether any is left."""
    contexts, is_first, sent = branch.contexts, now == max(root, block.code_first), branch.sent
    sent_moves = sent[now] ^ sent[now - 1]
    winner_moves = winner ^ sent[now - 1] ^ (branch.errors[now - 1] != 0)
    sent_states = winner_states = 0
    for context in range(len(block.state_sets)):
        own = other = context if is_first and block.reachable[now, context] else -1
        if not is_first and contexts[now - 1, context, 1] >= 0:
            own = block.automaton[contexts[now - 1, context, 0], sent_moves]
            other = block.automaton[contexts[now - 1, context, 1], winner_moves] if own >= 0 else -1
        contexts[now, context, 0], contexts[now, context, 1] = own, other
        if other >= 0:
            sent_states |= block.state_sets[own]
            winner_states |= block.state_sets[other]
    branch.code[now, 0], branch.code[now, 1] = sent_states, winner_states
    return winner_states != 0


@step
def may_merge(block: Block, branch: Branch, now: int) -> bool:
    """Whether several code states lead to the winner's. Only then can an older stretch turn out valid."""
    if not block.code_first < now < block.code_last:
        return now == block.code_last
    transition = (
        branch.sent[now] ^ branch.sent[now - 1] ^ (branch.errors[now] != 0) ^ (branch.errors[now - 1] != 0)
    )
    sources = 0
    for target in block.successors[:, transition]:
        sources += target >= 0 and branch.code[now, 1] >> target & 1
    return sources > 1


@step
def add_tests(
    law: Law, block: Block, branch: Branch, stages: Stages, stage: int, start: int, now: int
) -> None:
    """Work out the tests of the stretches that end within reach of `now`."""
    x, gram, reach, rows = branch.errors, block.gram, block.reach, stages.rows[stage]
    u, thresholds, variances = stages.steps[stage], stages.thresholds[stage], stages.variances[stage]
    begin, end = max(start, block.first), min(now, block.last)
    u[now] = np.sign(x[now]) * (law.amplitudes[1] - law.amplitudes[0])
    if now == end:
        energy = variance = 0.0
        for i in range(now, begin - 1, -1):
            twice = u[i] * u[now] * (1 if i == now else 2)
            energy += twice * gram[now, i]
            variance += twice * law.covariance[rows[now], rows[i]]
            branch.energies[now, i] = energy + (branch.energies[now - 1, i] if i < now else 0)
            variances[now, i] = variance + (variances[now - 1, i] if i < now else 0)
    pulls, ahead = branch.spare[0], branch.spare[1]
    for i in range(max(begin, now - reach), end + 1):
        pulls[i] = 0.0
        for other in range(max(i - reach, start), now + 1):
            pulls[i] += u[i] * gram[i, other] * x[other]
    last_unknown = min(now + reach, block.last if block.boundary == KNOWN else len(x) - 1)
    for j in range(max(begin, now - reach), end + 1):
        if not u[j]:
            continue
        for p in range(now + 1, last_unknown + 1):
            ahead[p] = 0.0
        pull = unknown = 0.0
        for i in range(j, begin - 1, -1):
            pull += pulls[i]
            if u[i] and i + reach > now:  # Take the worst of the errors that are still to come.
                unknown = 0.0
                for p in range(now + 1, last_unknown + 1):
                    ahead[p] += u[i] * gram[i, p]
                    unknown += 2 * (max(-ahead[p], 0) if p > block.last else abs(ahead[p]))
            thresholds[j, i] = pull - branch.energies[j, i] / 2 - unknown - MARGIN
