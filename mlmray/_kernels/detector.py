"""The detector, for LANES draws side by side."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import ISI_ROWS, LANES, ZERO_ROW, Datapath, NoiseRows, Sums
from mlmray._kernels.compiler import step
from mlmray._kernels.simd import convert, fma, load, maximum, store, where_equal

_HALF = LANES // 2


@step
def _added(total: Any, work: np.ndarray, sums: Sums, weights: np.ndarray, i: int) -> Any:
    for term in range(sums.starts[np.uintp(i)], sums.starts[np.uintp(i + 1)]):
        total = fma(load(work, sums.sources[term], LANES), weights[term], total)
    return total


@step
def gate_jitter(work: np.ndarray, gates: np.ndarray) -> None:
    for i in range(len(gates)):
        transition = (load(work, gates[i, 1], LANES) - load(work, gates[i, 2], LANES)) * 0.5
        store(work, gates[i, 0], load(work, gates[i, 0], LANES) * transition)


@step
def match_noise(work: np.ndarray, sums: Sums, factor: np.ndarray) -> None:
    """From the rows of normals to those of matched noise."""
    zero = load(work, ZERO_ROW, LANES)
    for i in range(len(sums.starts) - 1):
        store(work, sums.target + i * LANES, _added(zero, work, sums, factor, i))


@step
def add_isi(work: np.ndarray, noise: NoiseRows) -> None:
    """Add the residual ISI to the matched noise. Half the lanes at a time fit AVX2's registers."""
    isi, weights = noise.isi, noise.isi_weights
    for i in range(len(isi.starts) - 1):
        for half in range(0, LANES, _HALF):
            first = second = third = load(work, ZERO_ROW, _HALF)
            for term in range(isi.starts[np.uintp(i)], isi.starts[np.uintp(i + 1)]):
                symbols = load(work, isi.sources[term] + half, _HALF)
                first = fma(symbols, weights[term, 0], first)
                second = fma(symbols, weights[term, 1], second)
                third = fma(symbols, weights[term, 2], third)
            at = isi.target + i * ISI_ROWS * LANES + half
            store(work, at, load(work, at, _HALF) + first)
            store(work, at + LANES, load(work, at + LANES, _HALF) + second)
            store(work, at + 2 * LANES, load(work, at + 2 * LANES, _HALF) + third)


@step
def detect(path: Datapath, fixed_fields: np.ndarray) -> None:
    """From the rows of symbols and matched noise to one row of L for each instant."""
    work, metrics, detector = path.work, path.metrics, path.detector
    rows, costs, fields, zero = detector.rows, detector.costs, detector.fields, load(work, ZERO_ROW, LANES)
    steps = len(detector.best) - 1
    for instant in range(len(detector.centres)):
        for position in range(detector.searched):
            k = instant * detector.searched + position
            field = _added(zero + fixed_fields[np.uintp(k)], work, fields, detector.weights, k)
            multiple = whole = convert(field * detector.scale, metrics.dtype)
            for level in range(steps):
                store(metrics, fields.target + (position * steps + level) * LANES, multiple)
                multiple = multiple + whole
        for i in range(len(rows)):
            b, extra = load(metrics, rows[i, 3], LANES), load(metrics, rows[i, 4], LANES)
            late = b + extra
            if rows[i, 5]:
                b = late
            lead = load(metrics, rows[i, 2], LANES) - b
            store(metrics, rows[i, 0], b + maximum(lead + costs[i, 0], 0))
            store(metrics, rows[i, 1], late + maximum(lead + costs[i, 1], 0))

        sent, base = load(work, detector.centres[instant], LANES), load(metrics, detector.best[0], LANES)
        right = load(metrics, ZERO_ROW, LANES)
        wrong = right + np.iinfo(metrics.dtype).min
        for level in range(steps + 1):
            score = load(metrics, detector.best[level], LANES) - base + detector.offsets[level]
            right = where_equal(sent, 2 * level - steps, score, right)
            wrong = where_equal(sent, 2 * level - steps, wrong, maximum(wrong, score))
        store(work, detector.soft + instant * LANES, convert(wrong - right, work.dtype) * detector.gain)
