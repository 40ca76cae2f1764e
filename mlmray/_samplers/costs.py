"""What a draw of a window costs, and which decomposition is the cheaper.

The costs are rough fits to the benchmark. They size batches and estimate times, and never enter a bound.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from mlmray._model.noise import Autocorrelation, Noise
from mlmray._model.point import Point
from mlmray._model.sweep import Decomposition
from mlmray._samplers.grouping import list_groups
from mlmray._statistics.schedule import Schedule, power_of_two_under
from mlmray._tables.decomposition import normals_needed
from mlmray._tables.window import Window

_BATCH_SECONDS = 0.03
# With more groups than this, a batch has too few draws in each to fill the kernel's lanes.
_MOST_GROUPS_FOR_AUTO = 2048


class CountingCost(NamedTuple):
    schedule: Schedule
    per_block: bool


@lru_cache(maxsize=4096)
def _counting(shape: Point, dense_noise: bool, decomposition: Decomposition) -> CountingCost:
    window, instants = Window(shape), len(shape.times)
    states = 2**shape.memory + len(shape.searched_code.successors) - 1
    symbols, searched = len(window.symbol_times), instants * len(window.searched)
    nanoseconds = 2 * instants + 0.5 * (symbols + len(window.jitter_times)) + searched * (0.1 + 0.08 * states)
    nanoseconds += 0.015 * symbols**2 * dense_noise

    smallest, per_block = 4096, decomposition == "per-block"
    if decomposition != "shared":
        listed = list_groups(window) if per_block else list_groups(window, _MOST_GROUPS_FOR_AUTO)
        if listed:
            smallest, per_block = min(max(power_of_two_under(32 * len(listed[1])), smallest), 2**16), True
        elif per_block:
            nanoseconds += 20_000 + 150 * normals_needed(window) ** 2 + normals_needed(window) ** 3
    largest = power_of_two_under(_BATCH_SECONDS * 1e9 / nanoseconds)
    return CountingCost(Schedule(min(smallest, largest), largest, nanoseconds * 1e-9), per_block)


def counting_cost(point: Point, decomposition: Decomposition) -> CountingCost:
    """`auto` takes per-block decompositions wherever they are few enough to be reused in every batch."""
    noise = Noise(jitter_pulse=point.noise.jitter_pulse)
    shape = replace(point, taps=(1.0,) * len(point.taps), snr_db=0.0, noise=noise)
    return _counting(shape, not isinstance(point.noise.background, Autocorrelation), decomposition)
