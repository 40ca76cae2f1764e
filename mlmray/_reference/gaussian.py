"""Φ, the distribution function of a centred Gaussian vector of any length and of rank 0, 1 or 2."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, owens_t

# No float64 can tell the mass beyond this many standard deviations from 0.
_FAR = 40.0
_PARALLEL = 1e-9


class RankError(ValueError):
    """Φ has no closed form for this covariance."""


def rank(covariance: np.ndarray, negligible: float) -> np.ndarray:
    """How many directions of each stacked covariance have more than the negligible variance."""
    return (np.linalg.eigvalsh(covariance) > negligible).sum(axis=-1)


def gaussian_cdf(covariance: np.ndarray, limits: np.ndarray, negligible: float) -> np.ndarray:
    """Pr{V ≤ limits}, in shape (draws, k), for covariances (draws, n, n) and limits (draws, k, n).

    V is a factor of its covariance times `rank` standard normals, so each limit confines those normals to
    a half-line or a half-plane. A component with no variance is 0, and meets its limit or does not.
    """
    ranks = rank(covariance, negligible)
    if ranks.max(initial=0) > 2:
        raise RankError(f"Φ is exact only up to rank 2, and K_V has rank {ranks.max()}")
    variances, axes = np.linalg.eigh(covariance)
    factor = (axes * np.sqrt(np.where(variances > negligible, variances, 0.0))[:, None])[..., ::-1]
    deviations = np.linalg.norm(factor, axis=2, keepdims=True)
    varies = deviations**2 > negligible / covariance.shape[1]
    deviations = np.where(varies, deviations, 1.0)
    normals = np.where(varies, factor / deviations, np.eye(factor.shape[2])[0])
    offsets = np.where(varies.mT, np.clip(limits / deviations.mT, -_FAR, _FAR), _FAR)

    mass = np.ones(limits.shape[:2])
    for dimensions, region_mass in ((1, _interval_mass), (2, _polygon_mass)):
        if (rows := ranks == dimensions).any():
            mass[rows] = region_mass(normals[rows, None, :, :dimensions], offsets[rows])
    return np.clip(mass, 0.0, 1.0) * (varies.mT | (limits >= 0)).all(axis=2)


def _interval_mass(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The standard normal's mass where ±u ≤ offset for all the given signs."""
    upper = np.where(normals[..., 0] > 0, offsets, _FAR).min(axis=-1)
    lower = np.where(normals[..., 0] < 0, -offsets, -_FAR).max(axis=-1)
    return np.maximum(ndtr(upper) - ndtr(lower), 0.0)


def _polygon_mass(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The plane's standard normal mass where normal·u ≤ offset for all the given unit normals.

    A distant square closes the region. It is then the signed sum of the triangles between the origin and
    each of its edges, and Owen's T function gives the mass of those.
    """
    square = np.broadcast_to([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]], (*normals.shape[:-2], 4, 2))
    x, y = np.moveaxis(np.concatenate([normals, square], axis=-2), -1, 0)
    offsets = np.concatenate([offsets, np.full((*offsets.shape[:-1], 4), 2 * _FAR)], axis=-1)
    sides = np.arange(offsets.shape[-1])
    mass = np.zeros(offsets.shape[:-1])
    for side in sides:
        # At a distance t along this side's line, each side demands slope·t ≤ room.
        cosine = x * x[..., [side]] + y * y[..., [side]]
        slope = y * x[..., [side]] - x * y[..., [side]]
        parallel = np.abs(slope) < _PARALLEL
        room = offsets - offsets[..., [side]] * np.where(parallel, np.sign(cosine), cosine)
        crossings = room / np.where(parallel, 1.0, slope)
        start = np.where(~parallel & (slope < 0), crossings, -np.inf).max(axis=-1)
        end = np.where(~parallel & (slope > 0), crossings, np.inf).min(axis=-1)
        # Of sides that coincide, only the first is an edge.
        hidden = parallel & ((room < 0) | ((room == 0) & (cosine > 0) & (sides < side)))
        edge = (start < end) & ~hidden.any(axis=-1) & (offsets[..., side] != 0)
        height = offsets[..., side][edge]
        mass[edge] += _right_triangle_mass(height, end[edge]) - _right_triangle_mass(height, start[edge])
    return mass


def _right_triangle_mass(height: np.ndarray, base: np.ndarray) -> np.ndarray:
    """The signed mass of the triangle with corners (0, 0), (height, 0) and (height, base)."""
    return np.arctan(base / height) / (2 * np.pi) - owens_t(height, base / height)
