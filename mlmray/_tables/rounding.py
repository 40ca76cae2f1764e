"""Worst-case bounds on what the kernels' arithmetic does to a score.

A sum in floating point is off by at most one unit of rounding times the size of each partial sum and of
each term. The trellis adds integers, so it only passes on the errors of its fields and costs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mlmray._tables.decomposition import RANK_TOLERANCE, normals_needed
from mlmray._tables.trellis import Trellis, signal
from mlmray._tables.window import Window

# The normals end at 7.45. A sum of them passes 9 of its deviations with a chance of 2e-19, which the
# allowance for that cut-off covers.
_LARGEST_NORMAL, _LARGEST_SUM = 7.5, 9.0


class FieldLimits(NamedTuple):
    """Each is a + b·σ, as (a, b): the largest size of a field, and the sum of the errors of a window's."""

    size: tuple[float, float]
    error: tuple[float, float]


def unit_of(real: type[np.floating]) -> float:
    return float(np.finfo(real).eps) / 2


def field_limits(
    window: Window, factor: np.ndarray, used: np.ndarray | None, isi: np.ndarray, real: type[np.floating]
) -> FieldLimits:
    """`used` are the entries of the shared factor that the kernel has: None where each block has its own."""
    unit, rows, deviations = unit_of(real), window.matched[1], np.linalg.norm(factor, axis=1)
    # The tables themselves come from sums of about this many terms, in double precision.
    making = unit_of(np.float64) * (window.point.memory + 2)
    if used is None:
        terms = normals_needed(window)
        sizes = math.sqrt(terms) * deviations
        dropped = _LARGEST_SUM * (RANK_TOLERANCE + 4 * math.sqrt(terms) * making) * deviations.max(initial=0)
    else:
        terms, sizes = used.sum(axis=1), np.abs(factor).sum(axis=1)
        dropped = _LARGEST_SUM * np.linalg.norm(factor * ~used, axis=1)
    noise = (
        (2 * unit + making) * _LARGEST_NORMAL * sizes
        + unit * _LARGEST_SUM * (terms + 2) * deviations
        + dropped
    )

    partial = np.cumsum(np.abs(isi), axis=1)
    residual = unit * (partial * (isi != 0)).sum(axis=1) + (3 * unit + making) * partial[:, -1]
    weights = np.abs(signal(window))
    own = unit * (np.count_nonzero(weights, axis=1) + 2) * weights.sum(axis=1) + making * (
        2 * window.reach + 1
    )
    return FieldLimits(
        (weights.sum(axis=1).max() + partial.max(), _LARGEST_SUM * deviations.max(initial=0)),
        (own.sum() + residual[rows].sum(axis=1).max(), noise[rows].sum(axis=1).max()),
    )


def score_range(window: Window, trellis: Trellis, limits: FieldLimits, sigma: float) -> float:
    """More than any difference that the trellis takes. Without a code, a path can be led to any state in
    as many steps as a state has symbols, so the best paths to two states stay close."""
    stages = len(window.searched)
    if not window.point.searched_code.constrains:
        stages = min(stages, 2 * window.reach + 2)
    field = limits.size[0] + limits.size[1] * sigma
    # The rows that a butterfly compares lack the constants that ride along with them.
    constants = np.abs(trellis.costs).max(initial=0)
    return 2.1 * stages * ((window.point.levels - 1) * field + trellis.largest_cost) + 1.01 * constants


def score_error(window: Window, trellis: Trellis, limits: FieldLimits, sigma: float, scale: float) -> float:
    """Of the difference of two best scores, with `scale` integers to 1."""
    stages, steps = len(window.searched), window.point.levels - 1
    fields = limits.error[0] + limits.error[1] * sigma + stages / scale
    # A branch's cost is a short sum, and is added to a constant that has grown along its path.
    branches = stages * (stages / 2 + 2 * window.reach + 4) * unit_of(np.float64) * trellis.largest_cost
    return 1.01 * (steps * fields + 2 * branches + trellis.depth / scale)


def quantized(costs: np.ndarray, scale: float, integer: np.dtype) -> np.ndarray:
    """Rounded, and wrapped around as the kernel's sums are."""
    period = 2.0 ** (8 * integer.itemsize)
    rest = np.fmod(np.round(costs * scale), period)
    return (rest - period * (rest >= period / 2) + period * (rest < -period / 2)).astype(integer)
