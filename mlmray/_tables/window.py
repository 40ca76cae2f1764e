"""The linear algebra of one window, and where a point's windows lie in time.

Taps are scaled to unit energy throughout, which leaves L as it is and makes σ² the inverse of the SNR.
A candidate c has the score c·y − ½cᵀJc, where y is the output of the matched filter and J its Gram
matrix. L is the best wrong score less the best right one, over σ².
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mlmray._model.point import Point

# The last symbol and the states that the code may be in; None where the code asks nothing of the next.
CodeState = tuple[int, frozenset[int]] | None


def without_snr(point: Point) -> Point:
    """What all points that differ only in SNR share, and so the key of their tables."""
    return replace(point, snr_db=0.0)


def unit_sigma2(point: Point) -> float:
    return 10 ** (-point.snr_db / 10)


class Window:
    """A position counts from the start of a block. `searched` are those that candidates differ in."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.centre = point.m + point.memory
        self.length = 2 * self.centre + 1
        margin = 0 if point.boundary == "free" else point.memory
        self.searched = range(margin, self.length - margin)

    @property
    def nbytes(self) -> int:
        """What a cache should count for the matrices kept here."""
        return self.response.nbytes + self.gram.nbytes + self.matched[0].nbytes

    @cached_property
    def response(self) -> np.ndarray:
        """From a block to its noiseless outputs (H + T)."""
        taps = np.array(self.point.taps)
        outputs = np.arange(self.length - self.point.memory)
        response = np.zeros((len(outputs), self.length))
        for delay, tap in enumerate(taps / np.linalg.norm(taps)):
            response[outputs, outputs + self.point.memory - delay] = tap
        return response

    @cached_property
    def gram(self) -> np.ndarray:
        return self.response.T @ self.response

    def code_after(self, state: CodeState, position: int, symbol: int) -> tuple[bool, CodeState]:
        """Whether a candidate may go on with this symbol, and the state that follows."""
        code = self.point.searched_code
        if not code.constrains or abs(position - self.centre) > self.point.m:
            return True, None
        states = code.states if state is None else code.follow(state[1], symbol != state[0])
        return bool(states), None if position == self.centre + self.point.m else (symbol, states)

    @cached_property
    def jitter_times(self) -> np.ndarray:
        """The times whose transitions add noise to some sample."""
        delays = np.flatnonzero(self.point.noise.jitter_pulse)
        return np.unique(np.subtract.outer(self.point.sample_times, delays))

    @cached_property
    def symbol_times(self) -> np.ndarray:
        """The times of all symbols that matter, in order."""
        return np.unique(np.concatenate([self.block_times.ravel(), self.jitter_times, self.jitter_times - 1]))

    @cached_property
    def block_times(self) -> np.ndarray:
        return np.add.outer(self.point.times, np.arange(self.length) - self.centre)

    def symbol_index(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.symbol_times, times)

    @cached_property
    def matched(self) -> tuple[np.ndarray, np.ndarray]:
        """The matched filter on the point's samples, and its row for each instant and searched symbol.

        Overlapping windows share the rows that they have in common.
        """
        samples, memory = self.point.sample_times, self.point.memory
        outputs = len(self.response)
        rows: dict[tuple[int, int, int], tuple[int, np.ndarray]] = {}
        names = []
        for time in self.point.times:
            first = int(np.searchsorted(samples, time - self.point.m))
            for position in self.searched:
                begin, end = max(position - memory, 0), min(position + 1, outputs)
                names.append((time + position, first + begin, first + end))
                rows[names[-1]] = first + begin, self.response[begin:end, position]
        order = {name: i for i, name in enumerate(sorted(rows))}
        matrix = np.zeros((len(rows), len(samples)))
        for name, (begin, taps) in rows.items():
            matrix[order[name], begin : begin + len(taps)] = taps
        return matrix, np.array([order[name] for name in names]).reshape(len(self.point.times), -1)
