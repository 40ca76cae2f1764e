"""Q and Λ of Definition 2, and the rest of Theorem 1's noise model, for many blocks at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mlmray._tables.noise_factor import SharedFactor
from mlmray._tables.window import Window

# Of the largest entry. What is dropped under it counts as rounding.
RANK_TOLERANCE = 4e-15


@dataclass(frozen=True)
class Decompositions:
    """The first axis runs over blocks. `q` is for SSᵀ with its 4^(m−1) scaled out, and centres of +1.

    With U and U′ standard normal, the off-centre symbols times their matched noise are QΛU, and the
    centres' matched noise is FU + K_V^½·U′. `eigenvectors` is β of the paper's appendix.
    """

    q: np.ndarray
    scales: np.ndarray
    eigenvectors: np.ndarray
    regression: np.ndarray
    residual_root: np.ndarray


def _off_centre(window: Window) -> np.ndarray:
    return np.array(window.searched) != window.centre


def _off_centre_symbols(window: Window) -> np.ndarray:
    return window.symbol_index(window.block_times[:, window.searched][:, _off_centre(window)].ravel())


def deciding_symbols(window: Window) -> np.ndarray:
    """Indices of the symbols that a decomposition depends on: those off centre, and the jitter's."""
    jitter = window.symbol_index(np.append(window.jitter_times, window.jitter_times - 1))
    return np.union1d(_off_centre_symbols(window), jitter)


def fixed_symbols(window: Window) -> np.ndarray:
    """Those that a group of draws has in common. A code ties all the others to the deciding ones."""
    if window.point.code.constrains:
        return np.arange(len(window.symbol_times))
    return deciding_symbols(window)


def normals_needed(window: Window) -> int:
    return len(window.point.times) * len(window.searched)


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def decompose(window: Window, shared: SharedFactor, symbols: np.ndarray) -> Decompositions:
    """Decompose for each row of `symbols`, which needs only the deciding ones' signs.

    The appendix diagonalises a matrix AAᵀ. The singular values of A are the same thing without the
    squaring, so the rank is plain to see and K_V is not the small difference of two large numbers.
    """
    after, before = window.symbol_index(window.jitter_times), window.symbol_index(window.jitter_times - 1)
    gates = np.hstack(
        [np.ones((len(symbols), shared.background.shape[1])), symbols[:, after] != symbols[:, before]]
    )
    root = shared.matrix * gates[:, None, :]
    rows, off_centre = window.matched[1], _off_centre(window)
    signed = root[:, rows[:, off_centre].ravel()] * symbols[:, _off_centre_symbols(window), None]
    centres = root[:, rows[:, ~off_centre].ravel()]

    # (I + 11ᵀ)^power, once for each instant: the eigenvalue is size + 1 along 1, and 1 elsewhere.
    size, instants = int(off_centre.sum()), len(rows)
    widen, narrow = (
        np.kron(np.eye(instants), np.eye(size) + ((size + 1) ** power - 1) / max(size, 1))
        for power in (0.5, -0.5)
    )
    padding = max(size * instants - root.shape[2], 0)  # So that Q is square, whatever the rank.
    signed, centres = (np.pad(matrix, ((0, 0), (0, 0), (0, padding))) for matrix in (signed, centres))
    eigenvectors, scales, sources = np.linalg.svd(widen @ signed, full_matrices=False)
    kept = scales > RANK_TOLERANCE * np.abs(shared.matrix).max(initial=0)
    regression = centres @ _transposed(sources) * kept[:, None, :]
    directions, spreads, _ = np.linalg.svd(centres - regression @ sources, full_matrices=False)
    residual_root = (directions * spreads[:, None, :]) @ _transposed(directions)
    return Decompositions(narrow @ eigenvectors, scales * kept, eigenvectors, regression, residual_root)


def block_factors(window: Window, shared: SharedFactor, symbols: np.ndarray) -> np.ndarray:
    """For each block, the matrix that turns standard normals into its matched noise."""
    parts = decompose(window, shared, symbols)
    rows, off_centre = window.matched[1], _off_centre(window)
    instants = len(rows)
    # U = βᵀ·normals is standard normal too, and this product does not depend on which eigenvectors
    # LAPACK picked, so that all machines make the same draws.
    to_u = _transposed(parts.eigenvectors)
    signs = symbols[:, _off_centre_symbols(window), None]
    factors = np.zeros((len(symbols), len(shared.background), normals_needed(window)))
    factors[:, rows[:, off_centre].ravel(), :-instants] = signs * (parts.q * parts.scales[:, None, :]) @ to_u
    factors[:, rows[:, ~off_centre].ravel()] = np.concatenate(
        [parts.regression @ to_u, parts.residual_root], axis=2
    )
    return factors
