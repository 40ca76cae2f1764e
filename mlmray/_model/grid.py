"""The thresholds at which distributions are reported."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

Thresholds = tuple[float, ...]


@dataclass(frozen=True)
class Grid:
    """Strictly increasing thresholds for L alone, for each axis of the joint law, and for |L|."""

    r: Thresholds
    joint: Thresholds
    reliability: Thresholds


def _graded(*knots: tuple[float, float]) -> Thresholds:
    """Join ranges given as (start, step). The last knot only ends the range before it."""
    values = [
        start + step * i
        for (start, step), (stop, _) in pairwise(knots)
        for i in range(round((stop - start) / step))
    ]
    return tuple(float(value) for value in (*values, knots[-1][0]))


def default_grid(instants: int) -> Grid:
    """The same for every SNR, and coarser along the joint axes the more of them there are."""
    r = _graded(
        (-1500, 100),
        (-500, 25),
        (-300, 5),
        (-100, 2),
        (-50, 1),
        (-20, 0.5),
        (-10, 0.25),
        (5, 0.5),
        (10, 2),
        (30, 10),
        (100, 0),
    )
    joint: Thresholds
    reliability: Thresholds
    if instants <= 2:
        joint = _graded((-300, 50), (-100, 10), (-40, 4), (-20, 2), (-10, 1), (6, 2), (10, 10), (30, 0))
        reliability = _graded((0, 1), (10, 2), (20, 4), (40, 10), (100, 50), (300, 0))
    elif instants == 3:
        joint = (-200.0, -100.0, -50.0, -30.0, -20.0, -15.0, -10.0, -5.0, -2.0, 0.0, 2.0, 5.0, 10.0)
        reliability = (1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0, 200.0)
    else:
        joint, reliability = (-20.0, -5.0, 0.0, 5.0), (2.0, 5.0, 20.0)
    if instants == 1:
        reliability = tuple(0.0 - value for value in reversed(r) if value <= 0)
    return Grid(r, joint, reliability)
