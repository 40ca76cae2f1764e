"""Whether an L within rounding of a threshold is a tie, or is undecided.

L has atoms where two candidates have the same output, which takes the free boundary, or where the noise
is singular. To count a near miss as a tie is then wrong, but very rare if outputs that differ at all
differ by a clear gap. Fix all noise but one sample's. As that moves, the winner's output there changes
only so many times, and only near those changes are two candidates within rounding of each other. That
chance is the slack. Where it is not tiny, no tie is assumed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mlmray._model.point import Point
from mlmray._tables.link import LinkTables
from mlmray._tables.window import unit_sigma2

_MOST_SLACK = 2e-6


class Ties(NamedTuple):
    """At which thresholds L can tie, and the chance that a draw is wrongly taken for one."""

    at_zero: bool = False
    anywhere: bool = False
    slack: float = 0.0


def output_gap(point: Point) -> tuple[float, int]:
    """The least that two noiseless outputs differ if they do, over the target's norm; and in how many ways
    they can differ. Taps mean the decimals that they round from, so 1 − 0.7 − 0.3 is zero."""
    differences = np.arange(1 - point.levels, point.levels)
    sums, sizes = np.zeros((2, 1), np.longdouble)
    for tap in filter(None, point.receiver.target):
        terms = differences * np.longdouble(tap)
        sums, sizes = np.add.outer(sums, terms).ravel(), np.add.outer(sizes, np.abs(terms)).ravel()
    distinct = np.unique(sums[sums > np.finfo(float).eps * sizes].astype(float))
    step = 2 / (point.levels - 1)
    return distinct[0] * step / float(np.linalg.norm(point.receiver.target)), len(distinct)


def find_ties(link: LinkTables, point: Point, rounding: float, resolution: float) -> Ties:
    """`rounding` is that of L. Ties that are rarer than `resolution` are left undecided."""
    window, singular = link.window, link.shared.singular
    # Two candidates with one output differ in some symbol of every stretch as long as the target.
    differing = len(window.searched) // max(window.reach, 1) - 2
    possible = point.boundary == "free" and window.reach and (1 - 1 / point.levels) ** differing > resolution
    if not (singular or possible):
        return Ties()
    gap, changes = output_gap(point)
    sigma2 = unit_sigma2(point)
    score = rounding * sigma2 * point.metric_variance / point.sigma2
    density = 1 / (link.shared.faintest * math.sqrt(2 * math.pi * sigma2))
    slack = len(point.times) * len(window.response) * changes * 4 * score / gap * density
    return Ties(True, singular, float(slack)) if slack <= _MOST_SLACK else Ties()
