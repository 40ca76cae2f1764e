"""What `mlmray.theory` offers: its arguments are checked here, and its results put in the paper's scale."""

from __future__ import annotations

from itertools import pairwise
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from mlmray._errors import InputError
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._reference.gaussian import RankError
from mlmray._reference.link import block_times, symbol_times
from mlmray._reference.theorem import block_matrices, negligible_variance, theorem_terms

_TERMS_PER_CHUNK = 2**18


def matrices(sweep: Sweep, block: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Q, Λ, F and K_V."""
    point = _only_point(sweep, ("ones", "known"))
    basis, scales, regression, covariance = (
        part[0] for part in block_matrices(point, _symbols(point, block))
    )
    variances, axes = np.linalg.eigh(covariance)
    covariance = axes * np.where(variances > negligible_variance(point), variances, 0.0) @ axes.T
    factor = 2.0 ** (point.m - 1)
    return basis / factor, np.diag(scales * factor), regression, covariance


def mean_terms(sweep: Sweep, r: ArrayLike, draws: int, seed: int | None) -> np.ndarray:
    """Theorem 1's expectation, as a mean over the draws."""
    point, seed = _only_point(sweep, ("ones",)), sweep.seed if seed is None else seed
    for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    thresholds, instants = _numbers(r, "r"), len(point.times)
    if instants > 1 and thresholds.shape[-1:] != (instants,):
        raise InputError(
            f"r has shape {thresholds.shape}; give rows with a threshold for each of the {instants} "
            f"instants, such as [{[0] * instants}], and inf to leave an instant out"
        )
    rows, rng = thresholds.reshape(-1, instants), np.random.default_rng(seed)
    chunk = max(1, _TERMS_PER_CHUNK // rows.size)
    sizes = (min(chunk, draws - start) for start in range(0, draws, chunk))
    try:
        total = sum(theorem_terms(point, rows, size, rng).sum(axis=0) for size in sizes)
    except RankError as error:
        raise InputError(
            f"times: {error}; use at most two instants that are more than m from all others, "
            "or mlmray.evaluate, which needs no Φ"
        ) from None
    return np.reshape(total / draws, thresholds.shape[: -1 if instants > 1 else None])


def _only_point(sweep: Sweep, boundaries: tuple[str, ...]) -> Point:
    if sweep.size > 1:
        swept = ", ".join(axis.key for axis in sweep.axes if len(axis.values) > 1)
        raise InputError(f"the sweep has {sweep.size:,} points; give one value for {swept}")
    point = sweep.point(0)
    for unsuitable, keys, premise in (
        (point.fec is not None, "fec", "single windows, and no codewords"),
        (point.levels != 2, "modulation", "binary symbols"),
        (point.has_receiver, "target and equalizer", "a detector that knows the channel"),
        (point.boundary not in boundaries, "boundary", 'the boundary "ones"'),
    ):
        if unsuitable:
            raise InputError(f"the paper assumes {premise}; leave out [model] {keys}, or use mlmray.evaluate")
    return point


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} must be equally long") from None
    if array.dtype.kind not in "iuf" or not array.size or np.isnan(array).any():
        raise InputError(f"{name} must hold one or more real numbers, and no NaN")
    return array.astype(float)


def _symbols(point: Point, block: ArrayLike) -> np.ndarray:
    """The blocks' symbols as one row along `symbol_times`."""
    earlier = max(len(point.noise.jitter_pulse) - point.memory, 0)
    times = block_times(point)[:, :1] + np.arange(-earlier, 2 * (point.m + point.memory) + 1)
    rows = np.atleast_2d(_numbers(block, "block"))
    if rows.shape != times.shape:
        raise InputError(
            f"block has shape {np.shape(block)}; it needs the {times.shape[1]} symbols from "
            f"t − {point.m + point.memory + earlier} to t + {point.m + point.memory}"
            + f", as the jitter reaches {earlier} before the block" * (earlier > 0)
            + f", in a row for each of the {len(times)} instants" * (len(times) > 1)
        )
    if (np.abs(rows) != 1).any():
        raise InputError("block must hold only -1 and 1; for bits, pass 2 * bits - 1")
    everywhere = symbol_times(point)
    symbols, places = np.zeros(len(everywhere)), np.searchsorted(everywhere, times)
    symbols[places] = rows
    if (clashes := times[symbols[places] != rows]).size:
        raise InputError(f"the rows of block overlap, and must agree on the symbol at time {clashes[0]}")
    states = point.code.states
    for (before, first), (time, second) in pairwise(zip(everywhere.tolist(), symbols.tolist(), strict=True)):
        states = point.code.follow(states, first != second) if time == before + 1 else point.code.states
        if not states:
            raise InputError(f"block breaks the code at time {time}; give one that the code can send")
    return symbols[None]
