"""The sliding-window max-log-MAP detector: a Viterbi search on Euclidean distances."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mlmray._model.point import Point
from mlmray._reference.link import target_response
from mlmray._reference.ties import soft_output
from mlmray._reference.trellis import Section, trellis

_METRICS_PER_CHUNK = 2**15  # They stay in the processor's cache.
_LEAST_WINDOWS_PER_CHUNK = 64


def soft_outputs(point: Point, blocks: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """L for each window, in the leading shape of `blocks` and `outputs` (see `transmit`).

    It is the least squared distance among candidates whose centre is right, less the least among those
    whose centre is wrong, over twice `metric_variance`. A tie gives exactly 0, so `L >= 0` finds the
    errors. For any other threshold, compare with `ties.with_ties`.
    """
    sent, centres = blocks[..., point.m + point.memory].ravel(), trellis(point).centres
    leads, least = np.empty((2, len(sent)))
    for rows, distances, base in _distances(point, blocks, outputs):
        right = np.abs(centres[:, None] - sent[rows]) < 1 / point.levels
        leads[rows] = np.where(right, distances, np.inf).min(0) - np.where(right, np.inf, distances).min(0)
        least[rows] = base + distances.min(0)
    return soft_output(point, leads, least).reshape(blocks.shape[:-1])


def decisions(point: Point, blocks: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """The level of each window's centre, counted from the lowest. A tie goes to the lowest."""
    levels, found = np.searchsorted(point.amplitudes, trellis(point).centres)[:, None], []
    for _, distances, base in _distances(point, blocks, outputs):
        least = distances.min(0)
        best = soft_output(point, distances - least, base + least) == 0
        found.append(np.where(best, levels, point.levels).min(0))
    return np.concatenate(found).reshape(blocks.shape[:-1])


def _distances(
    point: Point, blocks: np.ndarray, outputs: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """For some windows at a time: the least distance through each state at the centre, less a base."""
    blocks, outputs = blocks.reshape(-1, blocks.shape[-1]), outputs.reshape(-1, outputs.shape[-1])
    forward, backward, centres = trellis(point)
    outputs = outputs - _boundary_response(point, blocks)
    chunk = max(_LEAST_WINDOWS_PER_CHUNK, _METRICS_PER_CHUNK // len(centres))
    for start in range(0, len(blocks), chunk):
        rows = slice(start, start + chunk)
        samples = np.ascontiguousarray(outputs[rows].T)
        (early, early_base), (late, late_base) = _search(forward, samples), _search(backward, samples)
        yield rows, early + late, early_base + late_base


def _boundary_response(point: Point, blocks: np.ndarray) -> np.ndarray | float:
    """What the detector takes the boundary symbols to add to its outputs, unless it searches them."""
    if point.boundary == "free":
        return 0.0
    memory, length = point.memory, blocks.shape[1]
    assumed = blocks.astype(float) if point.boundary == "known" else np.ones((1, length))
    assumed[:, memory : length - memory] = 0
    return target_response(point, assumed)


def _search(sections: list[Section], samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least squared distance to each last state, for each column of samples, as an excess and a base.

    What all states share goes into the base, so that a long window does not add to the rounding.
    """
    states = 1 + max(group.origins.max() for group in sections[0].groups) if sections else 1
    metrics, base = np.zeros((states, samples.shape[1])), np.zeros(samples.shape[1])
    for sample, groups in sections:
        for number, (origins, arrivals, levels) in enumerate(groups):
            extended = metrics[origins]
            if sample >= 0:
                errors = samples[sample] - levels
                extended += np.square(errors, out=errors)
            if number == 0:
                best = extended
            elif len(arrivals) == len(best):
                np.minimum(best, extended, out=best)
            else:
                best[arrivals] = np.minimum(best[arrivals], extended)
        shared = best.min(axis=0)
        metrics, base = np.subtract(best, shared, out=best), base + shared
    return metrics, base
