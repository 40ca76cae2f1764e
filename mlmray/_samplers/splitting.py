"""Estimate rare codeword failures from populations of frames that are split as their errors mount.

The estimate is unbiased whatever the settings. They come from a pilot, whose frames are thrown away.
"""

from __future__ import annotations

import numpy as np

from mlmray._model.fec import SPLIT_BINS_UNDER, STATISTICAL
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.frame_counting import histogram_for
from mlmray._samplers.frame_runs import frames_of, seconds_a_frame, split_frames
from mlmray._samplers.populations import FEWEST_POPULATIONS, Populations, tally_of
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import batch_generator
from mlmray._samplers.splitting_pilot import choose_settings
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Settings
from mlmray._statistics.schedule import MOST_DRAWS, Schedule
from mlmray._tables.frames import with_more_noise

_SLOWER_THAN_COUNTING = 1.4
_ROUGH_ALLOWANCE = 2
_LIMITED_POPULATIONS = 32


class Splitting(Sampler):
    """Its settings are the population's `size`, the `tilt` (log₂ z), and `noise`.

    Splitting multiplies errors, and cannot start them. Where they are too few, either it `is_rough`, and
    its estimates tend to be low, or `noise` is above 1: the link is run with that much more of it, and
    gives only an upper bound.
    """

    name, stream, is_for_frames = "splitting", 4, True

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        rng = batch_generator(sweep.seed, point, cls.stream, 2 * MOST_DRAWS)
        return choose_settings(point, frames_of(point, cache), sweep.stop, rng) if point.whole_frame else None

    @property
    def notes(self) -> dict[str, str]:
        return {"splitting": f"gives {STATISTICAL}"}

    @property
    def schedule(self) -> Schedule:
        size = self.settings["size"]
        return Schedule(size, size, _SLOWER_THAN_COUNTING * seconds_a_frame(self.point))

    @property
    def _is_limited(self) -> bool:
        """Whether its interval stays wider than any `relative`."""
        return self.settings["noise"] > 1 or "is_rough" in self.settings

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        found, size = Populations.of(tally), self.settings["size"]
        last = Populations(found.number, found.sums[-1], found.squares[-1])
        seen = self.settings["noise"] == 1

        def interval(risk: float) -> tuple[np.ndarray, np.ndarray]:
            lower, upper = last.interval(risk)
            return lower * seen, upper * (_ROUGH_ALLOWANCE if "is_rough" in self.settings else 1)

        return Estimate(
            last.sums * size * seen,
            found.number * size,
            statistical=interval,
            fewest_trials=FEWEST_POPULATIONS * size,
            most_trials=_LIMITED_POPULATIONS * size if self._is_limited else np.inf,
        )

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        found, size = Populations.of(tally), self.settings["size"]
        if not found.number:
            return {}
        if self._is_limited:
            return {"p_fail": self.headline(tally, draws)}
        # By the interval at the least risk that a bin is ever given, so that every bound that it gives
        # is under the limit.
        rare = found.interval((1 - self.sweep.stop.confidence) / (32 * self.sweep.outputs.size))[1]
        totals = histogram_for(self.sweep, np.where(rare < SPLIT_BINS_UNDER, found.sums * size, np.nan))

        def interval(risk: float) -> tuple[np.ndarray, np.ndarray]:
            lower, upper = found.interval(risk)
            return histogram_for(self.sweep, lower), histogram_for(self.sweep, upper)

        histogram = Estimate(totals, found.number * size, statistical=interval)
        return {"p_fail": self.headline(tally, draws), "p_symbol_errors": histogram}

    def compile(self, cache: Cache) -> Batch:
        frames = with_more_noise(frames_of(self.point, cache), self.settings["noise"])
        size, tilt, bins = self.settings["size"], self.settings["tilt"], frames.framing.correctable + 2
        # A population that `max_draws` cuts short is not like the others, and is left out.
        return lambda draws, rng: tally_of(
            split_frames(frames, size, tilt, rng)[0] if draws == size else None, bins
        )
