"""The detector, for LANES draws side by side."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlmray._kernels.arrays import (
    EARLY,
    EARLY_ALONE,
    LANES,
    LATE,
    STACK,
    Datapath,
    NoiseRows,
    Sums,
)
from mlmray._kernels.compiler import step
from mlmray._kernels.simd import WIDTH, convert, filled, fma, load, maximum, store, where_equal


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
def _add_stacks(work: np.ndarray, sums: Sums, weights: np.ndarray, onto: bool) -> None:
    """Write the sums to their rows, or add them `onto` those."""
    for i in range(len(sums.starts) - 1):
        for lane in range(0, LANES, WIDTH):
            a = b = c = d = e = f = filled(0, work.dtype, WIDTH)
            for term in range(sums.starts[np.uintp(i)], sums.starts[np.uintp(i + 1)]):
                source, at = load(work, sums.sources[term] + lane, WIDTH), term * np.uintp(STACK)
                a = fma(source, weights[at], a)
                b = fma(source, weights[at + np.uintp(1)], b)
                c = fma(source, weights[at + np.uintp(2)], c)
                d = fma(source, weights[at + np.uintp(3)], d)
                e = fma(source, weights[at + np.uintp(4)], e)
                f = fma(source, weights[at + np.uintp(5)], f)
            for row, total in enumerate((a, b, c, d, e, f)):
                place = sums.target + (i * STACK + row) * LANES + lane
                store(work, place, load(work, place, WIDTH) + total if onto else total)


@step
def match_noise(work: np.ndarray, sums: Sums, factor: np.ndarray) -> None:
    """From the rows of normals to those of matched noise."""
    if sums.stacked:
        _add_stacks(work, sums, factor, False)
    else:
        for i in range(len(sums.starts) - 1):
            store(work, sums.target + i * LANES, _added(filled(0, work.dtype, LANES), work, sums, factor, i))


@step
def add_isi(work: np.ndarray, noise: NoiseRows) -> None:
    _add_stacks(work, noise.isi, noise.isi_weights, True)


@step
def _butterflies(metrics: np.ndarray, rows: np.ndarray, costs: np.ndarray) -> None:
    for i in range(len(rows)):
        first, second, a, b, extra, kind = (
            rows[i, 0],
            rows[i, 1],
            rows[i, 2],
            rows[i, 3],
            rows[i, 4],
            rows[i, 5],
        )
        first_floor, second_floor = costs[i, 0], costs[i, 1]
        if kind == EARLY:
            for lane in range(0, LANES, WIDTH):
                base = load(metrics, b + lane, WIDTH) + load(metrics, extra + lane, WIDTH)
                lead = load(metrics, a + lane, WIDTH) - base
                store(metrics, first + lane, base + maximum(lead, first_floor))
                store(metrics, second + lane, base + maximum(lead, second_floor))
        elif kind == LATE:
            for lane in range(0, LANES, WIDTH):
                base = load(metrics, b + lane, WIDTH)
                lead, late = load(metrics, a + lane, WIDTH) - base, base + load(metrics, extra + lane, WIDTH)
                store(metrics, first + lane, base + maximum(lead, first_floor))
                store(metrics, second + lane, late + maximum(lead, second_floor))
        elif kind == EARLY_ALONE:
            for lane in range(0, LANES, WIDTH):
                base = load(metrics, b + lane, WIDTH) + load(metrics, extra + lane, WIDTH)
                store(
                    metrics, first + lane, base + maximum(load(metrics, a + lane, WIDTH) - base, first_floor)
                )
        else:
            for lane in range(0, LANES, WIDTH):
                base = load(metrics, b + lane, WIDTH)
                lead, late = load(metrics, a + lane, WIDTH) - base, base + load(metrics, extra + lane, WIDTH)
                store(metrics, second + lane, late + maximum(lead, second_floor))


@step
def detect(path: Datapath, fixed_fields: np.ndarray) -> None:
    """From the rows of symbols and matched noise to one row of L for each instant."""
    work, metrics, detector = path.work, path.metrics, path.detector
    fields, steps = detector.fields, len(detector.best) - 1
    for instant in range(len(detector.centres)):
        for position in range(detector.searched):
            k, at = instant * detector.searched + position, fields.target + position * steps * LANES
            field = _added(
                filled(fixed_fields[np.uintp(k)], work.dtype, LANES), work, fields, detector.weights, k
            )
            whole = convert(field * detector.scale, metrics.dtype)
            store(metrics, at, whole)
            if steps > 1:
                multiple = whole
                for level in range(1, steps):
                    multiple = multiple + whole
                    store(metrics, at + level * LANES, multiple)
        _butterflies(metrics, detector.rows, detector.costs)

        for lane in range(0, LANES, WIDTH):
            sent = load(work, detector.centres[instant] + lane, WIDTH)
            base, right = load(metrics, detector.best[0] + lane, WIDTH), filled(0, metrics.dtype, WIDTH)
            wrong = right + np.iinfo(metrics.dtype).min
            for level in range(steps + 1):
                score = load(metrics, detector.best[level] + lane, WIDTH) - base + detector.offsets[level]
                right = where_equal(sent, 2 * level - steps, score, right)
                wrong = where_equal(sent, 2 * level - steps, wrong, maximum(wrong, score))
            soft = convert(wrong - right, work.dtype) * detector.gain
            store(work, detector.soft + instant * LANES + lane, soft)
