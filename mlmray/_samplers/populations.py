"""The mean of independent populations' estimates, and its statistical interval.

An estimate has no useful upper limit, so no inequality bounds that mean. The interval is Student's, moved
upwards for the skew. docs/codewords.md has its measured coverage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

FEWEST_POPULATIONS = 16
# With fewer populations than this behind most of a sum, its spread is unknown.
_FEWEST_EFFECTIVE = 4

# Tallies are integers, and estimates span hundreds of octaves. So a sum has a counter for every 16 octaves,
# in units 24 octaves under the smallest number that goes there.
_PLACES, _OCTAVES, _DIGITS, _LOWEST = 44, 16, 24, -672
_UNITS = 2.0 ** (_LOWEST - _DIGITS + _OCTAVES * np.arange(_PLACES))


def tally_of(estimates: np.ndarray | None, bins: int) -> np.ndarray:
    """Of one population, or of none."""
    counters = np.zeros((2 * bins, _PLACES), np.int64)
    if estimates is not None:
        terms = np.append(estimates, estimates**2)
        places = np.clip((np.frexp(terms)[1] - 1 - _LOWEST) // _OCTAVES, 0, _PLACES - 1)
        counters[np.arange(2 * bins), places] = np.rint(terms / _UNITS[places])
    return np.append(counters, estimates is not None)


class Populations(NamedTuple):
    """How many there are, and for each bin the sums of their estimates and of the squares."""

    number: int
    sums: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, tally: np.ndarray) -> Populations:
        sums, squares = (tally[:-1].reshape(2, -1, _PLACES) * _UNITS).sum(axis=-1)
        return cls(int(tally[-1]), sums, squares)

    def interval(self, risk: float) -> tuple[np.ndarray, np.ndarray]:
        """Each side has a third of the risk, and the last third allows for stopping on the data.

        A sample that lacks the rare large estimates also shows too little skew. So the skew is that of a
        log-normal law with the sample's spread, and enters by the Cornish-Fisher term for Student's t.
        """
        from scipy.special import stdtrit

        n = self.number
        if n < FEWEST_POPULATIONS:
            return np.zeros_like(self.sums), np.ones_like(self.sums)
        with np.errstate(divide="ignore", invalid="ignore"):
            effective = np.where(self.squares > 0, self.sums**2 / self.squares, 0)
            spread = np.sqrt(np.maximum(n / effective - 1, 0) * n / (n - 1))
            quantile, error, mean = -stdtrit(n - 1, risk / 3), spread / np.sqrt(n), self.sums / n
            shift = (3 * spread + spread**3) * (2 * quantile**2 + 1) / (6 * np.sqrt(n))
            lower, upper = mean * np.exp(-quantile * error), mean * (1 + (quantile + shift) * error)
        known = effective >= _FEWEST_EFFECTIVE
        return np.where(known, lower, 0), np.where(known, upper, 1)
