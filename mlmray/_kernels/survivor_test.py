"""A test for coded symbols at a fixed boundary.

There a code can tie an error at the centre to a fit of the edge, so that no stretch of the winner may be
replaced by the sent symbols. But the winner also beats every other path into its own trellis state, and
so the one that would survive without noise.
"""

from __future__ import annotations

import numpy as np

from mlmray._kernels.compiler import step
from mlmray._kernels.event_arrays import METRIC, Block, Branch
from mlmray._kernels.event_tests import MARGIN


@step
def _error_at(block: Block, branch: Branch, position: int) -> float:
    """Of a path that differs from the sent symbol there."""
    return -2.0 if block.first <= position <= block.last and branch.sent[position] else 2.0


@step
def _advance(block: Block, branch: Branch, root: int, now: int) -> None:
    """A state is a code state and, as bits, where the path has lately differed from the sent symbols."""
    metrics, codes, inside = branch.metrics, len(block.successors), block.first <= now <= block.last
    patterns, own = metrics.shape[1] // codes, _error_at(block, branch, now)
    metrics[now, :] = np.inf
    for pattern in range(patterns if now > root else now <= block.first):
        cost = np.nan
        for code in range(codes):
            metric = metrics[now - 1, pattern * codes + code] if now > root else 0.0
            if metric == np.inf:
                continue
            if cost != cost:  # Most patterns have no path, so it is worked out only now.
                cost = own * own * block.gram[now, now] / 2
                for i in range(max(now - block.reach, root), now):
                    cost += (
                        (pattern >> (now - 1 - i) & 1)
                        * own
                        * block.gram[now, i]
                        * _error_at(block, branch, i)
                    )
            for differs in range(2):
                after = code
                if inside and now > block.first:
                    transition = branch.sent[now] ^ differs ^ branch.sent[now - 1] ^ (pattern & 1)
                    after = block.successors[code, transition]
                if after >= 0 and (inside or differs == (branch.errors[now] != 0)):
                    state = ((2 * pattern + differs) & (patterns - 1)) * codes + after
                    if metric + differs * cost < metrics[now, state]:
                        metrics[now, state] = metric + differs * cost
                        branch.came_from[now, state] = pattern * codes + code
    # Inside the window, a path can leave the sent symbols once their code state is certain.
    if inside and root > block.first:
        for code in range(codes):
            if branch.code[now, 0] == 1 << code and metrics[now, code] >= 0:
                metrics[now, code], branch.came_from[now, code] = 0.0, -1


@step
def meet_survivor(block: Block, branch: Branch, root: int, now: int) -> float:
    """Put that test in `branch.detour`, and return its threshold: −inf if there is none."""
    _advance(block, branch, root, now)
    x, notes, metrics, codes = branch.errors, branch.notes[now], branch.metrics[now], len(block.successors)
    pattern = 0
    for i in range(max(now - block.reach, root), now + 1):
        notes[METRIC] += x[now] * block.gram[now, i] * x[i] * (0.5 if i == now else 1)
        pattern = (2 * pattern + (x[i] != 0)) & (len(metrics) // codes - 1)
    state, least = -1, notes[METRIC] - 1e-9
    # Past the window, the paths need agree only where they still share an output with what follows.
    at_end, first = now == len(x) - 1, pattern * codes
    for other in range(0 if at_end else first, len(metrics) if at_end else first + codes):
        if metrics[other] < least and (now >= block.last or branch.code[now, 1] == 1 << (other - first)):
            state, least = other, metrics[other]
    if state < 0 or now < block.first:
        return -np.inf

    test = branch.detour
    test[:] = 0.0
    for i in range(now, max(root, block.first) - 1, -1):
        if i <= block.last:
            test[i] = x[i] - (state >= 0 and state // codes & 1) * _error_at(block, branch, i)
        state = branch.came_from[i, state] if state >= 0 else state
    return notes[METRIC] - least - MARGIN
