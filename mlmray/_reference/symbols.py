"""Random input symbols, at any set of times."""

from __future__ import annotations

import numpy as np

from mlmray._model.code import FORBIDDEN, Code


def draw_symbols(code: Code, times: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` independent input sequences of ±1, seen at the increasing `times`: (count, len(times))."""
    if not code.constrains:
        return rng.choice([-1.0, 1.0], size=(count, len(times)))
    stationary, step = code.chain
    successors = np.array(code.successors)
    symbols = np.empty((len(times), count))
    symbols[0] = rng.choice([-1.0, 1.0], size=count)
    state = rng.choice(len(stationary), size=count, p=stationary)
    for i, gap in enumerate(np.diff(times), start=1):
        uniform = rng.random(count)
        if gap == 1:
            flipped = (uniform < step[state, 1]).astype(np.intp)
            state = successors[state, flipped]
        else:
            outcome = (uniform[:, None] >= _cumulative_leap(code, int(gap))[state]).sum(axis=1)
            flipped, state = np.divmod(outcome, len(stationary))
        symbols[i] = symbols[i - 1] * (1 - 2 * flipped)
    return symbols.T


def _cumulative_leap(code: Code, gap: int) -> np.ndarray:
    """For each state, the distribution function of (whether the sign has flipped, state) `gap` steps on."""
    _, step = code.chain
    size = len(step)
    moves = np.zeros((2, size, 2, size))
    for state, targets in enumerate(code.successors):
        for transition, target in enumerate(targets):
            if target != FORBIDDEN:
                for flipped in (0, 1):
                    moves[flipped, state, flipped ^ transition, target] = step[state, transition]
    leap = np.linalg.matrix_power(moves.reshape(2 * size, 2 * size), gap)[:size]
    cumulative = leap.cumsum(axis=1)
    return cumulative / cumulative[:, -1:]
