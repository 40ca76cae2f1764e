"""The interface that every way of estimating has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Settings
from mlmray._statistics.schedule import Schedule

# From a number of draws and their random stream to their tally: int64 counters that merge by addition.
Batch = Callable[[int, np.random.Generator], np.ndarray]


class Sampler(ABC):
    """One way of estimating, for one point. Making one costs nothing: the work is in `survey` and
    `compile`, which only workers call."""

    name: ClassVar[str]  # As the dataset's `estimator` has it.
    stream: ClassVar[int]  # Seeds its draws and names them in a record, so it is never used again.

    def __init__(self, sweep: Sweep, point: Point, settings: Settings) -> None:
        self.sweep, self.point, self.settings = sweep, point, settings

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        """Whether every point of the sweep has this sampler, without a survey."""
        return False

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        """Its settings if it suits a point that has `relative`, and None if not. They are kept with the
        draws, so that every worker and every later run samples alike."""
        return None

    @property
    @abstractmethod
    def schedule(self) -> Schedule: ...

    @property
    @abstractmethod
    def slack(self) -> float:
        """The most that its arithmetic can add to the expectation of a term."""

    @abstractmethod
    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        """The variable that `relative` and `floor` apply to."""

    @abstractmethod
    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        """Every variable that it gives."""

    @abstractmethod
    def compile(self, cache: Cache) -> Batch: ...
