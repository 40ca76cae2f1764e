"""Sequences of sent symbols: listed, sampled, or as the moves that a kernel follows."""

from __future__ import annotations

import numpy as np

from mlmray._kernels.arrays import ALWAYS, Chain
from mlmray._model.chain import signed_chain
from mlmray._model.code import Code

NO_CHAIN = Chain(np.zeros(1, np.uint32), np.zeros((0, 3), np.uint32))


def chain_steps(code: Code, times: np.ndarray) -> list[np.ndarray]:
    """For each time, the matrix that leads there from the time before. The first has one row."""
    stationary, matrix = signed_chain(code)
    gaps = np.diff(times).tolist()
    powers = {gap: np.linalg.matrix_power(matrix, gap) for gap in set(gaps)}
    return [stationary[None], *(powers[gap] for gap in gaps)][: len(times)]


def chain_states(code: Code) -> int:
    """The kernel keeps two sets of states, and each step moves the lanes from one set to the other."""
    return 4 * len(code.successors)


def build_chain(code: Code, times: np.ndarray) -> Chain:
    half = chain_states(code) // 2
    starts, moves = [0], []
    for i, matrix in enumerate(chain_steps(code, times)):
        source_set, target_set = (i % 2) * half, (1 - i % 2) * half
        for source, row in enumerate(matrix):
            targets = np.flatnonzero(row)
            limits = np.minimum(np.round(np.cumsum(row[targets]) * 2**32), ALWAYS)
            limits[-1] = ALWAYS
            moves += [
                (source_set + source, target_set + target, limit)
                for target, limit in zip(targets, limits, strict=True)
            ]
        starts.append(len(moves))
    return Chain(np.array(starts, np.uint32), np.array(moves, np.uint32))


def list_sequences(code: Code, times: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray] | None:
    """All sequences of symbols at these times and their probabilities, unless there are over `limit`."""
    symbols, weights = np.zeros((1, 0), np.int8), np.ones((1, 1))
    for matrix in chain_steps(code, times):
        weights = weights @ matrix
        is_plus = np.arange(weights.shape[1]) % 2
        weights = np.vstack([weights * (1 - is_plus), weights * is_plus])
        latest = np.repeat(np.array([-1, 1], np.int8), len(symbols))
        possible = weights.any(axis=1)
        symbols = np.column_stack([np.vstack([symbols, symbols]), latest])[possible]
        weights = weights[possible]
        if len(symbols) > limit:
            return None
    return symbols, weights.sum(axis=1) / weights.sum()


def sample_sequences(code: Code, times: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    symbols, states = np.empty((count, len(times)), np.int8), np.zeros(count, int)
    for i, matrix in enumerate(chain_steps(code, times)):
        limits = np.cumsum(matrix, axis=1)
        states = (rng.random((count, 1)) >= (limits / limits[:, -1:])[states]).sum(axis=1)
        symbols[:, i] = 2 * (states % 2) - 1
    return symbols
