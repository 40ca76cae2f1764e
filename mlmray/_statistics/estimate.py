"""What a sampler tells the statistics."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mlmray._statistics.schedule import Schedule

Numbers = float | np.ndarray


@dataclass(frozen=True)
class Estimate:
    """A variable is `scale` times the mean of independent terms in [0, 1], which add up to `total`.

    The arrays broadcast to the variable's shape. `total` is NaN where the sampler does not give the value.
    """

    total: Numbers
    trials: Numbers
    scale: Numbers = 1.0
    # The most by which the arithmetic can have moved the terms' expectation.
    slack: Numbers = 0.0
    # Exact arithmetic would have given a total, and a conditional's trials, within these of the ones above.
    doubt: Numbers = 0.0
    doubtful_trials: Numbers = 0.0
    # No less than the sum of the squared terms, doubtful ones included. It lets a bound use their variance.
    squares: Numbers | None = None
    # The most probability that the sampler cannot see. Unlike the others, it is not multiplied by `scale`.
    unseen: Numbers = 0.0
    # Where this is true, the variable is 1 minus what the other fields describe.
    complement: Numbers = False
    # For terms with no upper limit: from a risk to the sampler's own interval for each mean of terms. It is
    # statistical, not guaranteed, and must itself allow for being asked at every look.
    statistical: Callable[[float], tuple[Numbers, Numbers]] | None = None
    # That interval says nothing before `fewest_trials`. With `most_trials`, it will never meet `relative`,
    # and ends there.
    fewest_trials: int = 0
    most_trials: float = math.inf


class Source(Protocol):
    """A sampler, as the statistics see it."""

    @property
    def name(self) -> str: ...

    @property
    def stream(self) -> int: ...

    @property
    def schedule(self) -> Schedule: ...

    @property
    def setup_seconds(self) -> float: ...

    @property
    def typical_draws(self) -> float: ...

    def headline(self, tally: np.ndarray, draws: int) -> Estimate: ...

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]: ...
