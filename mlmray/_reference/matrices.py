"""The matrices that Theorem 1 is written in. Those that depend on the data come stacked, one a draw."""

from __future__ import annotations

import numpy as np

from mlmray._model.point import Point
from mlmray._reference.link import output_times, transitions


def channel_matrices(point: Point) -> tuple[np.ndarray, np.ndarray]:
    """The outputs' response to a block's window (H) and to its boundary (T)."""
    rows = 2 * point.m + point.memory + 1
    shape = (rows, rows + point.memory)
    whole = np.zeros(shape)
    for i, tap in enumerate(point.taps):
        whole += tap * np.eye(*shape, k=point.memory - i)
    inside = np.abs(np.arange(shape[1]) - point.m - point.memory) <= point.m
    return whole * inside, whole * ~inside


def flip_responses(point: Point, blocks: np.ndarray) -> np.ndarray:
    """G: a column for each off-centre symbol of the window, with what that symbol adds to the outputs."""
    window, _ = channel_matrices(point)
    off_centre = np.delete(np.arange(2 * point.m + 1), point.m) + point.memory
    return window[:, off_centre] * blocks[..., None, off_centre]


def noise_covariance(point: Point, symbols: np.ndarray) -> np.ndarray:
    """K_W, of all windows' noise end to end, given each row of symbols along `link.symbol_times`."""
    times = output_times(point).ravel()
    covariance = np.tile(point.noise.background_covariance(times), (len(symbols), 1, 1))
    pulse = point.noise.scaled_pulse(point.code.transition_rate)
    for i, weight in enumerate(pulse):
        moved = transitions(point, symbols, times - i) ** 2
        for j, other_weight in enumerate(pulse):
            same_source = np.equal.outer(times - i, times - j)
            covariance += weight * other_weight * moved[:, :, None] * same_source
    return point.sigma2 * covariance


def block_diagonal(parts: np.ndarray) -> np.ndarray:
    """Lay (draws, n, rows, columns) out along the diagonals of (draws, n·rows, n·columns)."""
    draws, instants, rows, columns = parts.shape
    spread = np.einsum("dirc,ij->dirjc", parts, np.eye(instants))
    return spread.reshape(draws, instants * rows, instants * columns)
