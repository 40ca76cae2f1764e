"""The mathematics of Lim and Kavčić (arXiv:1007.0379), formula by formula.

This is for reading the paper with: `mlmray.evaluate` gives the same probabilities far faster, with bounds.
A sweep here is a file or a dict with one point, binary symbols, and no target, equaliser or `fec`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

__all__ = ["Decomposition", "cdf", "decompose"]


class Decomposition(NamedTuple):
    """For n instants, `Q` and the diagonal `Lambda` are 2mn × 2mn, `F` is n × 2mn, and `K_V` is n × n."""

    Q: np.ndarray
    Lambda: np.ndarray
    F: np.ndarray
    K_V: np.ndarray


def decompose(sweep: str | os.PathLike[str] | Mapping[str, Any], block: ArrayLike) -> Decomposition:
    """Q and Λ with QΛ²Qᵀ = GᵀK_W·G and Qᵀ(I ⊗ SSᵀ)Q = I (Definition 2), and the F and K_V that follow.

    `block` has the symbols t−m−ℓ … t+m+ℓ as ±1, with a row for each instant if there are several. A jitter
    pulse of more than ℓ taps needs as many more symbols at the front of each row. Λ's diagonal ascends.
    Q is not unique: a column may change its sign, and those with equal Λ may rotate, and F's with them.

    Raises InputError for an unsuitable sweep or block.

    >>> sweep = {"model": {"channel": "PR1", "snr_db": 10, "m": 1}}
    >>> Q, Lambda, F, K_V = decompose(sweep, [1, 1, -1, 1, 1])
    >>> (Q @ Lambda**2 @ Q.T).diagonal().round(6).tolist(), K_V.round(6).tolist()
    ([0.4, 0.4], [[0.2]])
    """
    from mlmray._reference.paper import matrices
    from mlmray._spec import load_sweep

    return Decomposition(*matrices(load_sweep(sweep), block))


def cdf(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    r: ArrayLike,
    draws: int = 10_000,
    seed: int | None = None,
) -> np.ndarray:
    """Theorem 1: Pr{L ≤ r} = E Φ(σ²r/2 + δ − η), where Φ is the distribution function of N(0, K_V).

    The thresholds are for L = 2(X − Y)/σ², as in the dataset's `cdf`. With one instant the result has the
    shape of `r`. With n instants each row of `r` has n thresholds and gives one value, and inf leaves an
    instant out. The expectation is a mean over `draws` blocks and vectors U, so its standard error is at
    most 0.5/√draws. `seed` defaults to the sweep's.

    Raises InputError for an unsuitable sweep, which includes a boundary other than "ones", and a K_V of
    rank above 2.

    >>> sweep = {"model": {"channel": "PR1", "snr_db": 3, "m": 2}}
    >>> cdf(sweep, [-2, 1], draws=4000, seed=1).round(1).tolist()
    [0.6, 0.9]
    """
    from mlmray._reference.paper import mean_terms
    from mlmray._spec import load_sweep

    return mean_terms(load_sweep(sweep), r, draws, seed)
