"""All that the kernels need to turn random numbers into soft outputs, for points that differ in SNR."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mlmray._kernels.arrays import (
    GENERATORS,
    LANES,
    STACK,
    SYMBOL_ROWS,
    Datapath,
    Detector,
    Groups,
    NoiseRows,
    Scratch,
    Sums,
    aligned,
)
from mlmray._model.point import Point
from mlmray._tables.decomposition import fixed_symbols, normals_needed
from mlmray._tables.inputs import chain_states
from mlmray._tables.noise_factor import SharedFactor, shared_factor
from mlmray._tables.rounding import FieldLimits, field_limits, quantized, score_error, score_range, unit_of
from mlmray._tables.trellis import Trellis, build_trellis, signal
from mlmray._tables.window import Window, unit_sigma2

_WORTH_STACKING = 1.4


@dataclass(frozen=True)
class Arithmetic:
    """A datapath in one precision, still without the detector's integers, which depend on the SNR."""

    path: Datapath
    limits: FieldLimits


@dataclass(frozen=True)
class LinkTables:
    """`whole` is all blocks as one group. Per block, it only lends `written`.

    `folded` are the symbols that reach the single-precision fields through their group's `fields` alone.
    """

    window: Window
    shared: SharedFactor
    trellis: Trellis
    single: Arithmetic
    double: Arithmetic
    whole: Groups
    folded: np.ndarray
    scratch: Scratch

    def datapath(self, arithmetic: Arithmetic, point: Point, headroom: float = 1.0) -> tuple[Datapath, float]:
        """For this point's SNR, and with the most by which rounding can move an L, for noise that is up
        to `headroom` times as strong."""
        path, trellis, sigma = arithmetic.path, self.trellis, math.sqrt(unit_sigma2(point))
        integer = path.metrics.dtype
        span = score_range(self.window, trellis, arithmetic.limits, headroom * sigma)
        scale = 2.0 ** (8 * integer.itemsize - 1 - math.ceil(math.log2(span)))
        gain = self.window.step * point.sigma2 / point.metric_variance / sigma**2
        detector = path.detector._replace(
            costs=quantized(trellis.costs, scale, integer),
            offsets=quantized(trellis.offsets, scale, integer),
            scale=scale,
            gain=gain / scale,
        )
        error = score_error(self.window, trellis, arithmetic.limits, headroom * sigma, scale)
        return path._replace(detector=detector), gain * error


def stacked(matrices: np.ndarray) -> np.ndarray:
    """With the last axes as the kernel reads them: stack of rows, column, and row in the stack."""
    *others, rows, columns = matrices.shape
    padded = np.pad(matrices, [(0, 0)] * len(others) + [(0, -rows % STACK), (0, 0)])
    return padded.reshape(*others, -(-rows // STACK), STACK, columns).swapaxes(-1, -2)


def _stacked_sums(matrix: np.ndarray, sources_at: int, target: int) -> tuple[Sums, np.ndarray]:
    weights = stacked(matrix)
    used = np.asarray(weights.any(axis=2))
    return Sums.of(used, sources_at + LANES * np.arange(matrix.shape[1]), target, True), weights[used].ravel()


def _sums(matrix: np.ndarray, sources_at: int, target: int) -> tuple[Sums, np.ndarray]:
    """Stacks are the faster unless they multiply many zeros."""
    sums, weights = _stacked_sums(matrix, sources_at, target)
    if len(weights) < _WORTH_STACKING * np.count_nonzero(matrix):
        return sums, weights
    return Sums.of(matrix != 0, sources_at + LANES * np.arange(matrix.shape[1]), target), matrix[matrix != 0]


def _fields(window: Window, folded: np.ndarray, matched_at: int) -> tuple[Sums, np.ndarray]:
    """Each searched symbol's matched noise, plus what the symbols that are not `folded` add to it."""
    weights = np.hstack([signal(window) * window.step / 2, np.eye(len(window.searched))])
    symbols = window.symbol_index(window.block_times)
    sources = np.hstack([SYMBOL_ROWS + LANES * symbols, matched_at + LANES * window.matched[1]])
    varies = np.hstack([~np.isin(symbols, folded), np.ones(window.matched[1].shape, bool)])
    used = (weights != 0) & varies[:, None]
    return Sums.of(used, sources[:, None], LANES), np.broadcast_to(weights, used.shape)[used]


def _arithmetic(
    window: Window,
    shared: SharedFactor,
    trellis: Trellis,
    isi: np.ndarray,
    folded: np.ndarray,
    per_block: bool,
    real: type[np.floating],
) -> Arithmetic:
    point, matrix = window.point, shared.matrix
    soft_at = SYMBOL_ROWS + LANES * len(window.symbol_times)
    matched_at = soft_at + LANES * len(point.times)
    normals_at = matched_at + LANES * (len(matrix) + STACK)
    if per_block:
        # In double precision a draw gets its matched noise as it is set aside.
        used = np.ones((len(matrix) * (real is np.float32), normals_needed(window)), bool)
        (sums, factor), gates = _stacked_sums(used, normals_at, matched_at), np.zeros((0, 3))
    else:
        used = np.abs(matrix) > unit_of(real) / 4 * np.abs(matrix).max(axis=1, keepdims=True, initial=0)
        (sums, factor), times = _sums(matrix * used, normals_at, matched_at), window.jitter_times
        gates = np.column_stack(
            [
                normals_at + LANES * (shared.background.shape[1] + np.arange(len(times))),
                SYMBOL_ROWS + LANES * window.symbol_index(times),
                SYMBOL_ROWS + LANES * window.symbol_index(times - 1),
            ]
        )
    normals = used.shape[1]
    isi_sums, isi_weights = _stacked_sums(
        isi[: len(isi) * isi.any()] * window.step / 2, SYMBOL_ROWS, matched_at
    )
    noise = NoiseRows(
        normals_at,
        normals,
        gates.astype(np.uint32),
        sums,
        factor.astype(real),
        isi_sums,
        isi_weights.astype(real),
    )
    fields, weights = _fields(window, folded, matched_at)
    centres = SYMBOL_ROWS + LANES * window.symbol_index(np.array(point.times))
    detector = Detector(
        fields=fields,
        weights=weights.astype(real),
        searched=len(window.searched),
        rows=trellis.rows,
        costs=trellis.costs,
        best=trellis.best,
        offsets=trellis.offsets,
        centres=centres.astype(np.uint32),
        soft=soft_at,
        scale=1.0,
        gain=1.0,
    )
    metrics = aligned(trellis.size, np.int32 if real is np.float32 else np.int64)
    path = Datapath(aligned(normals_at + LANES * normals, real), metrics, noise, detector)
    return Arithmetic(path, field_limits(window, matrix, None if per_block else used, isi, real))


def build_link(point: Point, per_block: bool) -> LinkTables:
    window = Window(point)
    shared, trellis, symbols = shared_factor(window), build_trellis(window), len(window.symbol_times)
    isi, none = window.through(window.residual, window.symbol_times), np.zeros(0, int)
    # A group fixes only signs, and residual ISI needs every symbol's row.
    folded = fixed_symbols(window) if per_block and point.levels == 2 and not isi.any() else none
    single = _arithmetic(window, shared, trellis, isi, folded, per_block, np.float32)
    double = _arithmetic(window, shared, trellis, isi, none, per_block, np.float64)
    varying = np.setdiff1d(np.arange(symbols), folded)
    whole = Groups(
        draws=np.zeros(1, np.int64),
        symbols=np.zeros((1, symbols), np.int8),
        fields=np.zeros((1, window.matched[1].size), np.float32),
        written=np.union1d(varying, window.symbol_index(np.array(point.times))).astype(np.uint32),
        factor_of=np.zeros(1, np.intp),
        factors=np.zeros((0, 0)),
    )

    # Enough for half a word a normal or coded symbol, or three words a row of independent symbols.
    words = aligned(
        max(3 * symbols, LANES // 2 * (single.path.noise.normals + 1)) + 2 * GENERATORS, np.uint64
    )
    scratch = Scratch(
        work=single.path.work,
        words=words,
        half_words=words.view(np.uint32),
        occupied=np.zeros(chain_states(point.code), np.uint64),
        cells=aligned(LANES * len(point.times), np.uint32),
        slots=np.zeros(len(point.times), np.uint32),
    )
    return LinkTables(window, shared, trellis, single, double, whole, folded, scratch)
