"""Modulation codes, as automata that read a sequence's transitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

FORBIDDEN = -1


@dataclass(frozen=True)
class Code:
    """A constraint on where the symbol may change.

    `successors[state]` holds the state after a repeated symbol and the state after a transition, or
    FORBIDDEN. Inputs come from the stationary Markov chain of greatest entropy on this graph.
    """

    successors: tuple[tuple[int, int], ...] = ((0, 0),)

    @classmethod
    def rll(cls, d: int, k: int | None) -> Code:
        """From d to k repeats between transitions, with d < k. None stands for no upper limit."""
        longest = d if k is None else k
        at_longest = longest if k is None else FORBIDDEN
        return cls(
            tuple(
                (run + 1 if run < longest else at_longest, 0 if run >= d else FORBIDDEN)
                for run in range(longest + 1)
            )
        )

    @classmethod
    def mtr(cls, j: int) -> Code:
        """At most j transitions in a row, with j ≥ 1."""
        return cls(tuple((0, run + 1 if run < j else FORBIDDEN) for run in range(j + 1)))

    @property
    def constrains(self) -> bool:
        return self != UNCODED

    @property
    def states(self) -> frozenset[int]:
        return frozenset(range(len(self.successors)))

    def follow(self, states: frozenset[int], transition: bool) -> frozenset[int]:
        """Where the code can be one symbol after `states`. Empty if it forbids the step."""
        return frozenset(self.successors[state][transition] for state in states) - {FORBIDDEN}

    @cached_property
    def chain(self) -> tuple[np.ndarray, np.ndarray]:
        """The stationary probability of each state, and `step[state, transition]`, that of each move."""
        size = len(self.successors)
        moves = [
            (state, transition, target)
            for state, targets in enumerate(self.successors)
            for transition, target in enumerate(targets)
            if target != FORBIDDEN
        ]
        adjacency = np.zeros((size, size))
        for state, _, target in moves:
            adjacency[state, target] += 1
        right, left = _perron_vector(adjacency), _perron_vector(adjacency.T)
        step = np.zeros((size, 2))
        for state, transition, target in moves:
            step[state, transition] = right[target]
        return left * right / (left @ right), step / step.sum(axis=1, keepdims=True)

    @property
    def transition_rate(self) -> float:
        """The probability that a symbol differs from the one before it."""
        stationary, step = self.chain
        return float(stationary @ step[:, 1])

    def correlations(self, count: int) -> np.ndarray:
        """E[A(t)·A(t + lag)] for up to `count` lags from 0. It ends early where they have died away."""
        weights, step = self.chain
        signed = np.zeros((len(step), len(step)))
        for state, targets in enumerate(self.successors):
            for transition, target in enumerate(targets):
                signed[state, target] += (1 - 2 * transition) * step[state, transition]
        lags = [1.0]
        while len(lags) < count and np.abs(weights := weights @ signed).sum() > 1e-18:
            lags.append(weights.sum())
        return np.array(lags)


def _perron_vector(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eig(matrix)
    return np.abs(vectors[:, np.argmax(values.real)])


UNCODED = Code()
