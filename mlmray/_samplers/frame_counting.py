"""Estimate a codeword's errors by counting independent frames."""

from __future__ import annotations

import numpy as np

from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.frame_runs import (
    filter_taps,
    frame_length,
    frames_of,
    independent_frames,
    seconds_a_frame,
)
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import CUT_OFF_MASS
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.schedule import Schedule, power_of_two_under

_BATCH_SECONDS = 0.03
_FEWEST, _USUAL = 64, 1024  # frames in a first batch
# After the histogram, a tally has the sums of the frames' wrong bits and of their squares.
_FAILURES, _BITS, _SQUARES = -3, -2, -1


class FrameCounting(Sampler):
    name, stream, is_for_frames = "counting", 3, True

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        return True

    @property
    def schedule(self) -> Schedule:
        seconds = seconds_a_frame(self.point)
        largest = max(power_of_two_under(_BATCH_SECONDS / seconds), _FEWEST)
        return Schedule(min(_USUAL, largest), largest, seconds)

    @property
    def _slack(self) -> float:
        """The chance that the normals' cut-off touches a frame, from a bound on how many pairs it uses."""
        point = self.point
        samples = frame_length(point) + filter_taps(point) + 4 * (point.m + point.memory) + 128
        return CUT_OFF_MASS * samples * (2 if point.noise.jitter_share else 1)

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        return Estimate(tally[_FAILURES], draws, slack=self._slack)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        assert self.point.fec is not None
        bits = self.point.fec.n * self.point.fec.b
        return {
            "p_fail": self.headline(tally, draws),
            "p_symbol_errors": Estimate(histogram_for(self.sweep, tally[:_BITS]), draws, slack=self._slack),
            "ber": Estimate(tally[_BITS] / bits, draws, slack=self._slack, squares=tally[_SQUARES] / bits**2),
        }

    def compile(self, cache: Cache) -> Batch:
        frames = frames_of(self.point, cache)

        def run(draws: int, rng: np.random.Generator) -> np.ndarray:
            symbols, bits = independent_frames(self.point, frames, draws, rng)
            histogram = np.bincount(symbols, minlength=frames.framing.correctable + 2)
            return np.append(histogram, [bits.sum(), bits @ bits])

        return run


def histogram_for(sweep: Sweep, bins: np.ndarray) -> np.ndarray:
    """A point's own t + 2 bins, and NaN up to those of the sweep's strongest code."""
    return np.append(bins, np.full(sweep.outputs.shape("p_symbol_errors")[0] - len(bins), np.nan))
