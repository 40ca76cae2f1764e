"""Theorem 1 and its corollaries, formula by formula, for the boundary of ones.

Each function returns one term in [0, 1] for each draw, and the mean of the terms estimates the
probability. Every draw has its own block, so the terms are independent.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mlmray._model.point import Point
from mlmray._reference.decomposition import decompose, flip_gram
from mlmray._reference.gaussian import gaussian_cdf, rank
from mlmray._reference.link import block_times, noise_scales, output_times, symbol_times
from mlmray._reference.matrices import block_diagonal, channel_matrices, flip_responses, noise_covariance
from mlmray._reference.maxima import best_score
from mlmray._reference.symbols import draw_symbols
from mlmray._reference.ties import tie_width

_ENTRIES_PER_CHUNK = 2**20
# K_V is a difference that has been through Λ's inverse, so it keeps far fewer digits than float64 has.
_RANK_TOLERANCE = 1e-8
# For the same reason, this share of the noise may be left where it should have cancelled.
_NOISE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class ConditionalLaws:
    """The Gaussian law of X − Y in each draw, given its blocks and U: `means` is η − δ, `covariances` K_V."""

    point: Point
    means: np.ndarray
    covariances: np.ndarray

    @property
    def ranks(self) -> np.ndarray:
        return rank(self.covariances, negligible_variance(self.point))

    def cdf(self, thresholds: np.ndarray) -> np.ndarray:
        """Pr{L ≤ row} for each draw and each row of thresholds. The caller settles ties."""
        negligible = negligible_variance(self.point)
        terms = np.empty((len(self.means), len(thresholds)))
        chunk = max(1, _ENTRIES_PER_CHUNK // thresholds.size)
        for start in range(0, len(terms), chunk):
            rows = slice(start, start + chunk)
            limits = self.point.sigma2 / 2 * thresholds - self.means[rows, None]
            terms[rows] = gaussian_cdf(self.covariances[rows], limits, negligible)
        return terms


def theorem_terms(point: Point, thresholds: ArrayLike, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Theorem 1: terms of Pr{L ≤ row} for each row of thresholds, in shape (draws, len(thresholds)).

    A row has a threshold for each instant, and +inf leaves that instant out. One instant may have a flat
    list. Raises ValueError if K_V has a rank above 2.
    """
    rows = _rows(point, thresholds)
    return conditional_laws(point, draws, rng).cdf(rows + _tie_width(point, rows))


def reliability_terms(
    point: Point, thresholds: ArrayLike, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Corollary 1: terms of Pr{|L| ≤ row} for thresholds from 0 up, shaped as in `theorem_terms`."""
    rows = _rows(point, thresholds)
    return _box_terms(conditional_laws(point, draws, rng), -rows, rows)


def error_terms(point: Point, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Corollary 2: terms of the probability that all decisions are wrong, in shape (draws,)."""
    zeros = np.zeros((1, len(point.times)))
    return _box_terms(conditional_laws(point, draws, rng), zeros, zeros + np.inf)[:, 0]


def conditional_laws(point: Point, draws: int, rng: np.random.Generator) -> ConditionalLaws:
    """Procedure 1, up to the evaluation of Φ."""
    if point.boundary != "ones":
        raise ValueError(f'Theorem 1 is stated for the boundary "ones", not "{point.boundary}"')
    chunk = max(1, _ENTRIES_PER_CHUNK // output_times(point).size ** 2)
    parts = [_draw_laws(point, min(chunk, draws - start), rng) for start in range(0, draws, chunk)]
    means, covariances = map(np.concatenate, zip(*parts, strict=True))
    return ConditionalLaws(point, means, covariances)


def block_matrices(point: Point, symbols: np.ndarray) -> tuple[np.ndarray, ...]:
    """Q, Λ's diagonal (scaled as `decomposition` says), F and K_V, for rows along `symbol_times`."""
    blocks, centre = (
        symbols[:, np.searchsorted(symbol_times(point), block_times(point))],
        point.m + point.memory,
    )
    flips = block_diagonal(flip_responses(point, blocks))
    centres = block_diagonal(blocks[..., centre, None, None] * channel_matrices(point)[0][:, [centre]])
    noise, gram = noise_covariance(point, symbols), flip_gram(point.m, len(point.times))
    basis, scales = decompose(flips.mT @ noise @ flips, gram, _matched_variance(point))
    inverse_scales = np.divide(1.0, scales, out=np.zeros_like(scales), where=scales > 0)
    regression = centres.mT @ noise @ flips @ gram @ basis * inverse_scales[:, None]
    return basis, scales, regression, centres.mT @ noise @ centres - regression @ regression.mT


def negligible_variance(point: Point) -> float:
    """What rounding may leave in a direction of K_V that has no variance."""
    return _RANK_TOLERANCE * _matched_variance(point)


def _draw_laws(point: Point, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    instants, centre, times = len(point.times), point.m + point.memory, symbol_times(point)
    symbols = draw_symbols(point.code, times, draws, rng)
    blocks = symbols[:, np.searchsorted(times, block_times(point))]
    normals = rng.standard_normal((draws, 2 * point.m * instants))  # U

    window, boundary = channel_matrices(point)
    responses = flip_responses(point, blocks)  # G
    centre_responses = blocks[..., centre, None] * window[:, centre]  # A·h₀
    mismatch = (1 - blocks) @ boundary.T  # T(1 − A)

    basis, scales, regression, covariances = block_matrices(point, symbols)
    energy = window[:, centre] @ window[:, centre]
    centre_scores = np.vecdot(centre_responses, mismatch) - energy + _apply(regression, normals)  # η

    flip_noise = _apply(basis, scales * normals).reshape(draws, instants, 2 * point.m)
    right_gains = flip_noise + _apply(responses.mT, mismatch)  # the linear part of μ, with the noise
    wrong_gains = right_gains - 2 * _apply(responses.mT, centre_responses)  # and that of ν
    leads = [  # δ
        best_score(point, blocks[:, i], right_gains[:, i], centre_flipped=False)
        - best_score(point, blocks[:, i], wrong_gains[:, i], centre_flipped=True)
        for i in range(instants)
    ]
    return centre_scores - np.transpose(leads), covariances


def _box_terms(laws: ConditionalLaws, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Pr{lower ≤ L ≤ upper} by inclusion and exclusion, which is all that both corollaries are."""
    below, within = lower - _tie_width(laws.point, lower), upper + _tie_width(laws.point, upper)
    corners = product((False, True), repeat=lower.shape[1])
    total = sum((-1) ** sum(corner) * laws.cdf(np.where(corner, below, within)) for corner in corners)
    return np.clip(total, 0.0, 1.0)


def _rows(point: Point, thresholds: ArrayLike) -> np.ndarray:
    rows = np.asarray(thresholds, dtype=float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.shape[1:] != (len(point.times),):
        raise ValueError(f"each row needs a threshold for each of the {len(point.times)} instants")
    return rows


def _tie_width(point: Point, thresholds: np.ndarray) -> np.ndarray:
    return tie_width(point, thresholds) + _NOISE_TOLERANCE * _matched_variance(point) ** 0.5 / point.sigma2


def _matched_variance(point: Point) -> float:
    """The windows' strongest noise after the matched filter, if it were white: the yardstick for ranks."""
    return noise_scales(point)[0] ** 2 * sum(tap * tap for tap in point.taps)


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
