"""The ISI channel: Z(t) = Σ taps[i]·A(t−i) − W(t), with symbols A from −1 to +1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

Taps = tuple[float, ...]

NAMED_CHANNELS: dict[str, Taps] = {
    "PR1": (1.0, 1.0),
    "dicode": (1.0, -1.0),
    "PR2": (1.0, 2.0, 1.0),
    "PR4": (1.0, 0.0, -1.0),
    "EPR4": (1.0, 1.0, -1.0, -1.0),
    "E2PR4": (1.0, 2.0, 0.0, -2.0, -1.0),
}
MODULATIONS = {"NRZ": 2, "PAM4": 4, "PAM8": 8}


@dataclass(frozen=True)
class Channel:
    """A recording channel also has the `slope` of its transition response, which is its jitter pulse.

    `notes` say how the taps were read from a file. They are for people, and no part of its identity.
    """

    taps: Taps
    slope: Taps = ()
    notes: tuple[str, ...] = field(default=(), compare=False)


def lorentzian(density: float) -> Channel:
    """Longitudinal recording: a transition reads as 1/(1 + (2t/density)²)."""

    def step(t: int) -> float:
        return density * density / (density * density + 4 * t * t)

    return _recording(
        step, lambda t: -8 * t * step(t) * step(t) / (density * density), math.ceil(8 * density)
    )


def perpendicular(density: float) -> Channel:
    """Perpendicular recording: a transition reads as erf(2t·√ln 2 / density)."""
    rate = 2 * math.sqrt(math.log(2)) / density
    # The last bits of erf and exp depend on the machine, and a point's identity must not.
    return _recording(
        lambda t: round(math.erf(rate * t), 12),
        lambda t: round(2 * rate / math.sqrt(math.pi) * math.exp(-((rate * t) ** 2)), 12),
        math.ceil(2 * density),
    )


def _recording(step: Callable[[int], float], slope: Callable[[int], float], reach: int) -> Channel:
    times = range(1 - reach, reach + 1)
    return Channel(tuple((step(k) - step(k - 1)) / 2 for k in times), tuple(slope(k) + 0.0 for k in times))


def peak_index(taps: Taps) -> int:
    """Where the largest tap is: the first, if several are equally large."""
    sizes = list(map(abs, taps))
    return sizes.index(max(sizes))
