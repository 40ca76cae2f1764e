"""What a draw of a window costs, and which decomposition is the cheaper.

The costs are rough fits to the benchmark. They size batches and estimate times, and never enter a bound.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from mlmray._kernels.arrays import LANES
from mlmray._model.noise import Autocorrelation, Noise
from mlmray._model.point import Point, covered
from mlmray._model.sweep import Decomposition
from mlmray._samplers.grouping import MOST_LISTED, list_groups
from mlmray._statistics.schedule import Schedule, power_of_two_under
from mlmray._tables.window import Window

_BATCH_SECONDS = 0.03
# With more groups than this, a batch has too few draws in each to fill the kernel's lanes.
_MOST_GROUPS_FOR_AUTO = 2048


class CountingCost(NamedTuple):
    schedule: Schedule
    per_block: bool


def _branches(point: Point) -> int:
    """In one stage of the trellis."""
    return point.levels ** (point.memory + 1) + 2 * (len(point.searched_code.successors) - 1)


def _searched(point: Point) -> int:
    return 2 * (point.m + point.memory * (point.boundary == "free")) + 1


def draw_seconds(point: Point) -> float:
    """With the shared factor. It runs no receiver's design."""
    instants, searched, background = len(point.times), _searched(point), point.noise.background
    filtered = len(point.equalizer or (1,)) - 1
    isi = (len(point.taps) + filtered + point.memory) * point.has_receiver
    jitter = len(point.noise.jitter_pulse) and len(point.noise.jitter_pulse) + filtered + point.memory
    rows = covered(point.times, searched)
    band = (
        point.memory + filtered + len(background.lags)
        if isinstance(background, Autocorrelation)
        else rows / 2
    )
    normals = rows + bool(jitter) * covered(point.times, searched + jitter)
    symbols = covered(point.times, searched + max(2 * point.memory, isi, jitter))
    terms = rows * (min(band, rows / 2) + jitter + isi) + instants * searched * (2 * point.memory + 2)
    # A trellis with hundreds of states leaves the fastest cache.
    branch = 0.04 if _branches(point) <= 128 else 0.06
    nanoseconds = 5 * instants + 0.45 * normals + symbols * (1.2 if point.code.constrains else 0.05)
    return 1e-9 * (nanoseconds + 0.03 * terms + instants * searched * _branches(point) * branch)


def table_seconds(point: Point) -> float:
    """To build the tables, which Python does branch by branch."""
    return 0.004 + 1e-5 * _searched(point) * _branches(point) + 1e-9 * len(point.sample_times) ** 3


@lru_cache(maxsize=4096)
def _groups(shape: Point, limit: int) -> int:
    listed = list_groups(Window(shape), limit)
    return len(listed[1]) if listed else 0


def counting_cost(point: Point, decomposition: Decomposition) -> CountingCost:
    """`auto` takes per-block decompositions for a plain binary channel, wherever they are few enough to be
    reused in every batch."""
    seconds, smallest, per_block = draw_seconds(point), 4096, decomposition == "per-block"
    if per_block or (decomposition == "auto" and point.levels == 2 and not point.has_receiver):
        shape = point
        if not point.has_receiver:
            noise = Noise(jitter_pulse=point.noise.jitter_pulse)
            shape = replace(point, taps=(1.0,) * len(point.taps), snr_db=0.0, noise=noise)
        if groups := _groups(shape, MOST_LISTED if per_block else _MOST_GROUPS_FOR_AUTO):
            smallest, per_block = min(max(power_of_two_under(32 * groups), smallest), 2**16), True
        elif per_block:
            normals = len(point.times) * _searched(point)
            seconds = LANES * seconds + 1e-9 * (20_000 + 150 * normals**2 + normals**3)
    largest = power_of_two_under(_BATCH_SECONDS / seconds)
    return CountingCost(Schedule(min(smallest, largest), largest, seconds), per_block)
