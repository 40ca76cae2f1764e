"""The detector, for LANES draws side by side."""

from __future__ import annotations

import numpy as np

from mlmray._estimate.kernels.compiler import step
from mlmray._estimate.kernels.simd import fma, load, maximum, store
from mlmray._estimate.tables import LANES, ZERO_ROW, Detector, Sums


@step
def add_up(work: np.ndarray, sums: Sums, weights: np.ndarray, first: int, count: int) -> None:
    """Evaluate `count` of the sums, from the `first`, into consecutive rows."""
    for i in range(count):
        total = load(work, ZERO_ROW, LANES)
        for term in range(sums.starts[np.uintp(first + i)], sums.starts[np.uintp(first + i + 1)]):
            total = fma(load(work, sums.sources[term], LANES), weights[term], total)
        store(work, sums.target + i * LANES, total)


@step
def detect(work: np.ndarray, detector: Detector, gain: float) -> None:
    """From the rows of symbols and matched noise to one row of L for each instant. `gain` is 2/σ²."""
    rows, costs = detector.rows, detector.costs
    for instant in range(len(detector.centres)):
        add_up(work, detector.fields, detector.weights, instant * detector.searched, detector.searched)
        for i in range(len(rows)):
            best = maximum(
                load(work, rows[i, 1], LANES) + costs[i, 0], load(work, rows[i, 2], LANES) + costs[i, 1]
            )
            store(work, rows[i, 0], best + load(work, rows[i, 3], LANES))
        lead = load(work, detector.minus, LANES) - load(work, detector.plus, LANES) + detector.lead
        sent = load(work, detector.centres[instant], LANES)
        store(work, detector.soft + instant * LANES, lead * sent * gain)
