"""The law of coded symbols, as a Markov chain on states 2·(code state) + (the symbol is +1)."""

from __future__ import annotations

import numpy as np

from mlmray._model.code import FORBIDDEN, Code


def signed_chain(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The stationary distribution and the matrix of one step."""
    stationary, step = code.chain
    matrix = np.zeros((2 * len(step), 2 * len(step)))
    for state, targets in enumerate(code.successors):
        for transition, target in enumerate(targets):
            if target != FORBIDDEN:
                for bit in (0, 1):
                    matrix[2 * state + bit, 2 * target + (bit ^ transition)] = step[state, transition]
    return np.repeat(stationary / 2, 2), matrix
