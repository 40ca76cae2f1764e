"""From an estimate to a value and its bounds, with everything that the sampler is unsure of inside them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mlmray._statistics import betting
from mlmray._statistics.bounds import lower_bound, upper_bound
from mlmray._statistics.estimate import Estimate


class Evidence(NamedTuple):
    """For each inequality that has been given some risk: ln(2 / that risk). `relative` tunes the bets."""

    entropy: float | None = None
    dkw: float | None = None
    bets: float | None = None
    relative: float = 0.05


class Claim(NamedTuple):
    name: str
    estimate: Estimate
    evidence: Evidence


class Bounds(NamedTuple):
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        return np.maximum(self.upper - self.value, self.value - self.lower)


def _guaranteed(estimate: Estimate, trials: np.ndarray, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """The tightest of the inequalities, each at the worst that the doubtful draws can have been."""
    most = trials + estimate.doubtful_trials
    fewest = np.maximum(trials - estimate.doubtful_trials, 1e-9)
    low = np.maximum(np.subtract(estimate.total, estimate.doubt), 0)
    high = np.minimum(np.add(estimate.total, estimate.doubt), fewest)
    high = np.where(fewest < 1, fewest, high)  # Perhaps no draw met the condition.
    lower, upper, distance = 0 * low, 0 * high + 1, np.inf
    if evidence.entropy is not None:
        lower, upper = lower_bound(low, most, evidence.entropy), upper_bound(high, fewest, evidence.entropy)
    if evidence.dkw is not None:
        distance = np.sqrt(evidence.dkw / (2 * fewest))
    if evidence.bets is not None:
        squares = high if estimate.squares is None else np.minimum(estimate.squares, high)
        variance = np.maximum(squares / fewest - (low / most) ** 2, 0)
        distance = np.minimum(distance, betting.reach(variance, fewest, evidence.bets, evidence.relative))
    return np.maximum(lower, low / most - distance), np.minimum(upper, high / fewest + distance)


def bounded(estimate: Estimate, evidence: Evidence) -> Bounds:
    """NaN where there were no trials, and where the sampler gives nothing."""
    trials = np.where(np.asarray(estimate.trials) > 0, estimate.trials, np.nan)
    mean = estimate.total / trials
    if estimate.statistical and evidence.bets is not None:
        own = estimate.statistical(2 * math.exp(-evidence.bets))
        lower, upper = np.minimum(own[0], mean), np.maximum(own[1], mean) + estimate.slack
    else:
        lower, upper = _guaranteed(estimate, trials, evidence)
        upper = np.minimum(upper + estimate.slack, 1)
    lower = np.maximum(lower - estimate.slack, 0)
    value, lower = np.minimum(estimate.scale * mean, 1), np.minimum(estimate.scale * lower, 1)
    upper = np.minimum(estimate.scale * upper + estimate.unseen, 1)
    if np.any(flip := estimate.complement):
        # Outwards, since 1 − x rounds a small x away.
        below, above = np.nextafter(1 - upper, 0), np.nextafter(1 - lower, 1)
        return Bounds(*np.where(flip, (1 - value, below, above), (value, lower, upper)))
    return Bounds(value, lower, upper)


def _stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Of estimates whose fields have the same shapes, along a new first axis."""
    fields = {
        name: np.array([getattr(estimate, name) for estimate in estimates])
        for name, value in vars(estimates[0]).items()
        if value is not None
    }
    rank = max(array.ndim for array in fields.values())
    aligned: dict[str, Any] = {
        name: np.expand_dims(array, tuple(range(1, 1 + rank - array.ndim))) for name, array in fields.items()
    }
    return Estimate(**aligned)


def all_bounded(claims: Sequence[Claim]) -> list[Bounds]:
    """Alike claims are bounded together, since NumPy's calls cost more than one point's arithmetic."""
    found: dict[int, Bounds] = {}
    alike = defaultdict(list)
    for i, (name, estimate, evidence) in enumerate(claims):
        if estimate.statistical:
            found[i] = bounded(estimate, evidence)
        else:
            shapes = (getattr(value, "shape", ()) for value in vars(estimate).values())
            alike[name, evidence, estimate.squares is None, *shapes].append(i)
    for members in alike.values():
        together = bounded(_stacked([claims[i].estimate for i in members]), claims[members[0]].evidence)
        found |= zip(members, map(Bounds, *together), strict=True)
    return [found[i] for i in range(len(claims))]


def intersection(first: Bounds, second: Bounds, prefer_second: bool) -> Bounds:
    """With the value of the narrower. Bounds that contradict each other give way to one that spans both."""
    lower, upper = np.fmax(first.lower, second.lower), np.fmin(first.upper, second.upper)
    apart = lower > upper
    lower = np.where(apart, np.fmin(first.lower, second.lower), lower)
    upper = np.where(apart, np.fmax(first.upper, second.upper), upper)
    better = (second.reach < first.reach) | np.isnan(first.value) | prefer_second
    return Bounds(np.clip(np.where(better, second.value, first.value), lower, upper), lower, upper)
