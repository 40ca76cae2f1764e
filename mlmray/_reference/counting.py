"""Every probability that a sweep reports, counted at the real detector's output."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlmray._model.outputs import Outputs
from mlmray._model.point import Point
from mlmray._reference.detector import soft_outputs
from mlmray._reference.link import block_times, input_times, symbol_times, transmit
from mlmray._reference.ties import with_ties
from mlmray._reference.trellis import trellis

_SYMBOLS_PER_CHUNK = 2**21
_WORK_PER_CHUNK = 2**29


class Count(NamedTuple):
    """How often each event happened, and out of how many trials. Both have the variable's shape."""

    hits: np.ndarray
    trials: np.ndarray


def trial_work(point: Point) -> float:
    """Roughly what one use of the link costs, in branches of the trellis."""
    inputs, symbols = input_times(point).size, symbol_times(point).size
    filters = inputs * (len(point.taps) + len(point.noise.jitter_pulse) + len(point.sample_times))
    return len(point.times) * trellis(point).branches + 5 * (inputs + symbols) + filters / 30


def count_events(
    point: Point,
    outputs: Outputs,
    windows: int,
    rng: np.random.Generator,
    watch: Callable[[np.ndarray, np.ndarray], None] = lambda blocks, outputs: None,
) -> dict[str, Count]:
    """Use the link `windows` times, independently, and count the events of each variable in `outputs`.

    `watch` is shown each chunk of what `transmit` gives.
    """
    symbols = max(block_times(point).size, symbol_times(point).size)
    chunk = max(1, min(_SYMBOLS_PER_CHUNK // symbols, int(_WORK_PER_CHUNK / trial_work(point))))
    soft = np.empty((windows, len(point.times)))
    for start in range(0, windows, chunk):
        sent = transmit(point, min(chunk, windows - start), rng)
        soft[start : start + chunk] = soft_outputs(point, *sent)
        watch(*sent)
    return {name: count_variable(point, outputs, name, soft) for name in outputs.variables}


def count_variable(point: Point, outputs: Outputs, name: str, soft: np.ndarray) -> Count:
    """Count one variable's events among soft outputs of shape (trials, instants)."""
    axes = [np.array(outputs.coordinates[dimension]) for dimension in outputs.variables[name]]
    wrong = soft >= 0
    match name:
        case "p_error":
            hits = np.array(wrong.all(axis=1).sum())
        case "cdf":
            hits = _at_or_below(point, soft, axes)
        case "survival":
            hits = len(soft) - _at_or_below(point, soft, axes)
        case "reliability_cdf":
            hits = _at_or_below(point, np.abs(soft), axes)
        case "marginal_cdf":
            hits = np.array([_at_or_below(point, soft[:, [instant - 1]], axes[1:]) for instant in axes[0]])
        case "p_count":
            hits = np.bincount(wrong.sum(axis=1), minlength=soft.shape[1] + 1)[axes[0]]
        case "p_pattern":
            numbers = [int(pattern, 2) for pattern in axes[0]]
            hits = np.bincount(_pattern_numbers(wrong), minlength=2 ** soft.shape[1])[numbers]
        case "conditional_cdf":
            return _count_conditionally(point, soft, *axes)
        case _:
            raise ValueError(f"no way to count {name}")
    return Count(hits, np.full(hits.shape, len(soft)))


def _count_conditionally(
    point: Point, soft: np.ndarray, instants: np.ndarray, patterns: np.ndarray, thresholds: np.ndarray
) -> Count:
    hits, trials = np.zeros((2, len(instants), len(patterns), len(thresholds)), dtype=np.int64)
    for i, instant in enumerate(instants):
        others = _pattern_numbers(np.delete(soft >= 0, instant - 1, axis=1))
        for j, pattern in enumerate(patterns):
            chosen = soft[others == int(pattern, 2), instant - 1]
            hits[i, j], trials[i, j] = _at_or_below(point, chosen[:, None], [thresholds]), len(chosen)
    return Count(hits, trials)


def _at_or_below(point: Point, values: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """How many rows of `values` are at or below each node of the grid with these increasing axes."""
    shape = tuple(len(axis) + 1 for axis in axes)
    cells = [np.searchsorted(with_ties(point, axis), values[:, i]) for i, axis in enumerate(axes)]
    counts = np.bincount(np.ravel_multi_index(cells, shape), minlength=math.prod(shape)).reshape(shape)
    for dimension in range(len(axes)):
        counts = counts.cumsum(axis=dimension)
    return counts[(slice(-1),) * len(axes)]


def _pattern_numbers(wrong: np.ndarray) -> np.ndarray:
    """Each row as a binary number, whose highest digit is the first instant."""
    return wrong @ 2 ** np.arange(wrong.shape[1])[::-1]
