"""The tables that bound all the ways to complete an error pattern."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from mlmray._kernels.event_arrays import Block, Law, Tails
from mlmray._tables.window import Window

# The tilts, times the noise's worst variance. A half is best for long events.
_TILTS = np.array([0.1, 0.3, 0.5, 0.75])
_MOST_ENDINGS = 2**25
# Shares of the noise's own band and of white noise, in a bound on the covariance.
_MIXES = ((0, 1), (0.35, 0.7), (0.7, 0.35), (0.9, 0.15), (1, 0.02), (1, 0))
# Added to the Gram matrix to choose among those. No pattern of whole steps lies right in its null space.
_LEAST_ENERGY = 0.05


def build_tails(window: Window, law: Law, block: Block, other: Tails | None) -> Tails:
    """`other` is another instant's, if the noise is stationary."""
    searched, levels, shares = window.searched, window.point.levels, _TILTS[: None if law.is_light else 0]
    margin, count, rows = searched.start, len(searched), block.rows[searched]
    # The ridge gives a singular Gram matrix a factor too, and its worth is added back below.
    ridge = 1e-3 * window.step**2 / count
    gram = window.gram[margin : searched.stop, margin : searched.stop] + ridge * np.eye(count)
    causal = np.linalg.cholesky(gram[::-1, ::-1])[::-1, ::-1].T
    crosstalk = np.linalg.solve(causal.T, law.covariance[rows])
    variance = 1.001 * np.linalg.eigvalsh(np.linalg.solve(causal.T, crosstalk[:, rows].T))[-1] + 1e-60
    tilts = shares / variance
    if other:
        tilts, rates, banded, ends = other.tilts, other.rates, other.banded, other.ends
    else:
        banded = np.pad(_banded(law.covariance[np.ix_(rows, rows)], gram, variance, window.reach), margin)
        rates = tilts * (1 - tilts * variance) / 2
        ends = _endings(window, law, block, tilts, banded)

    # A position's errors put its output on a lattice, and a Gaussian's sum over that is largest centred.
    exponents = np.multiply.outer(rates, (window.step * causal.diagonal()) ** 2)
    sums = 1 + 2 * np.exp(-np.multiply.outer(exponents, np.arange(1, levels + 1) ** 2)).sum(axis=-1)
    logs = np.pad(np.log(np.minimum(sums, 2 * levels - 1)), ((0, 0), (margin, margin)))
    rests = np.cumsum(logs[:, ::-1], axis=1)[:, ::-1] - logs
    return Tails(
        whitened=np.ascontiguousarray(np.pad(causal, margin)),
        crosstalk=np.ascontiguousarray(np.pad(crosstalk, ((margin, margin), (0, 0)))),
        banded=banded,
        tilts=tilts,
        rates=rates,
        rests=np.ascontiguousarray(rests + tilts[:, None] * (2 * ridge * count + _edge_gain(window))),
        ends=ends,
    )


def _banded(covariance: np.ndarray, gram: np.ndarray, variance: float, reach: int) -> np.ndarray:
    """A matrix no less than the covariance, with no entry beyond the target's reach. It mixes the
    covariance's own band with that of white noise at its worst, and its diagonal makes up for the rest.
    The best mix leaves the patterns the largest exponents, by determinant."""
    band, white, eye = np.triu(np.tril(covariance, reach), -reach), variance * gram, np.eye(len(gram))
    if np.abs(covariance - white).max() < 0.01 * variance:
        return white
    mixes = [own * band + plain * white for own, plain in _MIXES]
    mixes = [mix + max(np.linalg.eigvalsh(covariance - mix)[-1] + 1e-9 * variance, 0) * eye for mix in mixes]

    def merit(mix: np.ndarray) -> float:
        exponents = np.linalg.eigvalsh(2 * gram + _LEAST_ENERGY * eye - mix / variance)
        return round(float(np.log(np.maximum(exponents, 1e-300)).sum()), 3)

    return max(mixes, key=merit)


def _endings(window: Window, law: Law, block: Block, tilts: np.ndarray, banded: np.ndarray) -> np.ndarray:
    from mlmray._kernels.completions import sum_endings

    point, levels = window.point, window.point.levels
    kinds = (2, len(tilts)) if point.boundary == "ones" else (1, min(len(tilts), 2))
    shape = (*kinds, window.length, (2 * levels - 1) ** window.reach)
    if not window.reach or math.prod(shape) > _MOST_ENDINGS:
        return np.zeros((0, 0, 0, 0), np.float32)
    log_chances = np.zeros((2, 2 * levels - 1))
    if not (law.isi.size or point.code.constrains):
        errors = np.arange(1 - levels, levels)
        log_chances[:, errors] = np.log([1 - np.abs(errors) / levels, np.full(len(errors), 1 / levels)])
    ends = np.empty(shape, np.float32)
    for past_edge, k in np.ndindex(kinds):
        arguments = log_chances, tilts[-1 - k], banded, bool(past_edge)
        sum_endings(block, *arguments, ends[past_edge, k])
    return ends


def _edge_gain(window: Window) -> float:
    """The most that errors gain by fitting a wrong boundary on the right."""
    searched = window.searched
    if window.point.boundary != "ones" or not searched.start:
        return 0.0
    misfits = np.array(list(product((0, 2), repeat=searched.start)))
    return float(2 * np.abs(misfits @ window.gram[searched.stop :, searched]).sum(axis=1).max())
