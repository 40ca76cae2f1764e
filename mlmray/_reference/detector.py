"""The sliding-window max-log-MAP detector: a Viterbi search on Euclidean distances."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlmray._model.code import FORBIDDEN
from mlmray._model.point import Point
from mlmray._reference.ties import tie_width

_METRICS_PER_CHUNK = 2**23
_MAX_WINDOWS_PER_CHUNK = 2**14


class _State(NamedTuple):
    """What a partial candidate's future depends on. A 0 stands for a symbol that is not searched."""

    recent: tuple[int, ...]  # newest first
    code_state: int
    centre: int  # 0 until the search has passed it


def soft_outputs(point: Point, blocks: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """L = (2/σ²)(X − Y) for each window, in the leading shape of `blocks` and `outputs` (see `transmit`).

    It is the least squared distance among candidates whose centre is right, less the least among those
    whose centre is wrong, over 2σ². A tie gives exactly 0, so `L >= 0` finds the errors. For any other
    threshold, compare with `ties.with_ties`.
    """
    leading = blocks.shape[:-1]
    blocks, outputs = blocks.reshape(-1, blocks.shape[-1]), outputs.reshape(-1, outputs.shape[-1])
    states = 2 ** (point.memory + 1) + 4 * len(point.searched_code.successors)
    chunk = min(_MAX_WINDOWS_PER_CHUNK, max(1, _METRICS_PER_CHUNK // states))
    soft = np.empty(len(blocks))
    for start in range(0, len(blocks), chunk):
        rows = slice(start, start + chunk)
        minus, plus = _least_distances(point, outputs[rows] - _boundary_response(point, blocks[rows]))
        soft[rows] = blocks[rows, point.m + point.memory] * (plus - minus) / (2 * point.sigma2)
    soft[np.abs(soft) <= tie_width(point)] = 0.0
    return soft.reshape(leading)


def _boundary_response(point: Point, blocks: np.ndarray) -> np.ndarray | float:
    """What the detector takes the boundary symbols to add to its outputs, unless it searches them."""
    if point.boundary == "free":
        return 0.0
    memory, length = point.memory, blocks.shape[1]
    assumed = blocks.astype(float) if point.boundary == "known" else np.ones((1, length))
    assumed[:, memory : length - memory] = 0
    return sum(tap * assumed[:, memory - i : length - i] for i, tap in enumerate(point.taps))


def _least_distances(point: Point, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the squared distance to the nearest candidate with centre −1, and with centre +1."""
    samples = np.ascontiguousarray(outputs.T)
    # The code needs the previous symbol even where the channel has no memory.
    blank = (0,) * max(point.memory, 1)
    survivors = {_State(blank, state, 0): np.zeros(len(outputs)) for state in point.searched_code.states}
    for offset in range(-point.m - point.memory, point.m + point.memory + 1):
        extended: dict[_State, np.ndarray] = {}
        squared_errors: dict[float, np.ndarray] = {}
        for state, so_far in survivors.items():
            for target, level in _branches(point, state, offset):
                distance = so_far
                if offset >= -point.m:
                    if level not in squared_errors:
                        squared_errors[level] = (samples[offset + point.m] - level) ** 2
                    distance = so_far + squared_errors[level]
                extended[target] = np.minimum(extended[target], distance) if target in extended else distance
        survivors = extended
    minus, plus = (
        np.min([distance for state, distance in survivors.items() if state.centre == centre], axis=0)
        for centre in (-1, 1)
    )
    return minus, plus


def _branches(point: Point, state: _State, offset: int) -> Iterator[tuple[_State, float]]:
    """Each way to go on at this offset from the centre: the next state and the noiseless output."""
    searched = abs(offset) <= point.m or point.boundary == "free"
    for symbol in (-1, 1) if searched else (0,):
        code_state = state.code_state
        if -point.m < offset <= point.m:
            code_state = point.searched_code.successors[code_state][symbol != state.recent[0]]
            if code_state == FORBIDDEN:
                continue
        history = (symbol, *state.recent)
        level = sum(tap * past for tap, past in zip(point.taps, history, strict=False))
        yield _State(history[:-1], code_state, symbol if offset == 0 else state.centre), level
