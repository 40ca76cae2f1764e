"""Q and Λ of Definition 2, built as in the paper's appendix.

SSᵀ is 4^(m−1)·(I + 11ᵀ), and that factor is left out. So the Q here is 2^(m−1) times the paper's and Λ is
as many times smaller, which changes neither QΛ nor F.
"""

from __future__ import annotations

import numpy as np

_RANK_TOLERANCE = 1e-13


def flip_gram(m: int, instants: int) -> np.ndarray:
    """I ⊗ SSᵀ, without the power of 4."""
    return np.kron(np.eye(instants), np.eye(2 * m) + 1)


def decompose(covariance: np.ndarray, gram: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
    """The basis Q and the diagonal of Λ with QΛ²Qᵀ = covariance and Qᵀ·gram·Q = I, for stacked covariances.

    `typical` is the size of a variance that matters. It exposes a covariance that is all rounding error.
    """
    weights, axes = np.linalg.eigh(gram)
    whitener = axes / np.sqrt(weights)  # the appendix's α
    inverse = whitener.T @ gram
    variances, rotation = np.linalg.eigh(inverse @ covariance @ inverse.T)
    negligible = _RANK_TOLERANCE * variances.max(axis=-1, keepdims=True, initial=typical)
    return whitener @ rotation, np.sqrt(np.where(variances > negligible, variances, 0.0))
