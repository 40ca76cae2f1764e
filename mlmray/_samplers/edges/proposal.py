"""The tilts of the graph of rivals, and the tables to draw from it.

Let Z be the sum, over blocks and their rivals, of p(block)·E exp(tilt·lead). Draw a pair in proportion
to its share of Z, and shift the noise by the matching amount. The term of an error is
1/Σ exp(tilt·lead) over all rivals of its block, and Z times the mean term is the error probability. Some
rival leads in every error, so a term lies in [0, 1] and Hoeffding's bound applies.

Any tilts are valid, and good ones make Z small. Rivals that reach an edge of the window can lead even
without noise, so they are classed by the edges they reach, and each class has its own tilt.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlmray._kernels.arrays import CLASSES, TiltedGraph
from mlmray._model.point import Point
from mlmray._samplers.cache import Cache
from mlmray._samplers.edges.event_graph import EventGraph, build_graph, has_graph
from mlmray._tables.window import Window, unit_sigma2, without_snr

_LARGEST_EXPONENT = 600


@dataclass(frozen=True)
class Tilts:
    """The tilt of each class, and `scale`, the total Z that they give."""

    values: np.ndarray
    scale: float


def _backward(
    graph: EventGraph, sigma2: float, classes: np.ndarray, tilts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """From the last level to the first: the log of what each move, and each node, adds to Z.

    The last axis runs over the pairs of class and tilt.
    """
    levels = graph.levels
    later = np.where(graph.class_of[levels[-2] :, None] == classes, 0.0, -np.inf)
    with np.errstate(divide="ignore"):
        log_probabilities = np.log(graph.probabilities)
    for level in range(len(levels) - 3, -1, -1):
        nodes = slice(levels[level], levels[level + 1])
        moves = later[np.maximum(graph.targets[nodes] - nodes.stop, 0)] + log_probabilities[nodes, :, None]
        moves += graph.means[nodes, :, None] * tilts + graph.variances[nodes, :, None] * (
            2 * sigma2 * tilts**2
        )
        later = np.logaddexp.reduce(moves, axis=1)
        yield moves, later


def _openings(graph: EventGraph, first_level: np.ndarray) -> np.ndarray:
    return first_level + np.log(graph.first_probabilities)[:, None]


def _largest_tilt(window: Window) -> float:
    """The kernel multiplies exponentials of leads, which must stay within a double's range."""
    couplings = np.abs(window.gram[window.centre])
    distances = np.abs(np.arange(window.length) - window.centre)
    return _LARGEST_EXPONENT / max(2 * couplings.sum(), couplings @ distances)


def _best_tilts(graph: EventGraph, window: Window, sigma2: float) -> Tilts:
    """The log of a class's share of Z is convex in its tilt, so ever finer grids close in on its minimum.
    Fixed grids give every machine the same answer."""
    kinds, for_white_noise, points = np.arange(graph.class_of.max() + 1), 1 / (2 * sigma2), 9
    low = np.full(len(kinds), min(for_white_noise, 1) / 16)
    high = min(64 * for_white_noise, _largest_tilt(window))
    for _ in range(4):
        grid = np.geomspace(low, high, points, axis=1)
        ((_, first_level),) = deque(_backward(graph, sigma2, kinds.repeat(points), grid.ravel()), maxlen=1)
        logs = np.logaddexp.reduce(_openings(graph, first_level), axis=0).reshape(grid.shape)
        best = logs.round(9).argmin(axis=1)
        low, high = grid[kinds, np.maximum(best - 1, 0)], grid[kinds, np.minimum(best + 1, points - 1)]
    values, log_scales = grid[kinds, best], np.minimum(logs[kinds, best], 700)
    # Ten digits hide the differences between machines, and are far beyond any bound's precision.
    scale = float(f"{np.exp(np.logaddexp.reduce(log_scales)):.10e}")
    return Tilts(values, max(scale, np.finfo(float).tiny))


def _cached_graph(point: Point, cache: Cache) -> EventGraph | None:
    model = without_snr(point)
    graph = cache.get(("rivals", model), lambda: build_graph(Window(model)) or False)
    return graph if isinstance(graph, EventGraph) else None


def find_tilts(point: Point, cache: Cache) -> Tilts | None:
    """None where the graph does not apply."""
    if not has_graph(point) or (graph := _cached_graph(point, cache)) is None:
        return None
    return _best_tilts(graph, Window(point), unit_sigma2(point))


def _distribution(logs: np.ndarray) -> np.ndarray:
    """Cumulative shares along the last axis. They reach 1 exactly, at the last possible choice."""
    top = logs.max(axis=-1, keepdims=True)
    cumulative = np.cumsum(np.exp(logs - np.where(np.isfinite(top), top, 0)), axis=-1)
    return cumulative / np.maximum(cumulative[..., -1:], 1e-300)


def build_proposal(point: Point, tilts: Tilts, cache: Cache) -> TiltedGraph:
    graph, sigma2 = _cached_graph(point, cache), unit_sigma2(point)
    assert graph is not None, "tilts come from a graph"
    values = np.zeros(CLASSES)
    values[: len(tilts.values)] = tilts.values
    limits = np.zeros((CLASSES, len(graph.targets), 4))
    levels = _backward(graph, sigma2, np.arange(CLASSES), values)
    for start, (moves, totals) in zip(graph.levels[-3::-1], levels, strict=True):
        limits[:, start : start + len(totals)] = _distribution(moves.transpose(2, 0, 1))
    factors = graph.means[:, :, None] * values
    np.exp(np.minimum(factors, 700, out=factors), out=factors)
    nonzero = graph.covariance != 0
    return TiltedGraph(
        targets=graph.targets,
        class_of=graph.class_of,
        errors=graph.errors,
        sends=graph.sends,
        flips=graph.flips,
        covariance=graph.covariance,
        reach=np.column_stack([nonzero.argmax(axis=1), len(nonzero) - nonzero[:, ::-1].argmax(axis=1)]),
        excess=graph.excess,
        tilts=values,
        openings=_distribution(_openings(graph, totals).ravel()),
        limits=limits,
        factors=factors,
        sigma2=sigma2,
    )
