"""The linear algebra of one window, and where a point's windows lie in time.

The target is scaled to unit energy throughout, and the noise with it, which leaves L as it is. A candidate
c has the score c·y − ½cᵀJc, where y is the output of the matched filter and J its Gram matrix. L is the
best wrong score less the best right one, over the metric's variance.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from mlmray._model.point import Point

# The last symbol and the states that the code may be in; None where the code asks nothing of the next.
CodeState = tuple[int, frozenset[int]] | None


def without_snr(point: Point) -> Point:
    """The key of a point's tables, which all SNRs share unless a receiver may be designed for each."""
    return point if point.has_receiver else replace(point, snr_db=0.0)


def unit_sigma2(point: Point) -> float:
    return point.sigma2 / sum(tap * tap for tap in point.receiver.target)


class Window:
    """A position counts from the start of a block. `searched` are those that candidates differ in."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.centre = point.m + point.memory
        self.length = 2 * self.centre + 1
        margin = 0 if point.boundary == "free" else point.memory
        self.searched = range(margin, self.length - margin)
        self.step = 2 / (point.levels - 1)
        self._norm = float(np.linalg.norm(point.receiver.target))
        self.target = np.array(point.receiver.target) / self._norm
        # How far apart two symbols can share an output. Zeros at the target's ends do not count.
        self.reach = int(np.ptp(np.flatnonzero(self.target)))

    @property
    def nbytes(self) -> int:
        """What a cache should count for the matrices kept here."""
        return self.response.nbytes + self.gram.nbytes + self.matched[0].nbytes

    @cached_property
    def response(self) -> np.ndarray:
        """From a block to its noiseless outputs (H + T)."""
        outputs = np.arange(self.length - self.point.memory)
        response = np.zeros((len(outputs), self.length))
        for delay, tap in enumerate(self.target):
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
    def jitter_pulse(self) -> np.ndarray:
        """After the equaliser: entry i multiplies the jitter at t + delay − i in the output at t."""
        point = self.point
        pulse = point.noise.scaled_pulse(point.code.transition_rate)
        return np.convolve(pulse, point.receiver.equalizer) if len(pulse) else pulse

    @cached_property
    def residual(self) -> np.ndarray:
        """The ISI that the target does not explain, with entries as for `jitter_pulse`."""
        return self.point.residual / self._norm

    def _times_under(self, pulse: np.ndarray) -> np.ndarray:
        delays = np.flatnonzero(pulse) - self.point.receiver.delay
        return np.unique(np.subtract.outer(self.point.sample_times, delays))

    def through(self, pulse: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The matrix from values at these times, through such a pulse, to the matched filter's outputs."""
        delays = np.subtract.outer(self.point.sample_times + self.point.receiver.delay, times)
        return self.matched[0] @ np.append(pulse, 0)[np.where(delays < 0, -1, np.minimum(delays, len(pulse)))]

    @cached_property
    def jitter_times(self) -> np.ndarray:
        """The times whose transitions add noise to some sample."""
        return self._times_under(self.jitter_pulse)

    @cached_property
    def symbol_times(self) -> np.ndarray:
        """The times of all symbols that matter, in order."""
        outside = self.jitter_times, self.jitter_times - 1, self._times_under(self.residual)
        return np.unique(np.concatenate([self.block_times.ravel(), *outside]))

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
