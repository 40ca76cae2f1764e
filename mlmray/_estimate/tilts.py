"""Importance sampling with bounded weights, for the error probability of one instant.

Let Z be the sum, over blocks and their rivals, of p(block)·E exp(tilt·lead). Draw a pair in proportion
to its share of Z, and shift the noise by the matching amount. The term of an error is
1/Σ exp(tilt·lead) over all rivals of its block, and Z times the mean term is the error probability. Some
rival leads in every error, so a term lies in [0, 1] and Hoeffding's bound applies.

Any tilts are valid, and good ones make Z small. Rivals that reach an edge of the window can lead even
without noise, so they are classed by the edges they reach, and each class has its own tilt.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlmray._estimate.cache import Cache
from mlmray._estimate.rivals import RivalGraph, build_graph, obstacle
from mlmray._estimate.tables import CLASSES, Proposal
from mlmray._estimate.window import Window, unit_sigma2, without_snr
from mlmray._model.point import Point

# Importance sampling needs Z times as many draws as counting, and each costs some fifty times more.
WORTHWHILE_BELOW = 0.02
_LARGEST_EXPONENT = 600


@dataclass(frozen=True)
class Tilts:
    """The tilt of each class, and `scale`, the total Z that they give."""

    graph: RivalGraph
    values: np.ndarray
    scale: float


def _backward(
    graph: RivalGraph, sigma2: float, classes: np.ndarray, tilts: np.ndarray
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


def _openings(graph: RivalGraph, first_level: np.ndarray) -> np.ndarray:
    return first_level + np.log(graph.first_probabilities)[:, None]


def _largest_tilt(window: Window) -> float:
    """The kernel multiplies exponentials of leads, which must stay within a double's range."""
    couplings = np.abs(window.gram[window.centre])
    distances = np.abs(np.arange(window.length) - window.centre)
    return _LARGEST_EXPONENT / max(2 * couplings.sum(), couplings @ distances)


def _best_tilts(graph: RivalGraph, window: Window, sigma2: float) -> Tilts:
    """log Z is convex in the tilt, so ever finer grids close in on its minimum. Fixed grids give every
    machine the same answer."""
    classes, points = np.arange(int(graph.class_of.max()) + 1), 9
    for_white_noise = 1 / (2 * sigma2)
    high = np.full(len(classes), min(64 * for_white_noise, _largest_tilt(window)))
    low = np.full(len(classes), min(for_white_noise, 1) / 16)
    for _ in range(4):
        grid = np.geomspace(low, high, points, axis=1)
        for _, totals in _backward(graph, sigma2, np.repeat(classes, points), grid.ravel()):  # noqa: B007
            pass
        log_scales = np.logaddexp.reduce(_openings(graph, totals), axis=0).reshape(grid.shape)
        best = log_scales.round(9).argmin(axis=1)
        low, high = grid[classes, np.maximum(best - 1, 0)], grid[classes, np.minimum(best + 1, points - 1)]
    # Ten digits hide the differences between machines, and are far beyond any bound's precision.
    scale = float(f"{np.exp(np.logaddexp.reduce(np.minimum(log_scales[classes, best], 700))):.10e}")
    return Tilts(graph, grid[classes, best], max(scale, np.finfo(float).tiny))


def find_tilts(point: Point, cache: Cache) -> Tilts | None:
    """None where importance sampling does not apply."""
    if obstacle(point):
        return None
    window = Window(without_snr(point))
    graph = cache.get(("rivals", window.point), lambda: build_graph(window) or False)
    return _best_tilts(graph, window, unit_sigma2(point)) if isinstance(graph, RivalGraph) else None


def _distribution(logs: np.ndarray) -> np.ndarray:
    """Cumulative shares along the last axis. They reach 1 exactly, at the last possible choice."""
    top = logs.max(axis=-1, keepdims=True)
    cumulative = np.cumsum(np.exp(logs - np.where(np.isfinite(top), top, 0)), axis=-1)
    return cumulative / np.maximum(cumulative[..., -1:], 1e-300)


def build_proposal(point: Point, tilts: Tilts) -> Proposal:
    graph, sigma2 = tilts.graph, unit_sigma2(point)
    values = np.zeros(CLASSES)
    values[: len(tilts.values)] = tilts.values
    levels = list(_backward(graph, sigma2, np.arange(CLASSES), values))[::-1]
    limits = _distribution(np.concatenate([moves for moves, _ in levels]).transpose(2, 0, 1))
    nonzero = graph.covariance != 0
    return Proposal(
        targets=graph.targets,
        class_of=graph.class_of,
        errors=graph.errors,
        sends=graph.sends,
        flips=graph.flips,
        covariance=graph.covariance,
        reach=np.column_stack([nonzero.argmax(axis=1), len(nonzero) - nonzero[:, ::-1].argmax(axis=1)]),
        excess=graph.excess,
        classes=len(tilts.values),
        tilts=values,
        openings=_distribution(_openings(graph, levels[0][1]).ravel()),
        limits=np.ascontiguousarray(limits),
        factors=np.exp(np.minimum(graph.means[:, :, None] * values, 700)),
        sigma2=sigma2,
    )
