"""How a point's draws are cut into batches. It depends on the point alone: not on workers or `[stop]`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from mlmray._estimate.decomposition import normals_needed
from mlmray._estimate.grouping import list_groups
from mlmray._estimate.window import Window
from mlmray._model.noise import Autocorrelation, Noise
from mlmray._model.point import Point
from mlmray._model.sweep import Decomposition

MOST_DRAWS = 2**44
# Four for each doubling up to MOST_DRAWS, and one at max_draws.
MOST_LOOKS = 4 * 44 + 1
FIRST_WEIGHTED_BATCH = 1024

_BATCH_SECONDS = 0.03
# With more groups than this, a batch has too few draws in each to fill the kernel's lanes.
_MOST_GROUPS_FOR_AUTO = 2048


class Method(IntEnum):
    """A point has an independent stream of draws for each."""

    COUNTING = 0
    IMPORTANCE = 1


@dataclass(frozen=True)
class Schedule:
    """A batch is named by its first draw. Sizes are powers of two, and grow with the draws made so far.

    A look is a number of draws at which a stopping rule may examine the data. Each ends a batch.
    """

    smallest: int
    largest: int
    seconds_a_draw: float
    per_block: bool = False

    def _look_spacing(self, draws: int) -> int:
        return max(1 << max(draws.bit_length() - 3, 0), self.smallest)

    def batch_end_from(self, draws: int) -> int:
        """The first end of a batch that is not under `draws`."""
        return draws + -draws % min(self._look_spacing(draws), self.largest)

    def look_from(self, draws: int) -> int:
        """The first look that is not under `draws`."""
        return draws + -draws % self._look_spacing(draws)


def _power_of_two_under(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)


@lru_cache(maxsize=4096)
def _schedule(shape: Point, dense_noise: bool, decomposition: Decomposition, method: Method) -> Schedule:
    """The costs are rough fits to the benchmark. They size batches and estimate times, and never enter
    a result's bounds."""
    window, instants = Window(shape), len(shape.times)
    states = 2**shape.memory + len(shape.searched_code.successors) - 1
    symbols, searched = len(window.symbol_times), instants * len(window.searched)
    nanoseconds = 2 * instants + 0.5 * (symbols + len(window.jitter_times)) + searched * (0.1 + 0.08 * states)
    nanoseconds += 0.015 * symbols**2 * dense_noise
    if method == Method.IMPORTANCE:
        seconds = 1e-9 * (nanoseconds + 30 * window.length * 2**shape.memory)
        return Schedule(FIRST_WEIGHTED_BATCH, 4 * FIRST_WEIGHTED_BATCH, seconds)

    smallest, per_block = 4096, decomposition == "per-block"
    if decomposition != "shared":
        listed = list_groups(window) if per_block else list_groups(window, _MOST_GROUPS_FOR_AUTO)
        if listed:
            smallest, per_block = min(max(_power_of_two_under(32 * len(listed[1])), smallest), 2**16), True
        elif per_block:
            nanoseconds += 20_000 + 150 * normals_needed(window) ** 2 + normals_needed(window) ** 3
    largest = _power_of_two_under(_BATCH_SECONDS * 1e9 / nanoseconds)
    return Schedule(min(smallest, largest), largest, nanoseconds * 1e-9, per_block)


def schedule_for(point: Point, decomposition: Decomposition, method: Method = Method.COUNTING) -> Schedule:
    """`auto` takes per-block decompositions wherever they are few enough to be reused in every batch."""
    noise = Noise(jitter_pulse=point.noise.jitter_pulse)
    shape = replace(point, taps=(1.0,) * len(point.taps), snr_db=0.0, noise=noise)
    return _schedule(shape, not isinstance(point.noise.background, Autocorrelation), decomposition, method)
