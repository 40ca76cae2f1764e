"""All that the kernels need to turn random numbers into soft outputs, for points that differ in SNR."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mlmray._kernels.arrays import GENERATORS, LANES, SYMBOL_ROWS, Detector, Groups, NoiseRows, Scratch, Sums
from mlmray._model.point import Point
from mlmray._tables.decomposition import fixed_symbols, normals_needed
from mlmray._tables.inputs import chain_states
from mlmray._tables.noise_factor import SharedFactor, shared_factor
from mlmray._tables.trellis import build_detector
from mlmray._tables.window import Window

# Rounding grows with the signal and the spread of L only with the noise, so high SNRs need more digits.
SINGLE_PRECISION_UP_TO_DB = 30


@dataclass(frozen=True)
class LinkTables:
    """`whole` is all blocks as one group, with the shared factor. Per block, it only lends `written`."""

    window: Window
    shared: SharedFactor
    noise: NoiseRows
    whole: Groups
    detector: Detector
    scratch: Scratch

    @property
    def precision(self) -> np.dtype:
        return self.scratch.work.dtype

    def tie(self, sigma2: float) -> float:
        """How near a threshold L must be to equal it: far over rounding, and far under any bound."""
        return 2 / sigma2 * (1e-12 + 1e-10 * sigma2**0.5) if self.precision == np.float64 else 0.0


def _aligned(size: int, dtype: type[np.generic]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + len(raw) - 64].view(dtype)


def build_link(point: Point, per_block: bool, precise: bool = False) -> LinkTables:
    window = Window(point)
    shared = shared_factor(window)
    # Where L has atoms, a tie must be told from a near miss, which takes double precision.
    has_atoms = shared.singular or (point.boundary == "free" and point.memory > 0)
    precision: type[np.floating] = np.float64 if has_atoms or precise else np.float32

    normals_at = SYMBOL_ROWS + LANES * len(window.symbol_times)
    if per_block:
        used = np.ones((len(shared.background), normals_needed(window)), bool)
        factor, gates = np.zeros(0), np.zeros((0, 3))
    else:
        used = np.abs(shared.matrix) > (1e-14 if has_atoms else 1e-10)
        factor, times = shared.matrix[used], window.jitter_times
        gates = np.column_stack(
            [
                normals_at + LANES * (shared.background.shape[1] + np.arange(len(times))),
                SYMBOL_ROWS + LANES * window.symbol_index(times),
                SYMBOL_ROWS + LANES * window.symbol_index(times - 1),
            ]
        )
    normals = used.shape[1]
    matched_at = normals_at + LANES * normals
    sums = Sums.of(used, normals_at + LANES * np.arange(normals), matched_at)
    fixed = fixed_symbols(window) if per_block else np.zeros(0, int)
    detector, size = build_detector(window, fixed, matched_at, precision)
    varying = np.setdiff1d(np.arange(len(window.symbol_times)), fixed)
    whole = Groups(
        draws=np.zeros(1, np.int64),
        symbols=np.zeros((1, len(window.symbol_times)), np.int8),
        fields=np.zeros((1, window.matched[1].size), precision),
        written=np.union1d(varying, window.symbol_index(np.array(point.times))).astype(np.uint32),
        factor_of=np.zeros(1, np.intp),
        factors=factor[None].astype(precision),
    )

    # Enough for half a word a normal or coded symbol, or a word a level of the graph of rivals.
    words = _aligned(
        max(2 * len(window.symbol_times), LANES // 2 * (normals + 1)) + 2 * GENERATORS, np.uint64
    )
    scratch = Scratch(
        work=_aligned(size, precision),
        words=words,
        half_words=words.view(np.uint32),
        occupied=np.zeros(chain_states(point.code), np.uint64),
        cells=_aligned(LANES * len(point.times), np.uint32),
        slots=np.zeros(len(point.times), np.uint32),
    )
    noise = NoiseRows(normals_at, normals, gates.astype(np.uint32), sums)
    return LinkTables(window, shared, noise, whole, detector, scratch)
