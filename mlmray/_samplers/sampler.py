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
from mlmray._statistics.record import Sample, Settings
from mlmray._statistics.schedule import Schedule

# From a number of draws and their random stream to their tally: int64 counters that merge by addition.
Batch = Callable[[int, np.random.Generator], np.ndarray]


class Sampler(ABC):
    """One way of estimating, for one point. Making one costs nothing: the work is in `survey` and
    `compile`, which only workers call."""

    name: ClassVar[str]  # As the dataset's `estimator` has it.
    stream: ClassVar[int]  # Seeds its draws and names them in a record, so it is never used again.
    is_for_frames: ClassVar[bool] = False  # It serves either the sweeps with `fec` or those without.

    def __init__(self, sweep: Sweep, point: Point, settings: Settings) -> None:
        self.sweep, self.point, self.settings = sweep, point, settings

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        """Whether every point of the sweep has this sampler, without a survey."""
        return False

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        """Its settings if it suits a point that has `relative`, and None if not. They are kept with the
        draws, so that every worker and every later run samples alike.

        A default sampler may give "ceiling", a certain upper bound on the headline.
        """
        return None

    def can_continue(self, sample: Sample) -> bool:
        """If not, a point that must go on drops these draws and is surveyed again."""
        return True

    def upgrade(self, sample: Sample) -> None:  # noqa: B027
        """Change the saved tallies, `whole` and `tail`, so that today's batches can be added to them."""

    @property
    def setup_seconds(self) -> float:
        """About what `compile` costs for this point, once the kernels are loaded."""
        return 0.0

    @property
    def typical_draws(self) -> float:
        """What `relative` usually takes, for a sampler whose first draws cannot tell the forecast."""
        return 0.0

    @property
    def notes(self) -> dict[str, str]:
        """What `plan` says of its choices for this point, by heading."""
        return {}

    @property
    @abstractmethod
    def schedule(self) -> Schedule: ...

    @abstractmethod
    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        """The sweep's first variable, which `relative` and `floor` apply to."""

    @abstractmethod
    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        """Every variable for a default sampler, and the headline and any others for a surveyed one."""

    @abstractmethod
    def compile(self, cache: Cache) -> Batch:
        """Called for every job. What it or its batches put in `self.settings` is kept with the draws, and
        must not depend on which draws the job has."""
