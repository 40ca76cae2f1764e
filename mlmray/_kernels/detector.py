"""The detector, for LANES draws side by side."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import LANES, ZERO_ROW, Detector, Sums
from mlmray._kernels.compiler import step
from mlmray._kernels.simd import fma, load, maximum, store


@step
def _added(total: Any, work: np.ndarray, sums: Sums, weights: np.ndarray, i: int) -> Any:
    for term in range(sums.starts[np.uintp(i)], sums.starts[np.uintp(i + 1)]):
        total = fma(load(work, sums.sources[term], LANES), weights[term], total)
    return total


@step
def match_noise(work: np.ndarray, sums: Sums, factor: np.ndarray) -> None:
    """From the rows of normals to those of matched noise."""
    zero = load(work, ZERO_ROW, LANES)
    for i in range(len(sums.starts) - 1):
        store(work, sums.target + i * LANES, _added(zero, work, sums, factor, i))


@step
def detect(work: np.ndarray, detector: Detector, fixed_fields: np.ndarray, gain: float) -> None:
    """From the rows of symbols and matched noise to one row of L for each instant. `gain` is 2/σ²."""
    rows, costs, fields, zero = detector.rows, detector.costs, detector.fields, load(work, ZERO_ROW, LANES)
    # Adding by a·1 + cost uses the multiplier, which would idle while the adder takes the maxima. The
    # compiler must not know that it is 1.
    one = work[ZERO_ROW] + np.float32(1)
    for instant in range(len(detector.centres)):
        for position in range(detector.searched):
            k = instant * detector.searched + position
            field = _added(zero + fixed_fields[np.uintp(k)], work, fields, detector.weights, k)
            store(work, fields.target + position * LANES, field)
        for i in range(len(rows)):
            a, b = load(work, rows[i, 2], LANES), load(work, rows[i, 3], LANES)
            extra = load(work, rows[i, 4], LANES)
            if rows[i, 5]:
                b = b + extra
                second = maximum(fma(a, one, costs[i, 2]), fma(b, one, costs[i, 3]))
            else:
                second = maximum(fma(a, one, costs[i, 2]), fma(b, one, costs[i, 3])) + extra
            store(work, rows[i, 0], maximum(fma(a, one, costs[i, 0]), fma(b, one, costs[i, 1])))
            store(work, rows[i, 1], second)
        lead = load(work, detector.minus, LANES) - load(work, detector.plus, LANES) + detector.lead
        sent = load(work, detector.centres[instant], LANES)
        store(work, detector.soft + instant * LANES, lead * sent * gain)
