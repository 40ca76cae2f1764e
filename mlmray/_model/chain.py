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


def symbol_correlations(code: Code, last_lag: int) -> np.ndarray:
    stationary, matrix = signed_chain(code)
    symbols = 2 * (np.arange(len(matrix)) % 2) - 1
    powers = (np.linalg.matrix_power(matrix, lag) for lag in range(last_lag + 1))
    return np.array([stationary * symbols @ power @ symbols for power in powers])
