"""Estimate rare codeword failures from populations of frames that are split as their errors mount.

The estimate is unbiased whatever the settings. They come from a pilot, whose frames are thrown away.
"""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.arrays import LANES
from mlmray._kernels.frame_arrays import MOST_OCTAVES, Frames
from mlmray._model.fec import SPLIT_BINS_UNDER, STATISTICAL
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.frame_counting import histogram_for
from mlmray._samplers.frame_runs import frames_of, independent_frames, seconds_a_frame, split_frames
from mlmray._samplers.populations import FEWEST_POPULATIONS, Populations, tally_of
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import batch_generator
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Settings
from mlmray._statistics.schedule import MOST_DRAWS, Schedule, power_of_two_under
from mlmray._tables.frames import with_more_noise

_SMALLEST, _LARGEST, _MOST_BYTES = 2**12, 2**16, 2**28  # of a population
_SLOWER_THAN_COUNTING = 1.4

# Counting has the better bounds, so it stays where it takes no longer than this, at about
# 20 / relative² failures.
_AFFORDABLE_SECONDS, _FAILURES_FOR_UNIT_RELATIVE = 10, 20

_PILOT, _LONG_PILOT = 2**12, 2**15  # frames
_FEWEST_ERRING = 16
_BISECTIONS = 6
_FAILING_SHARE = 1 / 3


class Splitting(Sampler):
    """Its settings are the population's `size`, the `tilt` (log₂ z), and `noise`.

    Splitting multiplies errors, and cannot start them. Where a population would have none, `noise` is
    above 1: the link is run with that much more of it, and gives only an upper bound.
    """

    name, stream, is_for_frames = "splitting", 4, True

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        if point.fec is None or not point.whole_frame or sweep.stop.relative is None:
            return None
        frames, rng = frames_of(point, cache), batch_generator(sweep.seed, point, cls.stream, 2 * MOST_DRAWS)
        affordable = max(_AFFORDABLE_SECONDS / seconds_a_frame(point), 4 * FEWEST_POPULATIONS * _SMALLEST)
        countable = _FAILURES_FOR_UNIT_RELATIVE / sweep.stop.relative**2 / affordable
        wrong = independent_frames(point, frames, _PILOT, rng).symbols
        if np.mean(wrong > point.fec.t) >= min(max(countable, _FEWEST_ERRING / _PILOT), 0.1):
            return None
        erring, noise = float(np.mean(wrong > 0)), 1.0
        if erring * _PILOT < _FEWEST_ERRING:
            erring = _erring_share(point, frames, _LONG_PILOT, rng)
            if erring * _LONG_PILOT < _FEWEST_ERRING:
                erring, noise = _FEWEST_ERRING / _PILOT, _noise_for_errors(point, frames, rng)
        tilt, failures = _tune(with_more_noise(frames, noise), erring, rng)
        if noise == 1 and failures >= countable:
            return None
        size = _size(frames, max(64 * (point.fec.t + 1) * 2**tilt, 128 / erring))
        return {"size": size, "tilt": tilt, "noise": noise}

    @property
    def notes(self) -> dict[str, str]:
        return {"splitting": f"gives {STATISTICAL}"}

    @property
    def schedule(self) -> Schedule:
        size = self.settings["size"]
        return Schedule(size, size, _SLOWER_THAN_COUNTING * seconds_a_frame(self.point))

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        found, size = Populations.of(tally), self.settings["size"]
        last = Populations(found.number, found.sums[-1], found.squares[-1])
        if self.settings["noise"] == 1:
            return Estimate(last.sums * size, found.number * size, statistical=last.interval)
        upper = float(last.interval((1 - self.sweep.stop.confidence) / 2)[1])
        if upper == 1:
            return Estimate(0.0, draws, statistical=lambda risk: (0.0, 1.0))
        # It sees nothing of the link itself, however long it runs.
        return Estimate(0.0, draws, scale=upper * 1e-9, unseen=upper)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        found, size = Populations.of(tally), self.settings["size"]
        if not found.number:
            return {}
        if self.settings["noise"] > 1:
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


def _erring_share(point: Point, frames: Frames, count: int, rng: np.random.Generator) -> float:
    return float(np.mean(independent_frames(point, frames, count, rng).symbols > 0))


def _noise_for_errors(point: Point, frames: Frames, rng: np.random.Generator) -> float:
    """About the least factor on the noise at which a pilot has errors enough."""
    low, high = 1.0, 2.0
    while not _erring_share(point, with_more_noise(frames, high), LANES, rng):
        low, high = high, 2 * high
    low = max(low / 2, 1)
    for _ in range(_BISECTIONS + 1):
        middle = math.sqrt(low * high)
        enough = _erring_share(point, with_more_noise(frames, middle), _PILOT, rng) * _PILOT >= _FEWEST_ERRING
        low, high = (low, middle) if enough else (middle, high)
    return high


def _size(frames: Frames, wanted: float) -> int:
    fitting = _MOST_BYTES * LANES // (4 * frames.layout.stride)
    return power_of_two_under(min(max(wanted, _SMALLEST), _LARGEST, fitting))


def _tune(frames: Frames, erring: float, rng: np.random.Generator) -> tuple[float, float]:
    """The tilt at which a fair share of a population fails, and a rough probability of failure.

    Independent errors need z = (t + 1) / their mean number, and bursts need less.
    """
    errors, size, estimates = frames.framing.correctable + 1, _size(frames, 64 / erring), []
    low, high = 0.0, min(math.log2(errors / erring) + 1, MOST_OCTAVES / errors)
    for _ in range(_BISECTIONS):
        tilt = (low + high) / 2
        histogram, failing = split_frames(frames, size, tilt, rng)
        low, high = (tilt, high) if failing < _FAILING_SHARE else (low, tilt)
        estimates.append(histogram[-1])
    return (low + high) / 2, float(np.mean(estimates[-3:]))
