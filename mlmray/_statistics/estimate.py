"""What a sampler tells the statistics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mlmray._statistics.schedule import Schedule


@dataclass(frozen=True)
class Estimate:
    """A variable is `scale` times the mean of independent terms in [0, 1], which add up to `total`.

    `slack` is the most by which the arithmetic can have moved the terms' expectation.
    """

    total: ArrayLike
    trials: ArrayLike
    scale: float = 1.0
    slack: ArrayLike = 0.0


class Source(Protocol):
    """A sampler, as the statistics see it."""

    @property
    def name(self) -> str: ...

    @property
    def stream(self) -> int: ...

    @property
    def schedule(self) -> Schedule: ...

    @property
    def slack(self) -> float: ...

    def headline(self, tally: np.ndarray, draws: int) -> Estimate: ...

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]: ...
